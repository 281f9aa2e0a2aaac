"""Multiple alignments of families with a seeded history, and adding to an alignment."""

import pickle

import histories
import pytest
import wavealign


@pytest.mark.filterwarnings("ignore:.*the ambiguity codes")
@pytest.mark.parametrize("seed", range(1, 81, 2))
def test_no_family_is_wrecked(seed):
    history = histories.history(seed, most_letters=6000)
    alignment = wavealign.msa(history.records(), alphabet="dna" if "bases" in history.title else "protein")
    found, _ = history.judge([(record.id, record.letters) for record in alignment])
    assert found > (0.97 if history.depth <= 0.02 else 0.75), history.title


def test_adding_keeps_the_columns_and_lists_what_it_drops():
    added = wavealign.msa(
        {"b": "KWCHPPEWYFCNDH"}, add_to={"a": "MKWCHEWYFCNDHW"}, alphabet="protein", keep_columns=True
    )
    assert added.rows == ["MKWCHEWYFCNDHW", "-KWCHEWYFCNDH-"]
    assert added.insertions == (wavealign.Insertion("b", 5, 4, "PP"),)
    assert (
        wavealign.msa({"b": "KWCHPPEWYFCNDH"}, add_to={"a": "MKWCHEWYFCNDHW"}, alphabet="protein").rows[0]
        == "MKWCH--EWYFCNDHW"
    )
    copy = pickle.loads(pickle.dumps(added))
    assert copy.insertions == added.insertions
    assert "#=GC PP_cons" in copy.to_text("stockholm") == added.to_text("stockholm")
    with pytest.raises(wavealign.OptionsError, match="add_to"):
        wavealign.msa(["MKW"], keep_columns=True)


def test_a_pickle_of_rows_and_positions_alone_opens():
    alignment = wavealign.MultipleAlignment.__new__(wavealign.MultipleAlignment)
    alignment.__setstate__(([wavealign.Record("a", "", "MK-W")], None))
    assert (alignment.rows, alignment.insertions) == (["MK-W"], ())
