//! Joins a few groups into one: builds their library, merges them up a guide tree, and refines the result.

use rayon::prelude::*;

use super::Family;
use super::columns::Columns;
use super::group::{Group, Member, drop_empty_columns, move_columns};
use super::library::{Library, UNKNOWN_DISTANCE};
use super::merge::aligned_columns;
use super::outline::Outline;
use super::sparse::Sparse;
use crate::Result;
use crate::family::Tree;

/// Each round of refinement splits the alignment at no more branches than this.
const MOST_SPLITS: usize = 48;
/// The third members through which a pair is made consistent. The join of the whole family has twice as many.
const ROUTES: usize = 8;
/// A part's weight is this, plus its share of the guide tree's branches, plus [`BREADTH_SHARE`] of its own breadth.
const LEAST_WEIGHT: f32 = 0.1;
const BREADTH_SHARE: f32 = 0.15;

/// Some records in an alignment.
pub(super) struct Part {
    pub group: Group,
    /// The length of its guide tree's branches, which measures how much its records add to each other.
    pub breadth: f32,
}

/// Returns the guide tree of a library's members, and their weights. Each branch's length is shared among the leaves below it, so
/// that near-identical members together count as one.
fn guide(library: &Library) -> (Tree, Vec<f32>) {
    // Halfway between single and average linkage.
    let link = |[a, b]: [f64; 2], _| {
        if a.max(b) < UNKNOWN_DISTANCE { a.min(b).midpoint(a.midpoint(b)) } else { a.min(b) }
    };
    let tree = Tree::by_linkage(&library.distances, link);
    let mut leaves = vec![0; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate() {
        leaves[node] = entry.children.iter().map(|&child| leaves[child]).sum::<usize>().max(1);
    }
    let mut weights = vec![LEAST_WEIGHT; tree.nodes.len()];
    for (node, entry) in tree.nodes.iter().enumerate().rev() {
        for &child in &entry.children {
            weights[child] =
                weights[node] + tree.nodes[child].length.unwrap_or(0.0) as f32 / leaves[child] as f32;
        }
    }
    weights.truncate(library.distances.names.len());
    (tree, weights)
}

/// The state of one join. The members of the groups that it merges are indices of `parts`.
struct Join<'a> {
    family: &'a Family<'a>,
    parts: &'a [Part],
    outlines: Vec<Outline>,
    library: Library,
    tree: Tree,
    weights: Vec<f32>,
}

/// Aligns some parts with each other. The join of the whole family is given its rounds of refinement, and must be called from
/// outside the aligner's pool.
pub(super) fn join(family: &Family, mut parts: Vec<Part>, rounds: Option<usize>) -> Result<Part> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let outline = |Part { group, .. }: &Part| {
        let only =
            if let [(record, _)] = group.members[..] { Some(family.set.letters(record)) } else { None };
        Outline::new(&family.model, &group.columns, only)
    };
    let outlines: Vec<_> = family.pool.install(|| parts.par_iter().map(outline).collect());
    let mut library = Library::new(family, &outlines, rounds.is_some())?;
    let (tree, mut weights) = guide(&library);
    weights.iter_mut().zip(&parts).for_each(|(weight, part)| *weight += BREADTH_SHARE * part.breadth);
    let (breadth, aligner) = (weights.iter().sum(), family.aligner);
    let tell_progress = |share: f64| rounds.into_iter().for_each(|_| aligner.tell_progress(share));
    let Group { members, columns } = family.pool.install(|| {
        tell_progress(0.8);
        library.make_consistent(
            family,
            &outlines,
            &weights,
            if rounds.is_some() { 2 * ROUTES } else { ROUTES },
        )?;
        tell_progress(0.9);
        let join = Join { family, parts: &parts, outlines, library, tree, weights };
        let whole = join.grow(join.tree.root())?;
        // Refining a large family lets its many distant clades pull a few close ones apart.
        let is_small = join.outlines.iter().all(|outline| outline.is_single);
        (0..rounds.filter(|_| is_small).unwrap_or(0))
            .try_fold(whole, |whole, round| join.refine(whole, round))
    })?;
    let mut records = Vec::new();
    for (part, places) in members {
        move_columns(&mut parts[part].group.members, &places);
        records.append(&mut parts[part].group.members);
    }
    Ok(Part { group: Group { members: records, columns }, breadth })
}

