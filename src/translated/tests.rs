//! Translated searches against the scalar reference on whole frames, and frameshifts against brute force.

use rand::Rng;

use super::frameshift::{Shifted, Shifting};
use crate::dp::{Problem, align_avoiding};
use crate::jobs::{Batch, ScanOptions, Translation};
use crate::seq::random::{Generator, numbered};
use crate::seq::{GeneticCode, reverse_complement};
use crate::{Aligner, Alphabet, Column, Device, Filter, HitTable, Mode, Op, Scoring, SequenceSet, Value};

/// The best score of any path that goes on from a residue and a base, by trying every step.
fn best_continuation(problem: &Problem, shift: i64, (row, base): (usize, usize), last: Option<Op>) -> i64 {
    let (gaps, mut best) = (problem.affine(), 0);
    let gap = |op| gaps.extend + if last == Some(op) { 0 } else { gaps.open };
    if row < problem.query.len() {
        let starts = [(base, 0), (base + 1, shift), (base.wrapping_sub(1), shift)];
        for (start, cost) in starts.into_iter().filter(|start| start.0 < problem.target.len()) {
            let rest = best_continuation(problem, shift, (row + 1, start + 3), Some(Op::Match));
            best = best.max(problem.pair(row, start) - cost + rest);
        }
        best = best.max(
            best_continuation(problem, shift, (row + 1, base), Some(Op::Insertion)) - gap(Op::Insertion),
        );
    }
    if base < problem.target.len() {
        best = best
            .max(best_continuation(problem, shift, (row, base + 3), Some(Op::Deletion)) - gap(Op::Deletion));
    }
    best
}

#[test]
fn alignments_through_frameshifts_equal_brute_force_and_add_up() {
    let mut seen = [0; 4];
    for round in 0..600 {
        let mut random = Generator::new(Alphabet::Protein, round);
        random.letters = b"ACDEFG";
        let is_small = round % 2 == 0;
        let (protein, residues) =
            (random.short(if is_small { 5 } else { 40 }), random.short(if is_small { 12 } else { 120 }));
        let (scoring, shift) = (random.affine(), random.rng.random_range(1..6));
        let (problem, aligner) = (
            Problem::new(&protein, &residues, &scoring, Mode::LOCAL),
            Aligner::new(scoring.clone(), Mode::LOCAL),
        );
        let Shifted { alignment, starts } = Shifting::new(problem, shift, &aligner).unwrap().best();
        let score = scoring.units_reaching(alignment.score());
        if is_small {
            let cells = (0..protein.len()).flat_map(|row| (0..residues.len()).map(move |base| (row, base)));
            assert_eq!(
                score,
                cells.map(|cell| best_continuation(&problem, shift, cell, None)).fold(0, i64::max),
                "{round}"
            );
        }
        let codons: Vec<u8> = starts.iter().map(|&start| residues[start as usize]).collect();
        let steps: Vec<u32> = starts.windows(2).map(|two| two[1] - two[0]).collect();
        let shifts = steps.iter().filter(|&&step| step != 3).count() as i64;
        assert!(steps.iter().all(|step| (2..=4).contains(step)), "{round}");
        assert_eq!(
            Problem { target: &codons, ..problem }.total(&alignment) - shift * shifts,
            score,
            "{round}"
        );
        let has = |op| alignment.runs().any(|run| run.0 == op);
        for (count, is_seen) in seen.iter_mut().zip([
            steps.contains(&2),
            steps.contains(&4),
            has(Op::Insertion),
            has(Op::Deletion),
        ]) {
            *count += usize::from(is_seen);
        }
    }
    assert!(seen.iter().all(|&count| count > 20), "{seen:?}");
}

/// Proteins, and DNA with changed copies of their genes on both strands, some of them next to each other.
fn proteins_and_contigs(random: &mut Generator) -> [SequenceSet; 2] {
    let genes = [60, 90, 150].map(|length| random.sequence(length));
    let mut contig = Vec::new();
    for copy in 0..9 {
        let gene = random.relative(&genes[copy % 3], 0.02 * (copy / 3) as f64);
        contig.extend(if copy % 2 == 0 { gene } else { reverse_complement(&gene) });
        contig.extend(random.short([2000, 5][copy % 4 / 3]));
    }
    let code = GeneticCode::new(1).unwrap();
    let proteins = genes.iter().map(|gene| [b"ELF".to_vec(), code.translate(gene, 0)].concat());
    [numbered(proteins), numbered([contig, genes[1][1..].to_vec(), b"AC".to_vec()])]
}

