"""Multiple alignment beside MUSCLE 5, MAFFT and FAMSA, on curated families and on seeded ones; support; and `--add-to`.

The data folder holds sabre.tar.gz, families/*.afa, large-families/in/NAME.SIZE.fa.gz and large-families/ref/NAME.SIZE.afa.
Only the upper-case letters of a reference are trusted. Settings were chosen on the families and the seeds with an even index.
"""

import math
import random
import resource
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean

import common
import histories
import pyfamsa
import truth
from common import (
    THREADS,
    WAVEALIGN,
    Records,
    measured,
    print_heading,
    print_row,
    run,
    timed,
    wavealign,
    write_fasta,
)

Aligner = Callable[[Path], Records]
CLEARLY = 0.05


def trusted_letters(reference: Records, found: Records) -> Iterator[tuple[int, int]]:
    """The column of each trusted letter, in the reference and in an alignment."""
    rows = dict(found)
    for name, row in reference:
        places = (place for place, letter in enumerate(rows[name]) if letter.isalpha())
        letters = (pair for pair in enumerate(row) if pair[1].isalpha())
        yield from (
            (column, place)
            for (column, letter), place in zip(letters, places, strict=True)
            if letter.isupper()
        )


def recovered(reference: Records, found: Records) -> float:
    """The share of the reference's trusted letter pairs that an alignment has."""
    letters = list(trusted_letters(reference, found))
    right, true = Counter(letters), Counter(column for column, _ in letters)
    return sum(math.comb(n, 2) for n in right.values()) / sum(math.comb(n, 2) for n in true.values())


def ours(file: Path, *options: object) -> Records:
    return common.parse_fasta(wavealign("msa", file, *options))


def mafft(file: Path, *options: object) -> Records:
    return common.parse_fasta(run("mafft", "--quiet", "--anysymbol", *options, file))


def muscle(file: Path) -> Records:
    run("muscle", "-align", file, "-output", file.with_suffix(".afa"), "-threads", THREADS)
    return common.read_fasta(file.with_suffix(".afa"))


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def won_and_lost(own: list[float], theirs: list[float]) -> str:
    leads = [round(a - b, 3) for a, b in zip(own, theirs, strict=True)]
    return f"{sum(lead > 0 for lead in leads)}; {sum(lead < 0 for lead in leads)}"


def compare_small(title: str, references: list[Records], work: Path) -> None:
    files = [
        write_fasta(work / f"{index}.fa", common.without_gaps(own)) for index, own in enumerate(references)
    ]
    aligners: dict[str, Aligner] = {
        "wavealign": ours,
        "MUSCLE 5": muscle,
        "MAFFT L-INS-i": lambda file: mafft(file, "--localpair", "--maxiterate", 1000),
    }
    print_heading(f"{len(files)} families of {title}", "share", "CPU seconds", "families that we win; lose")
    shares = {}
    for name, align in aligners.items():
        started = cpu_seconds()
        shares[name] = [
            recovered(reference, align(file)) for reference, file in zip(references, files, strict=True)
        ]
        seconds = cpu_seconds() - started
        print_row(
            name,
            f"{mean(shares[name]):.3f}",
            f"{seconds:.1f}",
            won_and_lost(shares["wavealign"], shares[name]),
        )


def compare_large(folder: Path, size: int) -> None:
    rows = []
    for path in sorted(folder.glob(f"in/*.{size}.fa.gz"))[1::2]:
        reference = common.read_fasta(folder / "ref" / path.name.replace(".fa.gz", ".afa"))
        seconds, peak, text = measured(WAVEALIGN, "msa", path, "--threads", THREADS)
        sequences = [
            pyfamsa.Sequence(name.encode(), letters.encode()) for name, letters in common.read_fasta(path)
        ]
        their_seconds, aligned = timed(lambda: pyfamsa.Aligner(threads=THREADS).align(sequences), budget=0)  # noqa: B023
        theirs = [(row.id.decode(), row.sequence.decode()) for row in aligned]
        rows.append(
            (
                recovered(reference, common.parse_fasta(text)),
                seconds,
                peak,
                recovered(reference, theirs),
                their_seconds,
            )
        )
    shares, times, peaks, their_shares, their_times = map(list, zip(*rows, strict=True))
    own = (f"{mean(shares):.3f}", f"{sum(times):.1f}", max(peaks))
    other = (f"{mean(their_shares):.3f}", f"{sum(their_times):.1f}", won_and_lost(shares, their_shares))
    print_row(f"{len(rows)} families of {size:,}", *own, *other)


