//! Counting paths without listing them, and drawing them with equal chances.

use std::cell::Cell as Counter;
use std::sync::Arc;

use num_bigint::BigUint;
use num_traits::Zero;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lattice::{Lattice, Node, PAIR, START};
use super::walk::{Backward, Found};
use super::{Share, list};
use crate::{Alignment, Error, Op, Result, size_text};

/// Numbers of partial paths by their loss, least loss first.
type Table = Vec<(u32, BigUint)>;

/// Adds to `table` the paths of `other` after a step that loses `step`, up to a loss of `most`.
fn add_shifted(table: &mut Table, other: &[(u32, BigUint)], step: u32, most: u32) {
    let mut at = 0;
    let mut fresh = Vec::new();
    for (loss, count) in
        other.iter().map(|(loss, count)| (loss + step, count)).take_while(|entry| entry.0 <= most)
    {
        at += table[at..].iter().take_while(|entry| entry.0 < loss).count();
        match table.get_mut(at) {
            Some(entry) if entry.0 == loss => entry.1 += count,
            _ => fresh.push((loss, count.clone())),
        }
    }
    if !fresh.is_empty() {
        table.append(&mut fresh);
        table.sort_by_key(|entry| entry.0);
    }
}

fn one() -> Table {
    vec![(0, 1u8.into())]
}

/// The entry of a table of running totals that counts the paths losing at most `most`.
fn up_to(totals: &Table, most: u32) -> Option<&BigUint> {
    totals[..totals.partition_point(|entry| entry.0 <= most)].last().map(|entry| &entry.1)
}

/// The nodes that lie on some path within a threshold.
pub(super) struct Subgraph<'a> {
    lattice: &'a Lattice,
    most: u32,
    /// In order, each with what the best path through it loses.
    nodes: Vec<(Node, u32)>,
    ends: Vec<(Node, u32)>,
    memory: u64,
    used: Counter<i64>,
}

impl<'a> Subgraph<'a> {
    pub fn new(lattice: &'a Lattice, most: u32, memory: u64) -> Result<Self> {
        let mut ends = lattice.ends(most);
        ends.sort_unstable();
        let mut subgraph = Self { lattice, most, nodes: Vec::new(), ends, memory, used: 0.into() };
        let states = 2 * lattice.gap_states() + 2;
        let width = (lattice.target.len() + 1) * states;
        let place =
            |node: Node| node.row as usize % 2 * width + node.column as usize * states + node.state as usize;
        let mut losses = vec![u32::MAX; 2 * width];
        let mut waiting = subgraph.ends.iter().rev().peekable();
        for row in (0..=lattice.query.len() as u32).rev() {
            while let Some(&(node, loss)) = waiting.next_if(|end| end.0.row == row) {
                losses[place(node)] = losses[place(node)].min(loss);
            }
            let columns = lattice.columns_of(row as usize);
            let (known, first, mut rest) =
                (subgraph.nodes.len(), columns.start * states, columns.end * states);
            while let Some(offset) =
                losses[row as usize % 2 * width..][first..rest].iter().rposition(|&loss| loss <= most)
            {
                let index = first + offset;
                let node = Node { row, column: (index / states) as u32, state: (index % states) as u32 };
                let loss = std::mem::replace(&mut losses[place(node)], u32::MAX);
                subgraph.nodes.push((node, loss));
                if node.state != START {
                    lattice.steps_back(node, |before, step| {
                        if loss + step <= most {
                            losses[place(before)] = losses[place(before)].min(loss + step);
                        }
                    });
                }
                rest = index;
            }
            // Room for the node, and for two tables or a line of results.
            subgraph.spend(64 * (subgraph.nodes.len() - known) as i64)?;
        }
        subgraph.nodes.reverse();
        Ok(subgraph)
    }

    fn spend(&self, bytes: i64) -> Result<()> {
        self.used.set(self.used.get() + bytes);
        if self.used.get().unsigned_abs() > self.memory {
            let limit = size_text(self.memory);
            return Err(Error::Limit(format!(
                "so wide a neighbourhood needs more than {limit}; lower --within, or raise --memory"
            )));
        }
        Ok(())
    }

    fn table_bytes(table: &Table) -> i64 {
        table.iter().map(|entry| 64 + entry.1.bits() as i64 / 8).sum()
    }

    fn rank(&self, node: Node) -> usize {
        self.nodes.partition_point(|known| known.0 < node)
    }

    /// The steps back from a node that lose at most `most`, each as the rank of a node and a loss.
    fn steps(&self, node: Node, most: u32) -> Vec<(usize, u32)> {
        let mut steps = Vec::new();
        self.lattice
            .steps_back(node, |before, loss| steps.extend((loss <= most).then(|| (self.rank(before), loss))));
        steps
    }

    /// Each cell with the least loss of its nodes.
    pub fn cells(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        let cells = self.nodes.chunk_by(|(a, _), (b, _)| (a.row, a.column) == (b.row, b.column));
        cells.map(|nodes| {
            (nodes[0].0.row, nodes[0].0.column, nodes.iter().fold(u32::MAX, |least, node| least.min(node.1)))
        })
    }

