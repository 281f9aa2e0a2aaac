//! A tree with its root on the left, and branches to scale.

use super::svg::{SIDE, Svg, label, round_numbers, shortened};
use crate::counted;
use crate::family::Tree;

/// With more leaves than this, names are left out and the rows are drawn closer together.
const MOST_NAMES: usize = 300;
const ROW: f64 = 14.0;

/// Draws a tree, with leaf names if there are at most 300 leaves. A branch with no length counts as 1.
pub fn tree(tree: &Tree) -> String {
    let (leaves, top_down) = (tree.leaves(tree.root()), tree.downward(tree.root()).collect::<Vec<_>>());
    let row = ROW * (MOST_NAMES as f64 / leaves.len() as f64).min(1.0);
    let (mut depths, mut heights) = (vec![0.0; tree.nodes.len()], vec![0.0; tree.nodes.len()]);
    for &node in &top_down {
        for &child in tree.children(node) {
            depths[child] = depths[node] + tree.branch_length(child).unwrap_or(1.0).max(0.0);
        }
    }
    leaves.iter().enumerate().for_each(|(rank, &leaf)| heights[leaf] = (rank as f64 + 0.5) * row);
    for &node in top_down.iter().rev() {
        if let (Some(&first), Some(&last)) = (tree.children(node).first(), tree.children(node).last()) {
            heights[node] = f64::midpoint(heights[first], heights[last]);
        }
    }
    let deepest = depths.iter().copied().fold(1e-9, f64::max);
    let (x, height) = (|node: usize| SIDE * depths[node] / deepest, row * leaves.len() as f64);
    let title = format!("A tree of {}", counted(leaves.len() as u64, "sequence"));
    let mut svg = Svg::new(SIDE + 330.0, (height + 90.0).ceil(), &title, "");
    svg.at((20.0, 44.0), |svg| {
        for &node in &top_down {
            for &child in tree.children(node) {
                svg.line(
                    [(x(node), heights[node]), (x(node), heights[child]), (x(child), heights[child])],
                    "#333",
                    1.0,
                );
            }
        }
        for &leaf in leaves.iter().filter(|_| leaves.len() <= MOST_NAMES) {
            svg.text((x(leaf) + 4.0, heights[leaf] + 4.0), "", &shortened(tree.name(leaf)));
        }
        if let Some(&length) = round_numbers(0.0, deepest, 0.0).get(1) {
            svg.line([(0.0, height + 16.0), (SIDE * length / deepest, height + 16.0)], "#333", 2.0);
            svg.text((0.0, height + 32.0), "", &label(length));
        }
    });
    svg.finish()
}
