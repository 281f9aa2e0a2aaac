"""Many pairs at once."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, get_args

from . import _native
from ._display import replacing
from ._errors import InputError, OptionsError
from ._hits import Format, Hits, with_columns
from ._inputs import ManySequences, native_set, set_or_path
from ._msa import MultipleAlignment
from ._options import BatchOptions, JobOptions, Options, Path, ProfileSearchOptions, checked
from ._profiles import ManyProfiles, Profile, profiles_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

Pairs = Iterable[tuple[int | str, int | str]]
JobName = Literal["align_many", "all_vs_all", "search", "profile_search"]
_Job = tuple[_native.Request, Options]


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
    queries: Any,
    targets: ManySequences | None,
    options: Mapping[str, Any],
    pairs: Pairs | None = None,
    both_ways: bool = False,
    layout: Options | None = None,
) -> _Job:
    """Checks a call, and opens its inputs. `layout` has the format and the header of text that is to be written."""
    if kind not in get_args(JobName):
        raise OptionsError(f"job: {kind!r} is none of {', '.join(get_args(JobName))}")
    if (kind == "all_vs_all") != (targets is None):
        raise TypeError(f"{kind} takes {'one set' if kind == 'all_vs_all' else 'two sets'} of sequences")
    if (pairs is not None and kind != "align_many") or (both_ways and kind != "all_vs_all"):
        raise TypeError("pairs is for align_many, and both_ways for all_vs_all")
    known = ProfileSearchOptions if kind == "profile_search" else BatchOptions
    own = with_columns(kind, checked(options, known)) | {"both_ways": both_ways} | (layout or {})
    if kind == "profile_search":
        return _native.Request.of_profiles(profiles_text(queries), set_or_path(targets, "target"), own), own
    if targets is None:
        return _native.Request(kind, native_set(queries, "sequences", may_be_one=False), None, own), own
    if pairs is None and targets is not queries:
        return _native.Request(kind, set_or_path(queries, "query"), set_or_path(targets, "target"), own), own
    first = native_set(queries, "query")
    second = first if targets is queries else native_set(targets, "target")
    if pairs is not None:
        given = list(pairs)
        sides = _places(first, (pair[0] for pair in given)), _places(second, (pair[1] for pair in given))
        own["pairs"] = list(zip(*sides, strict=True))
    return _native.Request(kind, first, None if second is first else second, own), own


def _collected(job: _Job) -> Hits:
    request, options = job
    return Hits(request.collect(options), options)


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
    request, own = _job("search", queries, targets, options)
    rounds = {"iterations": iterations, "include_evalue": include_evalue}
    table, profiles, alignments = request.iterate(own | rounds)
    hits = IteratedHits(table, own)
    hits.profiles = [Profile(*described) for described in profiles]
    hits.alignments = [MultipleAlignment._holding(rows) for rows in alignments]
    return hits


def profile_search(profiles: ManyProfiles, targets: ManySequences, **options: Unpack[ProfileSearchOptions]) -> Hits:
    """Searches with each profile, best hits first. The profile is the query, and alignments show its consensus."""
    return _collected(_job("profile_search", profiles, targets, options))


def stream(
    job: JobName,
    queries: ManySequences | ManyProfiles,
    targets: ManySequences | None = None,
    *,
    pairs: Pairs | None = None,
    both_ways: bool = False,
    **options: Unpack[JobOptions],
) -> Iterator[Hits]:
    """The results of the function named `job`, part by part as they come, so that memory stays flat.

    The work waits while the parts are not taken, and ends when the iterator is dropped.
    """
    request, own = _job(job, queries, targets, options, pairs, both_ways)
    return (Hits(table, own) for table in iter(request.stream(own).next_part, None) if table)


def write(
    job: JobName,
    queries: ManySequences | ManyProfiles,
    targets: ManySequences | None = None,
    *,
    output: Path,
    format: Format = "tsv",
    header: bool = True,
    shard: tuple[int, int] | None = None,
    pairs: Pairs | None = None,
    both_ways: bool = False,
    **options: Unpack[JobOptions],
) -> None:
    """Runs the function named `job`, and writes the command's text to `output` as it comes.

    With `shard=(2, 8)` it does only the second of eight equal parts, for `merge`. The file appears whole or not at all.
    """
    _refuse_to_overwrite([queries, targets], output)
    if shard is not None and not (len(shard) == 2 and 1 <= shard[0] <= shard[1]):
        raise OptionsError(f"shard: expected a number from 1 and a count, such as (2, 8), not {shard!r}")
    request, own = _job(job, queries, targets, options, pairs, both_ways, {"format": format, "header": header})
    with replacing(output) as pending:
        request.write(pending, None if shard is None else (shard[0], shard[1]), own)


def merge(shards: Iterable[Path], output: Path) -> None:
    """Combines all the shards of a job, in any order, into the file that the whole job would have written."""
    if isinstance(shards, str | os.PathLike):
        raise TypeError("shards is a list of paths, even if there is only one")
    paths = list(shards)
    _refuse_to_overwrite(paths, output)
    with replacing(output) as pending:
        _native.merge(paths, pending)


def _refuse_to_overwrite(inputs: Iterable[object], output: Path) -> None:
    for source in inputs:
        if isinstance(source, str | os.PathLike) and os.path.isfile(source) and os.path.isfile(output) and os.path.samefile(source, output):
            raise OptionsError(f"{os.fspath(output)} is an input, and is not overwritten; name another output")