fn described(hits: &HitTable) -> Vec<String> {
    use Column::*;
    let text = |value: Value| match value {
        Value::Text(text) => text.into_owned(),
        Value::Score(score) => score.to_string(),
        other => panic!("{other:?}"),
    };
    let mut rows: Vec<String> = hits
        .iter()
        .map(|hit| {
            let values: Vec<String> = hit.values(&[Query, Target, Score, Frame, Cigar]).map(text).collect();
            format!("{} {:?} {:?}", values.join(" "), hit.query_range().unwrap(), hit.target_range().unwrap())
        })
        .collect();
    rows.sort();
    rows
}

/// The best disjoint alignments of two records, from the scalar recurrence on each pair of whole frames.
fn expected(
    aligner: &Aligner,
    sets: [&SequenceSet; 2],
    is_dna: [bool; 2],
    records: [usize; 2],
    least: i32,
) -> Vec<String> {
    let (code, letters) =
        (GeneticCode::new(1).unwrap(), [0, 1].map(|side| sets[side].letters(records[side])));
    let frames = |side: usize| -> Vec<Vec<u8>> {
        if is_dna[side] {
            (0..6).map(|frame| code.translate(letters[side], frame)).collect()
        } else {
            vec![letters[side].to_vec()]
        }
    };
    let mut all = Vec::new();
    for (query_frame, query) in frames(0).iter().enumerate() {
        for (target_frame, target) in frames(1).iter().enumerate() {
            let (problem, mut taken) = (
                Problem::new(query, target, aligner.scoring(), aligner.mode()),
                std::collections::HashSet::new(),
            );
            for _ in 0..aligner.hits() {
                let best = align_avoiding(&problem, |row, column| taken.contains(&(row - 1, column - 1)));
                if best.score() < least.into() {
                    break;
                }
                taken.extend(best.letter_pairs());
                all.push((best, [query_frame, target_frame]));
            }
        }
    }
    all.sort_by_key(|(best, _)| std::cmp::Reverse(best.score()));
    let describe = |(best, frames): &(crate::Alignment, [usize; 2])| {
        let range = |side: usize, residues: std::ops::Range<usize>| {
            let ([start, end], length) =
                ([residues.start, residues.end].map(|at| 3 * at + frames[side] % 3), letters[side].len());
            [
                [start..end, length - end.min(length)..length - start.min(length)][frames[side] / 3].clone(),
                residues,
            ][usize::from(!is_dna[side])]
            .clone()
        };
        let names: Vec<_> = (0..2)
            .filter(|&side| is_dna[side])
            .map(|side| ["+1", "+2", "+3", "-1", "-2", "-3"][frames[side]])
            .collect();
        let (query, target) = (range(0, best.query_range()), range(1, best.target_range()));
        format!(
            "{} {} {} {} {} {query:?} {target:?}",
            sets[0].id(records[0]),
            sets[1].id(records[1]),
            best.score(),
            names.join("/"),
            best.cigar()
        )
    };
    all.iter().take(aligner.hits()).map(describe).collect()
}

#[test]
fn a_translated_search_gives_the_alignments_of_the_whole_frames() {
    for round in 0..12 {
        let [proteins, contigs] = proteins_and_contigs(&mut Generator::new(Alphabet::Dna, round));
        let gene = contigs.subset(&[1]).unwrap();
        let (sets, is_dna) = [
            ([&proteins, &contigs], [false, true]),
            ([&contigs, &proteins], [true, false]),
            ([&gene, &contigs], [true; 2]),
        ][round as usize % 3];
        let (least, mode) = if round == 9 { (0, Mode::FIT) } else { (36, Mode::LOCAL) };
        let aligner = Aligner::new(Scoring::protein(), mode)
            .with_device(if round / 3 == 2 { Device::Gpu } else { Device::Cpu })
            .with_hits([1, 6][round as usize / 3 % 2])
            .with_filter(Filter::new().as_good_as(least));
        let pairs: Vec<_> = (0..sets[0].len())
            .flat_map(|query| (0..sets[1].len()).map(move |target| (query, target)))
            .collect();
        let mut wanted: Vec<_> =
            pairs.iter().flat_map(|&pair| expected(&aligner, sets, is_dna, pair.into(), least)).collect();
        wanted.sort();
        assert!(wanted.len() >= 2);
        let scan = ScanOptions { evalue: Some(f64::INFINITY), ..ScanOptions::default() };
        for batch in [
            Batch::search(sets[0].clone(), sets[1].clone()),
            Batch::listed(sets[0].clone(), sets[1].clone(), pairs),
        ] {
            let hits =
                batch.with_scan(scan).with_translation(Translation::default()).collect(&aligner).unwrap();
            assert_eq!(described(&hits), wanted, "{round}");
            assert_eq!(hits.summary().device().contains("CPU ["), round / 3 != 2);
            assert_eq!(
                described(&HitTable::from_bytes(&hits.to_bytes(), aligner.scoring()).unwrap()),
                wanted
            );
        }
    }
}
