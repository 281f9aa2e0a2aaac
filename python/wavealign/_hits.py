"""The results of aligning many pairs."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native
from ._alignment import Alignment
from ._display import escaped, replacing
from ._errors import OptionsError
from ._options import Options, Path, listed, scheme_of

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Format = Literal["tsv", "jsonl", "pretty", "blast6", "sam", "paf", "fasta", "graphml", "gff"]
_ROWS_SHOWN = 10


class Hits(Sequence[Alignment]):
    """A sequence of `Alignment`s, stored compactly until one is accessed.

    pandas, Polars and other Arrow consumers read it column by column. There, positions count from 0 as in
    `Alignment`, and scores are floats unless all scoring values are integers.
    """

    def __init__(self, table: _native.Table, options: Options) -> None:
        self._table = table
        self._options: Options = scheme_of(options) | {
            "columns": options["columns"],
            "identity_over": options.get("identity_over"),
        }

    @property
    def columns(self) -> list[str]:
        """The names of the columns in its tables and text output."""
        return list(self._options["columns"])

    @property
    def device(self) -> str:
        """A description of the devices that did the work. Empty for a chunk of a stream, or if unpickled."""
        return self._table.device()

    def select(self, columns: str | Iterable[str]) -> Hits:
        """Returns the same results with other columns. Values that the call did not compute are missing."""
        return Hits(self._table, self._options | {"columns": listed(columns)})

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: int) -> Alignment: ...
    @overload
    def __getitem__(self, index: slice) -> list[Alignment]: ...
    def __getitem__(self, index: int | slice) -> Alignment | list[Alignment]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        return Alignment(self._table.get(range(len(self))[operator.index(index)]), self._options)

    def __iter__(self) -> Iterator[Alignment]:
        return (Alignment(self._table.get(row), self._options) for row in range(len(self)))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.arrow_stream(self._options)

    def to_dict(self) -> dict[str, list[Any]]:
        """Returns a list of values for each column, with exact scores."""
        hits = [self._table.get(row) for row in range(len(self))]
        return {column: [hit.value(column) for hit in hits] for column in self.columns}

    def to_arrow(self) -> pyarrow.Table:
        import pyarrow

        return pyarrow.table(self)

    def to_polars(self) -> polars.DataFrame:
        import polars

        return polars.DataFrame(_ArrowSource(self))

    def to_pandas(self) -> pandas.DataFrame:
        """Converts to a pandas data frame: through Arrow if pyarrow is installed, and else row by row."""
        import pandas

        if not find_spec("pyarrow"):
            return pandas.DataFrame(self.to_dict())
        import pyarrow

        table = self.to_arrow()
        types: dict[object, Any] = {pyarrow.large_string(): pandas.StringDtype("pyarrow")}
        # The nulls of queries with no hit would turn positions into floats.
        if any(
            0 < column.null_count < len(column) for column in table.columns if column.type == pyarrow.int64()
        ):
            types[pyarrow.int64()] = pandas.Int64Dtype()
        return table.to_pandas(types_mapper=types.get)

    def to_text(self, format: Format = "tsv", *, header: bool = True) -> str:
        """Returns the text that the command would write, in which positions count from 1."""
        return self._table.text(self._options | {"format": format, "header": header})

    def write(self, path: Path, format: Format = "tsv", *, header: bool = True) -> None:
        """Writes `to_text` to a file, which appears only when it is complete."""
        with replacing(path) as pending:
            self._table.write(pending, self._options | {"format": format, "header": header})

    def __repr__(self) -> str:
        return f"<wavealign.Hits of {len(self):,} rows>"

    def _repr_html_(self) -> str:
        def cell(value: object) -> str:
            text = f"{value:.4g}" if isinstance(value, float) else str(value)
            return f"<td>{escaped(text if len(text) <= 40 else text[:39] + '…')}</td>"

        first = [self._table.get(row) for row in range(min(len(self), _ROWS_SHOWN))]
        rows = "".join(
            f"<tr>{''.join(cell(hit.value(column)) for column in self.columns)}</tr>" for hit in first
        )
        head = "".join(f"<th>{escaped(column)}</th>" for column in self.columns)
        return f"<table><tr>{head}</tr>{rows}</table><p>{len(first)} of {len(self):,} rows</p>"

    def __getstate__(self) -> dict[str, Any]:
        options = self._options | {"alphabet": self._table.alphabet()}
        return {**vars(self), "_options": options, "_table": self._table.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _table=_native.Table.from_bytes(state["_table"], state["_options"]))


class _ArrowSource:
    """Exposes only the Arrow stream of `Hits`, because Polars would read a `Sequence` row by row."""

    def __init__(self, hits: Hits) -> None:
        self.__arrow_c_stream__ = hits.__arrow_c_stream__


def with_columns(kind: str, options: Options) -> Options:
    if options.get("columns") == []:
        raise OptionsError("columns: name at least one")
    columns = options.get("columns") or _native.usual_columns(kind, options)
    is_added = options.get("confidence") and "confidence" not in columns
    return {**options, "columns": [*columns, "confidence"] if is_added else columns}
