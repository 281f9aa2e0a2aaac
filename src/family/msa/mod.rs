//! Progressive multiple alignment, with consistency and refinement.

mod anchors;
mod columns;
mod corridor;
mod fill;
mod group;
mod guide;
mod library;
mod merge;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use rayon::prelude::*;

use self::group::Group;
use self::library::Library;
use self::merge::{Evidence, Merger};
use super::{Distances, Tree};
use crate::scoring::Affine;
use crate::util::knob;
use crate::{Aligner, Error, MultipleAlignment, Result, SequenceSet, Summary, lock};

/// Each round splits the alignment at no more branches than this, so that it takes linear time.
const MOST_SPLITS: usize = 48;
/// A family with more records than this, or more letters, is aligned by way of a core.
const MOST_SMALL_RECORDS: usize = 200;
const MOST_SMALL_LETTERS: usize = 200_000;
/// A number of records that falls as they grow longer.
struct Quota {
    least: usize,
    most: usize,
    letters: usize,
}

impl Quota {
    fn of(&self, length: usize) -> usize {
        (self.letters / length).clamp(self.least, self.most)
    }
}

const CORE: Quota = Quota { least: 8, most: 96, letters: 48_000 };

impl MultipleAlignment {
    /// Aligns a family progressively under an aligner's scheme, on its devices. The mode does not apply.
    /// Each of `rounds` builds the tree anew from the alignment, and realigns across its branches; in a large
    /// family, those of a core of its records.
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
    aligner.scoring.check_letters(set)?;
    let is_small = set.len() <= CORE.least
        || (set.len() <= MOST_SMALL_RECORDS && set.all_letters().len() <= MOST_SMALL_LETTERS);
    let (whole, summary) = if is_small {
        small_family(aligner, gaps, set, rounds)
    } else {
        large_family(aligner, gaps, set, rounds)
    }?;
    Ok((MultipleAlignment::new(set.clone(), whole.rows(set))?, summary))
}

fn small_family(
    aligner: &Aligner,
    gaps: Affine,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(Group, Summary)> {
    let (library, distances, summary) = Library::new(aligner, set)?;
    let merger = |tree: &Tree| Merger::new(aligner, gaps, set, Evidence::Pairs(&library), weights(tree));
    aligner.pool()?.install(|| {
        let tree = Tree::upgma(&distances);
        let grow = |merger: &Merger, tree: &Tree| {
            up_the_tree(merger, tree, &[tree.root()], |leaf| Group::single(leaf, set.length(leaf))).map(only)
        };
        let mut whole = grow(&merger(&tree), &tree)?;
        for round in 0..rounds {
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

/// `count` of some items, evenly spaced.
fn spaced(items: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(items.len());
    (0..count).map(|place| items[(2 * place + 1) * items.len() / (2 * count)]).collect()
}

fn large_family(
    aligner: &Aligner,
    gaps: Affine,
    set: &SequenceSet,
    rounds: usize,
) -> Result<(Group, Summary)> {
    let mut by_length: Vec<usize> = (0..set.len()).collect();
    by_length.sort_by_key(|&record| set.length(record));
    // The shortest are often pieces, and the longest have something else attached.
    let usual = &by_length[(set.len() as f64 * knob("LOW", 0.2)) as usize..set.len() - set.len() / 50];
    let length = (usual.iter().map(|&record| set.length(record)).sum::<usize>() / usual.len()).max(1);
    let core_size = Quota { least: 8, most: knob("CORE", 48.0) as usize, letters: 48_000 }.of(length);
    let voter_count = Quota { least: 3, most: knob("VOTERS", 16.0) as usize, letters: 12_000 }.of(length);
    let clade_count = Quota { least: 8, most: knob("CLADES", 160.0) as usize, letters: knob("CL", 36000.0) as usize }.of(length);
    let core_set = set.subset(&spaced(usual, core_size))?;
    let (core, summary) = small_family(aligner, gaps, &core_set, rounds.min(knob("ROUNDS", 9.0) as usize))?;
    // The members stand in the order of a tree, so these are from all its parts.
    let voters = spaced(&core.members.iter().map(|member| member.0).collect::<Vec<_>>(), voter_count);
    let anchors = anchors::anchors(aligner, set, (&core, &core_set), &voters)?;
    let (clades, mut weights) = aligner.pool()?.install(|| {
        let tree = guide::tree(set, &anchors, core.width)?;
        let (weights, tops) = (weights(&tree), guide::clades(&tree, clade_count));
        let merger = Merger::new(aligner, gaps, set, Evidence::Core(&anchors), weights.clone());
        let clades = up_the_tree(&merger, &tree, &tops, |leaf| Group::single(leaf, set.length(leaf)))?;
        Ok::<_, Error>((clades, weights))
    })?;
    Ok((join_clades(aligner, gaps, set, clades, &mut weights, rounds)?, summary))
}

/// The core says little of records that are far from it, so the clades are joined as a small family is, each by way of one member.
fn join_clades(aligner: &Aligner, gaps: Affine, set: &SequenceSet, clades: Vec<Group>, own_weights: &mut [f32], rounds: usize) -> Result<Group> {
    let delegate = |clade: &Group| {
        let mut members: Vec<usize> = clade.members.iter().map(|member| member.0).collect();
        members.sort_by_key(|&record| set.length(record));
        members[members.len() * 2 / 3]
    };
    let delegates: Vec<usize> = clades.iter().map(delegate).collect();
    let (library, distances, _) = Library::new(&aligner.plain(), &set.subset(&delegates)?)?;
    let (library, tree) = (library.renumbered(&delegates, set.len()), Tree::upgma(&distances));
    let mut clades = clades;
    if knob("WEIGH", 0.0) > 0.0 {
        for (clade, weight) in clades.iter_mut().zip(weights(&tree)) {
            let total: f32 = clade.members.iter().map(|member| own_weights[member.0]).sum();
            clade.members.iter().for_each(|member| own_weights[member.0] *= weight / total);
            clade.columns = None;
        }
    }
    let merger = Merger::new(aligner, gaps, set, Evidence::Pairs(&library), own_weights.to_vec());
    let clades: Vec<_> = clades.into_iter().map(Some).map(Mutex::new).collect();
    let take = |leaf: usize| lock(&clades[leaf]).take().expect("each leaf is climbed from once");
    let _ = rounds;
    aligner.pool()?.install(|| up_the_tree(&merger, &tree, &[tree.root()], take).map(only))
}

fn only(mut groups: Vec<Group>) -> Group {
    groups.pop().expect("one climb reaches the root")
}

/// A group for each of `tops`. Each thread climbs from a leaf, and goes on wherever the other branch is done too.
fn up_the_tree(merger: &Merger, tree: &Tree, tops: &[usize], of_leaf: impl Fn(usize) -> Group + Sync) -> Result<Vec<Group>> {
    let mut parents = vec![None; tree.nodes.len()];
    for (node, own) in tree.nodes.iter().enumerate() {
        own.children.iter().for_each(|&child| parents[child] = Some(node));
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
