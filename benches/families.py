"""Multiple alignment beside MAFFT, and profile searches beside hmmsearch.

The data folder holds families/*.afa, reference alignments whose upper-case columns are trusted, and scop40.fa.
"""

import itertools
import random
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import mean

import common
from common import THREADS, WAVEALIGN, Records, run, timed, wavealign, write_fasta
from scop import before_first_false, group


def recovered(reference: Records, found: Records) -> float:
    """The share of the reference's upper-case letter pairs that an alignment has."""
    rows = dict(found)
    columns = defaultdict(list)
    for name, row in reference:
        places = (place for place, letter in enumerate(rows[name]) if letter.isalpha())
        for (column, letter), place in zip(
            (pair for pair in enumerate(row) if pair[1].isalpha()), places, strict=True
        ):
            if letter.isupper():
                columns[column].append(place)
    pairs = [a == b for places in columns.values() for a, b in itertools.combinations(places, 2)]
    return sum(pairs) / len(pairs)


def compare_alignments(data: Path, work: Path) -> None:
    references = [common.read_fasta(path) for path in sorted(data.glob("families/*.afa"))]
    files = [
        write_fasta(work / f"{index}.fa", common.without_gaps(family))
        for index, family in enumerate(references)
    ]
    aligners: dict[str, Callable[[Path], str]] = {
        "wavealign": lambda file: wavealign("msa", file),
        "MAFFT": lambda file: run("mafft", "--quiet", "--anysymbol", file),
        f"MAFFT, `--thread {THREADS}`": lambda file: run(
            "mafft", "--quiet", "--anysymbol", "--thread", THREADS, file
        ),
    }
    common.print_heading("aligner", "letter pairs recovered", "odd families", "even families", "seconds")
    for title, align in aligners.items():
        seconds, texts = timed(lambda align=align: list(map(align, files)))  # type: ignore[misc]
        shares = [
            recovered(family, common.parse_fasta(text))
            for family, text in zip(references, texts, strict=True)
        ]
        common.print_row(
            title, *(f"{mean(part):.3f}" for part in (shares, shares[::2], shares[1::2])), f"{seconds:.1f}"
        )


def time_exact(work: Path) -> None:
    rng = random.Random(1)
    common.print_heading("`--exact`, unrelated proteins", "seconds", "peak MB")
    for count, length, newick in [
        (3, 300, ""),
        (4, 100, ""),
        (3, 300, "(s0,s1,s2);"),
        (4, 100, "((s0,s1),(s2,s3));"),
    ]:
        proteins = (common.sequence(rng, length, common.AMINO_ACIDS) for _ in range(count))
        file = write_fasta(work / "few.fa", common.numbered(proteins))
        (work / "tree").write_text(newick)
        run(
            "time",
            "-f",
            "%e %M",
            "-o",
            work / "used",
            WAVEALIGN,
            "msa",
            file,
            "--exact",
            *["--tree", work / "tree"] * bool(newick),
        )
        seconds, peak = (work / "used").read_text().split()
        common.print_row(
            f"{count} of {length}, {'parsimony' if newick else 'sum of pairs'}", seconds, int(peak) // 1024
        )


def search(*arguments: object) -> list[tuple[float, str]]:
    text = wavealign("search", *arguments, "--columns", "evalue,target", "--no-header")
    return [(float(evalue), name) for evalue, name in map(str.split, text.splitlines())]


def hmmsearch(model: Path, targets: Path) -> list[tuple[float, str]]:
    table = model.with_suffix(".tbl")
    run("hmmsearch", "--cpu", THREADS, "--tblout", table, model, targets)
    rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
    return [(float(row[4]), row[0]) for row in rows]


def compare_profiles(scop: Path, work: Path) -> None:
    """Every other member of a superfamily makes the profile, and the rest are to be found."""
    superfamilies = defaultdict(list)
    for record in common.read_fasta(scop):
        superfamilies[group(record[0], 3)].append(record)
    shares, false = defaultdict(list), defaultdict(list)
    for members in (members for members in superfamilies.values() if len(members) >= 20):
        aligned, name = work / "half.afa", members[0][0]
        wavealign("msa", write_fasta(work / "half.fa", members[::2]), "-o", aligned)
        for kind in ("pssm", "hmm"):
            run(WAVEALIGN, "profile", aligned, "--kind", kind, "-o", work / kind)
        run("hmmbuild", "--amino", work / "theirs", aligned)
        for title, hits in {
            "one member": search(write_fasta(work / "one.fa", members[:1]), scop),
            "scoring matrix by position": search("--profile", work / "pssm", scop),
            "profile HMM": search("--profile", work / "hmm", scop),
            "`hmmsearch` with our HMM": hmmsearch(work / "hmm", scop),
            "`hmmsearch` with `hmmbuild`'s, from our alignment": hmmsearch(work / "theirs", scop),
        }.items():
            found = before_first_false(name, hits)
            shares[title].append(mean(other in found for other, _ in members[1::2]))
            false[title].append(
                sum(evalue <= 1 and group(other, 2) != group(name, 2) for evalue, other in hits)
            )
    common.print_heading("query", "superfamilies", "found before the first false hit", "false hits at E ≤ 1")
    for title, found_shares in shares.items():
        common.print_row(title, len(found_shares), f"{mean(found_shares):.3f}", f"{mean(false[title]):.1f}")


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    with tempfile.TemporaryDirectory() as folder:
        compare_alignments(data, Path(folder))
        time_exact(Path(folder))
        compare_profiles(data / "scop40.fa", Path(folder))


if __name__ == "__main__":
    main()
