"""Whether E-values hold on whole proteins, beside blastp.

It uses DB.fasta and QUERY.fasta of Debian's mmseqs2-examples. A reversed protein is related to nothing, but
keeps its composition and its repeats.
"""

import tempfile
from pathlib import Path

import common
from common import THREADS, print_heading, print_row, run, timed, wavealign

Hits = dict[tuple[str, str], float]


def evalues(table: str) -> Hits:
    """The best E-value of each query and target in BLAST's table."""
    hits: Hits = {}
    for fields in map(str.split, table.splitlines()):
        hits.setdefault((fields[0], fields[1]), float(fields[10]))
    return hits


def count(hits: Hits, most: float) -> int:
    return sum(evalue <= most for evalue in hits.values())


def main() -> None:
    common.data_folder(__doc__, required=False)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        database = common.write_fasta(work / "db.fa", common.uniprot("DB"))
        run("makeblastdb", "-in", database, "-dbtype", "prot", "-out", work / "db")
        blastp = [
            "blastp",
            "-db",
            work / "db",
            "-num_threads",
            THREADS,
            "-outfmt",
            6,
            "-max_target_seqs",
            20000,
        ]

        def search(queries: Path, options: list[str] | None) -> Hits:
            if options is None:
                return evalues(run(*blastp, "-query", queries))
            return evalues(wavealign("search", queries, database, "--format", "blast6", *options))

        print_heading(
            "queries", "search", "reversed, E ≤ 1", "reversed, E ≤ 0.001", "of blastp's at 1e-6", "seconds"
        )
        for first in (0, 2):
            records = common.uniprot("QUERY")[first::5]
            real = common.write_fasta(work / "real.fa", records)
            decoys = common.write_fasta(
                work / "decoys.fa", [(name, letters[::-1]) for name, letters in records]
            )
            sure: list[tuple[str, str]] = []
            for title, options in [
                ("blastp", None),
                ("wavealign", []),
                ("`--ignore-composition`", ["--ignore-composition"]),
                ("`--iterations 3`", ["--iterations", "3"]),
            ]:
                seconds, found = timed(lambda: search(real, options), budget=0)  # noqa: B023
                sure = sure or [pair for pair, evalue in found.items() if evalue <= 1e-6]
                share = sum(found.get(pair, 1) <= 0.001 for pair in sure) / len(sure)
                false = search(decoys, options)
                cells = [count(false, 1), count(false, 0.001), f"{share:.2%}", f"{seconds:.1f}"]
                print_row(f"every fifth from {first + 1}", title, *cells)


if __name__ == "__main__":
    main()
