"""Pairs of sequences whose true alignment is known: PREFAB's structural pairs, and DNA with a seeded history."""

import random
import tarfile
from dataclasses import dataclass
from pathlib import Path

import common
from common import Records


@dataclass
class KnownPair:
    query: str
    target: str
    pairs: set[tuple[int, int]]
    """The true letter pairs, counted from 1."""
    judged: set[int]
    """The positions in the query whose true partner, or lack of one, is known."""

    def identity(self) -> float:
        return sum(self.query[row - 1] == self.target[column - 1] for row, column in self.pairs) / len(
            self.pairs
        )


def archived_alignments(path: Path) -> dict[str, Records]:
    """The aligned FASTA files of a tar archive, in the order of their names."""
    with tarfile.open(path) as archive:
        files = {Path(member.name).stem: archive.extractfile(member) for member in archive}
        return {
            name: common.parse_fasta(file.read().decode()) for name, file in sorted(files.items()) if file
        }


def prefab(data: Path) -> list[KnownPair]:
    """Settings are chosen on the pairs with an even index, and judged on the others."""
    known = []
    for rows in archived_alignments(data / "prefab.tar.gz").values():
        (_, query), (_, target) = common.without_gaps(rows)
        known.append(KnownPair(query, target, *common.letter_pairs(rows[0][1], rows[1][1])))
    return [pair for pair in known if pair.pairs]


def gap_length(rng: random.Random, ending: float) -> int:
    """Geometric, with the probability `ending` at each letter, but one gap in twenty is long."""
    if rng.random() < 0.05:
        return rng.randint(5, 40)
    length = 1
    while rng.random() > ending:
        length += 1
    return length


def evolved_dna(rng: random.Random, length: int, substitutions: float) -> KnownPair:
    """A random query and a descendant. Gaps are 4 to 12 times rarer than substitutions."""
    query, target, pairs = common.sequence(rng, length), "", set()
    gaps, ending, row = substitutions / rng.uniform(4, 12), rng.uniform(0.3, 0.8), 0
    while row < length:
        if rng.random() >= gaps:
            base = query[row]
            target += rng.choice("ACGT".replace(base, "")) if rng.random() < substitutions else base
            row += 1
            pairs.add((row, len(target)))
        elif rng.random() < 0.5:
            row += gap_length(rng, ending)
        else:
            target += common.sequence(rng, gap_length(rng, ending))
    return KnownPair(query, target, pairs, set(range(1, length + 1)))
