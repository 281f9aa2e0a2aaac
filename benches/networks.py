"""All-against-all scans beside DIAMOND, families beside mcl, and a split checked by EMBOSS needleall.

The data folder holds orthogroups.fa.gz, whose ids are `id/group`, and netgpi.fa.gz.
"""

import random
import re
import tempfile
from collections import Counter
from pathlib import Path

import common
from common import THREADS, Records, print_heading, print_row, run, timed, wavealign, write_fasta

NEEDLE = ("--gap-open", 9.5, "--gap-extend", 0.5)


def pairs_of(text: str) -> set[frozenset[str]]:
    pairs = (frozenset(line.split("\t")[:2]) for line in text.splitlines())
    return {pair for pair in pairs if len(pair) == 2}


def compare_scans(work: Path) -> None:
    file = write_fasta(
        work / "proteins.fa", common.numbered(letters for _, letters in common.uniprot("DB")[:3000])
    )
    ours = (
        common.WAVEALIGN,
        "all-vs-all",
        file,
        "--evalue",
        0.001,
        "--columns",
        "query,target",
        "--no-header",
    )
    run("diamond", "makedb", "--in", file, "-d", work / "db")
    diamond = (
        "diamond",
        "blastp",
        "-q",
        file,
        "-d",
        work / "db",
        "-e",
        0.001,
        "-k",
        0,
        "-p",
        THREADS,
        "-f",
        6,
        "qseqid",
        "sseqid",
    )
    print_heading(
        "3,000 proteins, all against all, E ≤ 0.001", "seconds", "share of the exact search's pairs"
    )
    exact: set[frozenset[str]] = set()
    for title, command in {
        "wavealign": ours,
        "with `--prefilter`": (*ours, "--prefilter"),
        "`diamond --more-sensitive`": (*diamond, "--more-sensitive"),
        "`diamond --swipe`": (*diamond, "--swipe"),
    }.items():
        seconds, text = timed(lambda: run(*command), budget=0)  # noqa: B023
        exact = exact or pairs_of(text)
        print_row(title, f"{seconds:.1f}", f"{len(pairs_of(text) & exact) / len(exact):.1%}")


def b_cubed(clusters: list[list[str]]) -> float:
    """The F-measure of the mean precision and the mean recall of each member."""
    sizes = Counter(name.split("/")[1] for members in clusters for name in members)
    shared = [
        (count, len(members), sizes[group])
        for members in clusters
        for group, count in Counter(name.split("/")[1] for name in members).items()
    ]
    precision, recall = (sum(own[0] ** 2 / own[side] for own in shared) / sizes.total() for side in (1, 2))
    return float(2 * precision * recall / (precision + recall))


def clusters_of(*arguments: object) -> list[list[str]]:
    clusters: dict[str, list[str]] = {}
    for number, _, _, member in map(str.split, wavealign("cluster", *arguments, "--no-header").splitlines()):
        clusters.setdefault(number, []).append(member)
    return list(clusters.values())


def mcl(file: Path, work: Path) -> tuple[float, int, list[list[str]]]:
    """Debian's mcl on our links. Returns its seconds, the number of links, and its clusters without the singletons."""
    links = wavealign("all-vs-all", file, "--evalue", 0.001, "--columns", "query,target,score", "--no-header")
    (work / "links").write_text(links)
    seconds, _ = timed(
        lambda: run("mcl", work / "links", "--abc", "-I", 1.4, "-te", THREADS, "-o", work / "mcl"), budget=0
    )
    return seconds, links.count("\n"), [line.split("\t") for line in (work / "mcl").read_text().splitlines()]


def compare_families(data: Path, work: Path) -> None:
    file = data / "orthogroups.fa.gz"
    print_heading("OrthoBench's 70 groups", "clusters", "B-cubed F")
    for title, clusters in {
        "single linkage": clusters_of(file),
        "`--linkage mcl`": clusters_of(file, "--linkage", "mcl"),
        "`mcl -I 1.4` on our links": mcl(file, work)[2],
    }.items():
        print_row(title, len(clusters), f"{b_cubed(clusters):.3f}")
    rng, records = random.Random(1), []
    for ancestor in (common.sequence(rng, 60, common.AMINO_ACIDS) for _ in range(8)):
        records += [
            "".join(rng.choice(common.AMINO_ACIDS) if rng.random() < 0.15 else own for own in ancestor)
            for _ in range(500)
        ]
    file = write_fasta(work / "dense.fa", common.numbered(records))
    theirs, links, _ = mcl(file, work)
    single, _ = timed(lambda: clusters_of(file))
    markov, _ = timed(lambda: clusters_of(file, "--linkage", "mcl"))
    print(
        f"On {links:,} links, Markov clustering adds {markov - single:.1f} s to our {single:.1f} s. mcl takes {theirs:.1f} s."
    )


def needle_identities(sides: list[Records], work: Path) -> list[float]:
    files = [
        write_fasta(work / f"{side}.fa", common.numbered(letters for _, letters in records))
        for side, records in enumerate(sides)
    ]
    options = (
        "-gapopen",
        10,
        "-gapextend",
        0.5,
        "-aformat",
        "pair",
        "-auto",
        "-stdout",
        "-errfile",
        work / "errors",
    )
    text = run("needleall", "-asequence", files[0], "-bsequence", files[1], *options)
    return [100 * int(part) / int(whole) for part, whole in re.findall(r"Identity: +(\d+)/(\d+)", text)]


def compare_split(data: Path, work: Path) -> None:
    file = data / "netgpi.fa.gz"
    options = ("--max-identity", 30, "--folds", 5, "--balance", "label", "--no-header", *NEEDLE)
    seconds, text = timed(lambda: wavealign("split", file, *options), budget=0)
    folds, records = [line.split("\t")[1] for line in text.splitlines()], common.read_fasta(file)
    print(f"NetGPI at 30%: {seconds:.1f} s, with folds of {sorted(Counter(folds).items())}.")
    sides = [
        [record for record, own in zip(records, folds, strict=True) if own == fold][:200] for fold in "12"
    ]
    seconds, identities = timed(lambda: needle_identities(sides, work), budget=0)
    above = sum(identity > 30 for identity in identities)
    print(
        f"needleall takes {seconds:.1f} s for {len(identities):,} pairs across two folds, and finds {above} above 30%."
    )


def main() -> None:
    data = common.data_folder(__doc__, required=True)
    assert data
    with tempfile.TemporaryDirectory() as folder:
        compare_scans(Path(folder))
        compare_families(data, Path(folder))
        compare_split(data, Path(folder))


if __name__ == "__main__":
    main()
