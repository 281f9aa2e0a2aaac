"""Inputs, tables, pickles and pictures."""

import gzip
import io
import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pandas
import polars
import pytest
import wavealign
from Bio import Seq, SeqIO

FASTA = ">a first\nHEAGAWGHEE\n>b\nPAWHEAE\n"


def test_every_form_of_input_gives_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("family").write_text(FASTA)
    Path("family.fa.gz").write_bytes(gzip.compress(FASTA.encode()))
    sources = [
        *(
            "family",
            "family.fa.gz",
            Path("family"),
            FASTA,
            FASTA.encode(),
            io.StringIO(FASTA),
            wavealign.read("family"),
        ),
        {"a": "heagawghee", "b": b"PAWHEAE"},
        [("a", Seq.Seq("HEAGAWGHEE")), ("b", "PAWHEAE")],
        pandas.Series({"a": "HEAGAWGHEE", "b": "PAWHEAE"}),
        SeqIO.parse("family", "fasta"),
        SeqIO.to_dict(SeqIO.parse("family", "fasta")),
    ]
    for source in sources:
        assert [(hit.query, hit.target, hit.score) for hit in wavealign.all_vs_all(source)] == [
            ("a", "b", 17)
        ]
    assert next(iter(wavealign.Sequences(SeqIO.parse("family", "fasta")))) == ("a", "first", "HEAGAWGHEE")
    assert wavealign.all_vs_all(["HEAGAWGHEE", b"PAWHEAE"])[0].target == "1"
    assert len(wavealign.search("PAWHEAE", "family", top=1)) == 1
    assert wavealign.align(b"HEAGAWGHEE", Seq.Seq("PAWHEAE")) == wavealign.align("HEAGAWGHEE", "PAWHEAE")
    assert wavealign.align("", "ACGT").cigar == "4D"


def test_positions_slice_on_either_strand():
    read, genome = "TTGATTACAGGCTTCAGTC", "CCCGACTGAAGCCTGTAATCCCC"
    hit = wavealign.search(read, genome)[0]
    assert (
        Seq.reverse_complement(read[hit.query_start : hit.query_end])
        == genome[hit.target_start : hit.target_end]
    )
    assert (hit.strand, hit.query_sequence, hit.query_end - hit.query_start) == ("-", read, 17)


def test_scores_are_exact():
    assert wavealign.align("ACGT", "ACT", gap_open=0.1, gap_extend=Fraction(1, 3)).score == Fraction(167, 30)
    assert type(wavealign.align("ACGT", "ACGT", gap_open=0.5).score) is int


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: wavealign.all_vs_all("missing.fa"), FileNotFoundError, "missing.fa"),
        (lambda: wavealign.cluster("missing"), FileNotFoundError, "missing"),
        (lambda: wavealign.align("AC-T", "ACT"), wavealign.InputError, "'query', position 3"),
        (lambda: wavealign.align(FASTA, "PAW"), wavealign.InputError, "2 records"),
        (lambda: wavealign.align("ACGTE", "ACGT", alphabet="dna"), wavealign.InputError, "set the alphabet"),
        (lambda: wavealign.align("A", "A", gapopen=1), TypeError, "did you mean 'gap_open'"),
        (lambda: wavealign.align("A", "A", mode="semi"), wavealign.OptionsError, "global, local"),
        (lambda: wavealign.align("A", "A", matrix="BLOSUM63"), wavealign.OptionsError, "BLOSUM62"),
        (lambda: wavealign.all_vs_all([1, 2]), TypeError, "not int"),
        (lambda: wavealign.all_vs_all(FASTA, top=-1), wavealign.OptionsError, "top"),
        (lambda: wavealign.all_vs_all(FASTA, min_identity=101), wavealign.OptionsError, "0 to 100"),
        (
            lambda: wavealign.all_vs_all(FASTA, columns="score")[0].cigar,
            wavealign.OptionsError,
            "add it to the columns",
        ),
        (lambda: wavealign.all_vs_all(FASTA)[1], IndexError, "range"),
        (lambda: wavealign.align_many(FASTA, FASTA, pairs=[("a", "c")]), wavealign.InputError, "'c'"),
        (lambda: wavealign.all_vs_all(FASTA, device=[99]), wavealign.DeviceError, "no adapter 99"),
        (
            lambda: wavealign.near("ACGT" * 3000, "CAGT" * 3000, within=9000, memory="1M"),
            wavealign.LimitError,
            "memory",
        ),
        (lambda: wavealign.msa({"a b": "HEAG", "c": "HEG"}).to_text(), wavealign.InputError, "'?a b"),
        (lambda: wavealign.tree_of_distances("ab", [[0, 1], [2, 0]]), wavealign.InputError, "both"),
    ],
)
def test_faults_are_exceptions_that_name_their_cause(call, error, words):
    with pytest.raises(error, match=words) as raised:
        call()
    assert "--" not in str(raised.value)


