//! What exact pairwise alignments say about which letters belong together.

use std::collections::{BTreeMap, BTreeSet};

use super::group::Group;
use crate::family::Distances;
use crate::{Aligner, Hit, Mode, Op, Pairs, Result, SequenceSet, Summary};

/// Each sequence keeps so many nearest partners, and as many spread over the rest.
const PARTNERS: usize = 40;
/// Longer sequences are aligned globally only, where the work follows their differences.
const LONG: usize = 8000;

/// Letter pairs with no gap between them.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub starts: [u32; 2],
    pub length: u32,
}

pub(super) fn segments(hit: &Hit) -> Vec<Segment> {
    let (mut segments, Some(alignment)) = (Vec::<Segment>::new(), hit.alignment()) else { return Vec::new() };
    let mut starts = [alignment.start.row, alignment.start.column];
    for (op, length) in alignment.runs().map(|(op, length)| (op, length as u32)) {
        match segments.last_mut() {
            _ if op.is_gap() => (),
            Some(last) if last.starts.map(|start| start + last.length) == starts => last.length += length,
            _ => segments.push(Segment { starts, length }),
        }
        starts[0] += if op == Op::Deletion { 0 } else { length };
        starts[1] += if op == Op::Insertion { 0 } else { length };
    }
    segments
}

/// The identity over the shorter sequence.
fn likeness(hit: &Hit) -> f64 {
    let (rows, columns) = hit.lengths();
    hit.alignment().map_or(0, |alignment| alignment.matches()) as f64 / rows.min(columns).max(1) as f64
}

/// An aligner for each mode in which pairs are aligned. Only the first gives warnings.
pub(super) fn aligners(aligner: &Aligner, set: &SequenceSet) -> Vec<Aligner> {
    // A distance has no local or overlap alignments to speak of: the empty one wins.
    let is_global = aligner.scoring().is_distance() || set.all_letters().len() > LONG * set.len();
    let modes = if is_global { &[Mode::GLOBAL][..] } else { &[Mode::OVERLAP, Mode::LOCAL, Mode::GLOBAL] };
    let in_mode = |(place, &mode): (usize, &Mode)| {
        let own = aligner.plain().with_mode(mode).with_progress_of(aligner);
        let own = if mode == modes[0] { own.with_warnings_of(aligner) } else { own };
        own.during(place as f64 / modes.len() as f64..(place + 1) as f64 / modes.len() as f64)
    };
    modes.iter().enumerate().map(in_mode).collect()
}

fn chosen_pairs(distances: &Distances) -> BTreeSet<(usize, usize)> {
    let count = distances.names.len();
    let of_record = |own: usize| {
        let mut others: Vec<usize> = (0..count).filter(|&other| other != own).collect();
        others.sort_by(|&a, &b| distances.values[(own, a)].total_cmp(&distances.values[(own, b)]));
        let far = others.split_off(others.len().min(PARTNERS));
        let step = far.len().div_ceil(PARTNERS).max(1);
        others
            .into_iter()
            .chain(far.into_iter().step_by(step))
            .map(move |other| (own.min(other), own.max(other)))
    };
    (0..count).flat_map(of_record).collect()
}

pub(super) struct Library {
    /// For each record, the later ones that it was aligned with, and the segments of all those alignments.
    partners: Vec<BTreeMap<usize, Vec<Segment>>>,
    /// How many alignments each pair has.
    sources: usize,
}

impl Library {
    /// Also returns the distances of all the pairs, and the summary of the run that gave them.
    pub fn new(aligner: &Aligner, set: &SequenceSet) -> Result<(Self, Distances, Summary)> {
        let aligners = aligners(aligner, set);
        let mut distances = Distances::from_fn(set.iter().map(|record| record.id()), |_, _| 1.0)?;
        let mut partners: Vec<BTreeMap<usize, Vec<Segment>>> = set.iter().map(|_| BTreeMap::new()).collect();
        let summary = aligners[0].for_each(&Pairs::all_vs_all(set), |hit| {
            distances.values[(hit.query_index(), hit.target_index())] = 1.0 - likeness(&hit);
            partners[hit.query_index()].insert(hit.target_index(), segments(&hit));
        })?;
        let chosen = chosen_pairs(&distances);
        for (record, partners) in partners.iter_mut().enumerate() {
            partners.retain(|&partner, _| chosen.contains(&(record, partner)));
        }
        let pairs = Pairs::listed(set, set, chosen)?;
        for aligner in &aligners[1..] {
            aligner.for_each(&pairs, |hit| {
                partners[hit.query_index()].entry(hit.target_index()).or_default().extend(segments(&hit));
            })?;
        }
        Ok((Self { partners, sources: aligners.len() }, distances, summary))
    }

    /// For a set of `count` records, of which its own are those at `records`.
    pub fn renumbered(self, records: &[usize], count: usize) -> Self {
        let mut partners = vec![BTreeMap::new(); count];
        for (&record, own) in records.iter().zip(self.partners) {
            partners[record] =
                own.into_iter().map(|(partner, segments)| (records[partner], segments)).collect();
        }
        Self { partners, ..self }
    }

    /// Hands `visit` the columns of each letter pair that an alignment has between two groups, with its share.
    pub fn support(&self, groups: [&Group; 2], weights: &[f32], mut visit: impl FnMut(usize, usize, f32)) {
        let mut members = vec![None; self.partners.len()];
        for (side, group) in groups.iter().enumerate() {
            group.members.iter().for_each(|(record, columns)| members[*record] = Some((side, columns)));
        }
        let mut links = Vec::new();
        for (record, (side, own)) in
            members.iter().enumerate().filter_map(|(record, member)| Some((record, (*member)?)))
        {
            for (&partner, segments) in &self.partners[record] {
                if let Some((_, theirs)) = members[partner].filter(|other| other.0 != side) {
                    links.push((weights[record] * weights[partner], side, [own, theirs], segments));
                }
            }
        }
        let total = self.sources as f32 * links.iter().map(|link| link.0).sum::<f32>();
        for (weight, side, columns, segments) in links {
            let share = weight / total;
            for segment in segments {
                let [down, across] = [side, 1 - side]
                    .map(|own| &columns[own][segment.starts[own] as usize..][..segment.length as usize]);
                down.iter()
                    .zip(across)
                    .for_each(|(&row, &column)| visit(row as usize, column as usize, share));
            }
        }
    }
}
