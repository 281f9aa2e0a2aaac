//! Builds the guide tree of a large family, by comparing the residues that its records have in the core's columns.
//!
//! A sample is joined by UPGMA, and every other record goes into the subtree of its nearest neighbour in the sample.

use rayon::prelude::*;

use super::anchors::Anchors;
use crate::family::{Distances, Node, Tree};
use crate::{Result, SequenceSet};

const SAMPLE: usize = 1200;
const CHUNK: usize = 32;

struct Guide<'a> {
    set: &'a SequenceSet,
    /// Each record's residue in each core column, or 0 where it has none.
    rows: Vec<Vec<[u8; CHUNK]>>,
}

pub(super) fn tree(set: &SequenceSet, anchors: &[Vec<Anchors>], core_width: usize) -> Result<Tree> {
    let row = |record: usize| {
        let mut row = vec![[0; CHUNK]; core_width.div_ceil(CHUNK)];
        for (anchors, &letter) in
            anchors[record].iter().zip(set.letters(record)).filter(|residue| residue.0[0].1 > 0.0)
        {
            row.as_flattened_mut()[anchors[0].0 as usize] = letter;
        }
        row
    };
    let guide = Guide { set, rows: (0..set.len()).into_par_iter().map(row).collect() };
    let mut tree = Tree { nodes: vec![Node::default(); set.len()] };
    guide.grow(&mut tree, &(0..set.len()).collect::<Vec<_>>())?;
    Ok(tree)
}

/// Cuts the tree into at most `count` subtrees that hold all the leaves, and returns their roots. The highest nodes are cut first.
pub(super) fn clades(tree: &Tree, count: usize) -> Vec<usize> {
    let mut heights = vec![0.0_f64; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate() {
        heights[node] = entry
            .children
            .first()
            .map_or(0.0, |&child| heights[child] + tree.nodes[child].length.unwrap_or(0.0));
    }
    let mut tops = vec![tree.root()];
    while tops.len() < count {
        let inner = (0..tops.len()).filter(|&index| !tree.nodes[tops[index]].children.is_empty());
        let Some(highest) = inner.max_by(|&a, &b| heights[tops[a]].total_cmp(&heights[tops[b]])) else {
            break;
        };
        let children = &tree.nodes[tops[highest]].children;
        tops.splice(highest..=highest, children.iter().copied());
    }
    tops
}

impl Guide<'_> {
    fn distance(&self, a: usize, b: usize) -> f32 {
        let mut matches = 0;
        // Byte counters are the fastest, and cannot overflow within 255 chunks.
        for (a, b) in self.rows[a].chunks(255).zip(self.rows[b].chunks(255)) {
            let mut counts = [0u8; CHUNK];
            for (a, b) in a.iter().zip(b) {
                (0..CHUNK).for_each(|at| {
                    counts[at] = counts[at].wrapping_add(u8::from((a[at] == b[at]) & (a[at] != 0)))
                });
            }
            matches += counts.iter().map(|&count| u32::from(count)).sum::<u32>();
        }
        1.0 - matches as f32 / self.set.length(a).min(self.set.length(b)).max(1) as f32
    }

    /// Adds a subtree for `records`, and returns its root and its height.
    fn grow(&self, tree: &mut Tree, records: &[usize]) -> Result<(usize, f64)> {
        if let &[only] = records {
            return Ok((only, 0.0));
        }
        let count = records.len().min(SAMPLE);
        let sample: Vec<usize> = (0..count).map(|index| records[index * records.len() / count]).collect();
        // Each record starts its search at a different index, so that identical records do not all join one subtree.
        let nearest = |&record: &usize| {
            sample.binary_search(&record).unwrap_or_else(|_| {
                let indices = (0..count).map(|index| (index + record) % count);
                let distances = indices.map(|index| (self.distance(record, sample[index]), index));
                distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1)
            })
        };
        let mut cells = vec![Vec::new(); count];
        let nearest_indices: Vec<usize> = records.par_iter().with_min_len(64).map(nearest).collect();
        nearest_indices.into_iter().zip(records).for_each(|(index, &record)| cells[index].push(record));
        let mut tops = cells.iter().map(|cell| self.grow(tree, cell)).collect::<Result<Vec<_>>>()?;

        let above = Tree::upgma(&Distances::from_fn(vec![""; count], |a, b| {
            self.distance(sample[a], sample[b]).into()
        })?);
        let mut upgma_heights = vec![0.0; count];
        for node in &above.nodes[count..] {
            let (first, children) = (node.children[0], node.children.iter().map(|&child| tops[child]));
            upgma_heights.push(upgma_heights[first] + above.nodes[first].length.unwrap_or(0.0));
            let height = children.clone().map(|child| child.1).fold(upgma_heights[tops.len()], f64::max);
            let branches: Vec<_> =
                children.map(|(child, child_height)| (child, height - child_height)).collect();
            tops.push((tree.join(&branches), height));
        }
        Ok(tops[tops.len() - 1])
    }
}
