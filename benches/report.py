"""What the support of a column is worth, and how large and quick the report on a family is.

The data folder holds families/*.afa, reference alignments whose upper-case columns are trusted, large-families/in and 16s.fa.gz.
"""

import itertools
import json
import re
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import common
from common import Records, print_heading, print_row, timed, wavealign, write_fasta
from playwright.sync_api import sync_playwright

LEVELS = [0, 30, 50, 70, 90]


def letter_columns(row: str) -> list[int]:
    return [column for column, symbol in enumerate(row) if symbol.isalpha()]


def measure_support(families: list[Records], work: Path) -> None:
    """Two letters of one column count if both are in the trusted core."""
    seen: Counter[int] = Counter()
    right: Counter[int] = Counter()
    for family in families:
        file = write_fasta(work / "family.fa", common.without_gaps(family))
        found = re.search(r'"support":(\[.*?\])', wavealign("report", file))
        assert found
        support, trusted = json.loads(found[1]), defaultdict(list)
        for (_, theirs), (_, ours) in zip(family, common.parse_fasta(wavealign("msa", file)), strict=True):
            for their_column, column in zip(letter_columns(theirs), letter_columns(ours), strict=True):
                if theirs[their_column].isupper() and support[column] is not None:
                    trusted[column].append(their_column)
        for column, places in trusted.items():
            level = max(least for least in LEVELS if least <= support[column])
            for first, second in itertools.combinations(places, 2):
                seen[level] += 1
                right[level] += first == second
    print_heading("support of the column", "letter pairs", "correct")
    for level in LEVELS:
        print_row(f"from {level}%", f"{seen[level]:,}", f"{right[level] / seen[level]:.1%}")


def measure_pages(families: dict[str, Path], page_file: Path) -> None:
    print_heading("family", "seconds to make", "MB", "seconds to open")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for title, file in families.items():
            making, _ = timed(lambda: wavealign("report", file, "-o", page_file), budget=0)  # noqa: B023
            page = browser.new_page()
            started = time.perf_counter()
            page.goto(page_file.as_uri())
            page.wait_for_selector("#alignment svg")
            opening = time.perf_counter() - started
            print_row(title, f"{making:.1f}", f"{page_file.stat().st_size / 1e6:.1f}", f"{opening:.2f}")
            page.close()


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        measure_support([common.read_fasta(path) for path in sorted(data.glob("families/*.afa"))], work)
        proteins = common.read_fasta(data / "large-families/in/PF00009.1000.fa.gz")[:1000]
        families = {
            "1,000 GTPase domains": write_fasta(work / "proteins.fa", proteins),
            "1,000 16S genes": write_fasta(work / "genes.fa", common.read_fasta(data / "16s.fa.gz")[:1000]),
        }
        measure_pages(families, work / "report.html")


if __name__ == "__main__":
    main()
