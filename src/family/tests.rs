use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::testing::dna;
use crate::{Aligner, Alphabet, Mode, MultipleAlignment, Score, Scoring, SequenceSet};

/// A random tree on `leaves` leaves. If `is_level`, they are all at one depth.
pub(super) fn random_tree(random: &mut Generator, leaves: usize, is_level: bool) -> Tree {
    let mut tree = Tree {
        nodes: (0..leaves)
            .map(|leaf| tree::Node { name: format!("s{leaf}"), ..Default::default() })
            .collect(),
    };
    let mut tops: Vec<(usize, f64)> = (0..leaves).map(|leaf| (leaf, 0.0)).collect();
    while tops.len() > 1 {
        let both = [(); 2].map(|()| tops.swap_remove(random.rng.random_range(0..tops.len() as u32) as usize));
        let height = both[0].1.max(both[1].1) + f64::from(random.rng.random_range(1..9));
        let children = both.map(|(node, own)| {
            (node, if is_level { height - own } else { random.rng.random_range(1..9).into() })
        });
        tops.push((tree.join(&children), height));
    }
    tree
}

fn path_lengths(tree: &Tree, leaves: usize) -> Distances {
    let below: Vec<_> = (0..tree.root()).map(|node| tree.leaves(node)).collect();
    let between = |a, b| {
        (0..tree.root())
            .filter(|&node| below[node].contains(&a) != below[node].contains(&b))
            .filter_map(|node| tree.nodes[node].length)
            .sum::<f64>()
    };
    Distances::from_fn((0..leaves).map(|leaf| format!("s{leaf}")), |a, b| (between(a, b) * 1e6).round())
        .unwrap()
}

#[test]
fn each_method_recovers_a_tree_from_its_own_distances() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    for leaves in 1..25 {
        for (is_level, method) in
            [(false, Tree::neighbour_joining as fn(&Distances) -> Tree), (true, Tree::upgma)]
        {
            let wanted = path_lengths(&random_tree(&mut random, leaves, is_level), leaves);
            let scaled = Distances::from_fn(&wanted.names, |a, b| wanted.values[(a, b)] / 1e6).unwrap();
            assert_eq!(path_lengths(&method(&scaled), leaves), wanted);
        }
    }
}

/// The leaves under each inner node, by the textbook's loop over all pairs.
fn plainly_joined(distances: &Distances) -> Vec<Vec<usize>> {
    let (mut values, mut joined) = (distances.values.clone(), Vec::new());
    let mut left: Vec<Vec<usize>> = (0..distances.names.len()).map(|leaf| vec![leaf]).collect();
    while left.len() > 4 {
        let sums: Vec<f64> = left.iter().map(|a| left.iter().map(|b| values[(a[0], b[0])]).sum()).collect();
        let criterion = |&(a, b): &(usize, usize)| {
            (left.len() - 2) as f64 * values[(left[a][0], left[b][0])] - sums[a] - sums[b]
        };
        let pairs = (0..left.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let (a, b) = pairs.min_by(|a, b| criterion(a).total_cmp(&criterion(b))).unwrap();
        let (second, first) = (left.remove(b), left[a][0]);
        for other in left.iter().map(|own| own[0]).filter(|&other| other != first) {
            values[(first, other)] =
                (values[(first, other)] + values[(second[0], other)] - values[(first, second[0])]) / 2.0;
        }
        left[a].extend(second);
        left[a].sort_unstable();
        joined.push(left[a].clone());
    }
    joined
}

#[test]
fn neighbour_joining_skips_no_row_that_could_win() {
    let mut random = Generator::new(Alphabet::Dna, 5);
    for count in (5..90).step_by(4) {
        let depths: Vec<f64> = (0..count).map(|_| random.rng.random()).collect();
        let distances =
            Distances::from_fn(vec![""; count], |a, b| depths[a] + depths[b] + random.rng.random::<f64>())
                .unwrap();
        let tree = Tree::neighbour_joining(&distances);
        for (node, wanted) in (count..).zip(plainly_joined(&distances)) {
            let mut leaves = tree.leaves(node);
            leaves.sort_unstable();
            assert_eq!(leaves, wanted);
        }
    }
}

fn assert_holds(alignment: &MultipleAlignment, set: &SequenceSet) {
    assert_eq!(alignment.iter().len(), set.len());
    for ((id, row), record) in alignment.iter().zip(set.iter()) {
        assert!(id == record.id() && row.iter().filter(|&&symbol| symbol != b'-').eq(record.letters()));
    }
    assert!((0..alignment.width()).all(|column| alignment.column(column).any(|symbol| symbol != b'-')));
}

#[test]
fn a_progressive_alignment_gives_back_its_input() {
    let mut random = Generator::new(Alphabet::Protein, 2);
    for round in 0..40 {
        let lengths: Vec<_> =
            (0..1 + round * round / 16).map(|_| random.rng.random_range(0..40u32) as usize).collect();
        let (aligner, set) = (Aligner::new(random.affine(), Mode::GLOBAL), random.set(&lengths));
        assert_holds(&MultipleAlignment::progressive(&aligner, &set, round % 3).unwrap(), &set);
    }
}

fn random_costs(random: &mut Generator) -> Scoring {
    let rows: String = "ACGT"
        .chars()
        .map(|row| {
            "ACGT".chars().fold(format!("\n{row}"), |text, column| {
                format!("{text} {}", random.rng.random_range(if row == column { 0..1 } else { 1..7 }))
            })
        })
        .collect();
    dna()
        .distance()
        .matrix(crate::Matrix::parse("costs", &format!("A C G T{rows}")).unwrap())
        .gap_extend(random.rng.random_range(1..5))
        .build()
        .unwrap()
}

fn pair_score(scoring: &Scoring, above: u8, below: u8) -> i64 {
    match (above == b'-', below == b'-') {
        (false, false) => scoring.pair(above, below),
        (first, second) => -scoring.gaps().tail() * i64::from(first != second),
    }
}

/// The score of a tree whose nodes have these letters.
fn tree_score(tree: &Tree, scoring: &Scoring, letters: &[u8]) -> i64 {
    tree.nodes
        .iter()
        .zip(letters)
        .flat_map(|(node, &own)| {
            node.children.iter().map(move |&child| pair_score(scoring, own, letters[child]))
        })
        .sum()
}

/// Tries every letter at every inner node.
fn best_tree_score(tree: &Tree, scoring: &Scoring, letters: &[u8], leaves: usize) -> i64 {
    if letters.len() == tree.nodes.len() {
        return tree_score(tree, scoring, letters);
    }
    let states = if letters[..leaves].contains(&b'-') { &b"ACGT-"[..] } else { b"ACGT" };
    states
        .iter()
        .map(|&state| best_tree_score(tree, scoring, &[letters, &[state]].concat(), leaves))
        .max()
        .unwrap()
}

#[test]
fn sankoff_equals_brute_force_and_its_ancestors_cost_what_it_says() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    for round in 0..100 {
        let (leaves, scoring) = (1 + round % 5, random_costs(&mut random));
        let tree = random_tree(&mut random, leaves, false);
        let mut symbols = Generator { letters: b"ACGT-", rng: random.rng.clone() };
        let text: String =
            (0..leaves).map(|leaf| format!(">s{leaf}\n{}\n", symbols.sequence(4).escape_ascii())).collect();
        let alignment = MultipleAlignment::parse(text).unwrap();
        let ancestors = Ancestors::new(&alignment, &tree, &scoring).unwrap();
        let row_of = |node: &Node| ancestors.rows().find(|row| row.0 == node.name);
        let inner: Vec<_> = ancestors.tree().nodes.iter().filter_map(row_of).collect();
        let (mut best, mut claimed) = (0, 0);
        for column in 0..4 {
            best += best_tree_score(&tree, &scoring, &alignment.column(column).collect::<Vec<_>>(), leaves);
            claimed += tree_score(
                &tree,
                &scoring,
                &alignment.column(column).chain(inner.iter().map(|row| row.1[column])).collect::<Vec<_>>(),
            );
        }
        assert_eq!([scoring.score(best), scoring.score(claimed)], [ancestors.cost(); 2]);
    }
}

