"""Every site of guides, reads and genes on both strands of a genome, on one thread, beside Sassy.

wavealign is timed as a whole command, with CIGARs. Sassy is timed without reading and writing, by the
quickest of its ways to search with many patterns.
"""

import random
import tempfile
from pathlib import Path

import common
import sassy
from common import WAVEALIGN, numbered, run, timed, write_fasta
from similar import changed

# The count, the length and the greatest distance of each kind of query.
QUERIES = {"guides": (64, 23, 3), "reads": (64, 150, 8), "genes": (8, 1000, 50)}


def taken_from(genome: str, count: int, length: int, most: int) -> list[str]:
    """Queries of exactly that length from either strand, with about half of the differences allowed."""
    rng = random.Random(length)
    starts = (rng.randrange(len(genome) - 2 * length) for _ in range(count))
    queries = (changed(rng, genome[start : start + 2 * length], most / length / 2) for start in starts)
    return [rng.choice([query[:length], common.reverse_complement(query[:length])]) for query in queries]


def by_sassy(queries: list[str], genome: str, most: int) -> tuple[float, list[tuple[int, int, int]]]:
    """Its seconds, and the query, start and end of each site."""
    patterns, text = [query.encode() for query in queries], genome.encode()
    ways = [("dna", "single"), ("iupac", "single"), ("iupac", "batch_patterns")]

    def search(alphabet: str, mode: str) -> tuple[float, list[tuple[int, int, int]]]:
        searcher = sassy.Searcher(alphabet)
        seconds, found = timed(lambda: searcher.search_many(patterns, [text], most, 1, mode))
        return seconds, [(site.pattern_idx, site.text_start, site.text_end) for site in found]

    return min(search(*way) for way in ways)


def compare(work: Path, title: str, genome: str, kind: str) -> None:
    count, length, most = QUERIES[kind]
    queries = taken_from(genome, count, length, most)
    files = [
        write_fasta(work / f"{side}.fa", numbered(each)) for side, each in enumerate([queries, [genome]])
    ]
    options = ["--mode", "fit", "--distance", "--max-distance", most, "--hits", 100, "--no-header"]
    command = [WAVEALIGN, "search", *files, *options, "--threads", 1, "--device", "cpu"]
    ours, text = timed(lambda: run(*command))
    rows = (line.split("\t") for line in text.splitlines())
    sites = [(int(row[0][1:]), int(row[6]) - 1, int(row[7])) for row in rows]
    theirs, their_sites = by_sassy(queries, genome, most)
    missed = sum(
        not any(ours[0] == query and ours[1] < end and start < ours[2] for ours in sites)
        for query, start, end in their_sites
    )
    title = f"{count} {kind} of {length:,} within {most}, {title}"
    common.print_row(title, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.2f}×", len(sites), missed)


def main() -> None:
    common.data_folder(__doc__, required=False)
    genomes = {
        "random 5 Mb": common.sequence(random.Random(1), 5_000_000),
        "E. coli": common.genome("E.Coli", "MG1655-K12")[0][1],
    }
    common.print_heading("work", "seconds", "Sassy's", "our speed", "sites", "of Sassy's, missed")
    with tempfile.TemporaryDirectory() as folder:
        for title, genome in genomes.items():
            for kind in QUERIES:
                compare(Path(folder), title, genome, kind)


if __name__ == "__main__":
    main()
