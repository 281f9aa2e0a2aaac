"""Many pairwise results."""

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

Format = Literal["tsv", "jsonl", "pretty", "blast6", "sam", "paf", "fasta"]
_ROWS_SHOWN = 10


class Hits(Sequence[Alignment]):
    """Results in order. They stay in compact form until one is asked for.

    pandas, Polars and whatever else speaks Arrow take them by columns. There, positions count from 0 as in
    `Alignment`, and scores are floats unless the scheme is in whole numbers.
    """

    def __init__(self, table: _native.Table, options: Options) -> None:
        self._table = table
        self._options: Options = scheme_of(options) | {
            "columns": options["columns"],
            "identity_over": options.get("identity_over"),
        }

    @property
    def columns(self) -> list[str]:
        """Those of its tables."""
        return list(self._options["columns"])

    @property
    def device(self) -> str:
        """What did the work, for people to read. It is empty for a part of a stream, and after pickling."""
        return self._table.device()

    def select(self, columns: str | Iterable[str]) -> Hits:
        """The same results with other columns. What the call did not find out is missing in them."""
        return Hits(self._table, self._options | {"columns": listed(columns)})

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: int) -> Alignment: ...
    @overload
    def __getitem__(self, index: slice) -> list[Alignment]: ...
    def __getitem__(self, index: int | slice) -> Alignment | list[Alignment]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        return Alignment(self._table.get(range(len(self))[operator.index(index)]), self._options)

    def __iter__(self) -> Iterator[Alignment]:
        return (Alignment(self._table.get(place), self._options) for place in range(len(self)))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.arrow_stream(self._options)

    def to_dict(self) -> dict[str, list[Any]]:
        """A list for each column, with exact scores."""
        hits = [self._table.get(place) for place in range(len(self))]
        return {column: [hit.value(column) for hit in hits] for column in self.columns}

    def to_arrow(self) -> pyarrow.Table:
        import pyarrow

        return pyarrow.table(self)

    def to_polars(self) -> polars.DataFrame:
        import polars

        return polars.DataFrame(_ArrowSource(self))

    def to_pandas(self) -> pandas.DataFrame:
        """Without pyarrow, which pandas needs for Arrow, it goes row by row."""
        import pandas

        if not find_spec("pyarrow"):
            return pandas.DataFrame(self.to_dict())
        import pyarrow

        return self.to_arrow().to_pandas(
            types_mapper={pyarrow.large_string(): pandas.StringDtype("pyarrow")}.get
        )

    def to_text(self, format: Format = "tsv", *, header: bool = True) -> str:
        """What the command writes, so positions count from 1."""
        return self._table.text(self._options | {"format": format, "header": header})

    def write(self, path: Path, format: Format = "tsv", *, header: bool = True) -> None:
        """Writes `to_text` to a file, which appears whole or not at all."""
        with replacing(path) as pending:
            self._table.write(pending, self._options | {"format": format, "header": header})

    def __repr__(self) -> str:
        return f"<wavealign.Hits of {len(self):,} rows>"

    def _repr_html_(self) -> str:
        def cell(value: object) -> str:
            text = f"{value:.4g}" if isinstance(value, float) else str(value)
            return f"<td>{escaped(text if len(text) <= 40 else text[:39] + '…')}</td>"

        first = [self._table.get(place) for place in range(min(len(self), _ROWS_SHOWN))]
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
    """Polars would take a sequence row by row."""

    def __init__(self, hits: Hits) -> None:
        self.__arrow_c_stream__ = hits.__arrow_c_stream__


def with_columns(kind: str, options: Options) -> Options:
    if options.get("columns") == []:
        raise OptionsError("columns: name at least one")
    return {"columns": _native.usual_columns(kind, options), **options}
