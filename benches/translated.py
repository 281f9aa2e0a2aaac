"""Translated search beside tblastn and DIAMOND: hits, E-values, and genes recovered through frameshifts.

The proteins are the long open reading frames of bacterial genomes from Debian's ragout-examples.
"""

import random
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import common
from Bio.Seq import translate
from common import THREADS, numbered, print_heading, print_row, run, timed, write_fasta

SHORTEST_GENE = 450
INDEL_RATE = 0.01
#: A gene is whole if one hit covers this share of its bases.
WHOLE = 0.9
#: A frameshift is placed if it lies within three codons of an indel.
NEAR = 9
#: The first and last base of the 13 genes of the human mitochondrion (RefSeq NC_012920). ND6 is on the minus strand.
MITOCHONDRIAL = [
    (3307, 4262), (4470, 5511), (5904, 7445), (7586, 8269), (8366, 8572), (8527, 9207), (9207, 9990),
    (10059, 10404), (10470, 10766), (10760, 12137), (12337, 14148), (14673, 14149), (14747, 15887),
]  # fmt: skip


@dataclass(frozen=True)
class Hit:
    query: str
    target: str
    #: The first and the last position in each, as BLAST gives them.
    in_query: tuple[int, int]
    in_target: tuple[int, int]
    evalue: float


def hits_of(text: str) -> list[Hit]:
    rows = map(str.split, text.splitlines())
    return [Hit(r[0], r[1], (int(r[6]), int(r[7])), (int(r[8]), int(r[9])), float(r[10])) for r in rows]


def overlap(first: tuple[int, int], second: tuple[int, int]) -> int:
    return min(max(first), max(second)) - max(min(first), min(second)) + 1


def is_same(ours: Hit, theirs: Hit) -> bool:
    """Whether two hits of one query lie on one strand, and overlap in both sequences."""
    strands = {hit.in_target[0] < hit.in_target[1] for hit in (ours, theirs)}
    meet = min(overlap(ours.in_query, theirs.in_query), overlap(ours.in_target, theirs.in_target)) > 0
    return ours.target == theirs.target and len(strands) == 1 and meet


