"""How well probabilities foretell which letter pairs are right, beside safe windows and MUSCLE 5, and what they cost.

The data folder holds prefab.tar.gz and bench/proteins-1401.fa. No setting was chosen on the pairs that are judged here.
"""

import random
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

import common
import truth
from common import print_heading, print_row, run, timed, wavealign, write_fasta
from truth import KnownPair

TRUSTED = 0.9
Judged = list[tuple[float, float, bool]]
"""For each letter pair whose truth is known: its probability, its share of the near-optimal alignments, and whether it is right."""


def files_of(pairs: list[KnownPair], work: Path) -> list[Path]:
    sides = {"q": [pair.query for pair in pairs], "t": [pair.target for pair in pairs]}
    return [write_fasta(work / f"{name}.fa", common.numbered(side)) for name, side in sides.items()]


def judge(pairs: list[KnownPair], work: Path, *options: str, within: int = 10) -> list[Judged]:
    text = wavealign(
        "near", *files_of(pairs, work), "--probabilities", "--within", within, "--no-header", *options
    )
    judged: list[Judged] = [[] for _ in pairs]
    for fields in map(str.split, text.splitlines()):
        index, row, column = int(fields[0][1:]), int(fields[3]), int(fields[4])
        if column and row in pairs[index].judged:
            judged[index].append(
                (float(fields[9]), float(fields[8]) / 100, (row, column) in pairs[index].pairs)
            )
    return judged


def print_calibration(title: str, judged: list[Judged]) -> None:
    pooled = [entry for entries in judged for entry in entries]
    bins = defaultdict(list)
    for probability, _, is_right in pooled:
        bins[min(int(10 * probability), 9)].append(is_right - probability)
    gaps = [abs(mean(errors)) for errors in bins.values()]
    cells = []
    for kind in (0, 1):
        trusted = [entry[2] for entry in pooled if entry[kind] >= TRUSTED]
        cells.append(f"{len(trusted) / len(pooled):.1%}; {mean(trusted or [0]):.1%}")
    print_row(title, *cells, f"{mean(gaps):.3f}", f"{max(gaps):.3f}")


def shuffled(pairs: list[KnownPair]) -> list[KnownPair]:
    rng = random.Random(1)
    return [
        KnownPair(pair.query, "".join(rng.sample(pair.target, len(pair.target))), set(), pair.judged)
        for pair in pairs
    ]


def compare_calibration(proteins: list[KnownPair], work: Path) -> None:
    print_heading(
        "pairs", "probability ≥ 0.9: share; right", "safe: share; right", "mean gap of ten bins", "worst"
    )
    judged = judge(proteins, work)
    print_calibration("PREFAB", judged)
    print_calibration(
        "under 20% identity",
        [own for own, pair in zip(judged, proteins, strict=True) if pair.identity() < 0.2],
    )
    print_calibration("local mode", judge(proteins, work, "--mode", "local"))
    for mode in ("global", "local"):
        print_calibration(f"against a shuffle, {mode}", judge(shuffled(proteins), work, "--mode", mode))
    rng = random.Random(2)
    by_rate = {rate: [truth.evolved_dna(rng, 500, rate) for _ in range(200)] for rate in (0.05, 0.15, 0.3)}
    print_calibration("DNA", judge([pair for pairs in by_rate.values() for pair in pairs], work))
    for rate, pairs in by_rate.items():
        print_calibration(f"DNA, {rate:.0%} substituted", judge(pairs, work))
    print_calibration("DNA at 15%, `--distance`", judge(by_rate[0.15], work, "--distance", within=1))


def recovered(pairs: list[KnownPair], rows: list[list[str]]) -> list[float]:
    found = (common.letter_pairs(*two)[0] for two in rows)
    return [len(own & pair.pairs) / len(pair.pairs) for own, pair in zip(found, pairs, strict=True)]


def compare_decoding(pairs: list[KnownPair], work: Path) -> None:
    def muscle(pair: KnownPair) -> list[str]:
        write_fasta(work / "two.fa", common.numbered([pair.query, pair.target]))
        run("muscle", "-align", work / "two.fa", "-output", work / "two.afa", "-threads", 1)
        return [row for _, row in sorted(common.read_fasta(work / "two.afa"))]

    theirs = recovered(pairs, list(map(muscle, pairs)))
    print_heading("alignment", "true letter pairs recovered", "pairs won; lost against MUSCLE")
    print_row("MUSCLE 5", f"{mean(theirs):.3f}", "")
    for decoding in ("score", "accuracy"):
        columns = ("--columns", "query_aligned,target_aligned", "--no-header")
        text = wavealign("align", *files_of(pairs, work), "--decode", decoding, *columns)
        ours = recovered(pairs, [line.split() for line in text.splitlines()])
        leads = [own - other for own, other in zip(ours, theirs, strict=True)]
        print_row(
            f"`--decode {decoding}`",
            f"{mean(ours):.3f}",
            f"{sum(lead > 0 for lead in leads)}; {sum(lead < 0 for lead in leads)}",
        )


def compare_times(data: Path, work: Path) -> None:
    print_heading("work", "seconds", "over the run with CIGARs")
    job = (
        "all-vs-all",
        data / "bench/proteins-1401.fa",
        "--mode",
        "global",
        "--device",
        "cpu",
        "-o",
        work / "out",
    )
    plain, _ = timed(lambda: wavealign(*job))
    for option in ("--confidence", "--decode=accuracy"):
        seconds, _ = timed(lambda option=option: wavealign(*job, option))  # type: ignore[misc]
        print_row(f"1,401 proteins, all against all, `{option}`", f"{seconds:.1f}", f"{seconds / plain:.1f}")
    rng = random.Random(1)
    genome = common.sequence(rng, 100_000)
    for rate in (0, 0.01):
        files = files_of([KnownPair(genome, common.mutated(rng, genome, rate), set(), set())], work)
        for column in ("safe", "confidence"):
            seconds, _ = timed(lambda column=column: wavealign("align", *files, "--columns", column))  # type: ignore[misc]  # noqa: B023
            print_row(f"100 kb, {rate:.0%} apart, `{column}`", f"{seconds:.2f}", "")


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    proteins = truth.prefab(data)[1::2]
    with tempfile.TemporaryDirectory() as folder:
        compare_calibration(proteins, Path(folder))
        compare_decoding(proteins, Path(folder))
        compare_times(data, Path(folder))


if __name__ == "__main__":
    main()
