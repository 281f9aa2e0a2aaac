"""Multiple alignment of large families beside FAMSA, of genomes beside MAFFT, and a large tree.

The data folder holds large-families/in/NAME.SIZE.fa.gz, and the trusted rows in large-families/ref/NAME.SIZE.afa.
"""

import random
import tempfile
from pathlib import Path
from statistics import mean

import common
import numpy as np
import pyfamsa
from common import THREADS, WAVEALIGN, Records, measured, print_heading, print_row, timed, write_fasta
from families import recovered


def famsa(records: Records) -> tuple[float, Records]:
    sequences = [pyfamsa.Sequence(name.encode(), letters.encode()) for name, letters in records]
    seconds, rows = timed(lambda: pyfamsa.Aligner(threads=THREADS).align(sequences), budget=1)
    return seconds, [(row.id.decode(), row.sequence.decode()) for row in rows]


def compare_families(folder: Path, size: int) -> None:
    rows = []
    for path in sorted(folder.glob(f"in/*.{size}.fa.gz")):
        reference = common.read_fasta(folder / "ref" / path.name.replace(".fa.gz", ".afa"))
        seconds, peak, text = measured(WAVEALIGN, "msa", path, "--threads", THREADS)
        their_seconds, theirs = famsa(common.read_fasta(path))
        rows.append(
            (
                recovered(reference, common.parse_fasta(text)),
                seconds,
                peak,
                recovered(reference, theirs),
                their_seconds,
            )
        )
    shares, times, peaks, their_shares, their_times = zip(*rows, strict=True)
    cells = [
        f"{mean(shares):.3f}",
        f"{sum(times):.1f}",
        max(peaks),
        f"{mean(their_shares):.3f}",
        f"{sum(their_times):.1f}",
    ]
    print_row(f"{len(rows)} families of {size:,}", *cells)


def compare_genomes(work: Path) -> None:
    print_heading("genomes of 30 kb, each 1% from an earlier one", "seconds", "peak MB", "MAFFT's seconds")
    rng = random.Random(1)
    genomes = [common.sequence(rng, 30_000)]
    while len(genomes) < 100:
        genomes.append(common.mutated(rng, rng.choice(genomes), 0.01))
    for count in (4, 100):
        file = write_fasta(work / "genomes.fa", common.numbered(genomes[:count]))
        seconds, peak, _ = measured(WAVEALIGN, "msa", file, "--threads", THREADS)
        theirs = f"{measured('mafft', '--quiet', '--thread', THREADS, file)[0]:.1f}" if count < 10 else ""
        print_row(count, f"{seconds:.1f}", peak, theirs)


def time_tree(work: Path, count: int) -> None:
    points = np.random.default_rng(1).random((count, 8))
    with (work / "matrix.phy").open("w") as file:
        print(count, file=file)
        for index, point in enumerate(points):
            print(f"s{index}", *map("{:.6f}".format, np.linalg.norm(points - point, axis=1)), file=file)
    seconds, peak, _ = measured(WAVEALIGN, "tree", "--distances", work / "matrix.phy")
    print(f"Neighbour joining of {count:,} from a PHYLIP file: {seconds:.1f} s and {peak} MB.")


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    print_heading(
        "work", "letter pairs recovered", "seconds", "peak MB", "FAMSA's letter pairs", "its seconds"
    )
    for size in (1000, 10_000):
        compare_families(data / "large-families", size)
    with tempfile.TemporaryDirectory() as folder:
        compare_genomes(Path(folder))
        time_tree(Path(folder), 4000)


if __name__ == "__main__":
    main()