def test_warnings_point_at_the_caller():
    read = "GATTACAGGCTTCAGTCGATCCATGA"
    for call in [wavealign.align, wavealign.align_many, wavealign.near]:
        with pytest.warns(wavealign.WavealignWarning, match="reverse complement") as caught:
            call(read, Seq.reverse_complement(read))
        assert [own.filename for own in caught] == [__file__]
    with pytest.warns(wavealign.WavealignWarning, match="ambiguity"):
        wavealign.search("GATYRCAGGCTTCAGTC", read)


def test_tables_agree_with_the_rows(globins):
    hits = wavealign.search(globins, globins, top=3).select("query,score,identity,query_start,cigar,evalue,z")
    rows = {column: [getattr(hit, column) for hit in hits] for column in hits.columns}
    assert hits.to_dict() == hits.to_arrow().to_pydict() == hits.to_polars().to_dict(as_series=False) == rows
    frame = hits.to_pandas()
    assert frame.drop(columns="z").to_dict("list") == {key: rows[key] for key in rows if key != "z"}
    assert object not in list(frame.dtypes)
    assert wavealign.all_vs_all(globins, min_score=9999).to_polars().schema["score"] == polars.Int64
    assert wavealign.all_vs_all(FASTA, gap_open=0.5).to_polars().schema["score"] == polars.Float64


def test_no_other_package_is_needed():
    code = "import sys, wavealign; print(wavealign.align('ACGT', 'ACT').cigar, {'numpy', 'pandas', 'Bio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "2=1I1= set()\n"


def test_objects_pickle(records):
    def again(own):
        return pickle.loads(pickle.dumps(own))

    few, ranges = records[::9], {"gap_open": (0, 20)}
    hits = wavealign.iterated_search(
        few, records, iterations=2, matrix="BLOSUM50", gap_extend=2.5, progress=lambda _: None
    )
    rows, near = wavealign.msa(few), wavealign.near(*few[:2], within=3)
    for own in [
        *(
            hits[70],
            rows,
            wavealign.tree(few),
            wavealign.cluster(few),
            wavealign.profile(rows),
            wavealign.devices(),
        ),
        *(wavealign.parametric(*few[:2], ranges), wavealign.report(*few[:2]), wavealign.heat_map(few)),
    ]:
        assert again(own) == own
    assert (again(hits[70]).query_index, again(hits[70]).evalue) == (hits[70].query_index, hits[70].evalue)
    assert len(pickle.dumps(hits[70])) < 2000
    assert again(hits).to_text("pretty") == hits.to_text("pretty")
    assert again(hits).alignments[0].to_text("a3m") == hits.alignments[0].to_text("a3m")
    assert again(near).counts() == near.counts()
    assert list(again(wavealign.Sequences(few))) == few
    assert (
        again(wavealign.Aligner(mode="local", matrix={"AA": 3, "AC": -1, "CC": 1})).align("CAA", "AAC").score
        == 6
    )
    assert again(wavealign.Aligner()).align("ACGT", "ACT").cigar == "2=1I1="
    assert type(again(wavealign.InputError("own"))) is wavealign.InputError


def test_notebooks_get_pictures_in_which_ids_stay_text():
    family = {"<b>&": "HEAGAWGHEE", '"</svg>': "PAWHEAE", "c": "HEAGWGHEE"}
    pair = list(family.items())[:2]
    for own in [
        wavealign.near(*pair),
        wavealign.parametric(*pair, "gap-open=0..9"),
        wavealign.tree(family),
        wavealign.heat_map(family),
    ]:
        assert "<b>&" in "".join(ElementTree.fromstring(own._repr_svg_()).itertext())
    for own in [wavealign.align(*pair), wavealign.all_vs_all(family), wavealign.msa(family)]:
        page = own._repr_html_()
        assert "<b>&" in "".join(ElementTree.fromstring(f"<div>{page}</div>").itertext())
        assert "\x1b" not in page
    report = wavealign.report(family)
    assert ElementTree.fromstring(report._repr_html_()).attrib["srcdoc"].split() == report.html.split()


def test_masking_and_support():
    assert next(iter(wavealign.mask(["MKWCQQQQQQQQQQQQHEAG"]))).letters == "MKWCXXXXXXXXXXXXHEAG"
    support = wavealign.MultipleAlignment(["WWCHKW-", "WW-CHKW"]).support(alphabet="protein")
    assert support[:4] == pytest.approx([1, 1, None, 0], abs=0.01)
