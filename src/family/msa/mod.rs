//! Progressive multiple alignment, with consistency and refinement.

mod anchors;
mod columns;
mod corridor;
mod fill;
mod group;
mod guide;
mod large;
mod library;
mod merge;
mod support;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use rayon::prelude::*;

use self::group::Group;
use self::library::Library;
use self::merge::{Evidence, Merger};
use super::{Distances, Tree};
use crate::scoring::Affine;
use crate::{Aligner, Error, MultipleAlignment, Result, SequenceSet, Summary, advice, lock};

/// Each round of refinement splits the alignment at no more branches than this, so that it takes linear time.
const MOST_SPLITS: usize = 48;
/// A family with more records or more residues than these limits is aligned by way of a core (see `large.rs`).
const MOST_SMALL_RECORDS: usize = 200;
const MOST_SMALL_LETTERS: usize = 200_000;
/// A family with at most this many records counts as small, however long they are.
const FEW_RECORDS: usize = 8;

impl MultipleAlignment {
    /// Aligns a family progressively, with an aligner's scheme and devices. The aligner's mode is ignored. Each of
    /// the `rounds` of refinement rebuilds the tree from the alignment, and realigns across its branches. A family of
    /// over 200 records, or 200,000 residues, is not refined.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring, SequenceSet};
    ///
    /// let set = SequenceSet::parse(">a\nMKWCHEAG\n>b\nMKWHEAG\n>c\nMRWCHEAG\n")?;
    /// let alignment = MultipleAlignment::progressive(&Aligner::new(Scoring::protein(), Mode::GLOBAL), &set, 2)?;
    /// assert_eq!(alignment.iter().nth(1).unwrap().1, b"MKW-HEAG");
    /// assert_eq!(alignment.consensus(), b"MKWCHEAG");
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`] for gap costs by length, [`Error::Input`] for an empty set, and otherwise as [`Aligner::for_each`].
    pub fn progressive(aligner: &Aligner, set: &SequenceSet, rounds: usize) -> Result<Self> {
        Ok(progressive(aligner, set, rounds)?.0)
    }
}

/// As [`MultipleAlignment::progressive`], but also returns the summary of the first pairwise run.
pub(crate) fn progressive(
    aligner: &Aligner,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(MultipleAlignment, Summary)> {
    let gaps = aligner.scoring().gaps().affine();
    let gaps = gaps.ok_or_else(|| {
        Error::options(format!("a multiple alignment takes no gap costs by length; {}", advice::AFFINE_GAPS))
    })?;
    if set.is_empty() {
        return Err(Error::input(set.origin(), "there are no sequences in it"));
    }
    aligner.scoring().check_letters(set)?;
    let is_small = set.len() <= FEW_RECORDS
        || (set.len() <= MOST_SMALL_RECORDS && set.all_letters().len() <= MOST_SMALL_LETTERS);
    let (whole, summary) =
        if is_small { small_family(aligner, gaps, set, rounds) } else { large::family(aligner, gaps, set) }?;
    aligner.tell_progress(1.0);
    Ok((MultipleAlignment::new(set.clone(), whole.rows(set))?, summary))
}

fn small_family(
    aligner: &Aligner,
    gaps: Affine,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(Group, Summary)> {
    let (library, distances, summary) = Library::new(&aligner.during(0.0..0.3), set)?;
    let merger = |tree: &Tree| Merger::new(aligner, gaps, set, Evidence::Pairs(&library), weights(tree));
    aligner.pool()?.install(|| {
        let tree = Tree::upgma(&distances);
        let grow = |merger: &Merger, tree: &Tree| {
            up_the_tree(merger, tree, &[tree.root()], |leaf| Group::single(leaf, set.length(leaf))).map(only)
        };
        let mut whole = grow(&merger(&tree), &tree)?;
        for round in 0..rounds {
            aligner.tell_progress(0.4 + 0.6 * round as f64 / rounds as f64);
            let tree = Tree::upgma(&distances_in(&whole, &distances, set)?);
            let merger = merger(&tree);
            if round == 0 {
                whole = grow(&merger, &tree)?;
            }
            let step = tree.root().div_ceil(MOST_SPLITS).max(1);
            for node in (0..tree.root().saturating_sub(1)).skip(round % step).step_by(step) {
                let [inside, outside] = whole.split(&tree.leaves(node));
                whole = merger.merge(inside, outside)?;
            }
        }
        Ok((whole, summary))
    })
}

fn only(mut groups: Vec<Group>) -> Group {
    groups.pop().expect("one climb reaches the root")
}

/// Merges groups from the leaves up, and returns one group for each of the nodes in `tops`. Each thread climbs from a
/// leaf, and continues past a node only if the node's other child is already finished.
fn up_the_tree(
    merger: &Merger,
    tree: &Tree,
    tops: &[usize],
    of_leaf: impl Fn(usize) -> Group + Sync,
) -> Result<Vec<Group>> {
    let mut parents = vec![None; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate() {
        entry.children.iter().for_each(|&child| parents[child] = Some(node));
    }
    tops.iter().for_each(|&top| parents[top] = None);
    let waiting: Vec<Mutex<Option<Group>>> = tree.nodes.iter().map(|_| Mutex::default()).collect();
    let climb = |leaf: usize| {
        let (mut node, mut group) = (leaf, of_leaf(leaf));
        while let Some(parent) = parents[node] {
            let mut slot = lock(&waiting[parent]);
            let Some(other) = slot.take() else {
                *slot = Some(group);
                return Ok(None);
            };
            drop(slot);
            let is_first = tree.nodes[parent].children[0] == node;
            (node, group) =
                (parent, if is_first { merger.merge(group, other) } else { merger.merge(other, group) }?);
        }
        Ok(Some(group))
    };
    let leaves: Vec<usize> = tops.iter().flat_map(|&top| tree.leaves(top)).collect();
    leaves.into_par_iter().with_max_len(16).filter_map(|leaf| climb(leaf).transpose()).collect()
}

/// Returns sequence weights, indexed by node. Each branch's length is shared among the leaves below it, so that
/// near-identical sequences together count as one.
fn weights(tree: &Tree) -> Vec<f32> {
    let mut leaves = vec![0; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate() {
        leaves[node] = entry.children.iter().map(|&child| leaves[child]).sum::<usize>().max(1);
    }
    let mut weights = vec![1e-3; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate().rev() {
        for &child in &entry.children {
            weights[child] =
                weights[node] + tree.nodes[child].length.unwrap_or(0.0) as f32 / leaves[child] as f32;
        }
    }
    weights
}

/// Returns the distances implied by an alignment: for each pair, 1 minus its identity over the shorter sequence.
fn distances_in(whole: &Group, before: &Distances, set: &SequenceSet) -> Result<Distances> {
    let rows = whole.rows(set);
    Distances::from_fn(&before.names, |a, b| {
        let matches: u32 =
            rows[a].iter().zip(&rows[b]).map(|(&a, &b)| u32::from((a == b) & (a != b'-'))).sum();
        1.0 - f64::from(matches) / set.length(a).min(set.length(b)).max(1) as f64
    })
}
