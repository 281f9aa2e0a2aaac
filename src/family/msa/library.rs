//! The consistency library: the residue pairs of exact pairwise alignments, as evidence for the multiple alignment.

use std::collections::{BTreeMap, BTreeSet};

use super::group::Group;
use crate::family::Distances;
use crate::{Aligner, Hit, Mode, Op, Pairs, Result, SequenceSet, Summary};

/// Each sequence keeps its alignments with this many nearest partners, and with as many more spread evenly over the rest.
const PARTNERS: usize = 40;
/// Above this mean length, pairs are aligned in global mode only, where the time depends on the number of differences.
const LONG: usize = 8000;

/// An ungapped run of aligned residue pairs.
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
    // Under a distance scheme the empty alignment always wins in local and overlap mode, so only global mode is useful.
    let is_global = aligner.scoring().is_distance() || set.all_letters().len() > LONG * set.len();
    let modes = if is_global { &[Mode::GLOBAL][..] } else { &[Mode::OVERLAP, Mode::LOCAL, Mode::GLOBAL] };
    let in_mode = |(index, &mode): (usize, &Mode)| {
        let for_mode = aligner.plain().with_mode(mode).with_progress_of(aligner);
        let for_mode = if mode == modes[0] { for_mode.with_warnings_of(aligner) } else { for_mode };
        for_mode.during(index as f64 / modes.len() as f64..(index + 1) as f64 / modes.len() as f64)
    };
    modes.iter().enumerate().map(in_mode).collect()
}

fn chosen_pairs(distances: &Distances) -> BTreeSet<(usize, usize)> {
    let count = distances.names.len();
    let of_record = |record: usize| {
        let mut others: Vec<usize> = (0..count).filter(|&other| other != record).collect();
        others.sort_by(|&a, &b| distances.values[(record, a)].total_cmp(&distances.values[(record, b)]));
        let far = others.split_off(others.len().min(PARTNERS));
        let step = far.len().div_ceil(PARTNERS).max(1);
        others
            .into_iter()
            .chain(far.into_iter().step_by(step))
            .map(move |other| (record.min(other), record.max(other)))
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
    /// Builds the library. Also returns the distances of all the pairs, and the summary of the run that gave them.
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

    /// Renumbers the library for a larger set of `count` records, in which its record `i` has the index `records[i]`.
    pub fn renumbered(self, records: &[usize], count: usize) -> Self {
        let mut partners = vec![BTreeMap::new(); count];
        for (&record, old_partners) in records.iter().zip(self.partners) {
            partners[record] =
                old_partners.into_iter().map(|(partner, segments)| (records[partner], segments)).collect();
        }
        Self { partners, ..self }
    }

    /// Calls `visit` for each residue pair that the library aligns between the two groups, with the columns of the
    /// two residues and that alignment's share of the total weight.
    pub fn support(&self, groups: [&Group; 2], weights: &[f32], mut visit: impl FnMut(usize, usize, f32)) {
        let mut members = vec![None; self.partners.len()];
        for (side, group) in groups.iter().enumerate() {
            group.members.iter().for_each(|(record, columns)| members[*record] = Some((side, columns)));
        }
        let mut links = Vec::new();
        for (record, (side, record_columns)) in
            members.iter().enumerate().filter_map(|(record, member)| Some((record, (*member)?)))
        {
            for (&partner, segments) in &self.partners[record] {
                if let Some((_, partner_columns)) = members[partner].filter(|other| other.0 != side) {
                    links.push((
                        weights[record] * weights[partner],
                        side,
                        [record_columns, partner_columns],
                        segments,
                    ));
                }
            }
        }
        let total = self.sources as f32 * links.iter().map(|link| link.0).sum::<f32>();
        for (weight, side, columns, segments) in links {
            let share = weight / total;
            for segment in segments {
                let [down, across] = [side, 1 - side]
                    .map(|end| &columns[end][segment.starts[end] as usize..][..segment.length as usize]);
                down.iter()
                    .zip(across)
                    .for_each(|(&row, &column)| visit(row as usize, column as usize, share));
            }
        }
    }
}
