"""Each function gives what the command does."""

import json
import subprocess
import sys

import numpy
import pytest
import wavealign


@pytest.fixture
def few(tmp_path, records):
    path = tmp_path / "few.fa"
    path.write_text("".join(f">{record.id}\n{record.letters}\n" for record in records[::9]))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"device": "gpu"},
        {"min_identity": 40, "identity_over": "shorter", "min_coverage": 95},
        {
            "both_ways": True,
            "top": 2,
            "evalue": 1e-5,
            "columns": "query,target,evalue,bits,safe",
            "within": "2%",
        },
        {
            "mode": "global",
            "matrix": "PAM250",
            "gap_open": "9.5",
            "gap_extend": "1/3",
            "columns": "target,score",
        },
        {"distance": True, "max_distance": 30, "band": 150},
        {"free_ends": "query-start,target-end", "min_score": 700, "shuffles": 5, "seed": 3, "mask": True},
        {"hits": 2, "min_score": 700},
        {"gap_costs": "11,13,14", "columns": "score"},
    ],
)
def test_all_vs_all(command, globins, options):
    assert wavealign.all_vs_all(globins, **options).to_text() == command("all-vs-all", globins, **options)


@pytest.mark.parametrize("format", ["tsv", "jsonl", "pretty", "blast6", "sam", "paf", "fasta"])
def test_a_search_on_both_strands_in_each_format(command, tmp_path, format):
    reads, genomes = tmp_path / "reads.fq", tmp_path / "genomes.fa"
    reads.write_text("@read\nTTGATTACAGGCTTCAGTC\n+\nABCDEFGHIJKLMNOPQRS\n")
    genomes.write_text(">worse\nAGATTACAGGCTTGGG\n>genome\nCCCGACTGAAGCCTGTAATCCCC\n")
    hits = wavealign.search(reads, genomes)
    hits.write(tmp_path / "out", format)
    assert [hit.strand for hit in hits] == ["-", "+"]
    assert (tmp_path / "out").read_text() == command("search", reads, genomes, format=format)


def test_pairs_by_id(command, globins, tmp_path):
    (tmp_path / "pairs").write_text("HBB_RABIT MYG_HORSE\nMYG_ESCGI HBB_RABIT\n")
    hits = wavealign.align_many(globins, globins, pairs=[("HBB_RABIT", "MYG_HORSE"), (0, "HBB_RABIT")])
    assert hits.to_text() == command("align", globins, globins, pairs="pairs")


def test_a_stream_has_the_rows_of_the_whole(globins):
    parts = wavealign.stream("search", globins, globins, top=3)
    assert [hit for part in parts for hit in part] == list(wavealign.search(globins, globins, top=3))


def test_iterated_search(command, few, globins, tmp_path):
    hits = wavealign.iterated_search(few, globins, iterations=2)
    assert hits.to_text() == command("search", few, globins, iterations=2, profile_out="p", alignment_out="a")
    assert "".join(map(str, hits.profiles)) == (tmp_path / "p").read_text()
    assert "".join(own.to_text("stockholm") for own in hits.alignments) == (tmp_path / "a").read_text()


def test_clusters(command, globins):
    options = {"min_identity": 60, "linkage": "greedy", "identities": True}
    rows = [
        [str(number), str(len(own)), own.representative, member, f"{identity + 1e-9:.2f}"]
        for number, own in enumerate(wavealign.cluster(globins, **options), 1)
        for member, identity in zip(own.members, own.identities, strict=True)
    ]
    assert rows == [
        line.split("\t") for line in command("cluster", globins, no_header=True, **options).splitlines()
    ]


@pytest.mark.parametrize("values", ["score", "identity", "distance"])
def test_matrices(command, few, tmp_path, values):
    command("all-vs-all", few, matrix_out="matrix", matrix_values=values, plot="heat.svg")
    theirs = numpy.loadtxt(tmp_path / "matrix", skiprows=1, usecols=range(1, 6))
    assert numpy.allclose(
        wavealign.pair_matrix(few, values), theirs, atol=0.006 if values == "identity" else 1e-6
    )
    assert wavealign.heat_map(few).svg == (tmp_path / "heat.svg").read_text()


