import io
import random

import numpy
import pytest
import wavealign
from Bio import Align, AlignIO, Phylo, SeqIO
from Bio.Align import substitution_matrices

BLOSUM62 = substitution_matrices.load("BLOSUM62")


@pytest.mark.parametrize("mode", ["global", "local"])
def test_scores_alignments_and_counts_of_optima(globins, mode):
    theirs = Align.PairwiseAligner(
        mode=mode, substitution_matrix=BLOSUM62, open_gap_score=-12, extend_gap_score=-1
    )
    ours, records = wavealign.Aligner(mode=mode, matrix=BLOSUM62), list(SeqIO.parse(globins, "fasta"))
    rng = random.Random(1)
    for query, target in (rng.sample(records, 2) for _ in range(40)):
        own, optima = ours.align(query, target), theirs.align(target.seq, query.seq)
        assert (own.query, own.score, type(own.score)) == (query.id, optima.score, int)
        assert any(numpy.array_equal(own.to_biopython().coordinates, other.coordinates) for other in optima)
        if mode == "global":
            assert wavealign.near(query, target).counts() == {own.score: len(optima)}


def test_the_minus_strand_converts():
    own = wavealign.align(
        "TTGATTACAGGCTTCAGTC", "CCCGACTGAAGCTGTAATCCCC", mode="local", strand="both", gap_open=1
    )
    converted = own.to_biopython()
    assert (own.strand, own.gaps) == ("-", 1)
    assert (converted[1], converted[0]) == (own.query_aligned, own.target_aligned)


def test_a_matrix_in_each_form_keeps_its_rows_and_columns(tmp_path):
    values = numpy.array([[5, -1, -2, -3], [-4, 6, -5, -6], [-7, -8, 7, -9], [0.5, -1.5, -2.5, 8]])
    mapping = {(a, b): values[i, j] for i, a in enumerate("ACGT") for j, b in enumerate("ACGT")}
    array = substitution_matrices.Array("ACGT", 2, values)
    (tmp_path / "own").write_text(str(array))
    for matrix in [("ACGT", values), mapping, array, str(array), tmp_path / "own"]:
        assert [wavealign.align(*pair, matrix=matrix).score for pair in ["AT", "TA"]] == [-3, 0.5]
    with pytest.raises(wavealign.OptionsError, match="with its letters"):
        wavealign.align("A", "T", matrix=values)


def test_multiple_alignments_and_trees_go_both_ways(records):
    rows = wavealign.msa(records[::9])
    converted = rows.to_biopython()
    assert list(converted) == rows.rows
    older = AlignIO.read(io.StringIO(rows.to_text()), "fasta")
    assert wavealign.MultipleAlignment(converted) == wavealign.MultipleAlignment(older) == rows
    tree = wavealign.tree_of_distances(
        ["it's", "b c", "d"], numpy.array([[0, 2, 6], [2, 0, 6], [6, 6, 0]]), method="upgma"
    )
    assert tree.leaves == [leaf.name for leaf in tree.to_biopython().get_terminals()] == ["it's", "b c", "d"]
    assert (
        Phylo.read(io.StringIO(tree.newick), "newick").distance("b c", "d")
        == tree.to_biopython().distance("b c", "d")
        == 6
    )
