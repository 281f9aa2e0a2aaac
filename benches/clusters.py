"""Exact clustering beside vsearch and CD-HIT.

The data folder holds 16s.fa.gz.
"""

import random
import tempfile
from pathlib import Path

import common
from common import THREADS, WAVEALIGN, Records, measured, print_heading, print_row, write_fasta


def amplicons(genes: Records, count: int) -> Records:
    """About 400 bases from the middle of a gene, with 1% of errors. A few genes give most of them."""
    rng = random.Random(1)
    chosen = rng.choices(genes, [1 / (rank + 10) for rank in range(len(genes))], k=count)
    return common.numbered(common.mutated(rng, letters[340:740], 0.01) for _, letters in chosen)


def compare(
    work: Path, title: str, records: Records, percent: int, peer: str, linkage: str = "greedy"
) -> None:
    file, chosen = write_fasta(work / "in.fa", records), work / "chosen.fa"
    options = ["--min-identity", percent, "--linkage", linkage, "--threads", THREADS]
    seconds, peak, _ = measured(WAVEALIGN, "cluster", file, *options, "--representatives", chosen)
    cells: list[object] = [title, f"{seconds:.2f}", peak, len(common.read_fasta(chosen))]
    commands: dict[str, list[object]] = {
        "vsearch": [
            "--cluster_fast",
            file,
            "--id",
            percent / 100,
            "--threads",
            THREADS,
            "--centroids",
            chosen,
        ],
        "cd-hit": ["-i", file, "-c", percent / 100, "-T", THREADS, "-o", chosen],
    }
    if peer:
        theirs, _, _ = measured(peer, *commands[peer])
        cells += [peer, f"{theirs:.2f}", len(common.read_fasta(chosen)), f"{seconds / theirs:.2f}"]
    print_row(*cells)


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    genes, proteins = common.read_fasta(data / "16s.fa.gz"), common.uniprot("DB")
    print_heading(
        "work", "seconds", "peak MB", "clusters", "peer", "its seconds", "its clusters", "our time over its"
    )
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        compare(work, "1,000 16S genes at 97%", genes[:1000], 97, "vsearch")
        compare(work, "5,000 proteins at 90%", proteins[:5000], 90, "cd-hit")
        compare(work, "100,000 amplicons at 97%", amplicons(genes, 100_000), 97, "vsearch")
        compare(work, "3,994 16S genes at 97%, single linkage", genes, 97, "", "single")


if __name__ == "__main__":
    main()
