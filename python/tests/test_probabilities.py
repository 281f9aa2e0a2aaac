import pickle

import numpy
import pytest
import wavealign

QUERY, TARGET = "MKWVTFISLLFLFSSAYSRGVFRRDAHKSE", "MKWVTLISFIFLFSSATSRNLQRFARDAEHKSE"


def test_the_matrix_the_columns_and_the_confidence_agree():
    matrix = wavealign.probabilities(QUERY, TARGET)
    assert matrix.shape == (len(QUERY), len(TARGET))
    assert max(matrix.sum(axis=0).max(), matrix.sum(axis=1).max()) <= 1.00001
    near, alignment = wavealign.near(QUERY, TARGET), wavealign.align(QUERY, TARGET, confidence=True)
    assert numpy.array_equal(near.probability_matrix(), matrix)
    wanted = [None if None in column[:2] else matrix[column[:2]] for column in near.columns]
    assert alignment.probabilities == wanted
    assert [a for a, b in zip(near.probabilities, wanted, strict=True) if b is not None] == [
        b for b in wanted if b is not None
    ]
    assert alignment.confidence == pytest.approx(100 * numpy.mean([one for one in wanted if one is not None]))


def test_a_batch_filters_decodes_and_pickles():
    hits = wavealign.align_many(
        [QUERY], [TARGET, "GDPEQNRGCDKPHEGGPNDC"], min_confidence=60, decode="accuracy", confidence=True
    )
    assert [hit.cigar for hit in hits] == [wavealign.align(QUERY, TARGET, decode="accuracy").cigar]
    assert hits.to_pandas()["confidence"][0] == hits[0].confidence
    assert pickle.loads(pickle.dumps(hits))[0].probabilities == hits[0].probabilities
    assert "Prob." in str(pickle.loads(pickle.dumps(hits[0])))


def test_what_was_not_computed_or_does_not_fit_is_refused():
    with pytest.raises(wavealign.OptionsError, match="confidence=True"):
        _ = wavealign.align(QUERY, TARGET).confidence
    with pytest.raises(wavealign.Error, match="memory"):
        wavealign.probabilities(QUERY * 20, TARGET * 20, memory="1M")
