"""Typed tables: Parquet files, and pandas or Polars frames."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from persist_reduce.events.options import DataError, OptionError
from persist_reduce.events.table import Sheet, Table

_ROWS = 4096


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or type(value).__name__ == "NAType" or (value != value) is True:
        return ""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))  # pandas turns a column of ids into floats if one is missing
    return str(value)


def open_frame(frame: Any) -> Table:
    """A table of a pandas or Polars frame."""
    pandas = hasattr(frame, "iloc")
    if pandas and any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]

    def cells(start: int, at: int) -> list[str]:
        column = (frame.iloc if pandas else frame)[start : start + _ROWS, at]
        return [*map(_text, column.to_list())]

    def sheets() -> Iterator[Sheet]:
        rows = range(1, len(frame) + 1)
        for start in range(0, len(rows), _ROWS):
            yield Sheet(rows[start : start + _ROWS], partial(cells, start))

    return Table("the frame", header, len(header), sheets, True, row_noun="row")


def open_parquet(path: str) -> Table:
    """A table of a Parquet file, read a few thousand rows at a time."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise OptionError(
            f"{path}: reading Parquet needs pyarrow; install the extra `parquet`, or pyarrow itself"
        ) from None

    def damaged(error: Exception) -> DataError:
        return DataError(f"{path}: cannot read this Parquet file: {error}")

    def cells(batch: Any, at: int) -> list[str]:
        column = batch.column(at)
        if pyarrow.types.is_timestamp(column.type):  # nanoseconds would need pandas
            column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
        return [*map(_text, column.to_pylist())]

    def sheets() -> Iterator[Sheet]:
        first = 1
        try:
            with parquet.ParquetFile(path) as file:
                for batch in file.iter_batches(_ROWS):
                    rows = range(first, first + len(batch))
                    yield Sheet(rows, partial(cells, batch))
                    first = rows.stop
        except (pyarrow.ArrowException, OSError) as error:
            raise damaged(error) from None

    try:
        header = parquet.read_schema(path).names
    except (pyarrow.ArrowException, OSError) as error:
        raise damaged(error) from None
    return Table(path, header, len(header), sheets, True, row_noun="row")
