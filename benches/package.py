"""The Python package beside the command, Biopython and parasail.

The data folder holds scop40.fa and bench/proteins-1401.fa.
"""

import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

import common
import parasail
import wavealign
from Bio import Align
from Bio.Align import substitution_matrices
from common import THREADS, print_heading, print_row, timed

Pair = tuple[str, str]


def compare_batches(family: Path) -> None:
    print_heading(
        "1,401 proteins, all against all", "command, s", "Python, s", "ratio", "then `to_pandas`, s"
    )
    for title, columns in [("scores", "query,target,score"), ("CIGARs", "query,target,score,identity,cigar")]:
        command, _ = timed(
            partial(common.wavealign, "all-vs-all", family, "--columns", columns, "-o", "/dev/null"), 10
        )
        ours, hits = timed(partial(wavealign.all_vs_all, family, columns=columns, threads=THREADS), 10)
        print_row(
            title, f"{command:.2f}", f"{ours:.2f}", f"{ours / command:.2f}", f"{timed(hits.to_pandas)[0]:.2f}"
        )


def compare_loops(pairs: list[Pair], is_local: bool) -> None:
    """Each gives a score, and the alignment as a CIGAR or as coordinates."""
    ours = wavealign.Aligner(mode="local" if is_local else "global")
    blosum62, mode = substitution_matrices.load("BLOSUM62"), "local" if is_local else "global"
    theirs = Align.PairwiseAligner(
        mode=mode, substitution_matrix=blosum62, open_gap_score=-12, extend_gap_score=-1
    )

    def with_function(query: str, target: str) -> tuple[object, object]:
        found = wavealign.align(query, target, mode="local" if is_local else "global")
        return found.score, found.cigar

    def with_aligner(query: str, target: str) -> tuple[object, object]:
        found = ours.align(query, target)
        return found.score, found.cigar

    def with_biopython(query: str, target: str) -> tuple[object, object]:
        found = theirs.align(target, query)[0]
        return found.score, found.coordinates

    def with_parasail(
        kernel: Callable[..., parasail.Result], query: str, target: str
    ) -> tuple[object, object]:
        found = kernel(query, target, 12, 1, parasail.blosum62)
        return found.score, found.cigar.decode

    def measure(align: Callable[[str, str], tuple[object, object]]) -> tuple[float, list[object]]:
        seconds, scores = timed(lambda: [align(*pair)[0] for pair in pairs])
        return 1e6 * seconds / len(pairs), scores

    kernels = [
        getattr(parasail, f"{'sw' if is_local else 'nw'}_trace_{method}_16") for method in ("scan", "striped")
    ]
    fastest = min((measure(partial(with_parasail, kernel)) for kernel in kernels), key=lambda own: own[0])
    runs = [*map(measure, (with_function, with_aligner, with_biopython)), fastest]
    print_row(mode, *(f"{micros:.1f}" for micros, _ in runs), runs[0][1] == runs[1][1] == runs[2][1])


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    compare_batches(data / "bench/proteins-1401.fa")
    domains = [letters for _, letters in common.read_fasta(data / "scop40.fa") if 90 <= len(letters) <= 110]
    rng = random.Random(1)
    pairs = [(rng.choice(domains), rng.choice(domains)) for _ in range(5000)]
    print_heading(
        "µs a pair of 100 residues", "`align`", "`Aligner.align`", "Biopython", "parasail", "same scores"
    )
    for is_local in (False, True):
        compare_loops(pairs, is_local)


if __name__ == "__main__":
    main()
