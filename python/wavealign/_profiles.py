"""Profiles of a family, and substitution matrices."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from . import _native
from ._display import write_text
from ._errors import OptionsError
from ._inputs import ManySequences, native_set
from ._msa import AlignmentSource, native_rows
from ._options import Path, SchemeOptions, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Profile:
    """A position-specific scoring matrix (PSSM), or a profile HMM. Printing it gives its file's text."""

    name: str
    is_hmm: bool
    #: A letter for each position.
    consensus: str
    text: str = field(repr=False)

    def write(self, path: Path) -> None:
        write_text(path, self.text)

    def __str__(self) -> str:
        return self.text


def read_profiles(path: Path) -> list[Profile]:
    """Reads the profiles of a file, wavealign's or HMMER3's."""
    return [Profile(*described) for described in _native.read_profiles(path)]


def profile(
    alignment: AlignmentSource,
    kind: Literal["pssm", "hmm"] = "pssm",
    *,
    name: str = "profile",
    pseudocounts: float = 10,
    weights: bool = True,
    min_occupancy: float | None = None,
    train: ManySequences | None = None,
    rounds: int = 20,
    **options: Unpack[SchemeOptions],
) -> Profile:
    """Builds a PSSM or a profile HMM from a multiple alignment.

    An HMM is refined on the unaligned sequences in `train`, by up to `rounds` rounds of Baum–Welch.
    """
    if kind not in ("pssm", "hmm") or (train is not None and kind != "hmm"):
        raise OptionsError('kind is "pssm" or "hmm", and train needs "hmm"')
    tuning = {
        "pseudocounts": pseudocounts,
        "weights": weights,
        "min_occupancy": min_occupancy,
        "rounds": rounds,
    }
    training = None if train is None else native_set(train, "train", may_be_one=False)
    rows = native_rows(alignment)
    return Profile(
        *_native.build_profile(name, rows, kind == "hmm", training, checked(options, SchemeOptions) | tuning)
    )


ManyProfiles = Profile | Iterable[Profile] | Path


def profiles_text(profiles: ManyProfiles) -> str:
    """The text of a file that has these profiles."""
    if isinstance(profiles, str | os.PathLike):
        profiles = read_profiles(profiles)
    return profiles.text if isinstance(profiles, Profile) else "".join(item.text for item in profiles)


def substitution_matrix(
    alignments: Iterable[AlignmentSource],
    *,
    identity: float | None = None,
    pam: int | None = None,
    alphabet: Literal["auto", "dna", "protein"] = "auto",
) -> str:
    """Builds a substitution matrix from alignments, as NCBI-format text for the keyword `matrix`.

    It is BLOSUM-style, or with `pam` PAM-style, extrapolated to that many changes per 100 residues.
    """
    if isinstance(alignments, str):
        raise TypeError("alignments is a list, also of one")
    settings = checked({"alphabet": alphabet}, SchemeOptions)
    return _native.substitution_matrix(
        [native_rows(alignment) for alignment in alignments], identity, pam, settings
    )
