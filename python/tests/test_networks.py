import io
from pathlib import Path

import networkx
import pytest
import wavealign

GLOBINS = Path(__file__).resolve().parents[2] / "examples/globins.fa"


def test_networkx_reads_the_network_with_singletons_and_odd_names(tmp_path):
    file = tmp_path / "in.fa"
    file.write_text(GLOBINS.read_text() + ">a<&\"b it's </data> alone\nWWWWEEFF\n")
    options = {"min_identity": 80, "columns": "query,target,score,identity,evalue,cigar"}
    hits = wavealign.all_vs_all(file, **options)
    wavealign.write("all_vs_all", file, output=tmp_path / "out", format="graphml", **options)
    assert (tmp_path / "out").read_text() == hits.to_text("graphml")
    graph = networkx.read_graphml(io.BytesIO((tmp_path / "out").read_bytes()))
    assert (len(graph), graph.number_of_edges()) == (46, len(hits))
    assert graph.nodes['a<&"b'] == {"name": 'a<&"b', "length": 8, "description": "it's </data> alone"}
    edge = graph.edges[hits[0].query, hits[0].target]
    assert (edge["score"], edge["cigar"]) == (hits[0].score, hits[0].cigar)
    assert edge["identity"] == pytest.approx(hits[0].identity, abs=0.01)
    with pytest.raises(wavealign.InputError, match="repeated"):
        wavealign.all_vs_all([("a", "MKW"), ("a", "MKWC")], alphabet="protein").to_text("graphml")


def test_splits_clusters_and_best_hits():
    found = wavealign.split(GLOBINS, max_identity=60, folds=[2, 1], labels=range(45))
    fold = dict(zip(found.ids, found.folds, strict=True))
    close = wavealign.all_vs_all(GLOBINS, mode="overlap", identity_over="full", min_identity=61)
    assert (
        all(len({fold[hit.query], fold[hit.target]} - {None}) <= 1 for hit in close)
        and found.closest[0] <= 60
    )
    assert sum(own.abundance for own in wavealign.cluster(GLOBINS, linkage="mcl", inflation=6)) == 45
    records = list(wavealign.read(GLOBINS))
    mutual = {
        (hit.query, hit.target) for hit in wavealign.search(records[::2], records[1::2], reciprocal=True)
    }
    assert mutual == {
        (hit.target, hit.query) for hit in wavealign.search(records[1::2], records[::2], reciprocal=True)
    }
    nearest = wavealign.search(records[:1], records[1:], rank_by="identity", evalue=0.001)
    assert [hit.identity for hit in nearest] == sorted((hit.identity for hit in nearest), reverse=True)
