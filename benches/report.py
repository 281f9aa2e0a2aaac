"""How large and quick the report on a family is. The data folder holds large-families/in and 16s.fa.gz."""

import shutil
import tempfile
import time
from pathlib import Path

import common
from common import print_heading, print_row, timed, wavealign, write_fasta
from playwright.sync_api import sync_playwright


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
        proteins = common.read_fasta(data / "large-families/in/PF00009.1000.fa.gz")[:1000]
        families = {
            "1,000 GTPase domains": write_fasta(work / "proteins.fa", proteins),
            "1,000 16S genes": write_fasta(work / "genes.fa", common.read_fasta(data / "16s.fa.gz")[:1000]),
        }
        measure_pages(families, work / "report.html")


if __name__ == "__main__":
    main()
