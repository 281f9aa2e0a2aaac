//! Sankoff's parsimony: finds the residues at the inner nodes of a tree that minimise the total cost of changes.

use std::collections::HashMap;

use super::Tree;
use crate::seq::LetterSet;
use crate::{Error, MultipleAlignment, Result, Score, Scoring, SequenceSet};

const FORBIDDEN: i64 = i64::MAX / 4;

/// A tree whose leaves are the records of a set, and what each change along a branch costs.
pub(super) struct Parsimony<'a> {
    pub tree: &'a Tree,
    /// For each node, its record if it is a leaf.
    pub records: Vec<Option<usize>>,
    /// The residues that a node can have, followed by the gap.
    pub states: Vec<u8>,
    /// The cost of a change, indexed by the parent's state and then by the child's.
    pub costs: Vec<Vec<i64>>,
}

fn leaf_records(tree: &Tree, set: &SequenceSet) -> Result<Vec<Option<usize>>> {
    let mut unplaced = HashMap::new();
    if let Some((_, record)) =
        set.iter().enumerate().find(|(index, record)| unplaced.insert(record.id(), *index).is_some())
    {
        return Err(Error::input(
            set.origin(),
            format!("several records are named '{}', so the tree cannot tell them apart", record.id()),
        ));
    }
    let record_of = |node: &super::tree::Node| {
        let name = node.name.as_str();
        let cause = || {
            if set.iter().any(|record| record.id() == name) {
                format!("two leaves are named '{name}'")
            } else {
                format!("leaf '{name}' is not a record of {}", set.origin())
            }
        };
        node.children
            .is_empty()
            .then(|| unplaced.remove(name).ok_or_else(|| Error::input("the tree", cause())))
            .transpose()
    };
    let records = tree.nodes.iter().map(record_of).collect::<Result<_>>()?;
    match unplaced.into_values().min() {
        Some(record) => {
            Err(Error::input(set.origin(), format!("record '{}' is not a leaf of the tree", set.id(record))))
        }
        None => Ok(records),
    }
}

impl<'a> Parsimony<'a> {
    pub fn new(tree: &'a Tree, set: &SequenceSet, scoring: &Scoring) -> Result<Self> {
        scoring.check_letters(set)?;
        let gap = scoring.gaps().affine().filter(|gaps| gaps.open == 0);
        let gap = gap
            .ok_or_else(|| {
                Error::options("parsimony takes each column alone, so a gap can have no cost for opening")
            })?
            .extend;
        let alphabet = scoring.alphabet();
        let used = set.used_letters();
        let spelled =
            LetterSet::of(&used.letters().map(|letter| alphabet.canonical(letter)).collect::<Vec<_>>());
        let others = alphabet
            .background()
            .iter()
            .map(|plain| plain.0)
            .filter(|&letter| scoring.letters().contains(letter) && !spelled.contains(letter));
        let states: Vec<u8> = used.letters().chain(others).chain([b'-']).collect();
        let cost = |parent: u8, child: u8| match (parent, child) {
            (b'-', b'-') => 0,
            (b'-', _) | (_, b'-') => gap,
            _ => -scoring.pair(parent, child),
        };
        let costs: Vec<Vec<i64>> =
            states.iter().map(|&parent| states.iter().map(|&child| cost(parent, child)).collect()).collect();
        if !scoring.is_distance() || costs.iter().flatten().any(|&cost| cost < 0) {
            return Err(Error::options("parsimony needs a scheme of costs, with none below 0"));
        }
        Ok(Self { tree, records: leaf_records(tree, set)?, states, costs })
    }

    pub fn state(&self, letter: u8) -> usize {
        self.states
            .iter()
            .position(|state| state.eq_ignore_ascii_case(&letter))
            .expect("every letter of the set is a state")
    }

