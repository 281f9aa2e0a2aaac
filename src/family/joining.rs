//! Builds trees from distances, by neighbour joining or UPGMA. A leaf's node number is the index of its name.

use super::tree::Node;
use super::{Distances, Tree, Triangle};

/// Returns the column and the row of the pair with the smallest neighbour-joining criterion. Ties go to the earliest.
///
/// A row's *floor* is a lower bound on each of its distances minus the mean distance of that column. Means change
/// slowly, so the floors show that most rows cannot win, and those are not read (Clausen, 2023).
fn neighbours(values: &Triangle<f64>, sums: &[f64], floors: &mut [f64]) -> (usize, usize) {
    let others = sums.len() as f64 - 2.0;
    let rounding = 1e-9 * sums.iter().fold(0.0, |most: f64, sum| most.max(sum.abs()));
    let bound = |floors: &[f64], row: usize| others * floors[row] - sums[row] - rounding;
    let known = (1..sums.len()).filter(|&row| floors[row].is_finite());
    let likeliest = known.min_by(|&a, &b| bound(floors, a).total_cmp(&bound(floors, b)));
    let mut best = (f64::INFINITY, 1, 0);
    for row in likeliest.into_iter().chain(1..sums.len()) {
        if bound(floors, row) > best.0 {
            continue;
        }
        let criteria = || values.row(row).iter().zip(sums).map(|(distance, sum)| others * distance - sum);
        let lesser = |a: f64, b: f64| if b < a { b } else { a };
        let ((distances, rest), (whole_sums, _)) = (values.row(row).as_chunks::<8>(), sums.as_chunks::<8>());
        let lanes = distances.iter().zip(whole_sums).fold([f64::INFINITY; 8], |least, (distances, sums)| {
            std::array::from_fn(|lane| lesser(least[lane], others * distances[lane] - sums[lane]))
        });
        let least = lanes.into_iter().chain(criteria().skip(row - rest.len())).fold(f64::INFINITY, lesser);
        floors[row] = least / others;
        if (least - sums[row], row) < (best.0, best.1) {
            let column = criteria().position(|criterion| criterion - sums[row] == least - sums[row]);
            best = (least - sums[row], row, column.unwrap_or(0));
        }
    }
    (best.2, best.1)
}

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

    /// Builds Saitou and Nei's neighbour-joining tree, whose root has three branches. It is the true tree if the
    /// distances are additive. A negative branch length becomes 0. Time grows as n³ at worst.
    pub fn neighbour_joining(distances: &Distances) -> Self {
        let (mut tree, mut values) = (Self::of_leaves(distances), distances.values.clone());
        let mut nodes: Vec<usize> = (0..tree.nodes.len()).collect();
        let mut sums: Vec<f64> = nodes.iter().map(|&a| nodes.iter().map(|&b| values[(a, b)]).sum()).collect();
        let mut floors = vec![f64::NEG_INFINITY; nodes.len()];
        while nodes.len() > 3 {
            let others = nodes.len() as f64 - 2.0;
            let (first, second) = neighbours(&values, &sums, &mut floors);
            let mut means: Vec<f64> = sums.iter().map(|sum| sum / others).collect();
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
            means.swap_remove(second);
            floors.pop();
            let mean = |cluster: usize| sums[cluster] / (others - 1.0);
            let rise = (0..last)
                .filter(|&cluster| cluster != first)
                .map(|cluster| mean(cluster) - means[cluster])
                .fold(f64::MIN, f64::max);
            for (row, floor) in floors.iter_mut().enumerate() {
                let changed = [first, second].into_iter().filter(|&column| column < row);
                *floor =
                    changed.map(|column| values[(row, column)] - mean(column)).fold(*floor - rise, f64::min);
                if row == first || row == second {
                    *floor = f64::NEG_INFINITY;
                }
            }
        }
        if nodes.len() > 1 {
            let length = |cluster: usize| {
                if nodes.len() == 2 {
                    sums[cluster] / 2.0
                } else {
                    sums[cluster] - sums.iter().sum::<f64>() / 4.0
                }
            };
            tree.join(&(0..nodes.len()).map(|cluster| (nodes[cluster], length(cluster))).collect::<Vec<_>>());
        }
        tree
    }

    /// Average-linkage clustering: a rooted tree with all leaves at one depth. Time grows as n².
    pub fn upgma(distances: &Distances) -> Self {
        Self::by_linkage(distances, |[a, b], [a_size, b_size]| (a_size * a + b_size * b) / (a_size + b_size))
    }

    /// Joins the nearest clusters in turn. `link` gets the distances from two clusters to a third, and the two sizes. It returns
    /// the distance from their union, which must lie between the two.
    pub(crate) fn by_linkage(distances: &Distances, link: impl Fn([f64; 2], [f64; 2]) -> f64) -> Self {
        let (mut tree, mut values) = (Self::of_leaves(distances), distances.values.clone());
        // Each cluster's node, size and height, at the index of its first leaf.
        let mut clusters: Vec<_> = (0..tree.nodes.len()).map(|leaf| (leaf, 1.0, 0.0)).collect();
        let mut left: Vec<usize> = (0..clusters.len()).collect();
        // A nearest-neighbour chain: each cluster is the nearest to the one before. Mutual nearest neighbours can be
        // joined at once.
        let mut chain = Vec::new();
        while left.len() > 1 {
            let current = chain.pop().unwrap_or(left[0]);
            let candidates = chain.last().into_iter().chain(left.iter().filter(|&&other| other != current));
            let nearest = candidates
                .copied()
                .min_by(|&a, &b| values[(current, a)].total_cmp(&values[(current, b)]))
                .unwrap_or(current);
            if chain.pop_if(|before| *before == nearest).is_none() {
                chain.extend([current, nearest]);
                continue;
            }
            let (first, second) = (current.min(nearest), current.max(nearest));
            let ((a, a_size, a_height), (b, b_size, b_height)) = (clusters[first], clusters[second]);
            let height = values[(first, second)] / 2.0;
            clusters[first] =
                (tree.join(&[(a, height - a_height), (b, height - b_height)]), a_size + b_size, height);
            left.retain(|&other| other != second);
            for &other in left.iter().filter(|&&other| other != first) {
                values[(other, first)] =
                    link([values[(other, first)], values[(other, second)]], [a_size, b_size]);
            }
        }
        tree
    }
}
