"""Functions that align many pairs in one call."""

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


def _indices(sequences: _native.Sequences, wanted: Iterable[int | str]) -> list[int]:
    ids = sequences.ids()
    counts = Counter(ids)
    index_by_id = {name: index for index, name in enumerate(ids)}

    def index_of(key: int | str) -> int:
        if isinstance(key, str) and counts[key] != 1:
            raise InputError(f"pairs: {counts[key]} records have the id {key!r}")
        return index_by_id[key] if isinstance(key, str) else key

    return list(map(index_of, wanted))


def _job(
    kind: str,
    queries: Any,
    targets: ManySequences | None,
    options: Mapping[str, Any],
    pairs: Pairs | None = None,
    both_ways: bool = False,
    layout: Options | None = None,
) -> _Job:
    """Validates a call and opens its inputs. `layout` holds the format and header options for text output."""
    if kind not in get_args(JobName):
        raise OptionsError(f"job: {kind!r} is none of {', '.join(get_args(JobName))}")
    if (kind == "all_vs_all") != (targets is None):
        raise TypeError(f"{kind} takes {'one set' if kind == 'all_vs_all' else 'two sets'} of sequences")
    if (pairs is not None and kind != "align_many") or (both_ways and kind != "all_vs_all"):
        raise TypeError("pairs is for align_many, and both_ways for all_vs_all")
    known = ProfileSearchOptions if kind == "profile_search" else BatchOptions
    settings = with_columns(kind, checked(options, known)) | {"both_ways": both_ways} | (layout or {})
    if kind == "profile_search":
        text = profiles_text(queries)
        return _native.Request.of_profiles(text, set_or_path(targets, "target"), settings), settings
    if targets is None:
        sequences = native_set(queries, "sequences", may_be_one=False)
        return _native.Request(kind, sequences, None, settings), settings
    if pairs is None and targets is not queries:
        query_source = set_or_path(queries, "query")
        return _native.Request(kind, query_source, set_or_path(targets, "target"), settings), settings
    first = native_set(queries, "query")
    second = first if targets is queries else native_set(targets, "target")
    if pairs is not None:
        given = list(pairs)
        query_indices = _indices(first, (pair[0] for pair in given))
        target_indices = _indices(second, (pair[1] for pair in given))
        settings["pairs"] = list(zip(query_indices, target_indices, strict=True))
    return _native.Request(kind, first, None if second is first else second, settings), settings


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
    """Aligns query i with target i, or else the listed `pairs` of ids or indices.

    If one side has a single sequence, it is aligned with each of the other. The mode is global by default.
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
    """The hits of an iterated search's last round. An empty query has no profile and no alignment."""

    #: The profile with which each query searched.
    profiles: list[Profile]
    #: Each query aligned with its significant hits.
    alignments: list[MultipleAlignment]


def iterated_search(
    queries: ManySequences,
    targets: ManySequences,
    *,
    iterations: int = 3,
    include_evalue: float | None = None,
    **options: Unpack[BatchOptions],
) -> IteratedHits:
    """Searches for up to `iterations` rounds, as PSI-BLAST does.

    Each round's PSSM is built from the query and its hits with E-values up to `include_evalue` (0.005).
    """
    request, settings = _job("search", queries, targets, options)
    rounds = {"iterations": iterations, "include_evalue": include_evalue}
    table, profiles, alignments = request.iterate(settings | rounds)
    hits = IteratedHits(table, settings)
    hits.profiles = [Profile(*described) for described in profiles]
    hits.alignments = [MultipleAlignment._holding(rows) for rows in alignments]
    return hits


def profile_search(
    profiles: ManyProfiles, targets: ManySequences, **options: Unpack[ProfileSearchOptions]
) -> Hits:
    """Searches with each profile as the query, best hits first. Alignments show the profile's consensus."""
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
    """Runs the function named `job`, and yields its results in chunks, so that memory use is constant.

    The work pauses until the chunks are consumed, and stops when the iterator is discarded.
    """
    request, settings = _job(job, queries, targets, options, pairs, both_ways)
    return (Hits(table, settings) for table in iter(request.stream(settings).next_part, None) if table)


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
    """Runs the function named `job`, and writes the results to `output` as the command would.

    With `shard=(2, 8)` it runs only the second of eight equal parts, which `merge` combines.
    The file appears only when it is complete.
    """
    _refuse_to_overwrite([queries, targets], output)
    if shard is not None and not (len(shard) == 2 and 1 <= shard[0] <= shard[1]):
        raise OptionsError(f"shard: expected a number from 1 and a count, such as (2, 8), not {shard!r}")
    layout: Options = {"format": format, "header": header}
    request, settings = _job(job, queries, targets, options, pairs, both_ways, layout)
    with replacing(output) as pending:
        request.write(pending, None if shard is None else (shard[0], shard[1]), settings)


def merge(shards: Iterable[Path], output: Path) -> None:
    """Combines all the shards of a job, in any order, into the file that an unsharded run would write."""
    if isinstance(shards, str | os.PathLike):
        raise TypeError("shards is a list of paths, even if there is only one")
    paths = list(shards)
    _refuse_to_overwrite(paths, output)
    with replacing(output) as pending:
        _native.merge(paths, pending)


def _refuse_to_overwrite(inputs: Iterable[object], output: Path) -> None:
    for source in inputs:
        if (
            isinstance(source, str | os.PathLike)
            and os.path.isfile(source)
            and os.path.isfile(output)
            and os.path.samefile(source, output)
        ):
            raise OptionsError(
                f"{os.fspath(output)} is an input, and is not overwritten; name another output"
            )
