"""Many pairs at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Literal

from . import _native
from ._errors import InputError, OptionsError
from ._hits import Hits, with_columns
from ._inputs import ManySequences, native_set
from ._msa import MultipleAlignment
from ._options import BatchOptions, Options, checked
from ._profiles import Profile

if TYPE_CHECKING:
    from typing_extensions import Unpack

Pairs = Iterable[tuple[int | str, int | str]]
_Job = tuple[str, _native.Sequences, _native.Sequences, Options]


def _places(sequences: _native.Sequences, wanted: Iterable[int | str]) -> list[int]:
    ids = sequences.ids()
    counts, places = Counter(ids), {name: place for place, name in enumerate(ids)}

    def place(own: int | str) -> int:
        if isinstance(own, str) and counts[own] != 1:
            raise InputError(f"pairs: {counts[own]} records have the id {own!r}")
        return places[own] if isinstance(own, str) else own

    return list(map(place, wanted))


def _job(
    kind: str,
    queries: ManySequences,
    targets: ManySequences | None,
    options: BatchOptions,
    pairs: Pairs | None = None,
    both_ways: bool = False,
) -> _Job:
    own = with_columns(kind, checked(options, BatchOptions)) | {"both_ways": both_ways}
    first = native_set(queries, "sequences" if targets is None else "query", may_be_one=targets is not None)
    second = first if targets is None or targets is queries else native_set(targets, "target")
    if pairs is not None:
        given = list(pairs)
        sides = _places(first, (pair[0] for pair in given)), _places(second, (pair[1] for pair in given))
        own["pairs"] = list(zip(*sides, strict=True))
    return kind, first, second, own


def _collected(job: _Job) -> Hits:
    return Hits(_native.collect(*job), job[3])


def align_many(
    queries: ManySequences,
    targets: ManySequences,
    *,
    pairs: Pairs | None = None,
    **options: Unpack[BatchOptions],
) -> Hits:
    """Aligns query i with target i, or one sequence with each of the other side, or the `pairs` of ids or places.

    The mode is global by default.
    """
    return _collected(_job("align_many", queries, targets, options, pairs))


def all_vs_all(sequences: ManySequences, *, both_ways: bool = False, **options: Unpack[BatchOptions]) -> Hits:
    """Aligns each unordered pair once, with the earlier record as the query. The mode is local by default.

    With `both_ways`, each record is the query against all the others, best first.
    """
    return _collected(_job("all_vs_all", sequences, None, options, both_ways=both_ways))


def search(
    queries: ManySequences, targets: ManySequences, *, iterations: int = 1, **options: Unpack[BatchOptions]
) -> Hits:
    """Aligns each query with every target, best hits first.

    By default the mode is local, E-values above 10 are dropped, and DNA is aligned on both strands.
    """
    if iterations != 1:
        return iterated_search(queries, targets, iterations=iterations, **options)
    return _collected(_job("search", queries, targets, options))


class IteratedHits(Hits):
    """The last round of an iterated search. A query with no letters has neither a profile nor an alignment."""

    #: The profile with which each query searched.
    profiles: list[Profile]
    #: Each query above its significant hits.
    alignments: list[MultipleAlignment]


def iterated_search(
    queries: ManySequences,
    targets: ManySequences,
    *,
    iterations: int = 3,
    include_evalue: float | None = None,
    **options: Unpack[BatchOptions],
) -> IteratedHits:
    """Searches up to so many times, each time with a profile of the query and its hits up to `include_evalue` (0.005)."""
    _, first, second, own = _job("search", queries, targets, options)
    rounds = {"iterations": iterations, "include_evalue": include_evalue}
    table, profiles, alignments = _native.iterated_search(first, second, own | rounds)
    hits = IteratedHits(table, own)
    hits.profiles = [Profile(*described) for described in profiles]
    hits.alignments = [MultipleAlignment._holding(rows) for rows in alignments]
    return hits


def stream(
    job: Literal["align_many", "all_vs_all", "search"],
    queries: ManySequences,
    targets: ManySequences | None = None,
    *,
    pairs: Pairs | None = None,
    both_ways: bool = False,
    **options: Unpack[BatchOptions],
) -> Iterator[Hits]:
    """The results of the function named `job`, part by part as they come, so that memory stays flat.

    The work waits while the parts are not taken, and ends when the iterator is dropped.
    """
    if job not in ("align_many", "all_vs_all", "search"):
        raise OptionsError(f"job: {job!r} is none of align_many, all_vs_all and search")
    if (job == "all_vs_all") != (targets is None):
        raise TypeError(f"{job} takes {'one set' if job == 'all_vs_all' else 'two sets'} of sequences")
    if (pairs is not None and job != "align_many") or (both_ways and job != "all_vs_all"):
        raise TypeError("pairs is for align_many, and both_ways for all_vs_all")
    prepared = _job(job, queries, targets, options, pairs, both_ways)
    return (Hits(table, prepared[3]) for table in iter(_native.stream(*prepared).next_part, None) if table)
