"""What the comparison scripts share: FASTA files, seeded data, and timed commands."""

import argparse
import gzip
import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
Records = list[tuple[str, str]]

THREADS = 2
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
WAVEALIGN = Path(__file__).resolve().parent.parent / "target/release/wavealign"


def data_folder(description: str | None, *, required: bool) -> Path | None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, nargs=None if required else "?")
    folder: Path | None = parser.parse_args().data
    return folder


def parse_fasta(text: str) -> Records:
    entries = (entry.partition("\n") for entry in ("\n" + text).split("\n>")[1:])
    return [(head.split()[0], "".join(body.split())) for head, _, body in entries]


def read_fasta(path: Path) -> Records:
    contents = path.read_bytes()
    return parse_fasta((gzip.decompress(contents) if path.suffix == ".gz" else contents).decode())


def uniprot(name: str) -> Records:
    """DB or QUERY of Debian's mmseqs2-examples."""
    return read_fasta(Path(f"/usr/share/doc/mmseqs2/example-data/{name}.fasta.gz"))


def genome(species: str, strain: str) -> Records:
    """A bacterial genome of Debian's ragout-examples."""
    return read_fasta(Path(f"/usr/share/doc/ragout/examples/{species}/references/{strain}.fasta.gz"))


def write_fasta(path: Path, records: Iterable[tuple[str, str]]) -> Path:
    path.write_text("".join(f">{name}\n{letters}\n" for name, letters in records))
    return path


def numbered(sequences: Iterable[str]) -> Records:
    return [(f"s{index}", letters) for index, letters in enumerate(sequences)]


def sequence(rng: random.Random, length: int, letters: str = "ACGT") -> str:
    return "".join(rng.choices(letters, k=length))


def reverse_complement(bases: str) -> str:
    return bases.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def mutated(rng: random.Random, bases: str, rate: float) -> str:
    """A copy with that share of places changed, a fifth of them by a gap."""

    def change(base: str) -> str:
        others = "ACGT".replace(base, "")
        return rng.choices([rng.choice(others), "", base + rng.choice("ACGT")], [8, 1, 1])[0]

    return "".join(change(base) if rng.random() < rate else base for base in bases)


def letter_pairs(first: str, second: str) -> tuple[set[tuple[int, int]], set[int]]:
    """The upper-case letter pairs of two aligned rows, and the first row's upper-case places, from 1."""
    pairs, core = set(), set()
    row = column = 0
    for above, below in zip(first, second, strict=True):
        row, column = row + above.isalpha(), column + below.isalpha()
        if above.isupper():
            core.add(row)
            if below.isupper():
                pairs.add((row, column))
    return pairs, core


def without_gaps(records: Records) -> Records:
    return [(name, "".join(filter(str.isalpha, row)).upper()) for name, row in records]


def run(*command: object) -> str:
    arguments = [str(argument) for argument in command]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{arguments[0]} failed:\n{done.stderr}")
    return done.stdout


def wavealign(*arguments: object) -> str:
    return run(WAVEALIGN, *arguments, "--threads", THREADS, "--quiet")


def timed(work: Callable[[], T], budget: float = 3.0) -> tuple[float, T]:
    """The best of up to five runs, stopping once they have taken `budget` seconds."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) == 5 or sum(times) > budget:
            return min(times), result


def measured(*command: object) -> tuple[float, int, str]:
    """As `timed` for a command, with its peak MB between the seconds and the output."""
    with tempfile.NamedTemporaryFile("r") as peak:
        seconds, text = timed(lambda: run("time", "-f", "%M", "-o", peak.name, *command))
        return seconds, round(int(peak.read()) / 1024), text


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")
