//! Counting paths without listing them, and sampling them uniformly.

use std::sync::Arc;

use num_bigint::BigUint;
use num_traits::Zero;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lattice::{Node, PAIR, START};
use super::subgraph::Subgraph;
use super::walk::{Backward, Found};
use super::{Share, list};
use crate::{Alignment, Op, Result};

/// The number of partial paths that have each loss, sorted by loss.
type Table = Vec<(u32, BigUint)>;

/// Adds the counts of `other` to `table`, with `step` added to each loss. Losses above `most` are dropped.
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

/// Looks up the number of paths with a loss of at most `most` in a table of cumulative counts.
fn up_to(totals: &Table, most: u32) -> Option<&BigUint> {
    totals[..totals.partition_point(|entry| entry.0 <= most)].last().map(|entry| &entry.1)
}

impl<'a> Subgraph<'a> {
    fn table_bytes(table: &Table) -> i64 {
        table.iter().map(|entry| 64 + entry.1.bits() as i64 / 8).sum()
    }

    /// Returns the steps back from a node that lose at most `most`, each as the predecessor's rank and the step's loss.
    fn steps(&self, node: Node, most: u32) -> Vec<(usize, u32)> {
        let mut steps = Vec::new();
        self.lattice
            .steps_back(node, |before, loss| steps.extend((loss <= most).then(|| (self.rank(before), loss))));
        steps
    }

    /// Calls `visit` for each node, last first, with its rank and the counts of the paths from it to an end.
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

    /// Returns, for each node, the cumulative counts by loss of the paths from a start to it.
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
        // The index of the count that the paths through a node add to. The last count is the total of all paths.
        let counted_in = |rank: usize| {
            let node = self.nodes[rank].0;
            let (in_row, in_column) = (by_row[node.row as usize], by_column[node.column as usize]);
            match node.state {
                START => Some(steps.len()),
                PAIR => in_row.filter(|_| in_row == in_column),
                _ => {
                    let op = self.lattice.op(node);
                    (if op == Op::Insertion { in_row } else { in_column })
                        .filter(|&index| steps[index].0 == op)
                }
            }
        };
        let mut counts = match self.few_paths_through(steps.len() + 1, counted_in) {
            Some(counts) => counts.into_iter().map(BigUint::from).collect(),
            None => self.paths_through(steps.len() + 1, counted_in)?,
        };
        let total = Arc::new(counts.pop().unwrap_or_default());
        Ok(counts.into_iter().map(|agreeing| Share { agreeing, total: Arc::clone(&total) }).collect())
    }

    /// Returns `count` path counts. The paths through each node are added to the count at index `counted_in(rank)`.
    fn paths_through(
        &self,
        count: usize,
        counted_in: impl Fn(usize) -> Option<usize>,
    ) -> Result<Vec<BigUint>> {
        let (prefixes, mut counts) = (self.prefixes()?, vec![BigUint::ZERO; count]);
        self.for_each_suffix(|rank, suffixes| {
            if let Some(index) = counted_in(rank) {
                let through = suffixes
                    .iter()
                    .filter_map(|(loss, ways)| Some(up_to(&prefixes[rank], self.most - loss)? * ways));
                counts[index] += through.sum::<BigUint>();
            }
        })?;
        Ok(counts)
    }

    /// A version of [`Self::paths_through`] in 64-bit integers, which is many times as fast. Returns `None` if the
    /// threshold is too wide, the tables do not fit in memory, or a count overflows.
    ///
    /// A node's tables have an entry for each further loss that the threshold still allows there. Suffix counts are
    /// indexed by their loss beyond that of the best path through the node, and prefix counts are cumulative.
    fn few_paths_through(
        &self,
        count: usize,
        counted_in: impl Fn(usize) -> Option<usize>,
    ) -> Option<Vec<u64>> {
        const MOST_LOSSES: u32 = 256;
        let mut bounds = vec![0];
        bounds.extend(self.nodes.iter().scan(0, |end, &(_, loss)| {
            *end += (self.most - loss) as usize + 1;
            Some(*end)
        }));
        let size = bounds[self.nodes.len()];
        if self.most >= MOST_LOSSES || !self.has_room_for(16 * size as u64) {
            return None;
        }
        let add = |entries: &mut [u64], other: &[u64]| {
            entries.iter_mut().zip(other).for_each(|(entry, &other)| *entry = entry.saturating_add(other))
        };
        let (mut prefixes, mut suffixes, mut counts) = (vec![0; size], vec![0; size], vec![0u64; count]);
        for (rank, &(node, _)) in self.nodes.iter().enumerate() {
            let (entries, later) = prefixes[bounds[rank]..].split_at_mut(bounds[rank + 1] - bounds[rank]);
            if node.state == START {
                entries.fill(1);
            }
            for (next, step) in self.steps_from(rank) {
                add(
                    &mut later[bounds[next] + step as usize - bounds[rank + 1]
                        ..bounds[next + 1] - bounds[rank + 1]],
                    entries,
                );
            }
        }
        for &(end, loss) in &self.ends {
            let rank = self.rank(end);
            suffixes[bounds[rank] + (loss - self.nodes[rank].1) as usize] = 1;
        }
        for (rank, &(_, loss)) in self.nodes.iter().enumerate().rev() {
            let (entries, later) = suffixes[bounds[rank]..].split_at_mut(bounds[rank + 1] - bounds[rank]);
            for (next, step) in self.steps_from(rank) {
                add(
                    &mut entries[(self.nodes[next].1 + step - loss) as usize..],
                    &later[bounds[next] - bounds[rank + 1]..],
                );
            }
            if let Some(index) = counted_in(rank) {
                let ways = entries.iter().zip(prefixes[bounds[rank]..bounds[rank + 1]].iter().rev());
                counts[index] = ways.fold(counts[index], |sum, (after, before)| {
                    sum.saturating_add(after.saturating_mul(*before))
                });
            }
        }
        (!counts.contains(&u64::MAX)).then_some(counts)
    }

    /// Samples paths uniformly: draws a number below the count of all paths, and traces back the path with that number.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::near::Within;
    use crate::{Aligner, Mode, Scoring};

    #[test]
    fn small_counts_equal_large_ones_or_own_up_to_overflow() {
        for (copies, is_small) in [(2, true), (60, false)] {
            let [query, target] = ["GATTTTACA", "GATTTACA"].map(|unit| unit.repeat(copies));
            let near = Aligner::new(Scoring::dna(), Mode::GLOBAL).neighbourhood(query, target).unwrap();
            let subgraph = near.subgraph(Within::score(12)).unwrap();
            let (count, large) =
                (subgraph.nodes.len(), subgraph.paths_through(subgraph.nodes.len(), Some).unwrap());
            let small = subgraph
                .few_paths_through(count, Some)
                .map(|counts| counts.into_iter().map(BigUint::from).collect());
            assert_eq!(small, is_small.then_some(large));
        }
    }
}
