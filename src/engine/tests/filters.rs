use std::cmp::Reverse;

use super::*;
use crate::seq::random::Generator;
use crate::testing::DEVICES;
use crate::{Alphabet, Error, Filter, IdentityOver, Mode, Scoring, SequenceSet};

/// Query, target, score, and whether the identity reaches 70%.
fn rows(aligner: &Aligner, pairs: &Pairs) -> Vec<(usize, usize, i64, bool)> {
    let mut rows = Vec::new();
    let keep = |hit: crate::Hit| {
        let alignment = hit.alignment().unwrap();
        let is_close = 100 * alignment.matches() >= 70 * alignment.columns().max(1);
        rows.push((hit.query_index(), hit.target_index(), hit.units(), is_close));
    };
    aligner.for_each(pairs, keep).unwrap();
    rows
}

#[test]
fn filters_keep_what_filtering_afterwards_would() {
    let set = Generator::new(Alphabet::Protein, 3).set(&[50; 40]);
    for device in DEVICES {
        let aligner = Aligner::new(Scoring::protein(), Mode::LOCAL).with_device(device).with_memory(1 << 20);
        for pairs in [Pairs::all_vs_all(&set), Pairs::search(&set, &set)] {
            let mut wanted = rows(&aligner, &pairs);
            wanted.retain(|row| row.2 >= 20 && row.3);
            let passed = wanted.clone();
            let rank = |row: &(usize, usize, i64, bool)| (Reverse(row.2), row.1);
            wanted.retain(|row| {
                passed.iter().filter(|other| other.0 == row.0 && rank(other) < rank(row)).count() < 3
            });
            assert!(wanted.len() > 20 && wanted.len() < passed.len());
            let filter = Filter::new().as_good_as(20).min_identity(70, IdentityOver::Columns).top(3);
            assert_eq!(rows(&aligner.clone().with_filter(filter), &pairs), wanted);
        }
    }
}

#[test]
fn a_search_gives_each_query_its_best_hits_first() {
    let set = Generator::new(Alphabet::Dna, 4).set(&[30; 20]);
    let rows = rows(&Aligner::new(Scoring::dna(), Mode::LOCAL), &Pairs::search(&set, &set));
    assert!(rows.len() == 400 && rows.is_sorted_by_key(|row| (row.0, Reverse(row.2), row.1)));
}

#[test]
fn a_pair_beyond_the_memory_limit_is_refused_before_any_result() {
    let long = "ACGT".repeat(20_000);
    let set = SequenceSet::parse(format!(">a\nAC\n>b\n{long}\n>c\n{long}\n")).unwrap();
    let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL).with_memory(1 << 20);
    let error = aligner.for_each(&Pairs::all_vs_all(&set), |_| panic!("a result came")).unwrap_err();
    assert!(matches!(error, Error::Limit(cause) if cause.ends_with(crate::advice::MORE_MEMORY)));
}

#[test]
fn a_gpu_drops_only_what_the_filters_would_and_reads_back_little() {
    let mut random = Generator::new(Alphabet::Dna, 5);
    let lengths: Vec<usize> = (0..150).map(|index| index * 37 % 140).collect();
    let (set, statistics) = (random.set(&lengths), crate::Statistics::of(&Scoring::dna()).unwrap().unwrap());
    let local = Aligner::new(Scoring::dna(), Mode::LOCAL);
    // The scores of the last overflow packed cells.
    let large = crate::testing::dna().match_score(700).mismatch(900).gap_open(900).build().unwrap();
    for aligner in [
        local.clone().with_filter(Filter::new().as_good_as(120)),
        local.clone().with_filter(Filter::new().top(2)).with_both_strands(),
        local.clone().with_evalues(statistics, 150, 1e-30).with_both_strands(),
        Aligner::new(Scoring::dna(), Mode::OVERLAP).with_filter(Filter::new().top(3)),
        Aligner::new(large, Mode::LOCAL).with_filter(Filter::new().as_good_as(30_000).top(1)),
    ] {
        for pairs in [Pairs::all_vs_all(&set), Pairs::search(&set, &set)] {
            let [(on_cpu, _), (on_gpu, summary)] = DEVICES.map(|device| {
                let mut rows = Vec::new();
                let keep = |hit: crate::Hit| rows.push((hit.pair(), hit.units()));
                let summary =
                    aligner.clone().with_device(device).scores_only().for_each(&pairs, keep).unwrap();
                (rows, summary)
            });
            assert!(on_gpu == on_cpu && !on_cpu.is_empty(), "{aligner:?}");
            assert!(summary.count(Counter::DroppedOnGpu) > pairs.count() / 2, "{aligner:?}");
            let bytes = summary.count(Counter::BytesReadBack);
            assert!(bytes < 4 * pairs.count() && summary.warnings().is_empty(), "{bytes}, {aligner:?}");
        }
    }
}

#[test]
fn matching_ambiguity_is_exact_on_every_device() {
    let mut random = Generator::new(Alphabet::Dna, 6);
    for letters in [&b"ACGTACGTRYNX"[..], b"ACRN"] {
        random.letters = letters;
        let (set, scoring) =
            (random.set(&[37; 70]), crate::testing::dna().match_ambiguity().build().unwrap());
        for (device, mode) in
            DEVICES.into_iter().flat_map(|device| [(device.clone(), Mode::LOCAL), (device, Mode::FIT)])
        {
            let aligner = Aligner::new(scoring.clone(), mode).with_device(device);
            for aligner in [aligner.clone(), aligner.scores_only()] {
                assert!(assert_exact(&aligner, &Pairs::all_vs_all(&set)).warnings().is_empty());
            }
        }
    }
}
