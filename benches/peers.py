"""Other exact aligners, each in its best set-up. Each returns its seconds and its scores.

Those that are Python modules are timed without start-up, input or output.
"""

import os
import pty
import re
import subprocess
from dataclasses import dataclass
from multiprocessing.pool import Pool, ThreadPool
from pathlib import Path

import numpy as np
import parasail
import pyopal
import stringzilla
import stringzillas
from common import THREADS, read_fasta, run, timed
from scoring_matrices import ScoringMatrix

Measured = tuple[float, list[int]]


@dataclass(frozen=True)
class Job:
    """A wavealign command under its default scheme."""

    command: str
    files: list[Path]
    mode: str
    cigars: bool
    dna: bool = False

    def sequences(self, side: int) -> list[str]:
        return [letters.upper() for _, letters in read_fasta(self.files[side])]

    @property
    def gaps(self) -> tuple[int, int]:
        """The costs of a gap's first letter and of each later one."""
        return (7, 2) if self.dna else (12, 1)

    @property
    def algorithm(self) -> str:
        return "sw" if self.mode == "local" else "nw"

    def matrix(self) -> ScoringMatrix:
        if self.dna:
            return ScoringMatrix.from_match_mismatch(2, -3, alphabet="ACGT")
        return ScoringMatrix.from_name("BLOSUM62")


def opal(job: Job) -> Measured:
    aligner = pyopal.Aligner(job.matrix(), gap_open=job.gaps[0], gap_extend=job.gaps[1])
    targets = sorted(job.sequences(-1), key=len)
    database = pyopal.Database(targets, aligner.alphabet)
    if job.command == "all-vs-all":
        spans = [(query, index + 1, len(targets)) for index, query in enumerate(targets[:-1])]
    else:
        query = job.sequences(0)[0]
        spans = [(query, start, start + 1024) for start in range(0, len(targets), 1024)]
    options = {"mode": "full" if job.cigars else "score", "algorithm": job.algorithm}

    def align(query: str, start: int, end: int) -> list[int]:
        results = aligner.align(query, database, start=start, end=end, **options)
        return [result.score for result in results]

    with ThreadPool(THREADS) as pool:
        seconds, rows = timed(lambda: pool.starmap(align, spans, chunksize=1))
    return seconds, [score for row in rows for score in row]


def string_zilla(job: Job) -> Measured:
    matrix = job.matrix()
    size = len(matrix.alphabet)
    classes, costs = np.zeros(256, np.uint8), np.zeros((32, 32), np.int8)
    classes[list(matrix.alphabet.encode())] = range(size)
    costs[:size, :size] = np.array(matrix)
    scope = stringzillas.DeviceScope(cpu_cores=THREADS)
    kinds = {"sw": stringzillas.SmithWatermanScores, "nw": stringzillas.NeedlemanWunschScores}
    engine = kinds[job.algorithm](classes, costs, -job.gaps[0], -job.gaps[1], scope)
    sets = [stringzilla.Strs(sorted(job.sequences(side), key=len)) for side in range(len(job.files))]
    seconds, scores = timed(lambda: engine(*sets, device=scope))
    wanted = scores[np.triu_indices(len(scores), 1)] if len(sets) == 1 else scores.ravel()
    return seconds, wanted.tolist()


def parasail_command(job: Job) -> Measured:
    kernel = "striped_profile_sat" if job.mode == "local" else "scan_profile_16"
    out = job.files[0].with_name("parasail.out")
    command = ["parasail_aligner", "-x", "-t", THREADS, "-o", job.gaps[0], "-e", job.gaps[1]]
    if job.cigars:
        kernel = "trace_" + kernel.replace("_profile", "")
        command += ["-O", "SAM"]
    command += ["-a", f"{job.algorithm}_{kernel}", "-g", out, "-f", job.files[-1]]
    command += ["-q", job.files[0]] if len(job.files) == 2 else []
    command += ["-d", "-M", 2, "-X", 3] if job.dna else []
    # It takes any standard input but a terminal for a file of queries.
    master, terminal = pty.openpty()
    seconds, _ = timed(lambda: subprocess.run(list(map(str, command)), stdin=terminal, check=True))
    os.close(master)
    os.close(terminal)
    pattern = r"AS:i:(-?\d+)" if job.cigars else r"(?m)^(?:\d+,){4}(-?\d+)"
    return seconds, [int(score) for score in re.findall(pattern, out.read_text())]


def _trace_pairs(pairs: list[tuple[str, str]]) -> list[int]:
    matrix = parasail.matrix_create("ACGT", 2, -3)
    results = (parasail.nw_trace_scan_16(query, target, 7, 2, matrix) for query, target in pairs)
    return [result.score for result in results if result.cigar]


def parasail_library(job: Job) -> Measured:
    """For one-to-one global DNA pairs, which no peer's command line takes."""
    pairs = list(zip(job.sequences(0), job.sequences(1), strict=True))
    with Pool(THREADS) as pool:
        shares = [pairs[start::THREADS] for start in range(THREADS)]
        seconds, rows = timed(lambda: pool.map(_trace_pairs, shares))
    return seconds, [score for row in rows for score in row]


def ssearch(job: Job) -> Measured:
    """For all against all it fills both triangles, so half of its time is counted."""
    count = len(job.sequences(-1))
    options = ["-q", "-p", "-T", THREADS, "-s", "BL62", "-f", -11, "-g", -1, "-z", -1, "-d", 0]
    seconds, text = timed(lambda: run("ssearch36", *options, "-b", count, job.files[0], job.files[-1]))
    places = {name: place for place, (name, _) in enumerate(read_fasta(job.files[-1]))}
    scores = []
    for query, report in enumerate(text.split("The best scores are:")[1:]):
        first = query + 1 if len(job.files) == 1 else 0
        hits = re.findall(r"(?m)^(\S+) .*\( *\d+\) +(\d+)", report.partition("\n\n")[0])
        scores += [int(score) for name, score in hits if places[name] >= first]
    return seconds / (2 if len(job.files) == 1 else 1), scores


def vsearch(job: Job) -> Measured:
    options = ["--acceptall", "--threads", THREADS, "--qmask", "none", "--quiet"]
    options += ["--match", 2, "--mismatch", -3, "--gapopen", 7, "--gapext", 2]
    options += ["--userfields", "raw+caln", "--userout", "-"]
    seconds, text = timed(lambda: run("vsearch", "--allpairs_global", job.files[0], *options))
    return seconds, [int(line.split()[0]) for line in text.splitlines()]
