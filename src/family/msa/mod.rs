//! Progressive multiple alignment, with consistency and refinement.

mod group;
mod library;
mod merge;

use rayon::prelude::*;

use self::group::Group;
use self::library::Library;
use self::merge::Merger;
use super::{Distances, Tree};
use crate::{Aligner, Error, MultipleAlignment, Result, SequenceSet, Summary};

/// Each round splits the alignment at no more branches than this, so that it takes linear time.
const MOST_SPLITS: usize = 48;

impl MultipleAlignment {
    /// Aligns a family progressively under an aligner's scheme, on its devices. The mode does not apply.
    /// Each of `rounds` builds the tree anew from the alignment, and realigns across its branches.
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
    pub fn progressive(aligner: &Aligner, set: &SequenceSet, rounds: usize) -> Result<Self> {
        Ok(progressive(aligner, set, rounds)?.0)
    }
}

/// Also returns the summary of the first pairwise run.
pub(crate) fn progressive(
    aligner: &Aligner,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(MultipleAlignment, Summary)> {
    let gaps = aligner.scoring.gaps().affine();
    let gaps = gaps.ok_or_else(|| {
        Error::options("a multiple alignment needs --gap-open and --gap-extend, not gap costs by length")
    })?;
    if set.is_empty() {
        return Err(Error::input(set.origin(), "there are no sequences in it"));
    }
    let (library, distances, summary) = Library::new(aligner, set)?;
    let merger =
        |tree: &Tree| Merger::new(&aligner.scoring, gaps, set, &library, weights(tree), aligner.memory);
    let whole = aligner.pool()?.install(|| {
        let tree = Tree::upgma(&distances);
        let mut whole = up_the_tree(&merger(&tree), &tree, set)?;
        for round in 0..rounds {
            let tree = Tree::upgma(&distances_in(&whole, &distances, set)?);
            let merger = merger(&tree);
            if round == 0 {
                whole = up_the_tree(&merger, &tree, set)?;
            }
            let step = tree.root().div_ceil(MOST_SPLITS).max(1);
            for node in (0..tree.root().saturating_sub(1)).skip(round % step).step_by(step) {
                let [inside, outside] = whole.split(&tree.leaves(node));
                whole = merger.merge(inside, outside)?;
            }
        }
        Ok::<_, Error>(whole)
    })?;
    Ok((MultipleAlignment::new(set.clone(), whole.rows(set))?, summary))
}

/// Merges all the groups that are ready at once, again and again.
fn up_the_tree(merger: &Merger, tree: &Tree, set: &SequenceSet) -> Result<Group> {
    let mut groups: Vec<_> = (0..tree.nodes.len())
        .map(|node| (node < set.len()).then(|| Group::single(node, set.length(node))))
        .collect();
    loop {
        if let Some(whole) = groups[tree.root()].take() {
            return Ok(whole);
        }
        let mut ready = Vec::new();
        for (node, own) in tree.nodes.iter().enumerate().skip(set.len()) {
            if own.children.iter().all(|&child| groups[child].is_some()) {
                ready.extend(
                    groups[own.children[0]]
                        .take()
                        .zip(groups[own.children[1]].take())
                        .map(|both| (node, both)),
                );
            }
        }
        let merged: Result<Vec<_>> = ready
            .into_par_iter()
            .map(|(node, (left, right))| Ok((node, merger.merge(left, right)?)))
            .collect();
        merged?.into_iter().for_each(|(node, group)| groups[node] = Some(group));
    }
}

/// Each branch's length is shared among the leaves below it, so that near copies count as one.
fn weights(tree: &Tree) -> Vec<f32> {
    let mut leaves = vec![0; tree.nodes.len()];
    for (node, own) in tree.nodes.iter().enumerate() {
        leaves[node] = own.children.iter().map(|&child| leaves[child]).sum::<usize>().max(1);
    }
    let mut weights = vec![1e-3; tree.nodes.len()];
    for (node, own) in tree.nodes.iter().enumerate().rev() {
        for &child in &own.children {
            weights[child] =
                weights[node] + tree.nodes[child].length.unwrap_or(0.0) as f32 / leaves[child] as f32;
        }
    }
    weights
}

/// The share of the shorter sequence that is not matched in the alignment.
fn distances_in(whole: &Group, before: &Distances, set: &SequenceSet) -> Result<Distances> {
    let rows = whole.rows(set);
    Distances::from_fn(&before.names, |a, b| {
        let matches: u32 =
            rows[a].iter().zip(&rows[b]).map(|(&a, &b)| u32::from((a == b) & (a != b'-'))).sum();
        1.0 - f64::from(matches) / set.length(a).min(set.length(b)).max(1) as f64
    })
}