    /// Returns the least cost of each node's subtree, for each state of that node. An ancestor can have a gap only if
    /// some leaf does.
    fn subtrees(&self, column: &[u8]) -> Vec<Vec<i64>> {
        let count = self.states.len() - usize::from(!column.contains(&b'-'));
        let mut least: Vec<Vec<i64>> = Vec::with_capacity(self.records.len());
        for (node, record) in self.tree.nodes.iter().zip(&self.records) {
            let leaf_state = record.map(|record| self.state(column[record]));
            let below = |state: usize| match leaf_state {
                Some(leaf_state) => {
                    if state == leaf_state {
                        0
                    } else {
                        FORBIDDEN
                    }
                }
                None => node.children.iter().map(|&child| self.cheapest(Some(state), &least[child]).0).sum(),
            };
            least.push((0..count).map(below).collect());
        }
        least
    }

    /// Returns a child's least cost, including the branch above it, and the state that gives it. A tie goes to the parent's state.
    fn cheapest(&self, parent: Option<usize>, below: &[i64]) -> (i64, usize) {
        let options = below
            .iter()
            .enumerate()
            .map(|(state, cost)| (cost + parent.map_or(0, |parent| self.costs[parent][state]), state));
        options.min_by_key(|&(cost, state)| (cost, Some(state) != parent)).unwrap_or_default()
    }

    /// The cost of a column that has a letter or a gap for each record.
    pub fn cost(&self, column: &[u8]) -> i64 {
        self.cheapest(None, &self.subtrees(column)[self.tree.root()]).0
    }

    /// The cost of a column, and the letter of each node.
    fn solve(&self, column: &[u8]) -> (i64, Vec<u8>) {
        let least = self.subtrees(column);
        let (cost, root) = self.cheapest(None, &least[self.tree.root()]);
        let mut states = vec![root; least.len()];
        for (node, entry) in self.tree.nodes.iter().enumerate().rev() {
            entry
                .children
                .iter()
                .for_each(|&child| states[child] = self.cheapest(Some(states[node]), &least[child]).1);
        }
        (cost, states.into_iter().map(|state| self.states[state]).collect())
    }
}

/// The most parsimonious sequences of a tree's inner nodes.
///
/// ```
/// use wavealign::family::{Ancestors, Tree};
/// use wavealign::{Alphabet, MultipleAlignment, Scoring};
///
/// let alignment = MultipleAlignment::parse(">a\nAC\n>b\nAT\n>c\nGT\n")?;
/// let changes = Scoring::builder(Alphabet::Dna).distance().build()?;
/// let ancestors = Ancestors::new(&alignment, &Tree::parse("(a,b,c)top;")?, &changes)?;
/// assert_eq!(ancestors.cost(), 2.into());
/// assert_eq!(ancestors.rows().collect::<Vec<_>>(), [("top", &b"AT"[..])]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ancestors {
    cost: Score,
    tree: Tree,
    rows: Vec<(usize, Vec<u8>)>,
}

impl Ancestors {
    /// Reconstructs the ancestors. `scoring` holds the costs of changes from parent to child. A gap is one more
    /// state, and a change to or from it costs one gap extension.
    ///
    /// # Errors
    /// [`Error::Input`] if the leaves are not the rows, or the scheme lacks a letter.
    pub fn new(alignment: &MultipleAlignment, tree: &Tree, scoring: &Scoring) -> Result<Self> {
        let parsimony = Parsimony::new(tree, &alignment.set, scoring)?;
        let inner = tree.downward(tree.root()).filter(|&node| parsimony.records[node].is_none());
        let (mut rows, mut total): (Vec<_>, _) = (inner.map(|node| (node, Vec::new())).collect(), 0);
        for column in 0..alignment.width() {
            let (cost, letters) = parsimony.solve(&alignment.column(column).collect::<Vec<_>>());
            rows.iter_mut().for_each(|(node, row)| row.push(letters[*node]));
            total += cost;
        }
        Ok(Self { cost: scoring.score(-total), tree: tree.with_distinct_names(), rows })
    }

    /// The cost of all the changes.
    pub fn cost(&self) -> Score {
        self.cost
    }

    /// The tree, in which each inner node now has a unique name.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// Each inner node's name and aligned row, the root first.
    pub fn rows(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.rows.iter().map(|(node, row)| (self.tree.nodes[*node].name.as_str(), &row[..]))
    }
}
