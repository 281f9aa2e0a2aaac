"""Exact multiple alignment, a large tree, and profile searches beside hmmsearch. The data folder holds scop40.fa."""

import random
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

import common
import numpy as np
from common import THREADS, WAVEALIGN, measured, run, wavealign, write_fasta
from scop import before_first_false, group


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


def time_tree(work: Path, count: int) -> None:
    points = np.random.default_rng(1).random((count, 8))
    with (work / "matrix.phy").open("w") as file:
        print(count, file=file)
        for index, point in enumerate(points):
            print(f"s{index}", *map("{:.6f}".format, np.linalg.norm(points - point, axis=1)), file=file)
    seconds, peak, _ = measured(WAVEALIGN, "tree", "--distances", work / "matrix.phy")
    print(f"Neighbour joining of {count:,} from a PHYLIP file: {seconds:.1f} s and {peak} MB.")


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
        time_exact(Path(folder))
        time_tree(Path(folder), 4000)
        compare_profiles(data / "scop40.fa", Path(folder))


if __name__ == "__main__":
    main()
