"""A Hypothesis state machine that drives an algorithm through every scheduler."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from typing import Any, ClassVar, NamedTuple

import attrs
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from persist_reduce.handles.dynamic import Dynamic
from persist_reduce.handles.equality import same
from persist_reduce.handles.handle import check_initial
from persist_reduce.handles.keys import checked_count
from persist_reduce.handles.version import Version
from persist_reduce.scheduler import SCHEDULERS
from persist_reduce.state import Incremental, State
from persist_reduce.state.redundancy import declares_redundancy
from persist_reduce.testing.judge import CHANGED, Judge
from persist_reduce.testing.strategies import lifetimes

_INDEX = st.integers(0, 255)
Live = list[tuple[int, Any]]  # (key, element), in order of arrival


class _Kept(NamedTuple):
    versions: list[Version[Any, Dynamic[Any]]]
    answers: list[Any]
    live: Live


def _elements(live: Live) -> list[Any]:
    return [element for _, element in live]


def _due_first(live: Live) -> Live:
    return sorted(live, key=lambda pair: pair[0])


def _without(live: Live, element: Any) -> Live:
    gone = next(pair for pair in _due_first(live) if same(pair[1], element))
    return [pair for pair in live if pair is not gone]


def _unshared(state: Any) -> Any:
    """A deep copy, even of the default values that a `State` shares with its class."""
    if not isinstance(state, State):
        return deepcopy(state)
    twin = object.__new__(type(state))
    vars(twin).update(deepcopy(vars(state)))
    return twin


class _Subject:
    """The algorithm under test, across runs. Hypothesis needs each run to start afresh."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.change: str | None = None  # how a run was seen to change an old version
        self.spare = judge.initial
        with suppress(Exception):
            self.spare = _unshared(judge.initial)

    def fresh_judge(self) -> Judge:
        if self.change is None or self.spare is self.judge.initial:
            return self.judge
        return attrs.evolve(self.judge, initial=_unshared(self.spare))


class _Driver(RuleBasedStateMachine):
    """A fault is reported at teardown, so that what a run draws never depends on the algorithm:
    hidden mutable state would otherwise make Hypothesis give up on the test as flaky."""

    subject: ClassVar[_Subject]
    max_live: ClassVar[int]

    def __init__(self) -> None:
        super().__init__()
        self.judge = self.subject.fresh_judge()
        self.handles = [Dynamic(self.judge.initial, name) for name in SCHEDULERS]
        self.live: Live = []
        self.now = 0
        self.kept: list[_Kept] = []
        self.fault: str | None = None
        self.inserted = False
        with self._step():
            pass

    def teardown(self) -> None:
        if self.subject.change:
            # The state may be shared so widely that no copy is clean. Then the first report stands.
            changed = self.fault and self.fault.startswith(CHANGED.partition("\n")[0])
            self.fault = self.fault if changed else self.subject.change if self.inserted else None
        if self.fault:
            raise AssertionError(self.fault)

    @contextmanager
    def _step(self) -> Iterator[None]:
        """Judge every scheduler's state after the body, and keep the versions."""
        yield
        self._judge([handle.state for handle in self.handles], self.live)
        if declares_redundancy(self.judge.initial):
            self._test_redundancy()
        if not self.fault:
            versions = [handle.version() for handle in self.handles]
            answers = [self.judge.answer(version.state) for version in versions]
            self.kept.append(_Kept(versions, answers, list(self.live)))

    def _judge(self, states: list[Any], live: Live) -> None:
        if self.fault or not self._unchanged(self.kept[:1] + self.kept[1:][-1:]):
            return
        elements = _elements(live)
        expected = self.judge.expected(elements)
        for name, state in zip(SCHEDULERS, states, strict=True):
            if complaint := self.judge.complaint(state, elements, expected):
                seen = f"With {elements!r} live under the {name} scheduler, {complaint}."
                diagnosis = self.judge.diagnosis(elements, _elements(_due_first(live)), seen)
                if self._unchanged(self.kept):
                    self.fault = diagnosis
                return

    def _unchanged(self, moments: Iterable[_Kept]) -> bool:
        for versions, answers, live in moments:
            for version, answer in zip(versions, answers, strict=True):
                # It was right when it was kept, so any complaint now is a change.
                if complaint := self.judge.complaint(version.state, _elements(live), answer):
                    seen = f"The version with {_elements(live)!r} was right, but now {complaint}."
                    self.fault = CHANGED.format(seen)
                    self.subject.change = self.subject.change or self.fault
                    return False
        return True

    def _insert(self, arrivals: Iterable[tuple[Any, int]]) -> None:
        new = [(self.now + lifetime, element) for element, lifetime in arrivals][: self.max_live]
        self.inserted |= bool(new)
        if self.fault:
            return
        while len(self.live) + len(new) > self.max_live:
            self._pop()
        for handle in self.handles:
            handle.extend(_elements(new), expires=[key for key, _ in new])
        self.live += new

    def _pop(self) -> None:
        if self.live:
            del self.live[min(range(len(self.live)), key=lambda i: self.live[i][0])]
            for handle in self.handles:
                handle.pop()

    @rule(index=_INDEX, count=st.sampled_from([1, 2, 64]), lifetime=lifetimes())
    def repeat(self, index: int, count: int, lifetime: int) -> None:
        if live := _elements(self.live):
            with self._step():
                self._insert((live[(index + i) % len(live)], lifetime + i) for i in range(count))

    @rule(count=st.integers(1, 12))
    def pop(self, count: int) -> None:
        with self._step():
            for _ in range(count):
                self._pop()

    @rule(elapsed=st.integers(0, 30))
    def expire(self, elapsed: int) -> None:
        with self._step():
            self.now += elapsed
            self.live = [pair for pair in self.live if pair[0] > self.now]
            for handle in self.handles:
                handle.expire(self.now)

    @rule(index=_INDEX)
    def remove(self, index: int) -> None:
        if self.live:
            with self._step():
                element = self.live[index % len(self.live)][1]
                self.live = _without(self.live, element)
                for handle in self.handles:
                    handle.remove(element)

    @rule(index=_INDEX)
    def fork_old_version(self, index: int) -> None:
        if not self.fault and self._unchanged([kept := self.kept[~index % len(self.kept)]]):
            with self._step():
                self.handles = [version.fork() for version in kept.versions]
                self.live = list(kept.live)

    def _what_if(self, index: int, insert: list[Any], remove: int | None, at: int | None) -> None:
        if self.fault or not self._unchanged([kept := self.kept[~index % len(self.kept)]]):
            return
        live, gone = kept.live, []
        if live and remove is not None:
            gone = [live[remove % len(live)][1]]
            live = _without(live, gone[0])
        live = [pair for pair in live if at is None or pair[0] > at]
        insert = insert[: self.max_live - len(live)]
        self.inserted |= bool(insert)
        states = [version.what_if(insert=insert, remove=gone, at=at) for version in kept.versions]
        self._judge(states, live + [(self.now, element) for element in insert])

    def _test_redundancy(self) -> None:
        """The claim must hold for other orders and larger sets, which a scheduler seldom shows."""
        live = _elements(self.live)
        for held, later in [(1, 0), (1, 1), (2, 0), (2, 1), (4, 2), (8, 2), (len(live) - 1, 0)]:
            if 0 <= held < len(live) - later and not self.fault:
                *others, element = live[-(held + later + 1) :]
                self.fault = self.judge.false_claim(others[:held], element, others[held:])


