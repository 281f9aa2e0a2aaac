"""Time and peak memory for long pairs, and how both grow with the number of pairs.

The data folder holds MT-human.fa and MT-orang.fa. Without one, a seeded pair of that size is used.
"""

import random
import tempfile
from pathlib import Path

import common
from common import THREADS, WAVEALIGN, mutated, numbered, sequence, write_fasta


def report(title: str, *command: object) -> None:
    seconds, peak, _ = common.measured(*command)
    common.print_row(title, f"{seconds:.2f}", peak)


def pair(work: Path, length: int, divergence: float) -> list[Path]:
    rng = random.Random(length)
    first = sequence(rng, length)
    both = [first, mutated(rng, first, divergence)]
    return [write_fasta(work / f"{side}.fa", numbered([letters])) for side, letters in enumerate(both)]


def main() -> None:
    data = common.data_folder(__doc__, required=False)
    common.print_heading("work", "seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        options = ["--threads", THREADS, "--device", "cpu", "-o", work / "out"]
        genomes = [data / "MT-human.fa", data / "MT-orang.fa"] if data else pair(work, 16_500, 0.15)
        report("two mitochondrial genomes", WAVEALIGN, "align", *genomes, *options)
        report("the same, EMBOSS `stretcher`", "stretcher", *genomes, work / "out", "-auto")
        long = pair(work, 200_000, 0.05)
        report("200 kb at 5% divergence", WAVEALIGN, "align", *long, *options)
        report("the same, `--memory 32M`", WAVEALIGN, "align", *long, *options, "--memory", "32M")
        near = ["near", *genomes, "--within", 10, "--count"]
        report("the mitochondrial genomes, `near --within 10 --count`", WAVEALIGN, *near, *options)
        rng = random.Random(1)
        gene = sequence(rng, 1500)
        genome = "".join(sequence(rng, 141_000) + mutated(rng, gene, 0.02) for _ in range(7))
        files = [
            write_fasta(work / name, numbered([letters]))
            for name, letters in [("gene", gene), ("genome", genome)]
        ]
        report("`--hits 7` for a gene in 1 Mb", WAVEALIGN, "search", *files, "--hits", 7, *options)
        reads = [sequence(rng, 150) for _ in range(1000)]
        sides = {"reads": [mutated(rng, read, 0.02) for read in reads], "sources": reads}
        for thousands in (100, 1000):
            files = [write_fasta(work / name, numbered(side * thousands)) for name, side in sides.items()]
            report(f"{thousands * 1000:,} pairs of reads", WAVEALIGN, "align", *files, *options)
        search = [
            "search",
            write_fasta(work / "read", numbered(reads[:1])),
            files[1],
            "--top",
            5,
            "--memory",
            "64M",
        ]
        report("a read against those 160 MB, `--memory 64M`", WAVEALIGN, *search, *options)
        for count in (1000, 3163):
            proteins = (sequence(rng, rng.randint(50, 300), common.AMINO_ACIDS) for _ in range(count))
            file = write_fasta(work / "proteins.fa", numbered(proteins))
            title = f"{count * (count - 1) // 2:,} protein pairs with CIGARs"
            report(title, WAVEALIGN, "all-vs-all", file, *options)


if __name__ == "__main__":
    main()
