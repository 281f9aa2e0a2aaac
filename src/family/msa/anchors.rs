//! Evidence for a large family, in time that follows its size.
//!
//! A *core* of its records is aligned first. Every record is then aligned globally with some of those, and each such
//! alignment votes for a column of the core for each letter. Letters that vote alike belong together.

use rayon::prelude::*;

use super::columns::Columns;
use super::group::Group;
use super::library::{self, Segment};
use crate::{Aligner, Mode, Pairs, Result, SequenceSet};

/// The columns of the core that have most of the votes, strongest first, each with its share.
pub(super) type Anchors = [(u32, f32); 4];

/// The letters whose votes are held at once.
const LOT_LETTERS: usize = 1 << 19;

/// Sums the votes for each column. One that is weak when it comes may be forgotten.
#[inline]
pub(super) fn strongest(votes: impl Iterator<Item = (u32, f32)>) -> Anchors {
    let (mut sums, mut count) = ([(0, 0.0); 12], 0);
    for (column, weight) in votes.filter(|vote| vote.1 > 0.0) {
        let mut place = sums[..count].iter().position(|sum| sum.0 == column).unwrap_or_else(|| {
            count = sums.len().min(count + 1);
            sums[count - 1] = (column, 0.0);
            count - 1
        });
        sums[place].1 += weight;
        while place > 0 && sums[place].1 > sums[place - 1].1 {
            sums.swap(place, place - 1);
            place -= 1;
        }
    }
    std::array::from_fn(|place| sums[place])
}

/// The alignment of a record with a voter, after that voter's place.
type Ballot = (usize, Vec<Segment>);

fn count(ballots: &[Ballot], length: usize, columns: &[&[u32]]) -> Vec<Anchors> {
    let (mut votes, share) = (vec![(0, 0.0); length * ballots.len()], 1.0 / ballots.len() as f32);
    for (number, (voter, segments)) in ballots.iter().enumerate() {
        for &Segment { starts: [theirs, own], length } in segments {
            for (letter, &column) in
                (own as usize..).zip(&columns[*voter][theirs as usize..][..length as usize])
            {
                votes[letter * ballots.len() + number] = (column, share);
            }
        }
    }
    votes.chunks(ballots.len()).map(|votes| strongest(votes.iter().copied())).collect()
}

/// The anchors of each letter of each record. `voters` are members of the aligned `core`.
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
    for lot in records.chunks((LOT_LETTERS * set.len() / set.all_letters().len().max(1)).max(1)) {
        let (targets, mut ballots) = (set.subset(lot)?, lot.iter().map(|_| Vec::new()).collect::<Vec<_>>());
        global.for_each(&Pairs::grid(&queries, &targets), |hit| {
            ballots[hit.target_index()].push((hit.query_index(), library::segments(&hit)));
        })?;
        let counted = ballots
            .par_iter()
            .zip(lot)
            .map(|(ballots, &record)| count(ballots, set.length(record), &columns));
        aligner.pool()?.install(|| anchors.par_extend(counted));
        aligner.tell_progress(anchors.len() as f64 / set.len() as f64);
    }
    Ok(anchors)
}

/// Hands `visit` each two columns that vote for one of the core, with the chance that two of their members agree on it.
pub(super) fn support([down, across]: [&Columns; 2], mut visit: impl FnMut(usize, usize, f32)) {
    fn votes(columns: &Columns) -> impl Iterator<Item = (usize, usize, f32)> {
        columns.anchors.iter().enumerate().flat_map(move |(own, anchors)| {
            let cast = anchors.iter().filter(|anchor| anchor.1 > 0.0);
            cast.map(move |&(column, weight)| (column as usize, own, weight / columns.weight))
        })
    }
    let width = votes(down).chain(votes(across)).map(|vote| vote.0 + 1).max().unwrap_or(0);
    // The votes across, in a chain for each column of the core.
    let (mut latest, mut chained) = (vec![usize::MAX; width], Vec::new());
    for (column, own, share) in votes(across) {
        chained.push((own, share, latest[column]));
        latest[column] = chained.len() - 1;
    }
    for (column, row, share) in votes(down) {
        let mut next = latest[column];
        while let Some(&(own, their_share, earlier)) = chained.get(next) {
            visit(row, own, share * their_share);
            next = earlier;
        }
    }
}
