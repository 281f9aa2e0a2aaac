"""The optimal alignments for every choice of penalties."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from . import _native
from ._alignment import Alignment
from ._display import Picture
from ._hits import Hits, with_columns
from ._inputs import ManySequences, OneSequence, native_set, one_record
from ._msa import AlignmentSource, native_rows
from ._options import Number, PairOptions, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

Point = tuple[Fraction, ...]
Ranges = str | Iterable[str] | Mapping[str, tuple[Number, Number]]


@dataclass(frozen=True)
class Region:
    """A convex part of parameter space, in which the optimum is `constant + slopes · parameters`."""

    constant: Fraction
    slopes: Point
    vertices: tuple[Point, ...]
    #: The directions in which the region is unbounded.
    rays: tuple[Point, ...]
    #: An optimal alignment there. Its `score` uses the scoring values given in the call.
    alignment: Alignment
    #: With `count=True`, how many alignments are optimal there.
    count: int | None
    #: With a reference, the percentage of the trusted letter pairs that the alignment has.
    agreement: float | None
    #: If the call's scoring values lie here: each one's range with the others fixed. `None` is unbounded.
    own_ranges: tuple[tuple[Fraction, Fraction | None], ...] | None


@dataclass(frozen=True)
class Choice:
    """The parameter values that best reproduce a reference alignment."""

    point: Point
    #: The percentage of the reference's letter pairs that they reproduce.
    agreement: float
    #: False if the search was cut short.
    is_proved: bool


@dataclass(frozen=True)
class Map:
    """The regions of one pair. It prints as a table, and draws itself in a notebook."""

    parameters: tuple[str, ...]
    regions: tuple[Region, ...] = field(repr=False)
    #: With a reference, the parameter values that reproduce it best.
    best: Choice | None
    picture: Picture = field(repr=False)
    _table: str = field(repr=False)

    def __str__(self) -> str:
        return self._table.rstrip()

    def _repr_svg_(self) -> str:
        return self.picture.svg


def _ranges(vary: Ranges) -> list[str]:
    if isinstance(vary, Mapping):
        return [f"{name.replace('_', '-')}={low}..{high}" for name, (low, high) in vary.items()]
    return [text.replace("_", "-") for text in ([vary] if isinstance(vary, str) else vary)]


def _point(values: Iterable[str]) -> Point:
    return tuple(map(Fraction, values))


def _region(fields: dict[str, Any], alignment: Alignment) -> Region:
    ranges = tuple(
        (Fraction(low), None if high == "inf" else Fraction(high))
        for low, high in fields.get("own_ranges", [])
    )
    return Region(
        constant=Fraction(fields["constant"]),
        slopes=_point(fields["slopes"]),
        vertices=tuple(map(_point, fields["vertices"])),
        rays=tuple(map(_point, fields["rays"])),
        alignment=alignment,
        count=int(fields["count"]) if "count" in fields else None,
        agreement=fields.get("agreement"),
        own_ranges=ranges or None,
    )


def parametric(
    query: OneSequence,
    target: OneSequence,
    vary: Ranges,
    *,
    count: bool = False,
    reference: AlignmentSource | None = None,
    **options: Unpack[PairOptions],
) -> Map:
    """Finds the optimal alignment for every value of one to three scoring parameters.

    `vary` gives their ranges, as in `{"gap_open": (0, 30), "gap_extend": (0, math.inf)}`.
    A `reference` is a trusted alignment, with a row for each id. The mode is global by default.
    """
    import json

    settings = with_columns("align_many", checked(options, PairOptions))
    settings |= {"vary": _ranges(vary), "count": count}
    trusted = None if reference is None else native_rows(reference)
    text, table, picture, alignments, is_proved = _native.parametric(
        one_record(query, "query"), one_record(target, "target"), trusted, settings
    )
    found = json.loads(text)
    regions = tuple(map(_region, found["regions"], Hits(alignments, settings)))
    best = found.get("best") and Choice(_point(found["best"]["point"]), found["best"]["agreement"], is_proved)
    return Map(tuple(found["parameters"]), regions, best, Picture(picture), table)


def best_penalties(
    queries: ManySequences,
    targets: ManySequences,
    vary: Ranges,
    reference: AlignmentSource,
    **options: Unpack[PairOptions],
) -> Choice:
    """Finds the parameter values that best reproduce a trusted alignment, on average over the pairs.

    Pairs are formed as in `align_many`.
    """
    settings = checked(options, PairOptions) | {"vary": _ranges(vary)}
    sets = native_set(queries, "query"), native_set(targets, "target")
    point, agreement, is_proved = _native.best_penalties(*sets, native_rows(reference), settings)
    return Choice(_point(point), agreement, is_proved)
