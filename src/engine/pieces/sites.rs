//! Finds the few windows of a long target in which a query can fit with a score that passes the threshold.
//!
//! Each edit lowers the best score that the query could have, so the threshold allows only so many. Of several disjoint parts of
//! the query, one then has at most its share of them. Bit vectors find every place where a part ends within that share.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::Cutting;
use crate::dp::{Counter, Pair, Scan, Stage, Task};
use crate::engine::devices::worker::Worker;
use crate::seq::{CODES, LetterSet, code};
use crate::simd::myers::{Pattern, WORD, ends_of};
use crate::{Alphabet, Mode};

/// The time to scan a target letter for one part, and to align one cell of a window, in cells of a fill of the whole target.
/// They decide speed alone, and `benches/compare sites` shows the effect of a change.
const PART_TIME: f64 = 2.0;
const WINDOW_CELL_TIME: f64 = 4.0;
/// About how many different edits can be made at one place of a part, for each letter of the alphabet.
const EDITS_PER_LETTER: f64 = 1.5;
/// Windows that join into a longer one than this many alignments, and than `LEAST_CUT` letters, are cut again.
const SPANS_PER_WINDOW: usize = 4;
const LEAST_CUT: usize = 2048;

/// For each pair that was scanned, the sorted windows of its target. Every alignment that passes lies whole in the first window
/// that holds its end.
#[derive(Default)]
pub(in crate::engine) struct Sites(HashMap<Pair, Vec<Range<usize>>>);

