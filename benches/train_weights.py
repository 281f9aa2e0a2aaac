"""Trains the constants in src/scoring/odds.rs, and prints them. The data folder holds prefab.tar.gz.

The loss is the mean of -ln(p + FLOOR) over the true letter pairs, where p is a pair's probability in global mode.
That loss asks for accuracy, and leaves the probabilities too sure, so the weights are then softened.
"""

import random
from pathlib import Path
from typing import TypeAlias

import common
import numpy as np
import truth
from numba import njit
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
FLOOR = 0.05
"""Limits the pull of true pairs that no scheme could find."""
SHRINKAGE = 2e-3
"""Holds the corrections of the matrix near 0."""
PROTEIN_SOFTENING, DNA_SOFTENING = (0.75, 0.9), (0.8, 0.8)
"""Factors for the nats of letter pairs and of gaps. Of a few, these gave the best calibration on training pairs."""
EPOCHS, BATCH, MOST_CELLS = 24, 32, 150_000
NAMES = ["nats a unit", "bonus", "short first", "short later", "long first", "long later", "overhang"]
START = [0.28, 0.45, -5.2, -1.4, -6.3, -0.12, -1.5]
STEPS = [0.002, 0.005, 0.03, 0.03, 0.03, 0.003, 0.03]


@njit  # type: ignore[untyped-decorator]
def forward(pairs: Array, gaps: Array, overhang: float) -> Array:
    """The recurrence of src/dp/sums/reference.rs."""
    rows, columns = pairs.shape
    sums, down = np.zeros((rows + 1, columns + 1)), np.zeros((2, columns + 1))
    for i in range(rows + 1):
        short = long = 0.0
        for j in range(columns + 1):
            entering = sums[i - 1, j - 1] * pairs[i - 1, j - 1] if i and j else overhang if i or j else 1.0
            cell = sums[i, j] = entering + down[0, j] + down[1, j] + short + long
            down[0, j], short = cell * gaps[0] + down[0, j] * gaps[1], cell * gaps[0] + short * gaps[1]
            down[1, j], long = cell * gaps[2] + down[1, j] * gaps[3], cell * gaps[2] + long * gaps[3]
    return sums


@njit  # type: ignore[untyped-decorator]
def expectations(pairs: Array, gaps: Array, overhang: float) -> tuple[Array, Array]:
    """Each letter pair's probability, and the expected uses of the four gap weights and of the overhang."""
    before = forward(pairs, gaps, overhang)
    after = forward(pairs[::-1, ::-1].copy(), gaps, overhang)[::-1, ::-1]
    ends = overhang * (before[-1, :-1].sum() + before[:-1, -1].sum())
    total, uses = before[-1, -1] + ends, np.zeros(5)
    uses[4] = (ends + overhang * (after[0, 1:].sum() + after[1:, 0].sum())) / total
    for kind in (0, 2):
        first, later = gaps[kind], gaps[kind + 1]
        down, longer_down = np.zeros(before.shape[1]), np.zeros(before.shape[1])
        for i in range(before.shape[0]):
            across = longer_across = 0.0
            for j in range(before.shape[1]):
                uses[kind] += (down[j] + across) * (after[i, j] / total)
                uses[kind + 1] += (longer_down[j] + longer_across) * (after[i, j] / total)
                longer_down[j] = (longer_down[j] + down[j]) * later
                longer_across = (longer_across + across) * later
                down[j], across = (
                    before[i, j] * first + down[j] * later,
                    before[i, j] * first + across * later,
                )
    return before[:-1, :-1] / total * pairs * after[1:, 1:], uses


def gradient(known: truth.KnownPair, letters: str, scores: Array, values: Array, changes: Array) -> Array:
    """The gradient by `values`, then by `changes`. It is how the expected uses move when the true pairs gain weight."""
    query, target = (
        np.array([[a == b for b in letters] for a in side], float) for side in (known.query, known.target)
    )
    pairs = np.exp(query @ (values[0] * scores + changes) @ target.T + values[1])
    gaps, overhang, nudge = np.exp(values[2:6]), np.exp(values[6]), 1e-4
    probabilities, uses = expectations(pairs, gaps, overhang)
    true = tuple(np.array(sorted(known.pairs)).T - 1)
    pairs[true] *= np.exp(nudge / (probabilities[true] + FLOOR) / len(known.pairs))
    nudged, nudged_uses = expectations(pairs, gaps, overhang)
    moved = query.T @ (nudged - probabilities) @ target
    parts = [
        [(moved * scores).sum(), (nudged - probabilities).sum()],
        nudged_uses - uses,
        (moved + moved.T).ravel(),
    ]
    return np.nan_to_num(-np.concatenate(parts) / nudge)


def train(
    data: list[truth.KnownPair],
    letters: str,
    scores: Array,
    start: list[float],
    change_step: float,
    softening: tuple[float, float],
) -> Array:
    """Adam, with a moving mean of the values. Prints the constants, and returns the corrections of the matrix."""
    rng, count = random.Random(1), len(start)
    data = [known for known in data if len(known.query) * len(known.target) <= MOST_CELLS]
    values = np.concatenate([start, np.zeros(scores.size)])
    steps = np.concatenate([STEPS, np.full(scores.size, change_step)])
    mean, speed, square = values.copy(), 0 * values, 0 * values
    for step in range(1, EPOCHS * len(data) // BATCH):
        changes = values[count:].reshape(scores.shape)
        slope = np.mean(
            [gradient(known, letters, scores, values, changes) for known in rng.sample(data, BATCH)], 0
        )
        slope[count:] += 2 * SHRINKAGE * values[count:]
        speed, square = 0.8 * speed + 0.2 * slope, 0.98 * square + 0.02 * slope**2
        spread = square / (1 - 0.98**step)
        spread[count:] = (spread[count:] + spread[count:].mean()) / 2
        values -= steps * speed / (np.sqrt(spread) + 1e-9)
        mean = 0.97 * mean + 0.03 * values
    mean *= softening[0]
    mean[2:count] *= softening[1] / softening[0]
    print(", ".join(f"{name} {value:.3f}" for name, value in zip(NAMES, mean, strict=False)))
    return mean[count:].reshape(scores.shape)


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    blosum = Path(__file__).parent.parent / "src/scoring/matrices/BLOSUM62.txt"
    scores = np.loadtxt(blosum, skiprows=2, usecols=range(1, 21), max_rows=20)
    changes = train(truth.prefab(data)[::2], AMINO_ACIDS, scores, START, 0.008, PROTEIN_SOFTENING)
    for row, letter in enumerate(AMINO_ACIDS):
        print(f"    &{[round(100 * change) for change in changes[row, : row + 1]]}, // {letter}")
    rng = random.Random(1)
    dna = [truth.evolved_dna(rng, 200, rng.uniform(0.03, 0.3)) for _ in range(300)]
    train(dna, "ACGT", 5 * np.eye(4) - 3, [0.5, 0.4, -4.5, -0.8, -6.5, -0.1, -3], 0, DNA_SOFTENING)


if __name__ == "__main__":
    main()