    /// Hands `visit` the rank of each node and the table of the paths from it to an end.
    fn for_each_suffix(&self, mut visit: impl FnMut(usize, &Table)) -> Result<()> {
        let mut tables = vec![Table::new(); self.nodes.len()];
        for &(end, loss) in &self.ends {
            add_shifted(&mut tables[self.rank(end)], &one(), loss, self.most);
        }
        for (rank, &(node, loss)) in self.nodes.iter().enumerate().rev() {
            let table = std::mem::take(&mut tables[rank]);
            visit(rank, &table);
            let mut growth = -Self::table_bytes(&table);
            for (before, step) in
                if node.state == START { Vec::new() } else { self.steps(node, self.most - loss) }
            {
                growth -= Self::table_bytes(&tables[before]);
                add_shifted(&mut tables[before], &table, step, self.most);
                growth += Self::table_bytes(&tables[before]);
            }
            self.spend(growth)?;
        }
        Ok(())
    }

    /// For each node, the running totals of the paths from a start to it.
    fn prefixes(&self) -> Result<Vec<Table>> {
        let mut tables: Vec<Table> = Vec::with_capacity(self.nodes.len());
        for &(node, loss) in &self.nodes {
            let mut table = if node.state == START { one() } else { Table::new() };
            if node.state != START {
                for (before, step) in self.steps(node, self.most - loss) {
                    add_shifted(&mut table, &tables[before], step, self.most - loss);
                }
            }
            self.spend(Self::table_bytes(&table))?;
            tables.push(table);
        }
        for table in &mut tables {
            table.iter_mut().reduce(|before, entry| {
                entry.1 += &before.1;
                entry
            });
        }
        Ok(tables)
    }

    pub fn counts(&self) -> Result<Table> {
        let mut counts = Table::new();
        self.for_each_suffix(|rank, table| {
            if self.nodes[rank].0.state == START {
                add_shifted(&mut counts, table, 0, self.most);
            }
        })?;
        Ok(counts)
    }

    pub fn shares(&self, optimal: &Alignment) -> Result<Vec<Share>> {
        let steps: Vec<_> = optimal.steps().collect();
        // The column of the optimal alignment that holds each letter.
        let (mut by_row, mut by_column) =
            (vec![None; self.lattice.query.len() + 1], vec![None; self.lattice.target.len() + 1]);
        for (index, &(op, cell)) in steps.iter().enumerate() {
            if op != Op::Deletion {
                by_row[cell.row as usize + 1] = Some(index);
            }
            if op != Op::Insertion {
                by_column[cell.column as usize + 1] = Some(index);
            }
        }
        let prefixes = self.prefixes()?;
        let (mut agreeing, mut total) = (vec![BigUint::ZERO; steps.len()], BigUint::ZERO);
        self.for_each_suffix(|rank, suffixes| {
            let node = self.nodes[rank].0;
            let (in_row, in_column) = (by_row[node.row as usize], by_column[node.column as usize]);
            let count = match node.state {
                START => Some(&mut total),
                PAIR => in_row.filter(|_| in_row == in_column).map(|index| &mut agreeing[index]),
                _ => {
                    let op = self.lattice.op(node);
                    let index = if op == Op::Insertion { in_row } else { in_column };
                    index.filter(|&index| steps[index].0 == op).map(|index| &mut agreeing[index])
                }
            };
            if let Some(count) = count {
                let through = suffixes
                    .iter()
                    .filter_map(|(loss, ways)| Some(up_to(&prefixes[rank], self.most - loss)? * ways));
                *count += through.sum::<BigUint>();
            }
        })?;
        let total = Arc::new(total);
        Ok(agreeing.into_iter().map(|agreeing| Share { agreeing, total: Arc::clone(&total) }).collect())
    }

    /// Draws a number below the count of all paths, and follows it down to the path that has it.
    pub fn samples(self, seed: u64) -> Result<impl Iterator<Item = Alignment<'static>> + use<'a>> {
        let prefixes = self.prefixes()?;
        let ends: Vec<_> = self.ends.iter().map(|&(end, loss)| (self.rank(end), loss)).collect();
        let total: BigUint =
            ends.iter().filter_map(|&(rank, loss)| up_to(&prefixes[rank], self.most - loss)).sum();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        Ok(std::iter::from_fn(move || {
            let (mut number, mut left) = (below(&total, &mut rng)?, self.most);
            let mut choose = |steps: &[(usize, u32)], left: &mut u32| {
                steps.iter().find_map(|&(rank, loss)| {
                    let ways = up_to(&prefixes[rank], *left - loss)?;
                    if number >= *ways {
                        number -= ways;
                        return None;
                    }
                    *left -= loss;
                    Some(self.nodes[rank].0)
                })
            };
            let end = choose(&ends, &mut left)?;
            let (mut start, mut trail) = (end, Vec::new());
            while start.state != START {
                Backward::extend(&self.lattice, &mut trail, start);
                start = choose(&self.steps(start, left), &mut left)?;
            }
            Some(list::alignment(self.lattice, Found { start, end, loss: (self.most - left).into() }, &trail))
        }))
    }
}

fn below(bound: &BigUint, rng: &mut ChaCha8Rng) -> Option<BigUint> {
    let words = bound.bits().div_ceil(32);
    let draw = || BigUint::new((0..words).map(|_| rng.random()).collect()) >> (32 * words - bound.bits());
    if bound.is_zero() { None } else { std::iter::repeat_with(draw).find(|number| number < bound) }
}
