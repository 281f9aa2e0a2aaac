use std::collections::{BTreeMap, HashMap, HashSet};

use rand::Rng;

use super::*;
use crate::dp::Problem;
use crate::dp::brute_force::all_alignments;
use crate::seq::random::Generator;
use crate::testing::{dna, modes};
use crate::{Aligner, Alphabet, Device, End, Mode, Op, Pairs, Scoring, SequenceSet};

/// Brute force, less what the definition leaves out.
fn every_alignment(problem: &Problem) -> Vec<(i64, Alignment<'static>)> {
    let Problem { query, target, scoring, mode, .. } = *problem;
    let mut all = all_alignments(problem);
    all.retain(|(_, alignment)| {
        let columns: Vec<_> = alignment.letter_columns(query, target).collect();
        if mode.is_local() {
            let is_positive = |column: Option<&(Op, u8, u8)>| {
                column.is_some_and(|&(op, a, b)| !op.is_gap() && scoring.pair(a, b) > 0)
            };
            return is_positive(columns.first()) && is_positive(columns.last());
        }
        let is_free = |at: u32, length: usize, start, end| {
            (at == 0 && mode.is_free(start)) || (at as usize == length && mode.is_free(end))
        };
        alignment.steps().all(|(op, cell)| match op {
            Op::Insertion => !is_free(cell.column, target.len(), End::QueryStart, End::QueryEnd),
            Op::Deletion => !is_free(cell.row, query.len(), End::TargetStart, End::TargetEnd),
            _ => true,
        })
    });
    // Against nothing there is one alignment, wherever it is said to start.
    if query.is_empty() || target.is_empty() {
        all.truncate(1);
    }
    all
}

fn columns_of(alignment: &Alignment) -> Vec<(Option<usize>, Option<usize>)> {
    let letter = |has: bool, place: u32| has.then_some(place as usize);
    alignment
        .steps()
        .map(|(op, cell)| (letter(op != Op::Deletion, cell.row), letter(op != Op::Insertion, cell.column)))
        .collect()
}

fn assert_equals_brute_force(aligner: &Aligner, query: &[u8], target: &[u8], within: i32) {
    let context = format!("{} {} {aligner:?} within {within}", query.escape_ascii(), target.escape_ascii());
    let all = every_alignment(&Problem::new(query, target, aligner.scoring(), aligner.mode()));
    let optimum = all.iter().map(|found| found.0).max().unwrap_or(0);
    let wanted: Vec<_> = all.iter().filter(|found| found.0 >= optimum - i64::from(within)).collect();
    let (near, within) = (aligner.neighbourhood(query, target).unwrap(), Within::score(within));

    let listed: Vec<_> = near.alignments(within).unwrap().collect();
    assert_eq!(
        listed.iter().collect::<HashSet<_>>(),
        wanted.iter().map(|found| &found.1).collect(),
        "{context}"
    );
    assert!(listed.len() == wanted.len() && listed.is_sorted_by(|a, b| a.score() >= b.score()), "{context}");
    let by_score =
        listed.chunk_by(|a, b| a.score() == b.score()).map(|tied| (tied[0].score(), tied.len().into()));
    assert_eq!(near.counts(within).unwrap(), by_score.collect::<Vec<_>>(), "{context}");
    assert!(near.samples(within, 1).unwrap().take(5).all(|drawn| listed.contains(&drawn)), "{context}");
    let Some(optimal) = listed.first() else { return };
    assert_eq!(*optimal, aligner.align(query, target).unwrap(), "{context}");

    let mut cells = BTreeMap::new();
    for (units, alignment) in &wanted {
        for cell in alignment.steps().map(|step| step.1).chain([alignment.end]) {
            let loss = cells.entry((cell.row as usize, cell.column as usize)).or_insert(i64::MAX);
            *loss = (optimum - units).min(*loss);
        }
    }
    let cells: Vec<_> =
        cells.into_iter().map(|((row, column), loss)| (row, column, Score::from(loss as i32))).collect();
    assert_eq!(near.cells(within).unwrap(), cells, "{context}");
    let (columns, shares) = (near.columns(), near.shares(within).unwrap());
    for (index, (query, target)) in columns_of(optimal).into_iter().enumerate() {
        let has = |alignment: &Alignment| columns_of(alignment).contains(&(query, target));
        let margin = all
            .iter()
            .filter(|found| !has(&found.1))
            .map(|found| Score::from((optimum - found.0) as i32))
            .min();
        assert_eq!(columns[index], Column { query, target, margin }, "{context}");
        let agreeing = listed.iter().filter(|alignment| has(alignment)).count();
        assert_eq!(
            (shares[index].agreeing(), shares[index].total()),
            (&agreeing.into(), &listed.len().into()),
            "{context}"
        );
    }
}

#[test]
fn lists_counts_cells_margins_and_shares_equal_brute_force() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    for round in 0..2500 {
        let scoring = if round % 3 == 0 { random.general() } else { random.affine() };
        let device = if round % 5 == 0 { Device::Gpu } else { Device::Cpu };
        let aligner = Aligner::new(scoring, random.mode()).with_device(device).with_threads(1);
        let within = if round % 7 == 0 { 1000 } else { random.rng.random_range(0..8) };
        assert_equals_brute_force(&aligner, &random.short(5), &random.short(4), within);
    }
}

