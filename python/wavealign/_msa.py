"""Multiple alignments, and ancestral sequence reconstruction."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from . import _native
from ._display import preformatted, write_text
from ._errors import OptionsError
from ._inputs import ManySequences, Record, native_set, records_of
from ._options import Options, Path, SchemeOptions, Score, Strand, checked, without_progress
from ._trees import Tree

if TYPE_CHECKING:
    import Bio.Align
    from typing_extensions import Unpack

AlignmentSource: TypeAlias = "MultipleAlignment | Path | Mapping[Any, Any] | Iterable[Any]"
RowFormat = Literal["fasta", "clustal", "stockholm", "a3m"]
#: How many rows and columns a notebook shows.
_SHOWN = (60, 600)


class Insertion(NamedTuple):
    """Letters of a new record for which an alignment has no columns."""

    id: str
    #: The number of the alignment's columns before the letters, and of the record's letters.
    column: int
    start: int
    letters: str


class MultipleAlignment:
    """A multiple alignment: rows of equal length, with `-` for a gap. It prints as aligned FASTA.

    The source is a file, its text, a mapping from ids to rows, records, or one of Biopython's alignments.
    """

    #: What `msa(..., keep_columns=True)` left out.
    insertions: tuple[Insertion, ...] = ()
    #: The options with which `msa` made it. They give the support that Stockholm carries.
    _options: Options | None = None

    def __init__(self, source: AlignmentSource) -> None:
        self._rows: _native.Rows = native_rows(source)

    @classmethod
    def _holding(cls, rows: _native.Rows) -> MultipleAlignment:
        alignment = cls.__new__(cls)
        alignment._rows = rows
        return alignment

    @cached_property
    def _records(self) -> list[Record]:
        return list(map(Record._make, self._rows.records()))

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    @property
    def ids(self) -> list[str]:
        return [record.id for record in self]

    @property
    def rows(self) -> list[str]:
        return [record.letters for record in self]

    @property
    def width(self) -> int:
        return len(self._records[0].letters)

    @property
    def consensus(self) -> str:
        """The commonest letter of each column, or `-` where most rows have a gap."""
        return self._rows.consensus()

    def support(self, **options: Unpack[SchemeOptions]) -> list[float | None]:
        """For each column, the probability that two of its letters belong together."""
        return self._rows.support(checked(options, SchemeOptions))

    def to_text(self, format: RowFormat = "fasta", *, consensus: bool = False) -> str:
        rows = self._rows
        if format.lower() == "stockholm" and self._options is not None:
            rows = rows.with_support(self._options)
        return rows.text(format, consensus)

    def write(self, path: Path, format: RowFormat = "fasta", *, consensus: bool = False) -> None:
        write_text(path, self.to_text(format, consensus=consensus))

    def to_biopython(self) -> Bio.Align.Alignment:
        from Bio import Align, Seq, SeqRecord

        sequences, coordinates = Align.Alignment.parse_printed_alignment([row.encode() for row in self.rows])
        records = [
            SeqRecord.SeqRecord(Seq.Seq(letters), id=record.id, description=record.description)
            for record, letters in zip(self, sequences, strict=True)
        ]
        return Align.Alignment(records, coordinates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MultipleAlignment) and self._records == other._records

    def __hash__(self) -> int:
        return hash(tuple(self._records))

    def __str__(self) -> str:
        return "\n".join(f">{record.id}\n{record.letters}" for record in self)

    def __repr__(self) -> str:
        return f"<wavealign.MultipleAlignment of {len(self):,} rows and {self.width:,} columns>"

    def _repr_html_(self) -> str:
        def marked(row: str) -> str:
            pairs = zip(row[: _SHOWN[1]], consensus, strict=False)
            return "".join(
                letter if letter in (commonest, "-") or letter.islower() else f"\x1b[1;35m{letter}\x1b[0m"
                for letter, commonest in pairs
            )

        consensus, shown = self.consensus, self._records[: _SHOWN[0]]
        id_width = max(len(record.id) for record in shown)
        lines = [f"{record.id:{id_width}}  {marked(record.letters)}" for record in shown]
        part = f"{len(shown)} of {len(self):,} rows, {min(self.width, _SHOWN[1])} of {self.width:,} columns"
        return f'<div style="overflow-x:auto">{preformatted(chr(10).join(lines))}</div><p>{part}</p>'

    def __getstate__(self) -> tuple[Any, ...]:
        return self._records, self._rows.positions(), self.insertions, self._options

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        rows, positions = native_rows(state[0]), state[1]
        self._rows = rows if positions is None else rows.with_positions(positions)
        # A pickle may hold only the first two.
        self.insertions, self._options = state[2:] or ((), None)


def native_rows(source: Any) -> _native.Rows:
    if isinstance(source, MultipleAlignment):
        return source._rows
    if isinstance(source, str) and "\n" in source:
        return _native.Rows.parse(source)
    if isinstance(source, str | os.PathLike):
        return _native.Rows.read(source)
    if hasattr(source, "coordinates"):
        names = [getattr(record, "id", index) for index, record in enumerate(source.sequences)]
        source = [(name, source[index]) for index, name in enumerate(names)]
    return _native.Rows(list(records_of(source)))


def read_alignment(path: Path) -> MultipleAlignment:
    """Reads aligned FASTA, A2M, A3M, Clustal or Stockholm."""
    return MultipleAlignment._holding(_native.Rows.read(path))


def msa(
    sequences: ManySequences,
    *,
    rounds: int = 2,
    exact: bool = False,
    tree: Tree | None = None,
    strand: Strand | None = None,
    add_to: AlignmentSource | None = None,
    keep_columns: bool = False,
    codons: bool = False,
    genetic_code: int | None = None,
    **options: Unpack[SchemeOptions],
) -> MultipleAlignment:
    """Builds a progressive multiple alignment of a family.

    With `exact`, it finds the optimal alignment of up to 8 sequences, by sum of pairs or by parsimony on
    a `tree`. With `add_to`, it adds the sequences to that alignment, whose rows stay aligned as they are.
    `keep_columns` then drops their insertions, and lists them in the result's `insertions`.
    With `codons`, it aligns coding DNA by its translation under `genetic_code`, so that gaps are whole codons.
    """
    if tree and not exact:
        raise OptionsError("tree is for exact=True")
    if exact and add_to is not None:
        raise OptionsError("exact=True does not go with add_to")
    if keep_columns and add_to is None:
        raise OptionsError("keep_columns is for add_to")
    if codons and (exact or add_to is not None):
        raise OptionsError("codons=True does not go with exact or add_to")
    if genetic_code is not None and not codons:
        raise OptionsError("genetic_code is for codons=True")
    settings = checked(options, SchemeOptions) | {"rounds": rounds, "exact": exact, "strand": strand}
    records = native_set(sequences, "sequences", may_be_one=False)
    if tree:
        settings["distance"] = True
    if add_to is None:
        translation = {"codons": codons, "genetic_code": genetic_code}
        rows = _native.msa(records, tree.newick if tree else None, settings | translation)
        alignment = MultipleAlignment._holding(rows)
    else:
        rows, dropped = _native.add_to(
            native_rows(add_to), records, settings | {"keep_columns": keep_columns}
        )
        alignment = MultipleAlignment._holding(rows)
        alignment.insertions = tuple(map(Insertion._make, dropped))
    alignment._options = without_progress(settings)
    return alignment


@dataclass(frozen=True)
class Ancestors:
    #: The aligned sequence of each internal node, by its name, root first.
    rows: dict[str, str]
    cost: Score
    #: The tree, with its internal nodes labelled by those names.
    tree: Tree


def ancestors(alignment: AlignmentSource, tree: Tree, **options: Unpack[SchemeOptions]) -> Ancestors:
    """Reconstructs the most parsimonious sequences at the internal nodes of `tree`.

    Scoring values are costs, and by default each change costs 1.
    """
    settings = checked(options, SchemeOptions) | {"distance": True}
    rows, cost, newick = _native.ancestors(native_rows(alignment), tree.newick, settings)
    return Ancestors(dict(rows), cost, Tree(newick))
