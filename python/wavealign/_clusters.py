"""Clustering, splits into folds, and matrices of all pairwise results."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from . import _native
from ._display import Picture
from ._inputs import ManySequences, native_set
from ._options import ClusterOptions, IdentityBase, Number, StrandedOptions, checked

if TYPE_CHECKING:
    import numpy
    import numpy.typing
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Cluster:
    """One family. Its representative comes first, and the others are in input order."""

    members: tuple[str, ...]
    #: The members' indices in the input.
    indices: tuple[int, ...]
    #: With `identities=True`, each member's identity to the representative, in percent.
    identities: tuple[float, ...] | None
    #: The sum of `size=N` in the members' headers, where a header without that counts as 1.
    abundance: int = field(default=0, compare=False)

    @property
    def representative(self) -> str:
        return self.members[0]

    def __len__(self) -> int:
        return len(self.members)


def cluster(sequences: ManySequences, **options: Unpack[ClusterOptions]) -> list[Cluster]:
    """Clusters sequences into families, and returns them largest first.

    By default it uses single linkage over local alignments with E-values up to 0.001.
    """
    settings = checked(options, ClusterOptions)
    records = native_set(sequences, "sequences", may_be_one=False)
    families, identities, abundances = _native.cluster(records, settings)
    ids = records.ids()
    return [
        Cluster(
            members=tuple(ids[member] for member in members),
            indices=tuple(members),
            identities=tuple(identities[member] for member in members) if identities else None,
            abundance=abundance,
        )
        for members, abundance in zip(families, abundances, strict=True)
    ]


@dataclass(frozen=True)
class Folds:
    """A data set in folds."""

    ids: tuple[str, ...]
    #: Each record's fold, counted from 0, or `None` if it was dropped.
    folds: tuple[int | None, ...]
    #: The highest percent identity between two folds, with the ids of that pair.
    closest: tuple[float, str, str] | None


def split(
    sequences: ManySequences,
    *,
    max_identity: Number,
    folds: int | Iterable[float],
    labels: Iterable[object] = (),
    identity_over: IdentityBase = "full",
    **options: Unpack[StrandedOptions],
) -> Folds:
    """Splits sequences into folds, so that no pair above `max_identity` crosses from one to another.

    `folds` is their number or their shares. `labels`, one for each record, are spread evenly over them.
    The mode is overlap by default.
    """
    settings = checked(options, StrandedOptions) | {
        "max_identity": max_identity,
        "identity_over": identity_over,
    }
    records = native_set(sequences, "sequences", may_be_one=False)
    shares = [1.0] * folds if isinstance(folds, int) else list(map(float, folds))
    found, closest = _native.split(records, shares, list(map(str, labels)), settings)
    ids = tuple(records.ids())
    return Folds(ids, tuple(found), (closest[0], ids[closest[1][0]], ids[closest[1][1]]) if closest else None)


def pair_matrix(
    sequences: ManySequences,
    values: Literal["score", "identity", "distance"] = "score",
    *,
    targets: ManySequences | None = None,
    identity_over: IdentityBase = "columns",
    **options: Unpack[StrandedOptions],
) -> numpy.typing.NDArray[numpy.float64]:
    """Returns a NumPy array of `values`, with a row for each sequence and a column for each target.

    Without `targets` it is square, as `all-vs-all --matrix-out` writes it. Rows and columns are in input
    order. Its diagonal has an identity of 100 and a distance of 0 by definition, whereas with `targets`
    every pair is aligned. The mode is local by default.
    """
    import numpy

    if values is not None and (not isinstance(values, str) or not values.isalpha()):
        raise TypeError("to compare two sets, give the second as targets=")
    settings = checked(options, StrandedOptions) | {"values": values, "identity_over": identity_over}
    rows = native_set(sequences, "sequences", may_be_one=targets is not None)
    columns = None if targets is None else native_set(targets, "target")
    matrix = numpy.frombuffer(_native.pair_matrix(rows, columns, settings), numpy.float64)
    return matrix.reshape(len(rows), len(rows if columns is None else columns))


def heat_map(sequences: ManySequences, **options: Unpack[StrandedOptions]) -> Picture:
    """Draws identity over the shorter sequence, ordered by a UPGMA tree. The mode is local by default."""
    settings = checked(options, StrandedOptions)
    return Picture(_native.heat_map(native_set(sequences, "sequences", may_be_one=False), settings))