impl Sites {
    pub fn of(&self, pair: Pair) -> Option<&[Range<usize>]> {
        self.0.get(&pair).map(Vec::as_slice)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// What the scheme makes of each query letter, by its code.
struct Edits {
    /// The letter's best score, and at least 0.
    best: [i64; CODES],
    /// The target letters with which it has that score. Any other column is an edit.
    matching: [LetterSet; CODES],
    /// The least that an edit of the letter loses, or a deletion beside it.
    loss: [i64; CODES],
}

/// How a query is scanned for: its parts, and the most edits in all of it.
struct Parts {
    ranges: Vec<Range<usize>>,
    most_edits: usize,
}

impl Edits {
    fn new(task: &Task) -> Option<Self> {
        let (scoring, others) = (task.scoring, task.targets.used_letters().letters());
        let gaps = scoring.gaps().affine()?;
        let mut edits = Self { best: [0; CODES], matching: Default::default(), loss: [0; CODES] };
        for letter in task.queries.used_letters().letters() {
            let (score, index) = (|other: u8| scoring.pair(letter, other), usize::from(code(letter)));
            let best = others.clone().map(score).fold(0, i64::max);
            let (matching, differing): (Vec<u8>, Vec<u8>) =
                others.clone().partition(|&other| score(other) == best);
            (edits.best[index], edits.matching[index]) = (best, LetterSet::of(&matching));
            edits.loss[index] =
                differing.into_iter().map(|other| best - score(other)).fold(gaps.extend, i64::min);
        }
        Some(edits)
    }

    /// Chooses the parts that make the scan and its chance windows quickest. It is `None` if filling the whole target is quicker.
    fn parts(&self, query: &[u8], least: i64, alphabet: Alphabet) -> Option<Parts> {
        let codes = query.iter().map(|&letter| usize::from(code(letter)));
        let loss = codes.clone().map(|code| self.loss[code]).min().filter(|&loss| loss > 0)?;
        let slack = codes.map(|code| self.best[code]).sum::<i64>().saturating_sub(least).max(0);
        let (rows, most_edits) =
            (query.len(), usize::try_from(slack / loss).ok().filter(|&most| most < query.len())?);

        let residues: Vec<u8> = alphabet.background().iter().map(|&(residue, _)| residue).collect();
        let chances = self.matching.map(|set| {
            let count = residues.iter().filter(|&&residue| set.contains(residue)).count();
            count.max(1) as f64 / residues.len() as f64
        });
        let with_edits = |edits_each: usize| {
            let count = most_edits / (edits_each + 1) + 1;
            let length = Some(WORD.min(rows / count)).filter(|&length| length > 2 * edits_each)?;
            let ranges: Vec<_> =
                (0..count).map(|part| part * rows / count).map(|start| start..start + length).collect();
            let variants: f64 = (0..edits_each)
                .map(|edit| {
                    (length - edit) as f64 / (edit + 1) as f64 * EDITS_PER_LETTER * residues.len() as f64
                })
                .product();
            let chance = |part: &Range<usize>| -> f64 {
                query[part.clone()].iter().map(|&letter| chances[usize::from(code(letter))]).product()
            };
            let window_cells = (rows * (rows + 2 * most_edits + WORD)) as f64;
            let windows = variants * ranges.iter().map(chance).sum::<f64>();
            Some((PART_TIME * count as f64 + WINDOW_CELL_TIME * windows * window_cells, ranges))
        };
        let (time, ranges) =
            (0..=most_edits.min(WORD / 2)).filter_map(with_edits).min_by(|a, b| a.0.total_cmp(&b.0))?;
        (time < rows as f64).then_some(Parts { ranges, most_edits })
    }
}

/// Joins the windows that overlap, and cuts those that grow long into pieces that overlap by `span`.
fn tidied(mut windows: Vec<Range<usize>>, span: usize) -> Vec<Range<usize>> {
    super::join_overlapping(&mut windows);
    let cutting = Cutting { overlap: span, length: (SPANS_PER_WINDOW * span).max(LEAST_CUT) };
    let pieces = |window: Range<usize>| {
        cutting.pieces(window.len()).map(move |piece| window.start + piece.start..window.start + piece.end)
    };
    windows.into_iter().flat_map(pieces).collect()
}

impl Worker<'_> {
    /// Scans the long targets of a batch in fit mode, for the queries whose threshold `least` leaves few enough edits.
    pub(in crate::engine) fn find_sites(&self, scan: &Scan, least: i64) -> Sites {
        let (task, long, mut sites) = (self.task(), self.shared.long_targets, Sites::default());
        let applies =
            task.mode == Mode::FIT && least > i64::MIN && task.band.is_none() && !task.is_by_position();
        let Some(edits) = (applies && !long.is_empty()).then(|| Edits::new(task)).flatten() else {
            return sites;
        };
        let (mut by_target, mut parts) = (HashMap::<u32, Vec<u32>>::new(), HashMap::new());
        for row in &scan.rows {
            let [first, end] =
                [row.targets.start, row.targets.end].map(|at| long.partition_point(|&target| target < at));
            let letters = task.queries.letters(row.query as usize);
            if let Some(found) =
                (first < end).then(|| edits.parts(letters, least, task.scoring.alphabet())).flatten()
            {
                parts.insert(row.query, found);
                long[first..end]
                    .iter()
                    .for_each(|&target| by_target.entry(target).or_default().push(row.query));
            }
        }
        let level = self.shared.aligner.tuning.simd.level;
        let of_target = |(target, queries): (u32, Vec<u32>)| {
            let text = task.targets.letters(target as usize);
            let (mut patterns, mut owners) = (Vec::new(), Vec::new());
            for (index, query) in queries.iter().enumerate() {
                let (letters, Parts { ranges, most_edits }) =
                    (task.queries.letters(*query as usize), &parts[query]);
                for part in ranges {
                    let positions =
                        letters[part.clone()].iter().map(|&letter| edits.matching[usize::from(code(letter))]);
                    patterns.push(Pattern {
                        positions: positions.collect(),
                        most_edits: most_edits / ranges.len(),
                    });
                    // The most target letters that an alignment has before the end of this part, and after it.
                    owners.push((index, part.end + most_edits, letters.len() - part.end + most_edits));
                }
            }
            let mut windows = vec![Vec::new(); queries.len()];
            for (pattern, ends) in ends_of(level, &patterns, text) {
                let (index, before, after) = owners[pattern];
                windows[index].push(ends.start.saturating_sub(before)..text.len().min(ends.end + after));
            }
            let parts = &parts;
            queries.into_iter().zip(windows).map(move |(query, windows)| {
                let span = task.queries.length(query as usize) + parts[&query].most_edits;
                (Pair { query, target }, tidied(windows, span))
            })
        };
        self.pool.install(|| {
            task.timings.measure(Stage::Fill, || {
                sites.0.par_extend(by_target.into_par_iter().flat_map_iter(of_target))
            });
        });
        task.timings.count(Counter::SearchedForSites, sites.0.len() as u64);
        sites
    }
}
