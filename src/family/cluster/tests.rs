use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::{CoverageOf, Filter, Mode, Scoring};

/// Families of relatives at several distances, with pieces, copies and, in DNA, some reversed.
fn families(random: &mut Generator, count: usize, is_dna: bool) -> SequenceSet {
    let mut records: Vec<Vec<u8>> = Vec::new();
    for index in 0..count {
        let parent = records.get(random.rng.random_range(0..index + 12)).cloned();
        let mut own = match parent {
            Some(parent) => random.relative(&parent, [0.0, 0.03, 0.08, 0.15][index % 4]),
            None => random.short(150),
        };
        own.truncate(if index % 7 == 0 { own.len() * 2 / 3 } else { usize::MAX });
        records.push(if is_dna && index % 5 == 0 { reverse_complement(&own) } else { own });
    }
    numbered(records)
}

/// From the alignments of all pairs, filtered afterwards.
fn all_links(linker: &Aligner, set: &SequenceSet) -> Vec<(usize, usize)> {
    let mut links = Vec::new();
    let keep = |hit: Hit| {
        if linker.filter().passes_alignment(&hit.alignment().unwrap(), hit.lengths()) {
            links.push((hit.query_index(), hit.target_index()));
        }
    };
    linker.unfiltered().for_each(&Pairs::all_vs_all(set), keep).unwrap();
    links
}

fn plain_clusters(set: &SequenceSet, links: &[(usize, usize)], linkage: Linkage) -> Vec<Vec<usize>> {
    let (mut left, mut families): (Vec<usize>, _) = ((0..set.len()).collect(), Vec::new());
    left.sort_by_key(|&record| Reverse(set.length(record)));
    while !left.is_empty() {
        let (mut family, mut next) = (vec![left.remove(0)], 0);
        while next < if linkage == Linkage::Single { family.len() } else { 1 } {
            let own = family[next];
            let is_linked =
                |other: &mut usize| links.binary_search(&(own.min(*other), own.max(*other))).is_ok();
            family.extend(left.extract_if(.., is_linked));
            next += 1;
        }
        family[1..].sort_unstable();
        families.push(family);
    }
    families.sort_by_key(|members| (Reverse(members.len()), members[0]));
    families
}

#[test]
fn links_and_clusters_equal_those_of_the_full_comparison() {
    for round in 0..36 {
        let (alphabet, is_dna) =
            if round % 2 == 0 { (Alphabet::Dna, true) } else { (Alphabet::Protein, false) };
        let mut random = Generator::new(alphabet, round as u64);
        let set = families(&mut random, 120, is_dna);
        let over = match round % 3 {
            0 => [IdentityOver::Shorter, IdentityOver::Span, IdentityOver::Full, IdentityOver::Span]
                [round / 3 % 4],
            1 => IdentityOver::Columns,
            _ => [IdentityOver::Longer, IdentityOver::Pairs, IdentityOver::Span][round / 3 % 3],
        };
        let mut filter = Filter::new().min_identity([97, 90, 80, 100, 75][round % 5], over);
        if over == IdentityOver::Columns {
            let sides = [CoverageOf::Both, CoverageOf::Query, CoverageOf::Target, CoverageOf::Shorter];
            filter = filter.min_coverage([95, 95, 10][round / 12], sides[round / 3 % 4]);
        }
        let mode = if round < 18 { Mode::LOCAL } else { random.mode() };
        let linker = Aligner::new(Scoring::builder(alphabet).build().unwrap(), mode)
            .with_filter(filter)
            .with_strands(round % 4 == 0);
        let (links, mut found) = (all_links(&linker, &set), Vec::new());
        linker
            .for_each(&Pairs::all_vs_all(&set), |hit| found.push((hit.query_index(), hit.target_index())))
            .unwrap();
        assert!(found == links && !links.is_empty(), "{round}");
        let apart = Twins { set: &set, groups: (0..set.len()).map(|record| vec![record]).collect() };
        for linkage in [Linkage::Single, Linkage::Greedy] {
            let (clusters, _) =
                apart.clusters(&linker, &set, (linkage, Precedence::Length), (2.0, None)).unwrap();
            assert_eq!(clusters, plain_clusters(&set, &links, linkage), "{round}");
            let known: Vec<_> = links.iter().map(|&(a, b)| (a, b, 1)).collect();
            assert_eq!(
                apart.clusters(&linker, &set, (linkage, Precedence::Length), (2.0, Some(&known))).unwrap().0,
                clusters
            );
        }
    }
}

#[test]
fn a_chain_is_one_family_by_single_linkage_and_two_by_greedy() {
    let set = numbered(["AAAA", "AAAC", "AACC", "ACCC", "GGGG"]);
    let scoring = crate::testing::dna().distance().build().unwrap();
    let linker = Aligner::new(scoring, Mode::GLOBAL).with_filter(Filter::new().as_good_as(1));
    let clusters =
        |rule| Twins::new(&set, Alphabet::Dna, false).clusters(&linker, &set, rule, (2.0, None)).unwrap().0;
    assert_eq!(clusters((Linkage::Single, Precedence::Links)), [vec![1, 0, 2, 3], vec![4]]);
    assert_eq!(clusters((Linkage::Greedy, Precedence::Length)), [vec![0, 1], vec![2, 3], vec![4]]);
    assert_eq!(clusters((Linkage::Greedy, Precedence::Links)), [vec![1, 0, 2], vec![3], vec![4]]);
}
