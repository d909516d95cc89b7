"""Union-find with one of its parts changed, to show what that part costs."""

from collections.abc import Iterable

from attrs import define, field

from benchmarks.streams import Edge
from persist_reduce import State
from persist_reduce.algorithms import Components


class PlainComponents(Components):
    """What a user gets who writes only `insert`."""

    is_redundant = State.is_redundant


class Forest:
    """One mutable union-find, with a journal of what to undo.

    A version is a length of the journal, so going back to one destroys all newer ones. The adaptive
    scheduler's stack allows that. Kept versions, forks and failed calls would not.
    """

    def __init__(self) -> None:
        self.parent: dict[int, int] = {}
        self.size: dict[int, int] = {}
        self.journal: list[int] = []  # vertices that were added, or were given a parent

    def rewind(self, mark: int) -> None:
        parent, size, journal = self.parent, self.size, self.journal
        while len(journal) > mark:
            v = journal.pop()
            if (above := parent[v]) == v:
                del parent[v]
            else:
                size[above] -= size[v]
                parent[v] = v

    def add(self, edges: Iterable[Edge], mark: int, count: int) -> tuple[int, int]:
        """Insert into the version at `mark`. Return the new mark and count of components."""
        parent, size, journal = self.parent, self.size, self.journal
        if len(journal) > mark:
            self.rewind(mark)
        for edge in edges:
            for v in edge:
                if v not in parent:
                    parent[v], size[v] = v, 1
                    journal.append(v)
                    count += 1
            u, v = edge
            while (above := parent[u]) != u:
                u = above
            while (above := parent[v]) != v:
                v = above
            if u != v:
                if size[u] < size[v]:
                    u, v = v, u
                parent[v] = u
                size[u] += size[v]
                journal.append(v)
                count -= 1
        return len(journal), count


@define
class PlainJournaled:
    """The bare protocol: no drafts, and no checks on elements."""

    forest: Forest = field(factory=Forest)
    mark: int = 0
    count: int = 0

    def extend(self, edges: Iterable[Edge]) -> "PlainJournaled":
        return PlainJournaled(self.forest, *self.forest.add(edges, self.mark, self.count))


class Journaled(State):
    """Only a `State` can declare redundancy, so this one still pays for a draft of two numbers."""

    count: int = 0
    _mark: int = 0
    _forest: Forest = field(factory=Forest)

    def insert(self, edge: Edge) -> None:
        self._mark, self.count = self._forest.add((edge,), self._mark, self.count)

    def is_redundant(self, edge: Edge) -> bool:
        forest, (u, v) = self._forest, edge
        if len(forest.journal) > self._mark:
            forest.rewind(self._mark)
        parent = forest.parent
        if u not in parent or v not in parent:
            return False
        while (above := parent[u]) != u:
            u = above
        while (above := parent[v]) != v:
            v = above
        return u == v
