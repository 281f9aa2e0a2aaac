"""Aligns a single pair, and defines `Aligner`, which reuses options across calls."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _batches, _native
from ._alignment import Alignment
from ._hits import Hits
from ._inputs import ManySequences, OneSequence, one_record
from ._options import AlignOptions, BatchOptions, Options, checked, without_progress

if TYPE_CHECKING:
    from typing_extensions import Unpack

_CACHE_SIZE = 32
#: The aligners of recent calls to `align`, by their options.
_cached_aligners: dict[object, Aligner] = {}


class Aligner:
    """An aligner whose options are validated once and reused for many calls. Threads may share one."""

    def __init__(self, **options: Unpack[AlignOptions]) -> None:
        self._set_up(checked(options, AlignOptions))

    def _set_up(self, options: Options) -> None:
        self._options, self._pair = options, _native.OnePair(options)
        self._translates = options.get("translate") or "genetic_code" in options or "frameshift" in options

    def align(self, query: OneSequence, target: OneSequence) -> Alignment:
        """Runs `wavealign.align` with this aligner's options."""
        if self._translates:
            records = [one_record(query, "query"), one_record(target, "target")]
            request = _native.Request("align_many", records[0], records[1], self._options)
            return Alignment(request.collect(self._options).get(0), self._options)
        first = query if type(query) is str and query.isalpha() else one_record(query, "query")
        second = target if type(target) is str and target.isalpha() else one_record(target, "target")
        return Alignment(self._pair.align(first, second), self._options)

    def _with(self, options: BatchOptions) -> Any:
        return {**self._options, **options}

    def align_many(
        self,
        queries: ManySequences,
        targets: ManySequences,
        *,
        pairs: _batches.Pairs | None = None,
        **options: Unpack[BatchOptions],
    ) -> Hits:
        """Runs `wavealign.align_many` with this aligner's options."""
        return _batches.align_many(queries, targets, pairs=pairs, **self._with(options))

    def all_vs_all(
        self, sequences: ManySequences, *, both_ways: bool = False, **options: Unpack[BatchOptions]
    ) -> Hits:
        """Runs `wavealign.all_vs_all` with this aligner's options."""
        return _batches.all_vs_all(sequences, both_ways=both_ways, **self._with(options))

    def search(
        self,
        queries: ManySequences,
        targets: ManySequences,
        *,
        iterations: int = 1,
        **options: Unpack[BatchOptions],
    ) -> Hits:
        """Runs `wavealign.search` with this aligner's options."""
        return _batches.search(queries, targets, iterations=iterations, **self._with(options))

    def __repr__(self) -> str:
        shown = {key: value[0] if key == "matrix" else value for key, value in self._options.items()}
        return f"wavealign.Aligner({', '.join(f'{key}={value!r}' for key, value in shown.items())})"

    def __getstate__(self) -> tuple[Options]:
        return (without_progress(self._options),)

    def __setstate__(self, state: tuple[Options]) -> None:
        self._set_up(*state)


def align(query: OneSequence, target: OneSequence, **options: Unpack[AlignOptions]) -> Alignment:
    """Returns the optimal alignment of two sequences, global by default.

    For many pairs `align_many` is much faster. For a loop with a matrix of your own, make an `Aligner`.
    """
    key: tuple[Any, ...] | None = tuple(options.items())
    try:
        aligner = _cached_aligners.get(key)
    except TypeError:
        key, aligner = None, None
    if aligner is None:
        aligner = Aligner(**options)
        # A custom matrix is not cached, because its file may change before the next call.
        if key is not None and aligner._options.get("matrix", ("", None))[1] is None:
            if len(_cached_aligners) >= _CACHE_SIZE:
                _cached_aligners.clear()
            _cached_aligners[key] = aligner
    return aligner.align(query, target)
