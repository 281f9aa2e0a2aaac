"""What the host does on the GPU path, and what a slow or wrong device costs. It runs on any adapter.

The data folder holds bench/proteins-1401.fa and bench/proteins-351.fa.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import common
from card_model import CARDS, cells_of, lengths_of
from common import WAVEALIGN, print_heading, print_row, run, timed, wavealign

SCORES = ["--columns", "query,target,score"]
# A card sits on PCIe 4.0 x16, beside eight cores like this machine's.
BUS_BYTES, HOST_CORES = 25e9, 8
SMALL = Path(__file__).resolve().parent.parent / "examples/globins.fa"


def own_seconds(work: Path, file: Path, *options: object) -> float:
    """The CPU time in wavealign's own code, which leaves out the driver and the kernel."""
    rate, record = 4000, work / "perf.data"
    command = [WAVEALIGN, "all-vs-all", file, *options, "-o", "/dev/null"]
    run("perf", "record", "-F", rate, "-o", record, *command)
    rows = map(str.split, run("perf", "report", "-i", record, "--sort", "dso", "--stdio", "-n").splitlines())
    return sum(int(row[1]) for row in rows if row[2:] == ["wavealign"]) / rate


def counts(*arguments: object) -> dict[str, float]:
    command = [str(part) for part in (WAVEALIGN, *arguments, "--device", "gpu", "--timings")]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {name: float(value) for name, value in re.findall(r"(?m)^ *(\w[\w ]+?):? +([\d.]+)(?:$|%)", log)}


def print_model(title: str, host_seconds: float, file: Path, *options: object) -> None:
    """What a whole command would reach on each card, where the slowest of the card, the bus and the host decides."""
    found, lengths = counts("all-vs-all", file, *options), lengths_of(file)
    cells = cells_of(lengths)
    bus = cells / (found["bytes uploaded"] + found["bytes read back"]) * BUS_BYTES
    host = cells / host_seconds * HOST_CORES
    for card in CARDS:
        kernel = card.scores if options else card.directions
        rate = card.rate(kernel, lengths)
        rates = (card.bound(kernel), rate, bus, host, min(rate, bus, host))
        print_row(title, card.name, *(f"{rate / 1e9:,.0f}" for rate in rates))


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    large, medium = (data / f"bench/proteins-{count}.fa" for count in (1401, 351))
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        print_heading("all against all", "CPU path, ms", "GPU path, ms", "ratio")
        jobs: list[tuple[str, Path, list[object]]] = [
            ("1,401 proteins, `--min-score 80`", large, [*SCORES, "--min-score", 80]),
            ("1,401 proteins, every score", large, [*SCORES]),
            ("351 proteins, CIGARs", medium, []),
        ]
        host_seconds = []
        for title, file, options in jobs:
            cpu, gpu = (
                own_seconds(work, file, *options, *device) - own_seconds(work, SMALL, *options, *device)
                for device in (["--device", "cpu"], ["--device", "gpu"])
            )
            host_seconds.append(gpu)
            print_row(title, round(1000 * cpu), round(1000 * gpu), f"{cpu / gpu:.1f}")

    print_heading("model, GCUPS", "on", "kernel's bound", "card", "bus", "host", "command")
    for (title, file, options), seconds in zip(jobs, host_seconds, strict=True):
        print_model(title, seconds, file, *options)

    print_heading("CIGARs", "bytes read back for each letter of a pair", "bytes uploaded a pair")
    lengths = lengths_of(medium)
    pairs, letters = len(lengths) * (len(lengths) - 1) // 2, sum(lengths) * (len(lengths) - 1)
    for mode in ("local", "global"):
        found = counts("all-vs-all", medium, "--mode", mode)
        print_row(mode, f"{found['bytes read back'] / letters:.2f}", round(found["bytes uploaded"] / pairs))

    print_heading("1,401 proteins, global CIGARs, one thread", "seconds", "same bytes")
    job = ["all-vs-all", large, "--mode", "global", "--threads", 1]
    expected = None
    for title, flags in [("CPU", ["--device", "cpu"]), ("`auto` with the first adapter", ["--any-adapter"])]:
        seconds, text = timed(lambda flags=flags: run(WAVEALIGN, *job, *flags), budget=10)  # type: ignore[misc]
        expected = expected or text
        print_row(title, f"{seconds:.2f}", text == expected)

    wrong = wavealign("all-vs-all", medium, "--device", "gpu", "--inject-fault", "wrong-scores")
    print("With wrong scores injected, the same bytes:", wrong == wavealign("all-vs-all", medium))


if __name__ == "__main__":
    main()
