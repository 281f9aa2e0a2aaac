"""Streamed files, shards, unmatched queries and data frames."""

import pickle
import random

import numpy
import pandas
import polars
import pyarrow
import pytest
import wavealign


def fasta(path, records):
    path.write_text("".join(f">{name}\n{letters}\n" for name, letters in records))
    return path


@pytest.fixture
def reads_and_database(tmp_path):
    """The database is too large to be held under memory="1M". It has ties, both strands, duplicates and odd letters."""
    draw = random.Random(1)
    reads = ["".join(draw.choices("ACGT", k=40)) for _ in range(4)]
    targets = [
        (f"t{n} filler {n}", "".join(draw.choices("ACGTN", [9, 9, 9, 9, 1], k=900))) for n in range(500)
    ]
    for n in range(12):
        read = reads[n % 3]
        copy = read if n % 2 else read[::-1].translate(str.maketrans("ACGT", "TGCA"))
        targets.insert(draw.randrange(len(targets)), (f"copy{n} of read {n % 3}", f"ACRY{copy}nn"))
    named = [(f"r{n} read {n}", read) for n, read in enumerate(reads)]
    return fasta(tmp_path / "reads.fa", named), fasta(tmp_path / "database.fa", targets)


@pytest.mark.parametrize("seed", range(5))
def test_every_way_gives_the_commands_bytes(command, reads_and_database, tmp_path, seed):
    draw = random.Random(seed)
    choices = {"top": [1, 3], "min_identity": [90], "hits": [2], "unmatched": [True], "strand": ["plus"]}
    options = {key: draw.choice(values) for key, values in choices.items() if draw.random() < 0.5}
    options["evalue"] = 1e-4
    format = ["tsv", "sam", "jsonl", "paf", "tsv"][seed]
    if seed == 4:
        options["columns"] = "query,query_description,target_description,score,evalue"
    wanted = command("search", *reads_and_database, format=format, **options)
    assert "copy" in wanted or "of read" in wanted
    for memory in ["2G", "1M"]:
        own = options | {"memory": memory}
        hits = wavealign.search(*reads_and_database, **own)
        assert hits.to_text(format) == wanted
        assert pickle.loads(pickle.dumps(hits)).to_text(format) == wanted
        assert [
            hit for part in wavealign.stream("search", *reads_and_database, **own) for hit in part
        ] == list(hits)
        wavealign.write("search", *reads_and_database, output=tmp_path / "whole", format=format, **own)
        assert (tmp_path / "whole").read_text() == wanted
    wavealign.write(
        "search", *reads_and_database, output=tmp_path / "1", format=format, shard=(1, 2), **options
    )
    command("search", *reads_and_database, format=format, shard="2/2", output="2", memory="1M", **options)
    wavealign.merge([tmp_path / "2", tmp_path / "1"], tmp_path / "merged")
    assert (tmp_path / "merged").read_text() == wanted


def test_a_large_file_is_read_block_by_block(reads_and_database):
    reads, database = reads_and_database
    database.write_text(database.read_text() + ">last\nAC%GT\n")
    with pytest.raises(wavealign.InputError, match="last"):
        wavealign.stream("align_many", "ACGT", database)
    parts = wavealign.stream("align_many", "ACGT", database, memory="1M", columns="target,score")
    with pytest.raises(wavealign.InputError, match="last"):
        list(parts)
    with pytest.raises(wavealign.OptionsError, match="is an input"):
        wavealign.write("search", reads, database, output=reads)


def test_sam_is_refused_if_a_streamed_database_has_changed(reads_and_database):
    reads, database = reads_and_database
    hits = wavealign.search(reads, database, top=1, memory="1M")
    database.write_text(">new\nACGT\n" + database.read_text())
    with pytest.raises(wavealign.InputError, match="has changed"):
        hits.to_text("sam")


def test_an_hmm_keeps_its_description_and_its_cut_offs(command, globins, records, tmp_path):
    text = wavealign.profile(wavealign.msa(records[:6]), "hmm").text
    model = tmp_path / "pfam.hmm"
    model.write_text(text.replace("LENG", "DESC  Globin family\nGA    150.5 150.5;\nLENG"))
    options = {"cut_ga": True, "columns": "query_description,target,score"}
    hits = wavealign.profile_search(model, globins, **options)
    assert 0 < len(hits) < len(records) and hits[0].query_description == "Globin family"
    wavealign.write("profile_search", model, globins, output=tmp_path / "1", shard=(1, 2), **options)
    command("search", globins, profile=model, shard="2/2", output="2", **options)
    assert command("merge", "1", "2") == hits.to_text()


def test_a_profile_search_streams(globins, records):
    profile = wavealign.profile(wavealign.msa(records[:6]), "hmm")
    parts = wavealign.stream("profile_search", profile, globins, top=3)
    assert [hit for part in parts for hit in part] == list(wavealign.profile_search(profile, globins, top=3))


def test_a_query_with_no_hit_has_a_row_of_nulls(reads_and_database):
    hits = wavealign.search(*reads_and_database, evalue=1e-6, top=1, unmatched=True, memory="1M")
    assert [hit.is_unmatched for hit in hits] == [False, False, False, True]
    assert (hits[0].query_description, hits[0].target_description) == ("read 0", "of read 0")
    for last in [hits[3], pickle.loads(pickle.dumps(hits[3]))]:
        assert (last.query, last.query_length, last.query_index) == ("r3", 40, 3)
        assert (last.target, last.score, last.cigar, last.target_index) == (None, None, None, None)
    assert hits.to_arrow()["score"].to_pylist() == [80, 80, 80, None]
    assert hits.to_pandas()["query_end"].dtype == "Int64"


@pytest.mark.parametrize("frame_of", [pandas.DataFrame, polars.DataFrame, pyarrow.table])
def test_a_data_frame_is_taken_as_its_records(frame_of, records):
    ids, descriptions, letters = map(list, zip(*records[:4], strict=True))
    frame = frame_of({"length": [1, 2, 3, 4], "Sequence": letters, "ID": ids, "description": descriptions})
    assert list(wavealign.Sequences(frame)) == records[:4]
    assert wavealign.search(frame, frame).to_text() == wavealign.search(records[:4], records[:4]).to_text()
    assert [record.letters for record in wavealign.Sequences(frame["Sequence"])] == letters
    assert wavealign.Sequences(frame_of({"gene": ids, "seq": letters})).ids == ids
    with pytest.raises(wavealign.InputError, match="row 1 .* in place of a sequence"):
        wavealign.all_vs_all(frame_of({"id": ["a", "b"], "sequence": ["ACGT", None]}))
    with pytest.raises(wavealign.InputError, match="named 'sequence'"):
        wavealign.all_vs_all(frame_of({"a": ["ACGT"], "b": ["ACGT"]}))


def test_a_labelled_index_gives_the_ids():
    frame = pandas.DataFrame({"seq": ["ACGT", "ACGA"], "source": ["x", "y"]}, index=["a", "b"])
    assert wavealign.Sequences(frame).ids == ["a", "b"]


@pytest.mark.parametrize("values", ["score", "identity", "distance"])
def test_a_matrix_of_two_sets_is_a_block_of_the_square_one(records, values):
    letters = [record.letters for record in records[:7]]
    letters[5] = letters[5][:40] + "X" * 20 + letters[5][60:]
    square = wavealign.pair_matrix(letters, values)
    assert numpy.array_equal(wavealign.pair_matrix(letters[:3], values, targets=letters[3:]), square[:3, 3:])
    with pytest.raises(TypeError, match="targets="):
        wavealign.pair_matrix(letters[:3], letters[3:])
