//! What exact pairwise alignments say about which letters belong together.

use std::collections::{BTreeMap, BTreeSet};

use crate::family::Distances;
use crate::{Aligner, Error, Hit, Mode, Pairs, Result, SequenceSet, Summary};

/// In a large family each sequence keeps so many nearest partners, and as many spread over the rest.
const PARTNERS: usize = 40;

/// Letter pairs with no gap between them.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub starts: [u32; 2],
    pub length: u32,
}

pub(super) struct Library {
    /// For each record, the later ones that it was aligned with, and the segments of all those alignments.
    pub partners: Vec<BTreeMap<usize, Vec<Segment>>>,
    /// How many alignments each pair has.
    pub sources: usize,
}

fn segments(hit: &Hit) -> Vec<Segment> {
    let mut segments: Vec<Segment> = Vec::new();
    for (_, cell) in
        hit.alignment().iter().flat_map(|alignment| alignment.steps()).filter(|(op, _)| !op.is_gap())
    {
        match segments.last_mut() {
            Some(last) if last.starts.map(|start| start + last.length) == [cell.row, cell.column] => {
                last.length += 1
            }
            _ => segments.push(Segment { starts: [cell.row, cell.column], length: 1 }),
        }
    }
    segments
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

impl Library {
    /// Also returns the distances of all the pairs, and the summary of the run that gave them.
    pub fn new(aligner: &Aligner, set: &SequenceSet) -> Result<(Self, Distances, Summary)> {
        aligner.check_table(set.len(), 4 * size_of::<f64>())?;
        // A distance has no local or overlap alignments to speak of: the empty one wins.
        let modes = if aligner.scoring.is_distance() {
            &[Mode::GLOBAL][..]
        } else {
            &[Mode::OVERLAP, Mode::LOCAL, Mode::GLOBAL]
        };
        let in_mode = |mode: Mode| {
            let mut aligner = aligner.plain();
            aligner.mode = mode;
            aligner
        };
        let mut distances = Distances::from_fn(set.iter().map(|record| record.id()), |_, _| 1.0)?;
        let mut first = in_mode(modes[0]);
        first.listener.clone_from(&aligner.listener);
        let summary = first.for_each(&Pairs::all_vs_all(set), |hit| {
            let (matches, (rows, columns)) =
                (hit.alignment().map_or(0, |alignment| alignment.matches()), hit.lengths());
            distances.values[(hit.query_index(), hit.target_index())] =
                1.0 - matches as f64 / rows.min(columns).max(1) as f64;
        })?;

        let pairs = Pairs::listed(set, set, chosen_pairs(&distances))?;
        let mut partners: Vec<BTreeMap<usize, Vec<Segment>>> = set.iter().map(|_| BTreeMap::new()).collect();
        for &mode in modes {
            in_mode(mode).try_for_each(&pairs, |hit| {
                partners[hit.query_index()].entry(hit.target_index()).or_default().extend(segments(&hit));
                Ok::<_, Error>(())
            })?;
        }
        Ok((Self { partners, sources: modes.len() }, distances, summary))
    }
}
