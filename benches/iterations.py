"""Iterated search of SCOP40 beside jackhmmer, graded as in `scop`.

The data folder holds scop40.fa.
"""

import tempfile
from collections import Counter
from pathlib import Path

import common
from common import THREADS, print_heading, print_row, run, timed, wavealign
from scop import grade, group


def jackhmmer(queries: Path, scop: Path) -> str:
    """Its last round, as BLAST's table."""
    table = queries.with_suffix(".tbl")
    run(
        "jackhmmer", "-N", 3, "--cpu", THREADS, "--noali", "-o", "/dev/null", "--tblout", table, queries, scop
    )
    rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
    return "".join(f"{row[2]} {row[0]} {'0 ' * 8}{row[4]}\n" for row in rows)


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    scop = data / "scop40.fa"
    records = common.read_fasta(scop)
    sizes = Counter(group(name, 3) for name, _ in records)
    print_heading("queries", "search", "found before the first false hit", "false hits at E ≤ 1", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        for first in (0, 8):
            own = records[first::16]
            queries = common.write_fasta(Path(folder) / "queries.fa", own)
            for title, search in [
                (
                    "`--iterations 3`",
                    lambda *files: wavealign("search", *files, "--iterations", 3, "--format", "blast6"),
                ),
                ("jackhmmer, 3 rounds", jackhmmer),
            ]:
                seconds, text = timed(lambda: search(queries, scop), budget=0)  # noqa: B023
                cells = grade(text, [name for name, _ in own], sizes)
                print_row(f"every 16th from {first + 1}", title, *cells, f"{seconds:.1f}")


if __name__ == "__main__":
    main()
