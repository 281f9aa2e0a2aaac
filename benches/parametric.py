"""Times exact maps of parameter space, beside parasail on a grid of penalties."""

import json
import random
from multiprocessing.pool import Pool

import common
import parasail
from common import THREADS, timed, wavealign

# The variable domains of PDB 7FAB.
LIGHT = (
    "ASVLTQPPSVSGAPGQRVTISCTGSSSNIGAGHNVKWYQQLPGTAPKLLIFHNNARFSVSKSGTSATLAITGLQAEDEADYYCQSYDRSLRVFGGGTKLTVLR"
)
HEAVY = (
    "AVQLEQSGPGLVRPSQTLSLTCTVSGTSFDDYYWTWVRQPPGRGLEWIGYVFYTGTTLLDPSLRGRVTMLVNTSKNQFSLRLSSVTAADTAVYYCARNLIAGGIDVW"
    "GQGSLVTVSS"
)


def grid_row(kernel: str, pair: list[str], gap_open: int) -> list[int]:
    profile = parasail.profile_create_16(pair[0], parasail.matrix_create("ACGT", 2, -3))
    align = getattr(parasail, kernel)
    return [align(profile, pair[1], gap_open + extend, extend).score for extend in range(1, 101)]


def report(title: str, *arguments: object) -> None:
    seconds, text = timed(lambda: wavealign("parametric", "--literal", *arguments, "--format", "jsonl"))
    found = json.loads(text)
    common.print_row(title, len(found["regions"]), found["probes"], f"{seconds:.3f}")


def main() -> None:
    data = common.data_folder(__doc__, required=False)
    rng = random.Random(1)
    pair = [common.sequence(rng, 400) for _ in range(2)]
    gaps = ["--vary", "gap-open=0..100", "--vary", "gap-extend=0..100"]
    common.print_heading("work", "regions", "probes", "seconds")
    with Pool(THREADS) as pool:
        for mode, algorithm in [("global", "nw"), ("local", "sw")]:
            report(f"400 random bases, {mode}, exact", *pair, "--mode", mode, *gaps)
            times = []
            for method in ("scan", "striped"):
                rows = [(f"{algorithm}_{method}_profile_16", pair, gap_open) for gap_open in range(100)]
                times.append(timed(lambda rows=rows: pool.starmap(grid_row, rows))[0])  # type: ignore[misc]
            common.print_row("the same, parasail on a 100 × 100 grid", "", "10,000", f"{min(times):.3f}")
    if data:
        genes = [letters for _, letters in common.read_fasta(data / "bench/16s-100.fa")[:2]]
        report("two 16S genes, global", *genes, *gaps)
    options = [f"--vary={name}=0..1000" for name in ("matrix-offset", "gap-open", "gap-extend")]
    report(
        "7FAB light against heavy, three dimensions",
        LIGHT,
        HEAVY,
        "--mode=local",
        "--matrix=PAM250",
        *options,
    )


if __name__ == "__main__":
    main()
