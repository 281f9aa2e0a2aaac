import itertools
import pickle

import pytest
import wavealign
from Bio.Data import CodonTable

PROTEIN, GENE = "WCWHMMWCWHE", "GGTGGTGTTGGCATATGCATGTGGTGTTGGCATGAA"


@pytest.mark.parametrize("code", CodonTable.unambiguous_dna_by_id)
def test_each_genetic_code_is_that_of_biopython(code):
    codons = ["".join(bases) for bases in itertools.product("ACGT", repeat=3)]
    expected = "".join(
        CodonTable.unambiguous_dna_by_id[code].forward_table.get(codon, "*") for codon in codons
    )
    (hit,) = wavealign.align_many(expected + "W", "".join(codons) + "TGG", genetic_code=code)
    assert (hit.frame, hit.target_aligned) == ("+1", expected + "W")


def test_a_hit_through_a_frameshift_survives_pickling():
    hits = wavealign.search(PROTEIN, GENE, frameshift=9)
    for hit in (hits[0], pickle.loads(pickle.dumps(hits))[0], pickle.loads(pickle.dumps(hits[0]))):
        assert (hit.target_start, hit.target_end, hit.frame, hit.cigar) == (2, 36, "+3", "5=1\\6=")
        assert (hit.frameshifts, hit.frameshift_positions, hit.stops) == (1, "18", 0)
    assert hits.to_text("gff").splitlines()[1].split("\t")[3:5] == ["3", "36"]
    with pytest.raises(wavealign.OptionsError, match="translated"):
        hits[0].to_biopython()


def test_one_pair_can_be_translated():
    assert wavealign.align(PROTEIN, GENE, mode="local", frameshift=9).identity == 100
    assert wavealign.align(GENE, PROTEIN, mode="local", translate=True).query_aligned == "MWCWHE"
    assert wavealign.align("ACGT", "ACGT").frame is None


def test_codons_are_aligned_whole():
    genes = {"a": "ATGAAATGGTGTCATGAA", "b": "ATGAAGTGGCACGAA"}
    assert wavealign.msa(genes, codons=True).rows[1] == "ATGAAGTGG---CACGAA"
