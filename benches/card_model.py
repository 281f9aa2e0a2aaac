"""A model of the fill on two cards, from instruction counts. No figure that it gives is a measurement.

Run alone, it prints what the cards would reach on all pairs of a FASTA file. `gpu.py` adds the bus and the host.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import common
from common import print_heading, print_row

# A job that fills the card gets groups of 4 lanes, 32 of them a workgroup.
LANES, GROUPS = 4, 32
# Starting and finishing a tile takes about as long as so many rows of the main loop.
SET_UP_ROWS = 6


@dataclass(frozen=True)
class Kernel:
    """A default kernel for local affine protein alignment, as `wavealign kernels` counts it."""

    # By columns a lane: the instructions a cell in the main loop, and in the rows at a tile's ends.
    tiles: dict[int, tuple[float, float]]
    pairs_per_job: int
    # The rows of one turn of the main loop.
    run: int
    # The mean cycles that a counted instruction takes.
    cycles: float = 1.0


@dataclass(frozen=True)
class Card:
    name: str
    # Its lanes times their clock rate.
    lane_cycles: float
    scores: Kernel
    directions: Kernel

    def bound(self, kernel: Kernel) -> float:
        """Cells a second in the main loop of the wider tile."""
        return self.lane_cycles / (kernel.cycles * kernel.tiles[max(kernel.tiles)][0])

    def rate(self, kernel: Kernel, lengths: list[int]) -> float:
        """Real cells a second for all pairs of sequences of these lengths."""
        return cells_of(lengths) * self.lane_cycles / (kernel.cycles * instructions(kernel, lengths))


def rtx_4090(name: str, scores_share: float, directions_share: float) -> Card:
    """The shares are those of the instructions that go to the integer unit, which takes two cycles for each."""
    scores = Kernel({20: (7.09, 9.43), 24: (6.86, 9.02)}, 2, 8, 2 * scores_share)
    directions = Kernel({16: (23.02, 24.12), 24: (21.56, 23.50)}, 1, 4, 2 * directions_share)
    return Card(name, 16384 * 2.52e9, scores, directions)


CARDS = [
    # The shares are from the assembly that `wavealign kernels --save` keeps.
    rtx_4090("RTX 4090", 0.75, 0.85),
    rtx_4090("RTX 4090, additions on the multiplier", 0.55, 0.66),
    Card(
        "RX 7900 XTX",
        6144 * 2.3e9,
        Kernel({12: (5.24, 9.50), 14: (5.17, 9.50)}, 2, 8),
        Kernel({16: (16.19, 17.12), 24: (15.75, 16.21)}, 1, 4),
    ),
]


def cut(kernel: Kernel, columns: int) -> tuple[int, int]:
    """The columns a lane and the passes that take a target in the fewest instructions."""
    cuts = [(tile, -(-columns // (LANES * tile))) for tile in kernel.tiles]
    return min(cuts, key=lambda cut: cut[0] * cut[1] * kernel.tiles[cut[0]][0])


def instructions(kernel: Kernel, lengths: list[int]) -> float:
    """Those of all lanes, with the padding, the skew, the ends of tiles, and lanes that wait for a longer query."""
    later = Counter(cut(kernel, length) for length in lengths)
    rows_of_jobs: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for length in lengths:
        later[cut(kernel, length)] -= 1
        for shape, targets in later.items():
            rows_of_jobs[shape] += [length] * -(-targets // kernel.pairs_per_job)
    total = 0.0
    for (tile, passes), rows in rows_of_jobs.items():
        rows.sort(reverse=True)
        main, ends = kernel.tiles[tile]
        for first in range(0, len(rows), GROUPS):
            workgroup = rows[first : first + GROUPS]
            steady = max(workgroup[-1] - LANES, 0) // kernel.run * kernel.run
            single = workgroup[0] + LANES - 1 - steady
            step_cells = GROUPS * LANES * tile * kernel.pairs_per_job
            total += passes * step_cells * ((steady + SET_UP_ROWS) * main + single * ends)
    return total


def cells_of(lengths: list[int]) -> int:
    return (sum(lengths) ** 2 - sum(length**2 for length in lengths)) // 2


def lengths_of(file: Path) -> list[int]:
    return [len(letters) for _, letters in common.read_fasta(file)]


def main() -> None:
    lengths = lengths_of(Path(sys.argv[1]))
    print_heading("model, GCUPS", "output", "kernel's bound", "card")
    for card in CARDS:
        for output, kernel in [("scores", card.scores), ("directions", card.directions)]:
            rates = card.bound(kernel), card.rate(kernel, lengths)
            print_row(card.name, output, *(f"{rate / 1e9:,.0f}" for rate in rates))


if __name__ == "__main__":
    main()
