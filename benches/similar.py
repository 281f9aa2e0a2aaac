"""Similar DNA and long targets, on one thread, beside WFA2 and edlib.

wavealign is timed as a whole command, with CIGARs. The peers are timed without reading and writing.
"""

import random
import tempfile
from collections.abc import Callable
from pathlib import Path

import common
import edlib
from common import WAVEALIGN, numbered, print_heading, print_row, run, sequence, timed, write_fasta
from pywfa import WavefrontAligner

Pairs = list[tuple[str, str]]
Peer = Callable[[Pairs], list[int]]
AFFINE = ["--distance", "--mismatch", 4, "--gap-open", 6, "--gap-extend", 2]


def changed(rng: random.Random, bases: str, rate: float) -> str:
    """A copy with that share of places changed: half by a substitution, and half by a gap of one base."""
    letters = list(bases)
    for place in (place for place in range(len(bases)) if rng.random() < rate):
        base = bases[place]
        letters[place] = rng.choices(
            [rng.choice("ACGT".replace(base, "")), "", base + rng.choice("ACGT")], [2, 1, 1]
        )[0]
    return "".join(letters)


def similar(count: int, length: int, rate: float) -> Pairs:
    rng = random.Random(length)
    return [(changed(rng, bases, rate), bases) for bases in (sequence(rng, length) for _ in range(count))]


def reads(rate: float) -> Pairs:
    rng = random.Random(1)
    genome = sequence(rng, 5_000_000)
    starts = (rng.randrange(len(genome) - 150) for _ in range(64))
    return [(changed(rng, genome[start : start + 150], rate), genome) for start in starts]


def wfa(memory: str) -> Peer:
    def distances(pairs: Pairs) -> list[int]:
        aligner = WavefrontAligner(
            mismatch=4, gap_opening=6, gap_extension=2, span="end-to-end", memory_mode=memory
        )
        return [-aligner.wavefront_align(query, target) for query, target in pairs]

    return distances


def myers(mode: str) -> Peer:
    return lambda pairs: [edlib.align(*pair, mode=mode, task="path")["editDistance"] for pair in pairs]


def write(work: Path, pairs: Pairs) -> list[Path]:
    targets = [target for _, target in pairs]
    sides = [[query for query, _ in pairs], targets[:1] if targets[0] is targets[-1] else targets]
    return [write_fasta(work / f"{side}.fa", numbered(letters)) for side, letters in enumerate(sides)]


def compare(work: Path, title: str, pairs: Pairs, options: list[object], name: str, peer: Peer) -> None:
    command = [
        WAVEALIGN,
        "align",
        *write(work, pairs),
        *options,
        "--threads",
        1,
        "--device",
        "cpu",
        "-o",
        work / "out",
    ]
    ours, _ = timed(lambda: run(*command))
    theirs, distances = timed(lambda: peer(pairs))
    found = [int(line.split("\t")[2]) for line in (work / "out").read_text().splitlines()[1:]]
    print_row(title, f"{ours:.3f}", name, f"{theirs:.3f}", f"{theirs / ours:.2f}×", found == distances)


def main() -> None:
    common.data_folder(__doc__, required=False)
    fit: list[object] = ["--distance", "--mode", "fit"]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        print_heading("work", "seconds", "peer", "its seconds", "our speed", "same distances")
        compare(
            work, "100,000 × 150 bases, 2%, affine", similar(100_000, 150, 0.02), AFFINE, "WFA2", wfa("high")
        )
        compare(work, "5,000 × 1 kb, 5%, affine", similar(5000, 1000, 0.05), AFFINE, "WFA2", wfa("high"))
        long, longest = similar(200, 10_000, 0.05), similar(1, 1_000_000, 0.01)
        compare(work, "200 × 10 kb, 5%, affine", long, AFFINE, "WFA2", wfa("high"))
        compare(work, "200 × 15 kb, 0.5%, affine", similar(200, 15_000, 0.005), AFFINE, "WFA2", wfa("high"))
        compare(work, "1 Mb, 1%, affine", longest, AFFINE, "BiWFA", wfa("biwfa"))
        compare(work, "200 × 10 kb, 5%, edit distance", long, ["--distance"], "edlib", myers("NW"))
        compare(work, "1 Mb, 1%, edit distance", longest, ["--distance"], "edlib", myers("NW"))
        compare(
            work,
            "200 × 10 kb, 30%, edit distance",
            similar(200, 10_000, 0.3),
            ["--distance"],
            "edlib",
            myers("NW"),
        )
        for rate in (0.03, 0.2):
            compare(
                work,
                f"64 reads of 150 at {rate:.0%} in 5 Mb, edit distance",
                reads(rate),
                fit,
                "edlib",
                myers("HW"),
            )

        print_heading("64 unrelated reads of 150 against 5 Mb, one strand, with CIGARs", "GCUPS")
        files = write(work, reads(1))
        for mode in ("local", "fit", "overlap", "global"):
            command = [WAVEALIGN, "align", *files, "--mode", mode, "--threads", 1, "--device", "cpu"]
            seconds, _ = timed(lambda command=command: run(*command))  # type: ignore[misc]
            print_row(mode, f"{64 * 150 * 5e6 / seconds / 1e9:.1f}")


if __name__ == "__main__":
    main()
