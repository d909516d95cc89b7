"""A window for each Kafka key, as an operator of Quix Streams. Needs the extra `quix`."""

import math
import reprlib
from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

try:
    from quixstreams import message_context
    from quixstreams.dataframe import StreamingDataFrame
    from quixstreams.utils.json import dumps, loads
except ImportError as error:
    raise ImportError(
        "persist_reduce.streams.quix needs Quix Streams: install the extra `quix`"
    ) from error

from persist_reduce.engines.python import asker
from persist_reduce.handles.durations import parse_duration
from persist_reduce.handles.handle import check_initial
from persist_reduce.handles.keys import checked_count
from persist_reduce.reports.queries import Asked, Queries, asked
from persist_reduce.state import Incremental
from persist_reduce.streams.stored import Settings, Store, StoredWindow

__all__ = ["rolling"]

F = TypeVar("F")

# All operators on one stream share its store, so each is named by its place among them.
_operators: WeakKeyDictionary[Any, Counter[str]] = WeakKeyDictionary()


def _values(message: Any, names: Sequence[str]) -> list[Any]:
    if not isinstance(message, Mapping):
        raise TypeError(f"a message must be a JSON object, not {reprlib.repr(message)}")
    try:
        return [message[name] for name in names]
    except KeyError as error:
        known = reprlib.repr([*message])
        raise ValueError(f"the message has no field {error}; it has {known}") from None


def _as_stored(fields: list[Any]) -> list[Any]:
    """Quix gives up a whole transaction for one value that it cannot write, so try it first."""
    try:
        stored: list[Any] = loads(dumps(fields))
        if stored == fields:
            return stored
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"JSON cannot hold the element {reprlib.repr(fields)} as it is; convert it to text, "
        "finite numbers, lists or dicts in an earlier step"
    )


class _Operator:
    def __init__(
        self, state: Any, wanted: Asked, settings: Settings, name: str, max_keys: int
    ) -> None:
        self._state, self._settings, self._name, self._max_keys = state, settings, name, max_keys
        self._names, self._ask = wanted.names, asker(wanted.questions)
        self._columns = [argument.column for argument in wanted.arguments]
        self._count = 0  # of messages. Each window has that of its last, and the idlest is first
        self._windows: OrderedDict[tuple[int, str], tuple[StoredWindow, int]] = OrderedDict()

    def _forget(self, time: int) -> None:
        while self._windows:
            idlest, used = next(iter(self._windows.values()))
            spent = idlest.header is None or idlest.is_over(time, self._count - used)
            if len(self._windows) < self._max_keys and not spent:
                break
            self._windows.popitem(last=False)

    def _stored(self, key: Any, time: int, store: Store) -> StoredWindow:
        place, self._count = (message_context().partition, repr(key)), self._count + 1
        stored, _ = self._windows.pop(place, (None, 0))
        if stored is None or stored.header is None or stored.header != store.get(self._name):
            stored = StoredWindow(self._state, self._settings, self._name, store)
        self._forget(time)
        self._windows[place] = stored, self._count
        return stored

    def answer(self, message: Any, key: Any, time: int, headers: Any, store: Store) -> Any:
        given, row = _values(message, self._settings.element), _values(message, self._columns)
        fields = None if any(value is None for value in given) else _as_stored(given)
        stored = self._stored(key, time, store)
        window = stored.after(time, fields)
        answers = self._ask(window.state, row)
        stored.keep(window, time, fields, store)
        return {**message, **dict(zip(self._names, answers, strict=True))}


def _milliseconds(window: Any) -> int:
    length, in_seconds = parse_duration(window)
    return math.ceil(length * 1000 if in_seconds else length)


def rolling(
    state: Incremental[Any],
    sdf: F,
    queries: Queries,
    *,
    element: str | Sequence[str],
    window: Any = None,
    last: int | None = None,
    max_keys: int = 10_000,
) -> F:
    """Return the `StreamingDataFrame` with a field added to each message for each query.

    Each Kafka key has a `Window` of the `last` so many elements, or of a `window` of the messages'
    timestamps, such as "30d" or a number of milliseconds. The windows of the `max_keys` latest keys
    are in memory. Any other is built again from Quix's store when its key comes back.

    Cost: O(log n) inserts, one read, two writes and one deletion a message, amortized.
    """
    check_initial(state)
    if not isinstance(sdf, StreamingDataFrame):
        raise TypeError(f"expected app.dataframe(topic), not a {type(sdf).__name__}")
    if (window is None) == (last is None):
        raise ValueError("say what is live with exactly one of window and last")
    wanted, names = asked(queries, state), [element] if isinstance(element, str) else [*element]
    if not wanted.names or not names:
        raise ValueError("give at least one query, and at least one field in element")
    settings = Settings(
        names,
        None if window is None else _milliseconds(window),
        None if last is None else checked_count("last", last, 1),
    )
    max_keys = checked_count("max_keys", max_keys, 1)
    counts = _operators.setdefault(sdf.processing_context.state_manager, Counter())
    counts[sdf.stream_id] += 1
    name = f"persist_reduce.rolling.{counts[sdf.stream_id]}"
    operator = _Operator(state, wanted, settings, name, max_keys)
    result: F = sdf.apply(operator.answer, stateful=True, metadata=True)
    return result
