"""What the host does on the GPU path, and what a slow or wrong device costs. It runs on any adapter.

The data folder holds bench/proteins-1401.fa and bench/proteins-351.fa.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import common
from common import WAVEALIGN, print_heading, print_row, run, timed, wavealign

SCORES = ["--columns", "query,target,score"]
SMALL = Path(__file__).resolve().parent.parent / "examples/globins.fa"


def own_seconds(work: Path, file: Path, *options: object) -> float:
    """The CPU time in wavealign's own code, which leaves out the driver and the kernel."""
    rate, record = 4000, work / "perf.data"
    command = [WAVEALIGN, "all-vs-all", file, *options, "-o", "/dev/null"]
    run("perf", "record", "-F", rate, "-o", record, *command)
    rows = map(str.split, run("perf", "report", "-i", record, "--sort", "dso", "--stdio", "-n").splitlines())
    return sum(int(row[1]) for row in rows if row[2:] == ["wavealign"]) / rate


def counts(*arguments: object) -> dict[str, int]:
    command = [str(part) for part in (WAVEALIGN, *arguments, "--device", "gpu", "--timings")]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {name: int(value) for name, value in re.findall(r"^  (\w[\w ]+?) +(\d+)$", log, re.MULTILINE)}


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    large, medium = (data / f"bench/proteins-{count}.fa" for count in (1401, 351))
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        print_heading("all against all", "CPU path, ms", "GPU path, ms", "ratio")
        for title, file, options in [
            ("1,401 proteins, `--min-score 80`", large, [*SCORES, "--min-score", 80]),
            ("1,401 proteins, every score", large, SCORES),
            ("351 proteins, CIGARs", medium, []),
        ]:
            cpu, gpu = (
                own_seconds(work, file, *options, *device) - own_seconds(work, SMALL, *options, *device)
                for device in (["--device", "cpu"], ["--device", "gpu"])
            )
            print_row(title, round(1000 * cpu), round(1000 * gpu), f"{cpu / gpu:.1f}")

    print_heading("CIGARs", "bytes read back for each letter of a pair", "bytes uploaded a pair")
    lengths = [len(letters) for _, letters in common.read_fasta(medium)]
    pairs, letters = len(lengths) * (len(lengths) - 1) // 2, sum(lengths) * (len(lengths) - 1)
    for mode in ("local", "global"):
        found = counts("all-vs-all", medium, "--mode", mode)
        print_row(mode, f"{found['bytes read back'] / letters:.2f}", found["bytes uploaded"] // pairs)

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
