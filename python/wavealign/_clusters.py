"""Families, and tables of all the pairs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from . import _native
from ._display import Picture
from ._inputs import ManySequences, native_set
from ._options import ClusterOptions, IdentityBase, StrandedOptions, checked

if TYPE_CHECKING:
    import numpy
    import numpy.typing
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Cluster:
    """One family. Its representative comes first, and the others are in input order."""

    members: tuple[str, ...]
    #: Their places in the input.
    indices: tuple[int, ...]
    #: With `identities=True`, each one's identity to the representative, in percent.
    identities: tuple[float, ...] | None

    @property
    def representative(self) -> str:
        return self.members[0]

    def __len__(self) -> int:
        return len(self.members)


def cluster(sequences: ManySequences, **options: Unpack[ClusterOptions]) -> list[Cluster]:
    """The families, largest first. By default, any chain of local alignments with E-values up to 0.001 makes one."""
    own, records = checked(options, ClusterOptions), native_set(sequences, "sequences", may_be_one=False)
    (families, identities), ids = _native.cluster(records, own), records.ids()
    return [
        Cluster(
            members=tuple(ids[member] for member in members),
            indices=tuple(members),
            identities=tuple(identities[member] for member in members) if identities else None,
        )
        for members in families
    ]


def pair_matrix(
    sequences: ManySequences,
    values: Literal["score", "identity", "distance"] = "score",
    *,
    identity_over: IdentityBase = "columns",
    **options: Unpack[StrandedOptions],
) -> numpy.typing.NDArray[numpy.float64]:
    """A square NumPy array in input order, as `all-vs-all --matrix-out` writes it. The mode is local by default."""
    import numpy

    own = checked(options, StrandedOptions) | {"values": values, "identity_over": identity_over}
    records = native_set(sequences, "sequences", may_be_one=False)
    return numpy.frombuffer(_native.pair_matrix(records, own), numpy.float64).reshape(
        len(records), len(records)
    )


def heat_map(sequences: ManySequences, **options: Unpack[StrandedOptions]) -> Picture:
    """Identity over the shorter sequence, in the order of a tree. The mode is local by default."""
    own = checked(options, StrandedOptions)
    return Picture(_native.heat_map(native_set(sequences, "sequences", may_be_one=False), own))
