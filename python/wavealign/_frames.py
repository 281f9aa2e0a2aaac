"""Sequences from a data frame of pandas or Polars, or from a table of pyarrow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ._errors import InputError

_SEQUENCE_NAMES = ("sequence", "seq", "letters", "sequences")
_ID_NAMES = ("id", "name", "accession", "entry", "ids")


def _values(frame: Any, column: Any) -> list[Any]:
    values = frame[column]
    return list(values.to_pylist() if hasattr(values, "to_pylist") else values.to_list())


def _is_missing(value: Any) -> bool:
    """Whether it is `None`, NaN or `pandas.NA`."""
    if value is None or type(value).__name__ == "NAType":
        return True
    return isinstance(value, float) and str(value) == "nan"


def _ids(frame: Any, id_column: Any, other_columns: list[Any]) -> list[Any]:
    """Takes ids from the id column, a labelled pandas index, the only other column, or else row numbers."""
    if id_column is not None:
        return _values(frame, id_column)
    index = getattr(frame, "index", None)
    if index is not None and (index.name is not None or index.dtype.kind not in "iu"):
        return list(index)
    if len(other_columns) == 1:
        return _values(frame, other_columns[0])
    return list(range(len(frame)) if index is None else index)


def records_of_frame(frame: Any) -> Iterator[tuple[str, str, str | bytes]]:
    """Yields each row's id, description and letters. Columns are found by name, in any case."""
    columns = list(getattr(frame, "column_names", frame.columns))
    by_name = {str(column).strip().lower(): column for column in columns}
    if len(by_name) < len(columns):
        raise InputError(f"the data frame has two columns of one name: {columns}")

    def first_of(names: tuple[str, ...]) -> Any:
        return next((by_name[name] for name in names if name in by_name), None)

    sequence_column, description_column = first_of(_SEQUENCE_NAMES), first_of(("description",))
    if sequence_column is None:
        raise InputError(f"the data frame needs a column named 'sequence', and has {columns}; rename one")
    others = [column for name, column in by_name.items() if name not in (*_SEQUENCE_NAMES, "description")]
    ids = _ids(frame, first_of(_ID_NAMES), others)
    descriptions = [None] * len(ids) if description_column is None else _values(frame, description_column)
    rows = zip(ids, descriptions, _values(frame, sequence_column), strict=True)
    for row, (name, description, letters) in enumerate(rows):
        if _is_missing(name):
            raise InputError(f"row {row} of the data frame has no id")
        if not isinstance(letters, str | bytes) and not hasattr(letters, "__bytes__"):
            raise InputError(f"row {row} of the data frame ({name}) has {letters!r} in place of a sequence")
        text = "" if _is_missing(description) else str(description)
        yield str(name), text, letters if isinstance(letters, str) else bytes(letters)
