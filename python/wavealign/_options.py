"""The keywords that the functions take. `wavealign COMMAND --help` explains each under its flag."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, Literal, TypedDict

from . import _native
from ._errors import OptionsError

Score = int | Fraction
#: A float counts as the decimal that it prints as. A string may be a fraction, such as "1/3".
Number = int | float | Fraction | str
Path = str | os.PathLike[str]
Options = dict[str, Any]
IdentityBase = Literal["columns", "shorter", "longer", "full", "pairs", "span"]
Strand = Literal["plus", "both"]


class RunOptions(TypedDict, total=False):
    #: "auto", "cpu", "gpu", or the ids of GPUs from `devices()`.
    device: str | int | Iterable[int]
    threads: int
    #: Bytes, or a size such as "500M".
    memory: int | str
    #: Called with the fraction of the work that is done, from 0 to 1.
    progress: Callable[[float], object]


class SchemeOptions(RunOptions, total=False):
    alphabet: Literal["auto", "dna", "protein"]
    #: A name such as "PAM250", a file or its text, Biopython's `Array`, a mapping from pairs of letters, or a
    #: square NumPy array with its letters, as in `("ACGT", array)`.
    matrix: Any
    match: Number
    mismatch: Number
    transition: Number
    transversion: Number
    matrix_offset: Number
    gap_open: Number
    gap_extend: Number
    gap_costs: Iterable[Number]
    distance: bool
    ambiguity: Literal["match", "mismatch"]


class ModeOptions(TypedDict, total=False):
    mode: Literal["global", "local", "fit", "overlap"]
    free_ends: str | Iterable[str]


class PairOptions(SchemeOptions, ModeOptions, total=False):
    pass


class StrandedOptions(PairOptions, total=False):
    strand: Strand


class TranslationOptions(TypedDict, total=False):
    #: Translates whichever side is DNA in six frames. Either of the other two turns it on too.
    translate: bool
    genetic_code: int
    frameshift: Number


class AlignOptions(StrandedOptions, TranslationOptions, total=False):
    band: int
    #: Gives each alignment its `confidence` and its `probabilities`.
    confidence: bool
    decode: Literal["score", "accuracy"]


class ScanOptions(TypedDict, total=False):
    evalue: float
    database_size: float
    ignore_composition: bool
    mask: bool
    mask_lowercase: bool
    max_n: Number
    prefilter: bool


class FilterOptions(ScanOptions, total=False):
    #: Only the work that these columns need is done, so "query,target,score" runs no traceback.
    columns: str | Iterable[str]
    identity_over: IdentityBase
    min_score: Number
    min_identity: Number
    min_coverage: Number
    coverage_of: Literal["query", "target", "both", "shorter"]
    top: int
    hits: int
    #: Gives each query that has no hit a row, with `None` in the columns that do not describe the query.
    unmatched: bool


class BatchOptions(AlignOptions, FilterOptions, total=False):
    max_distance: Number
    min_confidence: Number
    rank_by: Literal["score", "identity"]
    #: In a search, keeps only the pairs that are each other's best hit.
    reciprocal: bool
    shuffles: int
    seed: int
    within: Number
    safe: Number


class ProfileSearchOptions(RunOptions, ModeOptions, FilterOptions, TranslationOptions, total=False):
    gap_open: Number
    gap_extend: Number
    strand: Strand
    band: int
    algorithm: Literal["forward", "viterbi"]
    cut_ga: bool


class JobOptions(BatchOptions, ProfileSearchOptions, total=False):
    """The keywords of any job that `stream` or `write` can name."""


class ClusterOptions(StrandedOptions, ScanOptions, total=False):
    min_identity: Number
    identity_over: IdentityBase
    min_coverage: Number
    linkage: Literal["single", "greedy", "mcl"]
    sort_by: Literal["links", "length", "abundance", "input"]
    inflation: float
    identities: bool


class ReportOptions(StrandedOptions, total=False):
    within: Number
    safe: Number
    min_identity: Number
    min_coverage: Number
    linkage: Literal["single", "greedy", "mcl"]


def checked(options: Mapping[str, Any], kind: Any) -> Options:
    """Rejects keywords that the TypedDict `kind` lacks, and converts the others for `_native`."""
    known: frozenset[str] = kind.__optional_keys__
    for key in options.keys() - known:
        from difflib import get_close_matches

        hint = "".join(f"; did you mean {close!r}?" for close in get_close_matches(key, known, n=1))
        raise TypeError(f"unexpected keyword argument {key!r}{hint}")
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() & {"columns", "free_ends", "gap_costs"}:
        given[key] = listed(given[key])
    if given.get("alphabet") == "auto":
        del given["alphabet"]
    if not isinstance(given.get("device", ""), str) and isinstance(given["device"], Iterable):
        given["device"] = ",".join(map(str, given["device"]))
    if "matrix" in given:
        given["matrix"] = _named_text(given["matrix"])
    return given


def listed(values: str | Iterable[object]) -> list[str]:
    return [str(value).strip() for value in (values.split(",") if isinstance(values, str) else values)]


def scheme_of(options: Options) -> Options:
    """Returns only the scoring options, which stored results need."""
    keys = SchemeOptions.__optional_keys__ - RunOptions.__optional_keys__
    return {key: options[key] for key in options.keys() & keys}


def without_progress(options: Options) -> Options:
    return {key: value for key, value in options.items() if key != "progress"}


def _named_text(matrix: Any) -> tuple[str, str | None]:
    """Returns a matrix's name, and unless it is built in, its text in NCBI format."""
    if isinstance(matrix, str) and "\n" in matrix:
        return "the matrix", matrix
    if isinstance(matrix, str | os.PathLike):
        return os.fspath(matrix), _native.matrix_text(matrix)
    if isinstance(matrix, tuple) and len(matrix) == 2:
        letters, values = matrix
        if values is None or isinstance(values, str):
            return letters, values
        rows = [list(row) for row in values]
    elif hasattr(matrix, "alphabet"):
        letters = list(matrix.alphabet)
        rows = [[matrix[a, b] for b in letters] for a in letters]
    elif isinstance(matrix, Mapping):
        pairs = {tuple(pair): value for pair, value in matrix.items()}
        letters = sorted({letter for pair in pairs for letter in pair})
        rows = [[pairs.get((a, b), pairs.get((b, a))) for b in letters] for a in letters]
    else:
        raise OptionsError('matrix: give a name, a file, or an array with its letters, as in ("ACGT", array)')
    if len(rows) != len(letters) or any(len(row) != len(letters) or None in row for row in rows):
        raise OptionsError(f"matrix: it needs a value for each two of its {len(letters)} letters")
    lines = [
        " ".join(letters),
        *(" ".join(map(str, [letter, *row])) for letter, row in zip(letters, rows, strict=True)),
    ]
    return "the matrix", "\n".join(lines)
