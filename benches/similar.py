"""Similar DNA and long targets, on one thread, beside WFA2, QuickEd and edlib.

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
from quicked import QuickedAligner

Pairs = list[tuple[str, str]]
Peer = Callable[[Pairs], list[int]]
AFFINE = ["--distance", "--mismatch", 4, "--gap-open", 6, "--gap-extend", 2]
TWO_SLOPES = [
    "--distance",
    "--mismatch",
    4,
    "--gap-costs",
    ",".join(str(min(4 + 2 * k, 24 + k)) for k in range(1, 23)),
]
MODES = ("fit", "overlap", "local")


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


def real(count: int, length: int, rate: float) -> Pairs:
    """As `similar`, from stretches of the E. coli genome."""
    rng, bases = random.Random(length), common.genome("E.Coli", "MG1655-K12")[0][1]
    starts = (rng.randrange(len(bases) - length) for _ in range(count))
    return [(changed(rng, part, rate), part) for part in (bases[start : start + length] for start in starts)]


def wfa(memory: str, **costs: object) -> Peer:
    def distances(pairs: Pairs) -> list[int]:
        scheme = costs or {"gap_opening": 6, "gap_extension": 2}
        aligner = WavefrontAligner(mismatch=4, span="end-to-end", memory_mode=memory, **scheme)
        return [-aligner.wavefront_align(query, target) for query, target in pairs]

    return distances


def myers(mode: str) -> Peer:
    return lambda pairs: [edlib.align(*pair, mode=mode, task="path")["editDistance"] for pair in pairs]


def quicked(pairs: Pairs) -> list[int]:
    def distance(query: str, target: str) -> int:
        aligner = QuickedAligner()
        aligner.align(query, target)
        return int(aligner.getScore())

    return [distance(*pair) for pair in pairs]


def write(work: Path, pairs: Pairs) -> list[Path]:
    targets = [target for _, target in pairs]
    sides = [[query for query, _ in pairs], targets[:1] if targets[0] is targets[-1] else targets]
    return [write_fasta(work / f"{side}.fa", numbered(letters)) for side, letters in enumerate(sides)]


def seconds_for(work: Path, pairs: Pairs, options: list[object]) -> float:
    running = ["--threads", 1, "--device", "cpu", "-o", work / "out"]
    command = [WAVEALIGN, "align", *write(work, pairs), *options, *running]
    return timed(lambda: run(*command))[0]


def compare(work: Path, title: str, pairs: Pairs, options: list[object], name: str, peer: Peer) -> None:
    ours = seconds_for(work, pairs, options)
    theirs, distances = timed(lambda: peer(pairs))
    found = [int(line.split("\t")[2]) for line in (work / "out").read_text().splitlines()[1:]]
    print_row(title, f"{ours:.3f}", name, f"{theirs:.3f}", f"{theirs / ours:.2f}×", found == distances)


def beside_peers(work: Path) -> None:
    print_heading("work", "seconds", "peer", "its seconds", "our speed", "same distances")
    long, longest = similar(200, 10_000, 0.05), similar(1, 1_000_000, 0.01)
    for title, pairs in [
        ("100,000 × 150 bases, 2%", similar(100_000, 150, 0.02)),
        ("5,000 × 1 kb, 5%", similar(5000, 1000, 0.05)),
        ("200 × 10 kb, 5%", long),
        ("200 × 15 kb, 0.5%", similar(200, 15_000, 0.005)),
    ]:
        compare(work, f"{title}, affine", pairs, AFFINE, "WFA2", wfa("high"))
    compare(work, "1 Mb, 1%, affine", longest, AFFINE, "BiWFA", wfa("biwfa"))
    two_pieces = wfa(
        "high", distance="affine2p", gap_opening=4, gap_extension=2, gap_opening2=24, gap_extension2=1
    )
    for title, pairs in [
        ("50 × 10 kb, 5%", long[:50]),
        ("50 × 10 kb of E. coli, 2%", real(50, 10_000, 0.02)),
    ]:
        compare(work, f"{title}, two slopes", pairs, TWO_SLOPES, "WFA2", two_pieces)
    for title, pairs in [
        ("200 × 10 kb, 5%", long),
        ("200 × 10 kb, 15%", similar(200, 10_000, 0.15)),
        ("200 × 10 kb, 30%", similar(200, 10_000, 0.3)),
        ("200 × 10 kb of E. coli, 15%", real(200, 10_000, 0.15)),
        ("200 kb, 10%", similar(1, 200_000, 0.1)),
        ("1 Mb, 1%", longest),
    ]:
        for name, peer in [("QuickEd", quicked), ("edlib", myers("NW"))]:
            compare(work, f"{title}, edit distance", pairs, ["--distance"], name, peer)
    for rate in (0.03, 0.2):
        title = f"64 reads of 150 at {rate:.0%} in 5 Mb, edit distance"
        compare(work, title, reads(rate), ["--distance", "--mode", "fit"], "edlib", myers("HW"))


def by_mode(work: Path) -> None:
    print_heading("200 pairs at 2%, default scheme", "global, seconds", *(f"{mode}, speed" for mode in MODES))
    stretches, rng = real(200, 14_000, 0), random.Random(1)
    for title, pairs in [
        ("10 kb", similar(200, 10_000, 0.02)),
        ("10 kb of E. coli", real(200, 10_000, 0.02)),
        ("10 kb inside 14 kb", [(changed(rng, bases[2000:12_000], 0.02), bases) for _, bases in stretches]),
    ]:
        whole, *others = (seconds_for(work, pairs, ["--mode", mode]) for mode in ("global", *MODES))
        print_row(title, f"{whole:.3f}", *(f"{whole / seconds:.2f}×" for seconds in others))
    print_heading("64 unrelated reads of 150 against 5 Mb, one strand, with CIGARs", "GCUPS")
    unrelated = reads(1)
    for mode in (*MODES, "global"):
        print_row(mode, f"{64 * 150 * 5e6 / seconds_for(work, unrelated, ['--mode', mode]) / 1e9:.1f}")


def main() -> None:
    common.data_folder(__doc__, required=False)
    with tempfile.TemporaryDirectory() as folder:
        beside_peers(Path(folder))
        by_mode(Path(folder))


if __name__ == "__main__":
    main()
