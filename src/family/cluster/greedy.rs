//! Greedy linkage, which compares records with representatives only.
//!
//! Each round clusters the highest-ranked unassigned records among themselves. The resulting representatives are then
//! compared with all the remaining records.

use super::{Chains, Link};
use crate::{Aligner, Hit, Pairs, Result, SequenceSet, Summary};

/// The number of records that the first round clusters. It can double from round to round, up to `LARGEST_ROUND`.
const FIRST_ROUND: usize = 32;
const LARGEST_ROUND: usize = 1024;

struct Linking<'a> {
    linker: Aligner,
    set: &'a SequenceSet,
    summary: Summary,
}

impl Linking<'_> {
    /// Calls `visit` for each link between one of `queries` and one of `targets` with a higher index, as an
    /// all-against-all run would find it. Both lists must be sorted.
    fn links(
        &mut self,
        queries: &[usize],
        targets: &[usize],
        mut visit: impl FnMut(usize, usize),
    ) -> Result<()> {
        let queries = &queries[..queries.partition_point(|query| Some(query) < targets.last())];
        let targets =
            &targets[targets.partition_point(|target| queries.first().is_none_or(|first| target <= first))..];
        let firsts = queries.iter().map(|query| targets.partition_point(|target| target <= query) as u32);
        let sets = (self.set.subset(queries)?, self.set.subset(targets)?);
        let link = |hit: Hit| visit(queries[hit.query_index()], targets[hit.target_index()]);
        self.summary.absorb(self.linker.for_each(&Pairs::stairs(&sets.0, &sets.1, firsts.collect()), link)?);
        Ok(())
    }
}

fn sorted(records: &[usize]) -> Vec<usize> {
    let mut records = records.to_vec();
    records.sort_unstable();
    records
}

/// Joins each record to the first representative in `order` that it is linked to.
pub(super) fn chains(linker: &Aligner, set: &SequenceSet, order: &[usize]) -> Result<(Chains, Summary)> {
    let mut linking = Linking { linker: linker.without_progress(), set, summary: Summary::default() };
    let ranks = ranks(order);
    // The rank of each record's representative. A record starts as its own representative.
    let mut leaders = ranks.clone();
    let (mut left, mut size) = (order.to_vec(), FIRST_ROUND);
    while !left.is_empty() {
        let (foremost, rest) = left.split_at(size.min(left.len()));
        let (mut foremost, mut links) = (sorted(foremost), Vec::new());
        linking.links(&foremost, &foremost, |a, b| {
            links.push((ranks[a].min(ranks[b]), ranks[a].max(ranks[b])))
        })?;
        follow(&mut links, order, &mut leaders);
        foremost.retain(|&record| leaders[record] == ranks[record]);
        let others = sorted(rest);
        let mut offer = |leader: usize, member: usize| leaders[member] = leaders[member].min(ranks[leader]);
        linking.links(&foremost, &others, &mut offer)?;
        linking.links(&others, &foremost, |member, leader| offer(leader, member))?;
        // Larger rounds waste alignments between records that do not become representatives, but every round has a
        // cost for each remaining record. So rounds grow while they find few links.
        if links.len() < size + rest.len() / 8 {
            size = LARGEST_ROUND.min(2 * size);
        }
        left = rest.iter().copied().filter(|&record| leaders[record] == ranks[record]).collect();
        linker.tell_progress(1.0 - (left.len() as f64 / set.len() as f64).powi(2));
    }
    Ok((joined(&leaders, order), linking.summary))
}

/// As [`chains`], if all the links are known.
pub(super) fn chains_of_links(links: &[Link], order: &[usize]) -> Chains {
    let mut leaders = ranks(order);
    let ranked = links.iter().map(|link| (leaders[link.0 as usize], leaders[link.1 as usize]));
    let mut links: Vec<_> = ranked.map(|(a, b)| (a.min(b), a.max(b))).collect();
    follow(&mut links, order, &mut leaders);
    joined(&leaders, order)
}

fn ranks(order: &[usize]) -> Vec<usize> {
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &record)| ranks[record] = rank);
    ranks
}

/// Gives the later record of each link, by rank, to the earlier one if that is a representative.
fn follow(links: &mut [(usize, usize)], order: &[usize], leaders: &mut [usize]) {
    links.sort_unstable();
    for &(leader, member) in &*links {
        if leaders[order[leader]] == leader {
            leaders[order[member]] = leader.min(leaders[order[member]]);
        }
    }
}

fn joined(leaders: &[usize], order: &[usize]) -> Chains {
    let mut chains = Chains::new(order.len());
    leaders.iter().enumerate().for_each(|(record, &leader)| chains.join(record, order[leader]));
    chains
}
