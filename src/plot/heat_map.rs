//! A heat map of all the pairs of a set, ordered by a dendrogram that is drawn beside it.

use super::svg::{SIDE, Svg, shade, shortened};
use crate::counted;
use crate::family::{Distances, Tree};

const MOST_SQUARES: usize = 560;
const MOST_NAMES: usize = 80;
const SHADES: usize = 20;
const TREE_WIDTH: f64 = 110.0;

/// Draws a tree whose leaves are all at one depth, with its root on the left.
fn dendrogram(svg: &mut Svg, tree: &Tree, order: &[usize]) {
    let mut points = vec![(0.0, 0.0); tree.nodes.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(rank, &leaf)| points[leaf].1 = (rank as f64 + 0.5) * SIDE / order.len() as f64);
    for (node, entry) in tree.nodes.iter().enumerate() {
        if let [first, second] = entry.children[..] {
            points[node] = (
                points[first].0 + tree.nodes[first].length.unwrap_or(0.0),
                f64::midpoint(points[first].1, points[second].1),
            );
        }
    }
    let x = |node: usize| TREE_WIDTH * (1.0 - points[node].0 / points[tree.root()].0.max(1e-9));
    for (node, entry) in tree.nodes.iter().enumerate() {
        if let [first, second] = entry.children[..] {
            let (top, bottom) = (points[first].1, points[second].1);
            svg.line(
                [(x(first), top), (x(node), top), (x(node), bottom), (x(second), bottom)],
                "#444",
                (60.0 / order.len() as f64).clamp(0.2, 1.0),
            );
        }
    }
}

/// Draws distances from 0 to 1 as a heat map of identity, ordered by UPGMA. `base` is a caption for the legend that
/// names the denominator of the identity.
pub fn heat_map(distances: &Distances, subtitle: &str, base: &str) -> String {
    let tree = &Tree::upgma(distances);
    let order = tree.leaves(tree.root());
    let groups: Vec<_> = order.chunks(order.len().div_ceil(MOST_SQUARES)).collect();
    let mut squares = Vec::new();
    for (row, down) in groups.iter().enumerate() {
        for (column, across) in groups.iter().enumerate() {
            let sum: f64 =
                down.iter().flat_map(|&a| across.iter().map(move |&b| 1.0 - distances.values[(a, b)])).sum();
            squares.push((
                row,
                column,
                (sum / (down.len() * across.len()) as f64 * SHADES as f64).round() as usize,
            ));
        }
    }
    let colours: Vec<_> = (0..=SHADES).map(|level| shade(level as f64 / SHADES as f64)).collect();
    let step = SIDE / order.len() as f64;
    let font = (0.85 * step).min(12.0);
    let names: Vec<_> = order
        .iter()
        .filter(|_| order.len() <= MOST_NAMES)
        .map(|&leaf| shortened(&distances.names[leaf]))
        .collect();
    let room = 16.0 + 0.68 * font * names.iter().map(|name| name.chars().count()).max().unwrap_or(0) as f64;
    let title = format!("{}, all against all", counted(order.len() as u64, "sequence"));
    let mut svg = Svg::new(TREE_WIDTH + SIDE + room + 190.0, SIDE + room + 80.0, &title, subtitle);
    svg.at((20.0, 66.0), |svg| dendrogram(svg, tree, &order));
    svg.at((TREE_WIDTH + 24.0, 66.0), |svg| {
        svg.squares((SIDE / groups.len() as f64, SIDE / groups.len() as f64), &colours, &squares);
        for (rank, name) in names.iter().enumerate() {
            let middle = (rank as f64 + 0.5) * step + font / 3.0;
            svg.text((SIDE + 4.0, middle), &format!("font-size=\"{font:.1}\""), name);
            svg.text(
                (-SIDE - 4.0, middle),
                &format!("font-size=\"{font:.1}\" text-anchor=\"end\" transform=\"rotate(-90)\""),
                name,
            );
        }
    });
    svg.at((TREE_WIDTH + SIDE + room + 34.0, 66.0), |svg| {
        let y = svg.legend(
            "identity",
            (0..=SHADES)
                .rev()
                .step_by(2)
                .map(|level| (colours[level].clone(), format!("{}%", 100 * level / SHADES))),
        );
        svg.text((0.0, y + 14.0), "fill=\"#555\"", base);
        if groups.len() < order.len() {
            svg.text((0.0, y + 30.0), "fill=\"#555\"", &format!("mean of {0} × {0} pairs", groups[0].len()));
        }
    });
    svg.finish()
}