def genes_of(species: str, strain: str) -> list[str]:
    """Each long frame from an ATG to a stop, without that."""
    genes = []
    for _, bases in common.genome(species, strain):
        for strand in (bases, common.reverse_complement(bases)):
            for frame in (strand[start : start + (len(strand) - start) // 3 * 3] for start in range(3)):
                found = re.finditer(rf"M[^*X]{{{SHORTEST_GENE // 3},}}(?=\*)", protein_of(frame))
                genes += [frame[3 * match.start() : 3 * match.end()] for match in found]
    return genes


def protein_of(bases: str, code: int = 1) -> str:
    return str(translate(bases, table=code))


def against_tblastn(work: Path, proteins: list[str]) -> None:
    genome = write_fasta(work / "genome.fa", common.genome("E.Coli", "MG1655-K12"))
    queries = write_fasta(work / "queries.fa", numbered(proteins))
    run("makeblastdb", "-in", genome, "-dbtype", "nucl", "-out", work / "db")
    tblastn = ["tblastn", "-query", queries, "-db", work / "db", "-outfmt", 6, "-num_threads", THREADS]
    their_seconds, text = timed(lambda: run(*tblastn, "-evalue", 0.001), budget=10)
    wanted = [hit for hit in hits_of(text) if hit.evalue <= 1e-6]
    print_heading("search", "seconds", "hits at E ≤ 0.001", f"share of tblastn's {len(wanted)} at 1e-6")
    print_row("tblastn", f"{their_seconds:.2f}", len(hits_of(text)), "")
    search = ["search", "--translate", "--hits", 1000, "--format", "blast6", "--evalue"]
    for options in ([], ["--prefilter"]):
        command = [*search, 0.001, queries, genome, *options]
        seconds, text = timed(lambda command=command: common.wavealign(*command), budget=10)  # type: ignore[misc]
        by_query = defaultdict(list)
        for hit in hits_of(text):
            by_query[hit.query].append(hit)
        found = sum(any(is_same(ours, theirs) for ours in by_query[theirs.query]) for theirs in wanted)
        print_row(
            " ".join(["wavealign", *options]),
            f"{seconds:.2f}",
            len(hits_of(text)),
            f"{found / len(wanted):.1%}",
        )

    decoys = write_fasta(work / "decoys.fa", numbered(protein[::-1] for protein in proteins))
    print_heading(f"{len(proteins)} reversed proteins", "hits at E ≤ 1", "at E ≤ 0.001")
    for options in ([], *(["--frameshift", cost] for cost in ("15", "8", "4"))):
        chance = hits_of(common.wavealign(*search, 1, decoys, genome, *options))
        print_row(" ".join(["wavealign", *options]), len(chance), sum(hit.evalue <= 0.001 for hit in chance))


@dataclass(frozen=True)
class Read:
    bases: str
    #: The gene's first and last position, and those of the indels in it.
    gene: tuple[int, int]
    indels: list[int]


def read_of(rng: random.Random, gene: str) -> Read:
    """The gene with indels of one base, between random flanks, on either strand."""
    bases, indels = common.sequence(rng, 200), []
    for base in gene:
        if rng.random() < INDEL_RATE:
            indels.append(len(bases) + 1)
            bases += rng.choice(["", rng.choice("ACGT") + base])
        else:
            bases += base
    last = len(bases)
    bases += common.sequence(rng, 200)
    if rng.random() < 0.5:
        return Read(bases, (201, last), indels)
    return Read(common.reverse_complement(bases), (201, last), [len(bases) + 1 - place for place in indels])


def whole_genes(reads: list[Read], text: str) -> int:
    def covers(hit: Hit) -> bool:
        first, last = reads[int(hit.query[1:])].gene
        return overlap(hit.in_query, (first, last)) >= WHOLE * (last - first + 1)

    return len({hit.query for hit in hits_of(text) if covers(hit)})


def through_frameshifts(work: Path, title: str, genes: list[str], proteins: list[str], cost: int) -> None:
    rng = random.Random(1)
    reads = [read_of(rng, gene) for gene in genes]
    queries = write_fasta(work / "reads.fa", numbered(read.bases for read in reads))
    targets = write_fasta(work / "proteins.fa", numbered(proteins))
    run("diamond", "makedb", "--in", targets, "--db", work / "proteins")
    diamond = ["diamond", "blastx", "-F", 15, "-q", queries, "-d", work / "proteins", "-p", THREADS]
    search = ["search", queries, targets, "--translate", "--frameshift", cost, "--evalue", 0.001]
    their_seconds, theirs = timed(lambda: run(*diamond))
    seconds, ours = timed(lambda: common.wavealign(*search, "--format", "blast6"))
    placed = reported = found = 0
    text = common.wavealign(*search, "--top", 1, "--columns", "query,frameshift_positions", "--no-header")
    for query, positions in map(str.split, text.splitlines()):
        indels, shifts = reads[int(query[1:])].indels, [int(at) for at in positions.split(",") if at != "NA"]
        placed += sum(any(abs(shift - indel) <= NEAR for indel in indels) for shift in shifts)
        found += sum(any(abs(shift - indel) <= NEAR for shift in shifts) for indel in indels)
        reported += len(shifts)
    shares = placed / reported, found / sum(len(read.indels) for read in reads)
    cells = [whole_genes(reads, ours), whole_genes(reads, theirs), *(f"{share:.1%}" for share in shares)]
    print_row(title, *cells, f"{seconds:.1f}", f"{their_seconds:.1f}")


def mitochondrion(work: Path, genome: Path) -> None:
    bases, proteins = common.read_fasta(genome)[0][1].upper(), []
    for first, last in MITOCHONDRIAL:
        gene = bases[first - 1 : last] if first < last else common.reverse_complement(bases[last - 1 : first])
        proteins.append("M" + protein_of(gene[3 : len(gene) // 3 * 3], 2).removesuffix("*"))
    search = [
        "search",
        write_fasta(work / "genes.fa", numbered(proteins)),
        genome,
        "--translate",
        "--no-header",
    ]
    print_heading("13 mitochondrial proteins", "whole and identical")
    for code in (2, 1):
        text = common.wavealign(*search, "--genetic-code", code, "--columns", "query,cigar")
        whole = sum(
            cigar == f"{len(proteins[int(name[1:])])}=" for name, cigar in map(str.split, text.splitlines())
        )
        print_row(f"code {code}", whole)


def main() -> None:
    data = common.data_folder(__doc__, required=False)
    coli, vibrio = genes_of("E.Coli", "MG1655-K12"), genes_of("V.Cholerae", "O395")
    with tempfile.TemporaryDirectory() as folder:
        work, sample = Path(folder), random.Random(1).sample(vibrio, 200)
        if data:
            mitochondrion(work, data / "MT-human.fa")
        for half in (sample[:100], sample[100:]):
            against_tblastn(work, list(map(protein_of, half)))
        columns = ["whole genes", "DIAMOND's", "frameshifts near an indel", "indels near a frameshift"]
        print_heading("300 reads of E. coli genes", *columns, "seconds", "DIAMOND's")
        genes = random.Random(2).sample(coli, 300)
        for title, others in [("against E. coli", coli), ("against V. cholerae", vibrio)]:
            for cost in (15, 8):
                through_frameshifts(work, f"{title}, cost {cost}", genes, list(map(protein_of, others)), cost)


if __name__ == "__main__":
    main()
