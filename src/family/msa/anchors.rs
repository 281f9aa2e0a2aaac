//! Evidence for aligning a large family, gathered in time linear in its size.
//!
//! A sample of the records, the *core*, is aligned first. Every record is then aligned globally with some members of the core, the
//! *voters*. Each such alignment votes for a core column for each residue. Residues that vote alike belong in one column.

use rayon::prelude::*;

use super::columns::Columns;
use super::group::Group;
use super::library::{self, Segment};
use crate::{Aligner, Mode, Pairs, Result, SequenceSet};

/// The four core columns with the most votes, strongest first, each with its share of the votes.
pub(super) type Anchors = [(u32, f32); 4];

/// About how many residues have their votes in memory at once.
const CHUNK_LETTERS: usize = 1 << 19;

/// Sums the votes by column, and returns the strongest columns. Only 12 are tracked, so a weak one may be dropped on the way.
#[inline]
pub(super) fn strongest(votes: impl Iterator<Item = (u32, f32)>) -> Anchors {
    let (mut sums, mut count) = ([(0, 0.0); 12], 0);
    for (column, weight) in votes.filter(|vote| vote.1 > 0.0) {
        let mut index = sums[..count].iter().position(|sum| sum.0 == column).unwrap_or_else(|| {
            count = sums.len().min(count + 1);
            sums[count - 1] = (column, 0.0);
            count - 1
        });
        sums[index].1 += weight;
        while index > 0 && sums[index].1 > sums[index - 1].1 {
            sums.swap(index, index - 1);
            index -= 1;
        }
    }
    std::array::from_fn(|index| sums[index])
}

/// A voter's index, and the ungapped segments of its alignment with a record.
type Ballot = (usize, Vec<Segment>);

fn count(ballots: &[Ballot], length: usize, columns: &[&[u32]]) -> Vec<Anchors> {
    let (mut votes, share) = (vec![(0, 0.0); length * ballots.len()], 1.0 / ballots.len() as f32);
    for (number, (voter, segments)) in ballots.iter().enumerate() {
        for &Segment { starts: [voter_start, record_start], length } in segments {
            for (letter, &column) in
                (record_start as usize..).zip(&columns[*voter][voter_start as usize..][..length as usize])
            {
                votes[letter * ballots.len() + number] = (column, share);
            }
        }
    }
    votes.chunks(ballots.len()).map(|votes| strongest(votes.iter().copied())).collect()
}

/// Returns the anchors of each residue of each record. `voters` are members of the aligned `core`.
pub(super) fn anchors(
    aligner: &Aligner,
    set: &SequenceSet,
    (core, core_set): (&Group, &SequenceSet),
    voters: &[usize],
) -> Result<Vec<Vec<Anchors>>> {
    let mut by_record = vec![&[][..]; core_set.len()];
    core.members.iter().for_each(|(record, columns)| by_record[*record] = columns);
    let columns: Vec<&[u32]> = voters.iter().map(|&voter| by_record[voter]).collect();
    let queries = core_set.subset(voters)?;
    let global = aligner.plain().with_mode(Mode::GLOBAL);
    let (records, mut anchors): (Vec<usize>, _) = ((0..set.len()).collect(), Vec::new());
    for chunk in records.chunks((CHUNK_LETTERS * set.len() / set.all_letters().len().max(1)).max(1)) {
        let (targets, mut ballots) =
            (set.subset(chunk)?, chunk.iter().map(|_| Vec::new()).collect::<Vec<_>>());
        global.for_each(&Pairs::grid(&queries, &targets), |hit| {
            ballots[hit.target_index()].push((hit.query_index(), library::segments(&hit)));
        })?;
        let counted = ballots
            .par_iter()
            .zip(chunk)
            .map(|(ballots, &record)| count(ballots, set.length(record), &columns));
        aligner.pool()?.install(|| anchors.par_extend(counted));
        aligner.tell_progress(anchors.len() as f64 / set.len() as f64);
    }
    Ok(anchors)
}

/// Calls `visit` for each pair of columns, one from each group, that vote for the same core column. It also passes
/// the probability that a member of each group votes for that column.
pub(super) fn support([down, across]: [&Columns; 2], mut visit: impl FnMut(usize, usize, f32)) {
    fn votes(columns: &Columns) -> impl Iterator<Item = (usize, usize, f32)> {
        columns.anchors.iter().enumerate().flat_map(move |(group_column, anchors)| {
            let cast = anchors.iter().filter(|anchor| anchor.1 > 0.0);
            cast.map(move |&(column, weight)| (column as usize, group_column, weight / columns.weight))
        })
    }
    let width = votes(down).chain(votes(across)).map(|vote| vote.0 + 1).max().unwrap_or(0);
    // The votes of the group across, in one linked list for each core column.
    let (mut latest, mut chained) = (vec![usize::MAX; width], Vec::new());
    for (column, across_column, share) in votes(across) {
        chained.push((across_column, share, latest[column]));
        latest[column] = chained.len() - 1;
    }
    for (column, row, share) in votes(down) {
        let mut next = latest[column];
        while let Some(&(across_column, their_share, earlier)) = chained.get(next) {
            visit(row, across_column, share * their_share);
            next = earlier;
        }
    }
}