/// Tries every first column, and so every alignment.
fn best_alignment_score(rest: &[&[u8]], score: &mut impl FnMut(Vec<u8>) -> i64) -> i64 {
    let kinds =
        (1..1 << rest.len()).filter(|kind| (0..rest.len()).all(|row| kind >> row & 1 <= rest[row].len()));
    let total = |kind: usize| {
        let (column, later): (Vec<_>, Vec<_>) = rest
            .iter()
            .enumerate()
            .map(|(row, own)| if kind >> row & 1 == 1 { (own[0], &own[1..]) } else { (b'-', *own) })
            .unzip();
        score(column) + best_alignment_score(&later, score)
    };
    kinds.map(total).max().unwrap_or(0)
}

#[test]
fn the_exact_alignment_equals_brute_force() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    for round in 0..240 {
        let (count, by_parsimony) = (1 + round % 4, round % 3 == 0);
        let scoring = if round % 3 < 2 {
            random_costs(&mut random)
        } else {
            random.substitution().gap_open(0).build().unwrap()
        };
        let (tree, set) = (
            random_tree(&mut random, count, false),
            numbered((0..count).map(|_| random.short([0, 5, 6, 3, 2][count]))),
        );
        let mut known = std::collections::HashMap::new();
        let mut score = |column: Vec<u8>| {
            *known.entry(column).or_insert_with_key(|column| match by_parsimony {
                true => best_tree_score(&tree, &scoring, column, count),
                false => (0..count)
                    .flat_map(|b| (0..b).map(move |a| (a, b)))
                    .map(|(a, b)| pair_score(&scoring, column[a], column[b]))
                    .sum(),
            })
        };
        let best =
            best_alignment_score(&set.iter().map(|record| record.letters()).collect::<Vec<_>>(), &mut score);
        let aligner = Aligner::new(scoring.clone(), Mode::GLOBAL).with_threads(1);
        let (alignment, total): (_, Score) =
            MultipleAlignment::exact(&aligner, &set, by_parsimony.then_some(&tree)).unwrap();
        assert_holds(&alignment, &set);
        let rescored = (0..alignment.width()).map(|column| score(alignment.column(column).collect())).sum();
        assert_eq!([scoring.score(best), scoring.score(rescored)], [total; 2], "{alignment:?}");
    }
}