/// The cells and the counts within a distance, with the stored cells and the warnings.
fn digests(aligner: &Aligner, pairs: &Pairs, within: Within) -> (Vec<String>, usize, Vec<String>) {
    let (mut digests, mut stored) = (Vec::new(), 0);
    let summary = aligner.neighbourhoods(pairs, within, |_, batch| {
        for (_, near) in batch {
            digests.push(format!("{:?} {:?}", near.cells(within)?, near.counts(within)?));
            stored += near.lattice.scores.len();
            assert!(near.whole.get().is_none());
        }
        Ok::<_, Error>(())
    });
    (digests, stored, summary.unwrap().warnings)
}

#[test]
fn the_gpus_corridors_hold_the_whole_neighbourhood_across_tiles() {
    let mut random = Generator::new(Alphabet::Protein, 2);
    let set = random.set(&[41, 64, 65, 0, 20, 129, 7]);
    for (round, mode) in modes().into_iter().enumerate() {
        let mut aligner = Aligner::new(random.affine(), mode);
        let within = Within::score(round as i32 % 5);
        let (on_cpu, ..) = digests(&aligner, &Pairs::all_vs_all(&set), within);
        aligner = aligner.with_device(crate::Device::Gpu).with_tuning(|tuning| tuning.gpu.rows_per_tile = 20);
        let (on_gpu, stored, warnings) = digests(&aligner, &Pairs::all_vs_all(&set), within);
        assert!((stored as u128) < 3 * Pairs::all_vs_all(&set).cells() || mode.is_local());
        assert!(on_gpu == on_cpu, "{mode}");
        assert_eq!(warnings, [""; 0]);
    }
}

#[test]
fn samples_are_uniform() {
    let near = Aligner::new(dna().distance().build().unwrap(), Mode::GLOBAL)
        .neighbourhood("AUAAA", "AUGGAAA")
        .unwrap();
    let mut seen = HashMap::new();
    near.samples(Within::score(1), 7)
        .unwrap()
        .take(9000)
        .for_each(|drawn| *seen.entry(drawn).or_insert(0) += 1);
    assert!(seen.len() == 9 && seen.values().all(|count| (880..1120).contains(count)), "{:?}", seen.values());
}

#[test]
fn further_local_hits_are_the_best_that_share_no_pair() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    for round in 0..300 {
        let scoring = if round % 3 == 0 { random.general() } else { random.affine() };
        let (query, target) = (random.short(5), random.short(5));
        let mut rest = all_alignments(&Problem::new(&query, &target, &scoring, Mode::LOCAL));
        let sets = [&query, &target].map(|letters| SequenceSet::single("s", letters).unwrap());
        let mut hits = 0;
        let check = |hit: crate::Hit| {
            let alignment = hit.alignment().unwrap();
            assert_eq!(Some(hit.units()), rest.iter().map(|found| found.0).max());
            assert!(rest.iter().any(|found| found.1 == alignment));
            let taken = columns_of(&alignment);
            rest.retain(|found| {
                !columns_of(&found.1)
                    .iter()
                    .any(|column| column.0.and(column.1).is_some() && taken.contains(column))
            });
            hits += 1;
        };
        let aligner = Aligner::new(scoring, Mode::LOCAL).with_hits(4).with_threads(1);
        aligner.for_each(&Pairs::one_to_one(&sets[0], &sets[1]).unwrap(), check).unwrap();
        assert!(hits == 4 || rest.iter().all(|found| found.0 <= 0));
    }
}

#[test]
fn a_graph_gives_every_path_once_and_refuses_a_cycle() {
    let ladder =
        Graph::new((0..10).flat_map(|rung| [(rung, rung + 1, -1), (rung, rung + 1, (1 << rung) - 1)]))
            .unwrap();
    assert!(ladder.paths(&0, &10, 700).map(|path| path.0).eq(-10..=690));
    assert_eq!((ladder.paths(&5, &2, 9).count(), ladder.paths(&0, &99, 9).count()), (0, 0));
    assert!(Graph::new([(1, 2, 0), (2, 1, 0)]).is_err());
}

#[test]
fn tables_beyond_the_memory_limit_are_an_error() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL).with_memory(1 << 20);
    let near = aligner.neighbourhood(random.sequence(60), random.sequence(60)).unwrap();
    assert!(near.shares(Within::score(2)).is_ok());
    assert!(matches!(near.shares(Within::score(300)), Err(Error::Limit(_))));
}

#[test]
fn a_corridor_answers_as_the_whole_matrix_does() {
    for round in 0..60 {
        let mut random = Generator::new(
            if round % 2 == 0 { crate::Alphabet::Dna } else { crate::Alphabet::Protein },
            round,
        );
        // The long ones have several blocks of rows.
        let lengths = if round % 20 == 0 { [700, 20, 600] } else { [45, 33, 50] };
        let (aligner, set) = (Aligner::new(random.affine(), random.mode()), random.set(&lengths));
        let (pairs, within) = (crate::Pairs::all_vs_all(&set), Within::score(round as i32 % 7));
        let compare = |offload: &crate::engine::Offload, batch: Vec<(_, Neighbourhood)>| {
            for (pair, near) in batch {
                let lattice =
                    Lattice::new(&offload.task.problem(pair), Arc::clone(&near.lattice.scoring), None);
                let whole = Neighbourhood { lattice, reach: u32::MAX, whole: OnceLock::new(), ..near };
                assert_eq!(near.cells(within)?, whole.cells(within)?, "{round}");
                assert_eq!((near.optimal(), near.columns()), (whole.optimal(), whole.columns()), "{round}");
                assert_eq!(near.shares(within)?, whole.shares(within)?, "{round}");
            }
            Ok::<_, Error>(())
        };
        aligner.neighbourhoods(&pairs, within, compare).unwrap();
    }
}