def state_machine(
    state: Incremental[Any],
    elements: st.SearchStrategy[Any] | Callable[[], st.SearchStrategy[Any]],
    query: Callable[[Any], Any] | None = None,
    reference: Callable[[list[Any]], Any] | None = None,
    *,
    check: Callable[[Any, list[Any]], object] | None = None,
    tolerance: float = 0.0,
    max_live: int = 200,
) -> type[RuleBasedStateMachine]:
    """Return a Hypothesis machine for the algorithm whose empty state is `state`.

    Assign its `.TestCase` to a name that your test runner collects. It drives all three schedulers
    through inserts, batches, pops, expiry, early removal, what-ifs and forks of old versions.

    After each step `query(state)` must equal `reference(live)`, to within `tolerance` (relative or
    absolute). `live` lists the elements as they arrived; the default reference inserts them one at
    a time into `state`. Where many answers are valid, pass `check(state, live)`, which asserts.
    Lower `max_live` for a slow reference.
    """
    check_initial(state)
    if query is None and (check is None or reference is not None):
        raise TypeError("pass query=, a function of the state, or check=, which asserts about it")
    if not tolerance >= 0:
        raise ValueError(f"tolerance must be at least 0, not {tolerance!r}")
    element = elements() if callable(elements) else elements
    if not isinstance(element, st.SearchStrategy):
        raise TypeError(f"elements must be a Hypothesis strategy, not {elements!r}")
    most = min(checked_count("max_live", max_live, 1), 48)

    def many(items: st.SearchStrategy[Any]) -> st.SearchStrategy[list[Any]]:
        """Lists that are often long, and still shrink to short ones."""
        return st.lists(items, max_size=4) | st.lists(items, min_size=most // 2, max_size=most)

    class Machine(_Driver):
        @rule(element=element, lifetime=lifetimes())
        def insert(self, element: Any, lifetime: int) -> None:
            with self._step():
                self._insert([(element, lifetime)])

        @rule(arrivals=many(st.tuples(element, lifetimes())))
        def insert_batch(self, arrivals: list[tuple[Any, int]]) -> None:
            with self._step():
                self._insert(arrivals)

        @rule(elements=many(element), lifetime=lifetimes(), popping=st.booleans())
        def insert_each(self, elements: list[Any], lifetime: int, popping: bool) -> None:
            with self._step():
                for element in elements:
                    if popping:
                        self._pop()
                    self._insert([(element, lifetime)])

        @rule(
            index=_INDEX,
            insert=st.lists(element, max_size=3),
            remove=st.none() | _INDEX,
            at=st.none() | lifetimes(),
        )
        def what_if(self, index: int, insert: list[Any], remove: Any, at: Any) -> None:
            self._what_if(index, insert, remove, at)

    Machine.subject = _Subject(Judge(state, query, reference, check, tolerance))
    Machine.max_live = max_live
    Machine.__name__ = Machine.__qualname__ = f"{type(state).__name__}Machine"
    Machine.TestCase.settings = settings(
        phases=[phase for phase in settings().phases if phase is not Phase.explain],
        deadline=None,
        stateful_step_count=20,
        suppress_health_check=list(HealthCheck),
    )
    return Machine
