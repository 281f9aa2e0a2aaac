//! Families, profiles and pictures. `python/tests` holds the same jobs against the command.

use wavealign::family::{Distances, Linkage, Tree};
use wavealign::jobs::{Batch, Clustering, Profile, ProfileOptions, ProfileSearch, SubstitutionMatrix};
use wavealign::parametric::{Analysis, Reference};
use wavealign::{
    Aligner, Alphabet, Error, Filter, Mode, MultipleAlignment, RowFormat, Scoring, SequenceSet, plot,
};

use crate::{globins, local};

#[test]
fn a_family_goes_from_clusters_to_a_profile_that_finds_it() {
    let (set, mut clustering) = (globins(), Clustering::default());
    (clustering.min_identity, clustering.linkage, clustering.identities) =
        (Some(70.into()), Linkage::Greedy, true);
    let clusters = clustering.run(&local(), &set).unwrap();
    let myoglobins = clusters.families().iter().find(|members| members.contains(&0)).unwrap();
    assert!(myoglobins.len() == 6 && clusters.identity(myoglobins[1]).unwrap() > 70.0);
    let mut family = SequenceSet::new();
    myoglobins
        .iter()
        .filter_map(|&member| set.get(member))
        .for_each(|own| family.push(own.id(), own.letters()).unwrap());
    let rows = MultipleAlignment::progressive(&local(), &family, 1).unwrap();
    assert!(rows.to_text(RowFormat::Stockholm, false).unwrap().starts_with("# STOCKHOLM"));
    let profiles = [Profile::pssm, Profile::hmm]
        .map(|build| build("own", &rows, &Scoring::protein(), &ProfileOptions::default()).unwrap());
    let search = ProfileSearch::new(profiles.to_vec(), set);
    let hits = search.collect(&local().with_filter(Filter::new().top(7))).unwrap();
    assert!(hits.len() == 14 && hits.iter().all(|hit| hit.target().id().starts_with("MYG")));
    assert_eq!((hits.get(7).unwrap().query_index(), hits.has_whole_scores()), (1, false));
    assert!(matches!(search.collect(&Aligner::new(Scoring::dna(), Mode::LOCAL)), Err(Error::Options(_))));
    let matrix =
        SubstitutionMatrix::blosum(Alphabet::Protein, &[rows], Some(99.0)).unwrap().to_matrix().unwrap();
    assert!(matrix.get(b'W', b'W') > matrix.get(b'W', b'K'));
}

#[test]
fn shuffles_tell_relatives_from_chance() {
    let (set, global) = (globins(), Aligner::new(Scoring::protein(), Mode::GLOBAL));
    let mut targets = SequenceSet::new();
    targets.push("relative", set.get(1).unwrap().letters()).unwrap();
    targets
        .push("reversed", set.get(1).unwrap().letters().iter().rev().copied().collect::<Vec<_>>())
        .unwrap();
    let hits =
        Batch::listed(set, targets, vec![(0, 0), (0, 1)]).with_shuffles(50, 1).collect(&global).unwrap();
    let z_scores: Vec<_> = hits.iter().filter_map(|hit| hit.z_score()).collect();
    assert!(z_scores[0] > 20.0 && z_scores[1] < 4.0, "{z_scores:?}");
}

#[test]
fn trees_distances_and_aligners_can_be_read() {
    let distances =
        Distances::from_fn(["<a>", "b", "c"], |later, _| if later == 1 { 0.2 } else { 0.6 }).unwrap();
    assert_eq!((distances.names().len(), distances.get(0, 2), distances.get(0, 3)), (3, Some(0.6), None));
    let tree = Tree::upgma(&distances);
    assert_eq!(
        (tree.children(tree.root()), tree.leaves(3), tree.name(0), tree.branch_length(0)),
        (&[3, 2][..], vec![0, 1], "<a>", Some(0.1))
    );
    assert!(tree.leaves(9).is_empty() && tree.name(9).is_empty());
    assert!(
        [plot::tree(&tree), plot::heat_map(&distances, "", "")].iter().all(|svg| svg.contains(">&lt;a&gt;<"))
    );
    let aligner = local().with_threads(3).with_band(7);
    assert_eq!(
        (aligner.mode(), aligner.threads(), aligner.band(), aligner.scoring().gap_extend()),
        (Mode::LOCAL, 3, Some(7), Some(1.into()))
    );
}

#[test]
fn a_reference_names_the_best_penalties() {
    let trusted = MultipleAlignment::parse(">a\nTACGT-\n>b\n-ACGTA\n").unwrap();
    let [a, b] = [0, 1].map(|row| trusted.sequences().get(row).unwrap());
    let space =
        Aligner::new(Scoring::dna(), Mode::GLOBAL).parametric(&["gap-open=0..inf".parse().unwrap()]).unwrap();
    let map = space.map(a.letters(), b.letters()).unwrap();
    let analysis = Analysis::new(&space, [a, b], map, Some(&Reference::new(&trusted))).unwrap();
    let best = space.best_overall(&[analysis.grades().unwrap()]).unwrap();
    assert!(best.agreement() == 100.0 && best.is_proved() && analysis.map().regions_at(best.point()) == [0]);
    assert!(plot::regions(&analysis).starts_with("<svg") && analysis.own_regions()[0].0 == 0);
}
