"""A data frame's columns as exact values, and columns of answers as a frame of the same kind."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from persist_reduce.engines.plan import Column, as_column, objects
from persist_reduce.handles.durations import SECONDS

_TYPES = {"int": np.int64, "float": np.float64, "bool": np.bool_}
_TEMPORAL = (np.datetime64, np.timedelta64)


class Values(NamedTuple):
    """Where `absent` is true a value means nothing. For times, `unit` is the seconds in 1."""

    values: Column
    absent: Column
    unit: Fraction | None = None

    def with_nones(self, rows: slice | Column) -> Column:
        values, absent = self.values[rows], self.absent[rows]
        return np.where(absent, None, values) if absent.any() else values  # type: ignore[call-overload]


def _filled(series: Any, absent: Column, kind: Any) -> Column:
    values = np.zeros(len(series), kind)
    values[~absent] = (series.drop_nulls() if absent.any() else series).to_numpy()
    return values


class Frame:
    """A lazy frame is collected. The levels of a pandas index can be named as columns."""

    def __init__(self, native: Any) -> None:
        try:
            frame = nw.from_native(native)
        except TypeError:
            raise TypeError(
                f"expected a pandas, Polars or Arrow frame, not a {type(native).__name__}"
            ) from None
        self._frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        self._index: Any = nw.maybe_get_index(self._frame)
        self._read: dict[Hashable, Any] = {}
        self.rows = len(self._frame)
        self.has_times = self._index is not None and self._index.dtype.kind in "Mm"

    def series(self, name: Any, role: str) -> Any:
        """None stands for the index."""
        levels = [] if self._index is None else [*filter(None, self._index.names)]
        if name is not None and name in self._frame.columns:
            return self._frame.get_column(name)
        if name is not None and name not in levels:
            known = [*map(repr, [*self._frame.columns, *levels])]
            shown = ", ".join(known[:50]) + ", ..." * (len(known) > 50)
            raise ColumnError(f"there is no column {name!r} for {role}; the frame has {shown}")
        index = self._index if name is None else self._index.get_level_values(name)
        return nw.from_native(index.to_series(), series_only=True)

    def _ticks(self, series: Any, absent: Column) -> Values:
        if series.dtype == nw.Date:
            return Values(
                _filled(series, absent, "datetime64[D]").view(np.int64), absent, SECONDS["d"]
            )
        unit = series.dtype.time_unit
        if getattr(series.dtype, "time_zone", None):
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        kind = f"{'datetime' if series.dtype == nw.Datetime else 'timedelta'}64[{unit}]"
        return Values(_filled(series, absent, kind).view(np.int64), absent, SECONDS[unit])

    def values(self, name: Any, role: str) -> Values:
        if name not in self._read:
            self._read[name] = self._values(self.series(name, role))
        found: Values = self._read[name]
        return found

    def _values(self, series: Any) -> Values:
        absent, dtype = series.is_null().to_numpy().astype(bool), series.dtype
        if dtype.is_float() or dtype == nw.Boolean:
            return Values(_filled(series, absent, float if dtype.is_float() else bool), absent)
        if dtype.is_integer() and dtype not in (nw.UInt64, nw.Int128, nw.UInt128):
            return Values(_filled(series, absent, np.int64), absent)
        if getattr(dtype, "time_unit", "") == "ns" and self._index is None:
            # Polars and Arrow would give Python's own times, which are coarser.
            kind = "datetime64[ns]" if dtype == nw.Datetime else "timedelta64[ns]"
            return Values(objects([*self._ticks(series, absent).values.view(kind)]), absent)
        return Values(as_column(series.to_list()), absent)

    def times(self, name: Any, role: str) -> Values:
        series = self.series(name, role)
        absent = series.is_null().to_numpy().astype(bool)
        if series.dtype in (nw.Datetime, nw.Date, nw.Duration):
            return self._ticks(series, absent)
        values = self._values(series).values
        kinds = set(map(type, values[~absent].tolist())) if values.dtype == object else set()
        if kinds and all(issubclass(kind, date) for kind in kinds):  # as objects, in pandas
            native = nw.get_native_namespace(series).to_datetime(series.to_native(), utc=True)
            return self._ticks(nw.from_native(native, series_only=True), absent)
        if values.dtype == bool or not all(issubclass(kind, Real | Decimal) for kind in kinds):
            raise TypeError(
                f"the column {name!r} holds {series.dtype}, but {role} needs times or numbers; "
                "parse it first, as with pandas.to_datetime"
            )
        values = np.where(absent, 0, values) if values.dtype == object else values
        return Values(values, absent | (values != values))

    def zone(self, name: Any) -> str | None:
        return getattr(self.series(name, "").dtype, "time_zone", None)

    def _masked(self, name: str, values: Column, absent: Column) -> Any:
        backend = self._frame.implementation
        if absent.any() and self._index is not None and values.dtype.kind in "ib":
            pandas = nw.get_native_namespace(self._frame)  # its plain columns would turn to floats
            kind = (
                pandas.arrays.IntegerArray
                if values.dtype.kind == "i"
                else pandas.arrays.BooleanArray
            )
            return nw.from_native(pandas.Series(kind(values, absent)), series_only=True)
        if not absent.any():
            return nw.new_series(name, values, backend=backend)
        both = nw.from_dict({"value": values, "there": ~absent}, backend=backend)
        return both.select(nw.when(nw.col("there")).then(nw.col("value")))["value"]

    def _column(self, name: str, answers: Column, rows: Column | slice, usual: str) -> Any:
        """`answers` are those of `rows`, and the others are null. `usual` names their type."""
        absent, backend = np.ones(self.rows, bool), self._frame.implementation
        absent[rows] = False
        if answers.dtype == object:
            listed = answers.tolist()
            kinds = set(map(type, listed))
            if type(None) in kinds or any(issubclass(kind, np.number | np.bool_) for kind in kinds):
                plain = [
                    x.item()
                    if isinstance(x, np.number | np.bool_) and not isinstance(x, np.timedelta64)
                    else x
                    for x in listed
                ]
                there = np.array([x is not None for x in plain], bool)
                rows, answers = np.arange(self.rows)[rows][there], objects(plain)[there]
                absent[:], absent[rows] = True, False
                kinds = set(map(type, answers.tolist()))
            answers = _narrowed(answers, kinds, usual)
        elif usual == "float" and answers.dtype == np.int64:
            answers = _narrowed(answers, {int}, usual)
        values = (
            np.empty(self.rows, object)
            if answers.dtype == object
            else np.zeros(self.rows, answers.dtype)
        )
        values[rows] = answers
        if values.dtype != object:
            series = self._masked(name, values, absent)
            zones = (
                {self.zone(read) for read in self._read} - {None}
                if values.dtype.kind == "M"
                else ()
            )
            if len(zones) == 1:
                series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(*zones)
            return series
        with suppress(Exception):  # each library has its own errors for values of mixed types
            return nw.new_series(name, values.tolist(), backend=backend)
        try:
            return nw.new_series(name, values.tolist(), nw.Object, backend=backend)
        except Exception as error:
            raise TypeError(
                f"the answers of {name} do not fit one column of this frame; "
                "let the query return numbers, text or lists of them"
            ) from error

    def like(self, columns: Mapping[str, tuple[Column, str]], rows: Column | slice) -> Any:
        made = {
            name: self._column(name, answers, rows, usual).to_native()
            for name, (answers, usual) in columns.items()
        }
        native = nw.from_dict(made, backend=self._frame.implementation).to_native()
        return native if self._index is None else native.set_axis(self._index.copy())


class ColumnError(KeyError, ValueError):
    __str__ = ValueError.__str__


def _narrowed(answers: Column, kinds: set[type], usual: str) -> Column:
    """As machine values, if that changes none of them."""
    if not kinds:
        return answers.astype(_TYPES.get(usual, object))
    if len(kinds) == 1 and (kind := next(iter(kinds))) in (bool, *_TEMPORAL):
        return np.array(answers.tolist(), kind if kind is bool else None)
    with suppress(OverflowError):
        if kinds <= {int, float} and (float in kinds or usual == "float"):
            floats = answers.astype(float)
            if ((floats.astype(object) == answers) | np.isnan(floats)).all():
                return floats
        if kinds == {int}:
            return answers.astype(np.int64)
    return answers


def usual_type(ask: Callable[..., Any], state: Any) -> str:
    """What a query is annotated to return, so that a column's type does not hang on its values."""
    if name := getattr(ask, "name", None):
        member = inspect.getattr_static(state, name, None)
        if type(member).__name__ in _TYPES:
            return type(member).__name__
        ask = getattr(member, "fget", member)
    note = getattr(ask, "__annotations__", {}).get("return")
    return str(getattr(note, "__name__", note)).removesuffix(" | None")
