"""Searches with profile HMMs beside hmmsearch, in DB.fasta of Debian's mmseqs2-examples.

The kinase model is Pfam's, from Debian's hmmer-examples. The data folder holds families/*.afa, of which hmmbuild
makes the others.
"""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import common
from common import print_heading, print_row, run, timed, wavealign
from families import hmmsearch

KINASE = Path("/usr/share/doc/hmmer/examples/tutorial/Pkinase.hmm")


def search(model: Path, database: Path, *options: str) -> list[tuple[float, str]]:
    rows = [
        line.split("\t")
        for line in wavealign(
            "search", "--profile", model, database, "--format", "blast6", *options
        ).splitlines()
    ]
    return [(float(row[10]), row[1]) for row in rows]


def compare(title: str, models: list[Path], database: Path) -> None:
    theirs: set[tuple[Path, str]] = set()
    methods: dict[str, Callable[[Path, Path], list[tuple[float, str]]]] = {
        "`hmmsearch`": hmmsearch,
        "wavealign": search,
        "`--prefilter`": lambda model, database: search(model, database, "--prefilter"),
    }
    for name, method in methods.items():
        runs = {model: timed(partial(method, model, database), budget=3 / len(models)) for model in models}
        found = {
            (model, target) for model, (_, hits) in runs.items() for evalue, target in hits if evalue <= 0.001
        }
        theirs = theirs or found
        seconds = sum(seconds for seconds, _ in runs.values())
        print_row(title, name, f"{seconds:.2f}", len(found), f"{len(found & theirs) / len(theirs):.1%}")


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        database = common.write_fasta(work / "db.fa", common.uniprot("DB"))
        families = sorted(data.glob("families/*.afa"))
        models = [work / f"{index}.hmm" for index in range(len(families))]
        for model, family in zip(models, families, strict=True):
            run("hmmbuild", "--amino", "--informat", "afa", model, family)
        print_heading("models", "search", "seconds", "hits at E ≤ 0.001", "of hmmsearch's")
        compare("kinase", [Path(shutil.copy(KINASE, work))], database)
        compare(f"{len(models)} families", models, database)


if __name__ == "__main__":
    main()
