use rand::Rng;

use super::*;
use crate::Alphabet;
use crate::seq::random::{Generator, numbered};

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

#[test]
fn a_chain_is_one_family_by_single_linkage_and_two_by_greedy() {
    let set = numbered(["AAAA", "AA", "AAA", "A", "A"]);
    let links = [[0, 1], [1, 2], [2, 3]].map(|ends| Link { ends, strength: ends[0].into() });
    assert_eq!(clusters(&set, &links, Linkage::Single), [vec![2, 0, 1, 3], vec![4]]);
    assert_eq!(clusters(&set, &links, Linkage::Greedy), [vec![0, 1], vec![2, 3], vec![4]]);
}