impl Join<'_> {
    fn group(&self, members: Vec<Member>, width: usize) -> Group {
        let mut columns = Columns::empty(&self.family.model, width);
        for (part, places) in &members {
            columns.add(&self.parts[*part].group.columns, places, self.weights[*part]);
        }
        Group { members, columns }
    }

    fn grow(&self, node: usize) -> Result<Group> {
        let &[first, second] = self.tree.children(node) else {
            let width = self.parts[node].group.columns.width();
            return Ok(self.group(vec![(node, (0..width as u32).collect())], width));
        };
        let (first, second) = rayon::join(|| self.grow(first), || self.grow(second));
        self.merge([first?, second?])
    }

    /// Splits the group at each of some branches of the tree, and aligns the two sides again.
    fn refine(&self, mut whole: Group, round: usize) -> Result<Group> {
        let step = self.tree.root().div_ceil(MOST_SPLITS);
        for node in
            (0..self.tree.root() - 1).skip(round % step).step_by(step).filter(|_| self.parts.len() > 2)
        {
            let (leaves, width) = (self.tree.leaves(node), whole.columns.width());
            let (inside, outside) = whole.members.into_iter().partition(|member| leaves.contains(&member.0));
            whole = self.merge([inside, outside].map(|mut members: Vec<_>| {
                let width = drop_empty_columns(&mut members, width);
                self.group(members, width)
            }))?;
        }
        Ok(whole)
    }

    /// For each pair of columns, the weighted share of the pairs of parts that are expected to align them.
    fn evidence(&self, groups: [&Group; 2]) -> Sparse {
        let [down, across] = groups.map(|group| {
            let placed = |(part, places): &Member| {
                (
                    *part,
                    self.outlines[*part]
                        .columns
                        .iter()
                        .map(|&column| places[column as usize])
                        .collect::<Vec<_>>(),
                )
            };
            group.members.iter().map(placed).collect::<Vec<_>>()
        });
        let weight = |a: usize, b: usize| self.weights[a] * self.weights[b] * self.library.closeness(a, b);
        let weights: Vec<Vec<f32>> =
            down.iter().map(|a| across.iter().map(|b| weight(a.0, b.0)).collect()).collect();
        let total = weights.iter().flatten().sum::<f32>().max(f32::MIN_POSITIVE);
        let mut positions = vec![0; down.len()];
        Sparse::summed(groups.map(|group| group.columns.width()), 0.0, |row, sum| {
            for (((a, rows), position), weights) in down.iter().zip(&mut positions).zip(&weights) {
                if rows.get(*position) == Some(&(row as u32)) {
                    for ((b, columns), weight) in across.iter().zip(weights) {
                        sum.add(self.library.pair(*a, *b).row(*position), weight / total, |column| {
                            columns[column as usize]
                        });
                    }
                    *position += 1;
                }
            }
        })
    }

    fn merge(&self, mut groups: [Group; 2]) -> Result<Group> {
        // A row costs one pass for each distinct residue in its column, so the smaller group goes down.
        groups.sort_by_key(|group| group.members.len());
        let sides = [&groups[0].columns, &groups[1].columns];
        let (places, width) = aligned_columns(self.family, sides, &self.evidence([&groups[0], &groups[1]]))?;
        let mut merged = Group { members: Vec::new(), columns: Columns::empty(&self.family.model, width) };
        for (mut group, places) in groups.into_iter().zip(places) {
            merged.columns.add(&group.columns, &places, group.columns.weight);
            move_columns(&mut group.members, &places);
            merged.members.append(&mut group.members);
        }
        Ok(merged)
    }
}
