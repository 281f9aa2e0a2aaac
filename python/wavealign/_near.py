"""The probabilities of letter pairs, the alignments near the optimum, and the columns that they agree on."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _native
from ._alignment import Alignment
from ._display import Picture
from ._hits import Hits, with_columns
from ._inputs import OneSequence, one_record
from ._options import Number, Options, PairOptions, Score, checked, without_progress

if TYPE_CHECKING:
    import numpy
    from numpy.typing import NDArray
    from typing_extensions import Unpack


class Column(NamedTuple):
    """A column of the optimal alignment."""

    #: The 0-based positions of its letters, or `None` for a gap.
    query: int | None
    target: int | None
    #: How far the best alignment without it scores below the optimum; `None` if every alignment has it.
    margin: Score | None
    #: The percentage of the near-optimal alignments that have it.
    share: float


class Neighbourhood:
    """All the alignments of a pair within a threshold. In a notebook it draws their cells."""

    def __init__(self, query: _native.Sequences, target: _native.Sequences, options: Options) -> None:
        self._sets, self._options = (query, target), with_columns("align_many", without_progress(options))
        self._near = _native.Near(query, target, options)

    @property
    def optimal(self) -> Alignment | None:
        """The alignment that `align` returns, or `None` in local mode if no two letters score above 0."""
        return next(iter(self.alignments(1)), None)

    def alignments(self, limit: int = 1000) -> Hits:
        """Returns up to `limit` alignments, best first."""
        return Hits(self._near.alignments(limit), self._options)

    def sample(self, count: int, *, seed: int = 1) -> Hits:
        """Returns `count` alignments, drawn uniformly with replacement."""
        return Hits(self._near.sample(count, seed), self._options)

    def counts(self) -> dict[Score, int]:
        """Counts the alignments with each score, best first, without listing them."""
        return {score: int(digits, 16) for score, digits in self._near.counts()}

    @cached_property
    def columns(self) -> list[Column]:
        return [Column(*column) for column in self._near.columns()]

    @cached_property
    def probabilities(self) -> list[float]:
        """The probability that each of `columns` is right. For a gap, that its letter has no partner."""
        return _native.column_probabilities(*self._sets, self._options)

    def probability_matrix(self) -> NDArray[numpy.float64]:
        """Returns what `wavealign.probabilities` does for this pair."""
        return _matrix(*self._sets, self._options)

    def safe_windows(self, safe: Number = 90) -> list[slice]:
        """Returns the longest stretches whose columns are each in at least `safe` percent of the alignments.

        Each is a slice of `columns`, and of the optimal alignment's two rows.
        """
        return [slice(*window) for window in self._near.safe_windows({"safe": safe})]

    def cells(self) -> list[tuple[int, int, Score]]:
        """Returns the matrix cells that the alignments cross.

        Each is the number of query letters and of target letters before the cell, and the least score loss
        of an alignment through it.
        """
        return self._near.cells()

    def picture(self) -> Picture:
        return Picture(self._near.picture())

    def _repr_svg_(self) -> str:
        return self.picture().svg

    def __repr__(self) -> str:
        return f"<wavealign.Neighbourhood within {self._options['within']}>"

    def __getstate__(self) -> tuple[Any, ...]:
        return [sequences.records() for sequences in self._sets], self._options

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        (query, target), self._options = state
        self._sets = _native.Sequences("query", query), _native.Sequences("target", target)
        self._near = _native.Near(*self._sets, self._options)


def near(
    query: OneSequence, target: OneSequence, *, within: Number = 0, **options: Unpack[PairOptions]
) -> Neighbourhood:
    """Finds the alignments that score at most `within` below the optimum.

    `within` is a score, or a percentage such as "5%". The mode is global by default.
    """
    settings = checked(options, PairOptions) | {"within": within}
    return Neighbourhood(one_record(query, "query"), one_record(target, "target"), settings)


def _matrix(query: _native.Sequences, target: _native.Sequences, options: Options) -> NDArray[numpy.float64]:
    import numpy

    cells, rows, columns = _native.probability_matrix(query, target, options)
    return numpy.frombuffer(cells, dtype=numpy.float64).reshape(rows, columns)


def probabilities(
    query: OneSequence, target: OneSequence, **options: Unpack[PairOptions]
) -> NDArray[numpy.float64]:
    """Returns a NumPy array with the probability that query letter i is aligned with target letter j.

    It sums over all alignments, each weighed by its score. The mode is global by default.
    """
    return _matrix(one_record(query, "query"), one_record(target, "target"), checked(options, PairOptions))
