"""Times wavealign against its peers, and checks that their scores agree with ours.

The data folder holds scop40.fa and bench/16s-100.fa.
Without one, seeded random data of the same shape is used.
"""

import dataclasses
import random
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import common
import peers
from common import Records, numbered, sequence, write_fasta
from peers import Job, Measured

Peers = dict[str, Callable[[Job], Measured]]


def load(data: Path | None, rng: random.Random) -> tuple[Records, Records]:
    """Protein domains, and related genes."""
    if data:
        return common.read_fasta(data / "scop40.fa"), common.read_fasta(data / "bench/16s-100.fa")
    lengths = (20 + int(rng.gammavariate(2.0, 78.0)) for _ in range(11_206))
    ancestor = sequence(rng, 1460)
    return (
        numbered(sequence(rng, length, common.AMINO_ACIDS) for length in lengths),
        numbered(common.mutated(rng, ancestor, 0.12) for _ in range(100)),
    )


def make_jobs(data: Path | None, work: Path) -> list[tuple[str, Job, Peers]]:
    rng = random.Random(1)
    proteins, genes = load(data, rng)
    windows = [sequence(rng, 200) for _ in range(200_000)]
    reads = (common.mutated(rng, window[20:190], 0.03)[:150] for window in windows)
    query = min(proteins, key=lambda record: abs(len(record[1]) - 300))
    contents = [proteins, proteins[::8], proteins[::32], [query], genes, numbered(reads), numbered(windows)]
    every, large, small, one, rrna, queries, targets = (
        write_fasta(work / f"{index}.fa", records) for index, records in enumerate(contents)
    )
    tracers: Peers = {"Opal": peers.opal, "parasail": peers.parasail_command}
    scorers = tracers | {"StringZilla": peers.string_zilla}
    local = scorers | {"ssearch36": peers.ssearch}
    return [
        ("1,401 proteins, local scores", Job("all-vs-all", [large], "local", cigars=False), local),
        ("1,401 proteins, global scores", Job("all-vs-all", [large], "global", cigars=False), scorers),
        ("351 proteins, local CIGARs", Job("all-vs-all", [small], "local", cigars=True), tracers),
        (
            "100 16S genes, global CIGARs",
            Job("all-vs-all", [rrna], "global", cigars=True, dna=True),
            tracers | {"vsearch": peers.vsearch},
        ),
        ("1 against 11,206 proteins, local scores", Job("align", [one, every], "local", cigars=False), local),
        (
            "200,000 DNA pairs, global CIGARs",
            Job("align", [queries, targets], "global", cigars=True, dna=True),
            {"parasail": peers.parasail_library},
        ),
    ]


def ours(job: Job, out: Path) -> tuple[float, list[int], int]:
    """Seconds for the whole command, its scores, and its cells."""
    command = [job.command, *job.files, "--mode", job.mode, "--device", "cpu", "--no-header"]
    columns = "query,target,score" + (",query_start,target_start,cigar" if job.cigars else "")
    seconds, _ = common.timed(lambda: common.wavealign(*command, "--columns", columns, "-o", out))
    scores = [int(line.split("\t")[2]) for line in out.read_text().splitlines()]
    lengths = common.wavealign(*command, "--columns", "query_length,target_length").split()
    return seconds, scores, sum(int(n) * int(m) for n, m in zip(lengths[::2], lengths[1::2], strict=True))


def compare_shaders(job: Job) -> None:
    """On a software driver this only guards against a naive kernel."""
    job = dataclasses.replace(job, cigars=False)
    command = [job.command, *job.files, "--device", "gpu", "--columns", "score"]
    seconds, _ = common.timed(lambda: common.wavealign(*command))
    print(
        f"Local scores on the best adapter: {peers.parasail_command(job)[0] / seconds:.3f} of parasail's rate."
    )


def main() -> None:
    data = common.data_folder(__doc__, required=False)
    common.print_heading("work", "wavealign, GCUPS", "peers, GCUPS", "ratio to the fastest")
    with tempfile.TemporaryDirectory() as work:
        jobs = make_jobs(data, Path(work))
        for title, job, rivals in jobs:
            seconds, scores, cells = ours(job, Path(work) / "ours.tsv")
            results = sorted((*measure(job), name) for name, measure in rivals.items())
            remarks = []
            for their_seconds, their_scores, name in results:
                differing = (Counter(scores) - Counter(their_scores)).total()
                warning = f" (**{differing:,} scores differ**)" if differing else ""
                remarks.append(f"{name} {cells / their_seconds / 1e9:.1f}{warning}")
            ratio = f"{results[0][0] / seconds:.1f}×"
            common.print_row(title, f"{cells / seconds / 1e9:.1f}", ", ".join(remarks), ratio)
        compare_shaders(jobs[2][1])


if __name__ == "__main__":
    main()
