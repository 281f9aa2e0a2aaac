"""Sensitivity, false hits and time on SCOP40, beside blastp and ssearch36.

The data folder holds scop40.fa, whose ids end in /class.fold.superfamily.family.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import common
from common import THREADS, WAVEALIGN, run, timed


def group(name: str, levels: int) -> str:
    """The fold for two levels, and the superfamily for three."""
    return ".".join(name.split("/")[1].split(".")[:levels])


def before_first_false(query: str, hits: list[tuple[float, str]]) -> set[str]:
    limit = min((evalue for evalue, name in hits if group(name, 2) != group(query, 2)), default=float("inf"))
    return {name for evalue, name in hits if evalue < limit and group(name, 3) == group(query, 3)}


def grade(text: str, queries: list[str], sizes: Counter[str]) -> tuple[str, str]:
    """From BLAST's table: the mean share found before the first false hit, and false hits a query."""
    hits: dict[str, dict[str, float]] = defaultdict(dict)
    for fields in map(str.split, text.splitlines()):
        hits[fields[0]].setdefault(fields[1], float(fields[10]))
    shares, false = [], 0
    for query in queries:
        found = [(evalue, name) for name, evalue in hits[query].items() if name != query]
        false += sum(evalue <= 1 and group(name, 2) != group(query, 2) for evalue, name in found)
        if relatives := sizes[group(query, 3)] - 1:
            shares.append(len(before_first_false(query, found)) / relatives)
    return f"{sum(shares) / len(shares):.3f}", f"{false / len(queries):.2f}"


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    scop = data / "scop40.fa"
    records = common.read_fasta(scop)
    sizes = Counter(group(name, 3) for name, _ in records)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        queries = common.write_fasta(work / "queries.fa", records[::16])
        run("makeblastdb", "-in", scop, "-dbtype", "prot", "-out", work / "db")
        blastp = ["blastp", "-db", work / "db", "-num_threads", THREADS, "-outfmt", 6]
        ssearch = ["ssearch36", "-q", "-m", 8, "-s", "BP62", "-T", THREADS]

        def ours(*options: object) -> Callable[[], str]:
            return lambda: common.wavealign("search", queries, scop, "--format", "blast6", *options)

        common.print_heading("search", "found before the first false hit", "false hits at E ≤ 1", "seconds")
        for title, search in [
            ("blastp", lambda: run(*blastp, "-query", queries)),
            ("ssearch36, BLOSUM62 11/1", lambda: run(*ssearch, queries, scop)),
            ("wavealign", ours()),
            ("`--prefilter`", ours("--prefilter")),
            ("BLOSUM50 13/2", ours("--matrix=BLOSUM50", "--gap-open=13", "--gap-extend=2")),
        ]:
            seconds, text = timed(search, budget=5)
            common.print_row(
                title, *grade(text, [name for name, _ in records[::16]], sizes), f"{seconds:.1f}"
            )

        common.print_heading("all against all, E ≤ 0.001", "seconds", "peak MB")
        for title, command in [
            ("wavealign", [WAVEALIGN, "all-vs-all", scop, "--evalue", 0.001, "--threads", THREADS]),
            ("blastp", [*blastp, "-query", scop, "-evalue", 0.001]),
        ]:
            run("time", "-f", "%e %M", "-o", work / "used", *command)
            elapsed, peak = (work / "used").read_text().split()
            common.print_row(title, elapsed, int(peak) // 1024)


if __name__ == "__main__":
    main()
