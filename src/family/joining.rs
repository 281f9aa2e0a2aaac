//! Trees from distances. Leaves keep the places of their names.

use super::tree::Node;
use super::{Distances, Tree};

impl Tree {
    fn of_leaves(distances: &Distances) -> Self {
        Self {
            nodes: distances
                .names
                .iter()
                .map(|name| Node { name: name.clone(), ..Node::default() })
                .collect(),
        }
    }

    /// Saitou and Nei's tree, which has three branches at its top. It is the true tree when the
    /// distances are sums along one. A negative branch length becomes 0. Time grows as n³.
    pub fn neighbour_joining(distances: &Distances) -> Self {
        let (mut tree, mut values) = (Self::of_leaves(distances), distances.values.clone());
        let mut nodes: Vec<usize> = (0..tree.nodes.len()).collect();
        let mut sums: Vec<f64> = nodes.iter().map(|&a| nodes.iter().map(|&b| values[(a, b)]).sum()).collect();
        while nodes.len() > 3 {
            let others = nodes.len() as f64 - 2.0;
            let (mut least, mut first, mut second) = (f64::INFINITY, 0, 1);
            for row in 1..nodes.len() {
                for (column, (distance, sum)) in values.row(row).iter().zip(&sums).enumerate() {
                    let criterion = others * distance - sum - sums[row];
                    if criterion < least {
                        (least, first, second) = (criterion, column, row);
                    }
                }
            }
            let apart = values[(first, second)];
            let length = (apart + (sums[first] - sums[second]) / others) / 2.0;
            nodes[first] = tree.join(&[(nodes[first], length), (nodes[second], apart - length)]);
            sums[first] = 0.0;
            for other in (0..nodes.len()).filter(|&other| other != first && other != second) {
                let both = values[(other, first)] + values[(other, second)];
                values[(other, first)] = (both - apart) / 2.0;
                sums[other] += values[(other, first)] - both;
                sums[first] += values[(other, first)];
            }
            let last = nodes.len() - 1;
            (0..last)
                .filter(|&other| other != second)
                .for_each(|other| values[(other, second)] = values[(other, last)]);
            nodes.swap_remove(second);
            sums.swap_remove(second);
        }
        if nodes.len() > 1 {
            let length = |own: usize| {
                if nodes.len() == 2 { sums[own] / 2.0 } else { sums[own] - sums.iter().sum::<f64>() / 4.0 }
            };
            tree.join(&(0..nodes.len()).map(|own| (nodes[own], length(own))).collect::<Vec<_>>());
        }
        tree
    }

    /// Average-linkage clustering: a rooted tree with all leaves at one depth. Time grows as n².
    pub fn upgma(distances: &Distances) -> Self {
        let (mut tree, mut values) = (Self::of_leaves(distances), distances.values.clone());
        // By the place of each cluster's first leaf: its node, its size and its height.
        let mut clusters: Vec<_> = (0..tree.nodes.len()).map(|leaf| (leaf, 1.0, 0.0)).collect();
        let mut left: Vec<usize> = (0..clusters.len()).collect();
        // Each is the nearest neighbour of the one before. Two that are each other's can be joined at once.
        let mut chain = Vec::new();
        while left.len() > 1 {
            let own = chain.pop().unwrap_or(left[0]);
            let candidates = chain.last().into_iter().chain(left.iter().filter(|&&other| other != own));
            let nearest = candidates
                .copied()
                .min_by(|&a, &b| values[(own, a)].total_cmp(&values[(own, b)]))
                .unwrap_or(own);
            if chain.pop_if(|before| *before == nearest).is_none() {
                chain.extend([own, nearest]);
                continue;
            }
            let (first, second) = (own.min(nearest), own.max(nearest));
            let ((a, a_size, a_height), (b, b_size, b_height)) = (clusters[first], clusters[second]);
            let height = values[(first, second)] / 2.0;
            clusters[first] =
                (tree.join(&[(a, height - a_height), (b, height - b_height)]), a_size + b_size, height);
            left.retain(|&other| other != second);
            for &other in left.iter().filter(|&&other| other != first) {
                values[(other, first)] =
                    (a_size * values[(other, first)] + b_size * values[(other, second)]) / (a_size + b_size);
            }
        }
        tree
    }
}