def compare_histories(work: Path, count: int) -> None:
    """Prints the means, and every family on which we are clearly worse than MAFFT."""
    results = defaultdict(list)
    for history in (histories.history(seed, most_letters=90_000) for seed in range(1, 2 * count, 2)):
        file = write_fasta(work / "history.fa", history.records())
        for name, align in (("wavealign", ours), ("MAFFT", mafft)):
            started = cpu_seconds()
            results[name].append((*history.judge(align(file)), cpu_seconds() - started))
        own, theirs = (found[-1] for found in results.values())
        if max(theirs[0] - own[0], theirs[1] - own[1]) > CLEARLY:
            print(
                f"{history.title}: {own[0]:.3f} and {own[1]:.3f}, against {theirs[0]:.3f} and {theirs[1]:.3f}"
            )
    print_heading(
        f"{count} seeded families",
        "true pairs found",
        "worst",
        "pairs that are true",
        "clearly worse",
        "CPU seconds",
    )
    for (name, found), others in zip(results.items(), reversed(results.values()), strict=True):
        recalls, precisions, times = zip(*found, strict=True)
        worse = sum(max(b[0] - a[0], b[1] - a[1]) > CLEARLY for a, b in zip(found, others, strict=True))
        print_row(
            name,
            f"{mean(recalls):.3f}",
            f"{min(recalls):.3f}",
            f"{mean(precisions):.3f}",
            worse,
            f"{sum(times):.0f}",
        )


def measure_support(references: list[Records], work: Path) -> None:
    """Each trusted letter counts, with the share of the other letters of its column that belong with it."""
    errors: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for reference in references:
        text = wavealign(
            "msa", write_fasta(work / "family.fa", common.without_gaps(reference)), "--format", "stockholm"
        )
        rows = [(line.split()[-2], line.split()[-1]) for line in text.splitlines()[2:-1]]
        digits, together = rows.pop()[1], Counter(trusted_letters(reference, rows))
        for (_, place), count in together.items():
            others = sum(row[place] != "-" for _, row in rows) - 1
            if others and digits[place] != ".":
                errors[digits[place]] += [((count - 1) / others, 1 / (others + 1))] * count
    print_heading("digit of support", "columns", "letter pairs that are right")
    for digit in "0123456789*":
        columns = sum(weight for _, weight in errors[digit])
        print_row(
            digit,
            f"{columns:,.0f}",
            f"{sum(share * weight for share, weight in errors[digit]) / max(columns, 1):.0%}",
        )


def time_genomes(work: Path) -> None:
    print_heading("genomes of 30 kb, each 0.1% from an earlier one", "seconds", "peak MB")
    rng = random.Random(1)
    genomes = [common.sequence(rng, 30_000)]
    while len(genomes) < 2000:
        genomes.append(common.mutated(rng, rng.choice(genomes), 0.001))
    adding = ("--add-to", write_fasta(work / "reference.fa", [("reference", genomes[0])]))
    keeping = (*adding, "--keep-columns", "--insertions", work / "insertions.tsv")
    for title, count, options in [
        ("", 100, ()),
        (", added to one", 1000, adding),
        (", with `--keep-columns`", 1000, keeping),
        (", with `--keep-columns`", 2000, keeping),
    ]:
        file = write_fasta(work / "genomes.fa", common.numbered(genomes[:count]))
        seconds, peak, _ = measured(WAVEALIGN, "msa", file, "--threads", THREADS, *options)
        print_row(f"{count:,}{title}", f"{seconds:.1f}", peak)


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    sabre = list(truth.archived_alignments(data / "sabre.tar.gz").values())[1::2]
    balibase = [common.read_fasta(path) for path in sorted(data.glob("families/*.afa"))[1::2]]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        compare_small("SABRE", sabre, work)
        compare_small("BAliBASE", balibase, work)
        print_heading(
            "work",
            "share",
            "seconds",
            "peak MB",
            "FAMSA's share",
            "its seconds",
            "families that we win; lose",
        )
        for size in (1000, 10_000):
            compare_large(data / "large-families", size)
        measure_support(sabre + balibase, work)
        time_genomes(work)
        compare_histories(work, 300)


if __name__ == "__main__":
    main()