def test_trees_alignments_and_ancestors(command, few, tmp_path):
    tree, rows = wavealign.tree(few, correct=True), wavealign.msa(few)
    assert f"{tree}\n" == command("tree", few, correct=True)
    assert rows.to_text("stockholm") == command("msa", few, format="stockholm")
    assert rows.to_text("clustal", consensus=True) == command("msa", few, format="clustal", consensus=True)
    rows.write(tmp_path / "rows")
    tree.write(tmp_path / "tree")
    assert (wavealign.read_alignment(tmp_path / "rows"), wavealign.read_tree(tmp_path / "tree")) == (
        rows,
        tree,
    )
    assert f"{wavealign.tree(rows, method='upgma')}\n" == command(
        "tree", "rows", aligned=True, method="upgma"
    )
    found = wavealign.ancestors(rows, tree)
    theirs = command("ancestors", "rows", "tree")
    assert f"total_cost={found.cost}\n" in theirs
    assert list(found.rows.values()) == wavealign.MultipleAlignment(theirs).rows
    (tmp_path / "three").write_text(">0\nATCG\n>1\nATGCC\n>2\nCTCC\n")
    assert wavealign.msa(["ATCG", "ATGCC", "CTCC"], exact=True).to_text() == command(
        "msa", "three", exact=True
    )


@pytest.mark.parametrize(
    ("kind", "options"), [("pssm", {"gap_open": 12}), ("hmm", {"hits": 2, "algorithm": "viterbi"})]
)
def test_profiles(command, few, globins, tmp_path, kind, options):
    command("msa", few, output="few.afa")
    profile = wavealign.profile(tmp_path / "few.afa", kind, name="few", pseudocounts=5)
    assert profile.text == command("profile", "few.afa", kind=kind, pseudocounts=5)
    profile.write(tmp_path / "own")
    hits = wavealign.profile_search(profile, globins, **options)
    assert len(hits) >= 45
    assert hits.to_text() == command("search", globins, profile="own", **options)
    assert wavealign.substitution_matrix([tmp_path / "few.afa"]) == command(
        "profile", "few.afa", kind="blosum"
    )


def test_near(command, records):
    pair = records[0].letters, records[9].letters
    near = wavealign.near(*pair, within=6)

    def table(**options):
        return [
            line.split("\t")[2:]
            for line in command("near", *pair, literal=True, within=6, **options).splitlines()[1:]
        ]

    assert near.alignments(30).to_text() == command("near", *pair, literal=True, within=6, limit=30)
    assert near.sample(5, seed=2).to_text() == command(
        "near", *pair, literal=True, within=6, sample=5, seed=2
    )
    assert near.counts() == {int(score): int(count) for score, count in table(count=True)}
    assert [(own.margin, own.share) for own in near.columns] == [
        (int(row[-2]), float(row[-1])) for row in table(margins=True)
    ]
    assert [own.stop - own.start for own in near.safe_windows()] == [
        int(row[4]) for row in table(windows=True)
    ]
    assert near.cells() == [tuple(map(int, row)) for row in table(cells=True)]
    assert near.optimal == wavealign.align(*pair)


def test_parametric(command, tmp_path):
    (tmp_path / "trusted").write_text(">query\nHEAGAWGHE-E\n>target\n--P-AW-HEAE\n")
    arguments = [
        "parametric",
        "HEAGAWGHEE",
        "PAWHEAE",
        "--literal",
        "--vary=gap-open=0..20",
        "--vary=gap-extend=0..inf",
    ]
    ranges = {"gap_open": (0, 20), "gap_extend": (0, float("inf"))}
    found = wavealign.parametric("HEAGAWGHEE", "PAWHEAE", ranges, count=True, reference=tmp_path / "trusted")
    assert str(found) == command(*arguments, count=True, reference="trusted", plot="map.svg").rstrip()
    assert found.picture.svg == (tmp_path / "map.svg").read_text()
    theirs = json.loads(command(*arguments, format="jsonl"))["regions"]
    assert [(own.alignment.cigar, str(own.constant)) for own in found.regions] == [
        (own["cigar"], own["constant"]) for own in theirs
    ]
    assert (
        wavealign.best_penalties("HEAGAWGHEE", "PAWHEAE", ranges, tmp_path / "trusted").point
        == found.best.point
    )


def test_reports_differ_only_in_their_maker(command, few):
    def without_maker(page):
        start = page.index('"command":')
        return page[:start] + page[page.index('"isDistance"', start) :]

    ours = wavealign.report("HEAGAWGHEE", "PAWHEAE", within=5).html
    assert "wavealign.report('HEAGAWGHEE', 'PAWHEAE', within=5)" in ours
    assert without_maker(ours) == without_maker(
        command("report", "HEAGAWGHEE", "PAWHEAE", literal=True, within=5)
    )
    assert without_maker(wavealign.report(few, min_identity=50).html) == without_maker(
        command("report", few, min_identity=50)
    )


def test_the_packages_own_command(command, globins):
    own = [sys.executable, "-m", "wavealign"]
    assert subprocess.check_output([*own, "tree", globins, "-q"], text=True) == command("tree", globins)
    assert subprocess.run([*own, "tree"], capture_output=True, check=False).returncode == 2
    assert [own.id for own in wavealign.devices()] == [
        line.split("\t")[0] for line in command("devices", no_test=True).splitlines()[1:]
    ]
