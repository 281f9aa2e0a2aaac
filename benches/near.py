"""Holds `near` against Biopython and `--hits` against EMBOSS matcher, and measures what a margin is worth.

The data folder holds families/*.afa, reference alignments whose upper-case columns are trusted.
"""

import itertools
import random
import re
import tempfile
from collections import Counter
from pathlib import Path

import common
from Bio import Align
from common import WAVEALIGN, Records, run, timed, wavealign, write_fasta

MARGINS = [0, 1, 3, 6, 11, 21]


def biopython(gap_open: int, gap_extend: int) -> Align.PairwiseAligner:
    scores = {"open_gap_score": -gap_open - gap_extend, "extend_gap_score": -gap_extend}
    return Align.PairwiseAligner(match_score=2, mismatch_score=-3, **scores)


def compare_counts(rng: random.Random) -> None:
    agreeing = 0
    for _ in range(200):
        pair = [common.sequence(rng, rng.randint(1, 80)) for _ in range(2)]
        gap_open, gap_extend = rng.choice([0, 1, 5]), rng.choice([1, 2])
        options = ["--gap-open", gap_open, "--gap-extend", gap_extend, "--count"]
        count = int(wavealign("near", "--literal", *pair, *options).split()[-1])
        agreeing += count == len(biopython(gap_open, gap_extend).align(*pair))
    print(f"Co-optimal counts equal Biopython's for {agreeing} of 200 random pairs.")


def compare_listing(rng: random.Random, work: Path) -> None:
    pair = [common.sequence(rng, 300) for _ in range(2)]
    alignments = biopython(0, 2).align(*pair)
    theirs = timed(lambda: sum(1 for _ in itertools.islice(alignments, 50_000)))[0] / 50_000
    for count in (500_000, 5_000_000):
        options = ["--gap-open", 0, "--limit", count, "--columns", "score,cigar", "-o", "/dev/null"]
        command = ["time", "-f", "%M", "-o", work / "peak", WAVEALIGN, "near", "--literal", *pair, *options]
        ours = timed(lambda command=command: run(*command))[0] / count  # type: ignore[misc]
        peak = int((work / "peak").read_text()) / 1024
        print(f"Listing {count:,}: {ours * 1e6:.2f} µs each in {peak:.0f} MB;", end=" ")
        print(f"Biopython {theirs * 1e6:.1f} µs, ratio {theirs / ours:.1f}.")


def compare_hits(families: list[Records], work: Path) -> None:
    agreeing = 0
    for family in families:
        files = [write_fasta(work / f"{side}.fa", common.without_gaps([family[side]])) for side in (0, 1)]
        options = ["-alternatives", 5, "-gapopen", 12, "-gapextend", 1, "-sprotein", "-auto", "-stdout"]
        theirs = re.findall(r"# Score: (\d+)", run("matcher", *files, *options))
        ours = wavealign(
            "align", *files, "--mode=local", "--hits=5", "--columns=score", "--no-header"
        ).split()
        agreeing += ours == theirs
        if ours != theirs:
            print(f"  {family[0][0]} and {family[1][0]}: ours {ours}, matcher {theirs}")
    print(f"The five best hits score as matcher's do for {agreeing} of {len(families)} pairs.")


def measure_trust(families: list[Records], work: Path) -> None:
    """The first record of each family against the others."""
    seen: Counter[str] = Counter()
    right: Counter[str] = Counter()
    for first, *others in families:
        query = write_fasta(work / "query.fa", common.without_gaps([first]))
        targets = write_fasta(work / "targets.fa", common.without_gaps(others))
        truths = {name: common.letter_pairs(first[1], row) for name, row in others}
        for line in wavealign("near", query, targets, "--within=10", "--margins", "--no-header").splitlines():
            _, name, _, row, column, _, _, margin, share = line.split("\t")
            pairs, core = truths[name]
            if int(row) in core and column != "0":
                low = max(low for low in MARGINS if low <= float(margin))
                for kind in ("inside" if float(share) >= 90 else "outside", f"margin {low}"):
                    seen[kind] += 1
                    right[kind] += (int(row), int(column)) in pairs
    common.print_heading("letter pairs", "number", "correct")
    kinds = {f"{side} safe windows": side for side in ("inside", "outside")}
    kinds |= {f"margin from {low}": f"margin {low}" for low in MARGINS}
    for title, kind in kinds.items():
        common.print_row(title, f"{seen[kind]:,}", f"{right[kind] / seen[kind]:.1%}")


def time_batches(proteins: Path, work: Path) -> None:
    globins = common.read_fasta(Path(__file__).resolve().parent.parent / "examples/globins.fa")
    files = [common.write_fasta(work / "globin.fa", globins[:1]), proteins]
    common.print_heading("one globin against 1,401 proteins", "seconds")
    for command in ("align", "near --within 10 --windows", "align --columns target,safe"):
        arguments = [*command.split(), *files]
        seconds, _ = common.timed(lambda arguments=arguments: common.wavealign(*arguments))  # type: ignore[misc]
        common.print_row(f"`{command}`", f"{seconds:.3f}")


def main() -> None:
    data = common.data_folder(__doc__, required=False)
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        compare_counts(rng)
        compare_listing(rng, Path(folder))
        if data:
            families = [common.read_fasta(path) for path in sorted(data.glob("families/*.afa"))]
            compare_hits(families, Path(folder))
            measure_trust(families, Path(folder))
            time_batches(data / "bench/proteins-1401.fa", Path(folder))


if __name__ == "__main__":
    main()
