"""The result of aligning one pair."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from . import _native
from ._display import preformatted
from ._errors import OptionsError
from ._options import Options, Score, scheme_of

if TYPE_CHECKING:
    import Bio.Align

T = TypeVar("T")


class _Column(Generic[T]):
    """A descriptor that reads the output column with the same name as the attribute."""

    def __init__(self, *, may_lack: bool = False) -> None:
        self.may_lack = may_lack

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, alignment: None, owner: type) -> _Column[T]: ...
    @overload
    def __get__(self, alignment: Alignment, owner: type) -> T: ...
    def __get__(self, alignment: Alignment | None, owner: type) -> Any:
        if alignment is None:
            return self
        value = alignment._hit.value(self.name)
        if value is None and not self.may_lack and not alignment.is_unmatched:
            remedy = "confidence=True to" if self.name == "confidence" else "it to the columns of"
            raise OptionsError(f"{self.name} was not found out; add {remedy} the call")
        return value


class Alignment:
    """The result for one pair. Printing it shows the alignment as readable text.

    Positions count from 0 along the sequences as they were given, and an end is one past the last letter. So
    `query_sequence[query_start:query_end]` is the part that is aligned, on either strand.
    """

    __slots__ = ("_hit", "_indices", "_options")

    #: The ids of the two sequences.
    query = _Column[str]()
    target = _Column[str]()
    #: What follows the id in the header.
    query_description = _Column[str]()
    target_description = _Column[str]()
    #: The score, or with `distance=True` the distance.
    score = _Column[Score]()
    #: `=`, `X`, `I` (a query letter against a gap) and `D`, along the target; `*` if it is empty.
    cigar = _Column[str]()
    #: Percentages.
    identity = _Column[float]()
    query_coverage = _Column[float]()
    target_coverage = _Column[float]()
    safe = _Column[float]()
    #: The expected percentage of the letter pairs that are right.
    confidence = _Column[float]()
    query_start = _Column[int]()
    query_end = _Column[int]()
    target_start = _Column[int]()
    target_end = _Column[int]()
    query_length = _Column[int]()
    target_length = _Column[int]()
    #: Counts of alignment columns; `gap_opens` counts runs of gaps.
    length = _Column[int]()
    matches = _Column[int]()
    mismatches = _Column[int]()
    positives = _Column[int]()
    gaps = _Column[int]()
    gap_opens = _Column[int]()
    #: The two aligned sequences with gaps. The query is shown on the strand that is aligned.
    query_aligned = _Column[str]()
    target_aligned = _Column[str]()
    #: "+", or "-" if it is the reverse complement of the query that is aligned.
    strand = _Column[str]()
    #: In a translated search, the frame from "+1" to "-3", and counts. Otherwise `None`.
    frame = _Column[str | None](may_lack=True)
    stops = _Column[int | None](may_lack=True)
    frameshifts = _Column[int | None](may_lack=True)
    #: As the command writes them: counted from 1, with commas between them. `None` if there are none.
    frameshift_positions = _Column[str | None](may_lack=True)
    #: Significance statistics, each `None` if the job did not compute it.
    evalue = _Column[float | None](may_lack=True)
    bits = _Column[float | None](may_lack=True)
    z = _Column[float | None](may_lack=True)
    pvalue = _Column[float | None](may_lack=True)

    def __init__(self, hit: _native.Hit, options: Options, indices: tuple[int, int] | None = None) -> None:
        self._hit, self._options, self._indices = hit, options, indices

    @property
    def is_unmatched(self) -> bool:
        """Whether this is the placeholder row of a query with no hit.

        Attributes that do not describe the query are then `None`.
        """
        return self._hit.is_unmatched()

    @property
    def probabilities(self) -> list[float | None]:
        """The probability that each column's letter pair is right, or `None` for a gap."""
        probabilities = self._hit.probabilities()
        if probabilities is None:
            raise OptionsError("probabilities were not found out; add confidence=True to the call")
        return probabilities

    @property
    def query_index(self) -> int:
        """The query's index among the queries."""
        return (self._indices or self._hit.indices())[0]

    @property
    def target_index(self) -> int:
        return (self._indices or self._hit.indices())[1]

    @property
    def query_sequence(self) -> str:
        """The whole query in upper case, after any masking."""
        return self._hit.sequences()[0]

    @property
    def target_sequence(self) -> str:
        return self._hit.sequences()[1]

    def to_biopython(self) -> Bio.Align.Alignment:
        """Converts to a Biopython `Alignment`, with the target first, as is Biopython's convention."""
        import numpy
        from Bio import Align, Seq, SeqRecord

        if self.is_unmatched:
            raise OptionsError(f"{self.query} has no hit, and so no alignment")
        if self.frame is not None:
            raise OptionsError(
                "a translated alignment has no such form; use query_aligned and target_aligned"
            )
        step = -1 if self.strand == "-" else 1
        corners = [(self.target_start, self.query_end if step < 0 else self.query_start)]
        for length, kind in re.findall(r"(\d+)(\D)", self.cigar):
            target, query = corners[-1]
            corner = (target + int(length) * (kind != "I"), query + step * int(length) * (kind != "D"))
            (before_target, before_query), is_pair = corners[-2:][0], kind in "=X"
            if is_pair and before_target != target and before_query != query:
                corners.pop()
            corners.append(corner)
        sides = [(self.target, self.target_sequence), (self.query, self.query_sequence)]
        records = [SeqRecord.SeqRecord(Seq.Seq(letters), id=name, description="") for name, letters in sides]
        alignment = Align.Alignment(records, numpy.array(corners).T)
        alignment.score = float(self.score)
        return alignment

    def _key(self) -> tuple[object, ...]:
        columns = ("query", "target", "score", "strand", "query_start", "target_start", "cigar")
        return (*map(self._hit.value, columns), self._hit.sequences())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Alignment) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        return str(self._hit)

    def __repr__(self) -> str:
        if self.is_unmatched:
            return f"<wavealign.Alignment of {self.query!r}: no hit>"
        return f"<wavealign.Alignment of {self.query!r} with {self.target!r}: score {self.score}>"

    def _repr_html_(self) -> str:
        if self._hit.value("cigar") is None:
            return preformatted(str(self))
        return preformatted(self._hit.alone().text({"format": "pretty", "colour": True}))

    def __getstate__(self) -> tuple[bytes, Options, tuple[int, int]]:
        table = self._hit.alone()
        scheme = {**scheme_of(self._options), "alphabet": table.alphabet()}
        return table.to_bytes(), scheme, (self.query_index, self.target_index)

    def __setstate__(self, state: tuple[bytes, Options, tuple[int, int]]) -> None:
        stored, self._options, self._indices = state
        self._hit = _native.Table.from_bytes(stored, self._options).get(0)
