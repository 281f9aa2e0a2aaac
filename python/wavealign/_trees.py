"""Builds and reads phylogenetic trees."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from . import _native
from ._display import Picture, write_text
from ._errors import InputError
from ._inputs import ManySequences, native_set
from ._options import Path, StrandedOptions, checked

if TYPE_CHECKING:
    import Bio.Phylo.BaseTree
    from typing_extensions import Unpack

    from ._msa import AlignmentSource

Method = Literal["nj", "upgma"]


class Node(NamedTuple):
    name: str
    #: The length of the branch to its parent.
    length: float | None
    #: The children's indices in `Tree.nodes`.
    children: list[int]


@dataclass(frozen=True)
class Tree:
    """A tree. It prints as Newick, and draws itself in a notebook."""

    newick: str

    @cached_property
    def nodes(self) -> list[Node]:
        """All the nodes. Children come before their parent, so the root is last."""
        return [Node(*node) for node in _native.tree_nodes(self.newick)]

    @property
    def leaves(self) -> list[str]:
        """The names of the leaves, from left to right."""
        return [node.name for node in self.nodes if not node.children]

    def to_biopython(self) -> Bio.Phylo.BaseTree.Tree:
        from Bio.Phylo import BaseTree

        clades: list[BaseTree.Clade] = []
        for name, length, children in self.nodes:
            clades.append(BaseTree.Clade(length, name or None, [clades[child] for child in children]))
        return BaseTree.Tree(clades[-1], rooted=len(self.nodes[-1].children) == 2)

    def picture(self) -> Picture:
        return Picture(_native.tree_picture(self.newick))

    def write(self, path: Path) -> None:
        write_text(path, f"{self.newick}\n")

    def __str__(self) -> str:
        return self.newick

    def _repr_svg_(self) -> str:
        return self.picture().svg


def read_tree(path: Path) -> Tree:
    """Reads a tree from a Newick file."""
    return Tree(_native.read_tree(path))


def tree(
    sequences: ManySequences | AlignmentSource,
    *,
    method: Method = "nj",
    correct: bool = False,
    aligned: bool = False,
    **options: Unpack[StrandedOptions],
) -> Tree:
    """Builds a tree from all pairwise distances, aligning in overlap mode by default.

    `correct` applies the Jukes–Cantor correction. A `MultipleAlignment` is not realigned, and with `aligned`
    neither is any other source.
    """
    from ._msa import MultipleAlignment, native_rows

    settings = checked(options, StrandedOptions) | {"method": method, "correct": correct}
    if aligned or isinstance(sequences, MultipleAlignment):
        return Tree(_native.tree(native_rows(sequences), settings))
    return Tree(_native.tree(native_set(sequences, "sequences", may_be_one=False), settings))


def tree_of_distances(
    names: Iterable[str], distances: Iterable[Iterable[float]], *, method: Method = "nj"
) -> Tree:
    """Builds a tree from a square, symmetric distance matrix, such as a NumPy array."""
    leaves, rows = list(map(str, names)), [list(map(float, row)) for row in distances]
    if len(rows) != len(leaves) or any(len(row) != len(leaves) for row in rows):
        raise InputError(f"distances: {len(leaves)} names need a square matrix of that size")
    for a, row in enumerate(rows):
        for b in range(a):
            if not math.isclose(row[b], rows[b][a], rel_tol=1e-6):
                raise InputError(
                    f"distances: {leaves[a]!r} and {leaves[b]!r} have both {row[b]} and {rows[b][a]}"
                )
    return Tree(_native.tree_of_distances(leaves, rows, {"method": method}))
