"""A window in memory whose elements are also in a key-value store, one record each.

Format 1, all JSON. Under `NAME` is the header: `format`, `settings`, the range `first` to `next` of
the records' numbers, the `count` of them that are left, the time `now`, and a `digest` of all that
the window was ever given. Under `NAME/N` is record N: `[time, [field, ...]]`.

What is written depends on the messages alone. So if a run is cut short after some of its writes
and the messages come again, the same is written again.
"""

import heapq
import json
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

from persist_reduce.handles.window import Window

FORMAT = 1
Header = dict[str, Any]


class Store(Protocol):
    def get(self, key: str) -> Any: ...
    def set(self, key: str, value: Any) -> None: ...
    def delete(self, key: str) -> Any: ...


class StoreError(ValueError):
    """The store holds something that this operator cannot go on from."""


class Settings(NamedTuple):
    """What decides which records there are. The state and the queries are free to change."""

    element: list[str]
    window: int | None  # in milliseconds
    last: int | None


def _element(fields: list[Any]) -> Any:
    return fields[0] if len(fields) == 1 else tuple(fields)


def _check(header: Header, settings: Settings, name: str) -> None:
    if header["format"] > FORMAT:
        raise StoreError(
            f"{name} is stored in format {header['format']}, newer than format {FORMAT} that this "
            "release reads; upgrade persist_reduce"
        )
    changes = [
        f"{setting}={stored!r}{unit * bool(stored)}, not {given!r}{unit * bool(given)}"
        for (setting, given), unit in zip(settings._asdict().items(), ["", " ms", ""], strict=True)
        if (stored := header["settings"][setting]) != given
    ]
    if changes:
        raise StoreError(
            f"{name} was stored with {'; '.join(changes)}. Go back to that, or start afresh with "
            "a new consumer_group"
        )


class StoredWindow:
    """It agrees with the store for as long as `header` is what the store has under `name`."""

    def __init__(self, state: Any, settings: Settings, name: str, store: Store) -> None:
        self._settings, self._name = settings, name
        self._window = Window(state, settings.last, settings.window)
        self.header: Header | None = store.get(name)
        self._numbers: set[int] = set()
        self._due: list[tuple[int, int]] = []  # a heap of (time or number, number)
        if self.header is not None:
            _check(self.header, settings, name)
            self._load(self.header, store)

    def _load(self, header: Header, store: Store) -> None:
        records = {
            number: record
            for number in range(header["first"], header["next"])
            if (record := store.get(f"{self._name}/{number}")) is not None
        }
        if len(records) != header["count"]:
            raise StoreError(
                f"{self._name} should have {header['count']} elements in the store, but has "
                f"{len(records)}; start afresh with a new consumer_group"
            )
        elements = [_element(fields) for _, fields in records.values()]
        times = None if self._settings.last else [time for time, _ in records.values()]
        self._window.extend(elements, times)
        if times is not None:
            self._window.advance(header["now"])
        self._numbers, self._due = {*records}, sorted(zip(times or records, records, strict=True))

    def is_over(self, time: int, idle: int) -> bool:
        """Whether all of it is old at `time`, and it has been `idle` for as many messages as it
        would cost to build again. That matters where one key's times lag far behind another's."""
        window, now = self._settings.window, self._window.now
        return window is not None and now + window <= time and idle >= len(self._window)

    def after(self, time: int, fields: list[Any] | None) -> Window[Any]:
        """The window with one more message, which may have no element. This changes nothing."""
        window = self._window.fork()
        if fields is not None:
            window.push(_element(fields), None if self._settings.last else time)
        elif not self._settings.last:
            window.advance(time)
        return window

    def keep(self, window: Window[Any], time: int, fields: list[Any] | None, store: Store) -> None:
        """Go on from `after(time, fields)`: two writes, and a deletion for each expiry."""
        old = self.header or {"first": 0, "next": 0, "digest": ""}
        first, number, self.header = old["first"], old["next"], None  # until all is written
        if fields is not None and window.late == self._window.late:
            store.set(f"{self._name}/{number}", [time, fields])
            heapq.heappush(self._due, (number if self._settings.last else time, number))
            self._numbers.add(number)
            number += 1
        while len(self._due) > len(window):
            self._numbers.remove(gone := heapq.heappop(self._due)[1])
            store.delete(f"{self._name}/{gone}")
        while first < number and first not in self._numbers:
            first += 1
        given = json.dumps([old["digest"], time, fields]).encode()
        header = {
            "format": FORMAT,
            "settings": self._settings._asdict(),
            "first": first,
            "next": number,
            "count": len(window),
            "now": window.now,
            "digest": blake2b(given, digest_size=8).hexdigest(),
        }
        store.set(self._name, header)
        self._window, self.header = window, header
