//! Finds the pieces of the frames that hold an alignment which may pass, with the engine and on any device.
//!
//! A long frame is cut into pieces that overlap by the longest possible alignment. Long pieces waste little on overlaps, so they
//! are scored first. Those that pass are scored again as short ones, which are cheap to trace.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::judging::Judge;
use super::{Row, Translator};
use crate::dp::{Pair, Problem};
use crate::engine::{Cutting, Known, Piece};
use crate::{Aligner, Filter, Hit, Mode, Pairs, Result, SequenceSet, Summary};

/// The lengths of pieces, in overlaps.
const LONG_OVERLAPS: usize = 8;
const SHORT_OVERLAPS: usize = 2;
/// Pieces are made shorter until there are about this many, to fill the lanes.
const WANTED_PIECES: usize = 256;
const LEAST_OVERLAP: usize = 128;
/// With the prefilter, which is approximate anyway, long pieces overlap by only this many times the other sequence's length.
const PREFILTERED_LENGTHS: usize = 2;

/// A stretch of a frame of the long side, with a sequence of the other side.
#[derive(Clone)]
struct Window {
    short: usize,
    long: usize,
    stretch: Range<usize>,
    score: i64,
}

/// The engine's runs. They have the long side as their targets, whichever it is.
struct Scorer<'a> {
    judge: &'a Judge<'a>,
    aligner: Aligner,
    is_swapped: bool,
    shorts: &'a SequenceSet,
    longs: &'a SequenceSet,
    summary: &'a mut Summary,
}

impl Translator {
    /// Returns the pieces that may hold a hit, by pair of records. With `share_targets`, all `rows` have the same targets.
    pub(super) fn candidates(
        &self,
        judge: &Judge,
        rows: &[Row],
        share_targets: bool,
        summary: &mut Summary,
    ) -> Result<HashMap<[usize; 2], Vec<Piece>>> {
        let (sides, long, given) = (judge.sides, self.long_side(), judge.aligner);
        let aligner = given.plain().scores_only().with_warnings_of(given).with_filter(Filter::new());
        let aligner = match long {
            0 => aligner.with_scoring(given.scoring().transposed()).with_mode(given.mode().transposed()),
            _ => aligner,
        };
        let least = judge.least_candidate(rows).map(|units| given.scoring().score(units));
        let aligner = aligner.with_filter(least.into_iter().fold(Filter::new(), Filter::as_good_as));
        let (shorts, longs) = (&*sides[1 - long].aligned, &*sides[long].aligned);
        let mut scorer = Scorer { judge, aligner, is_swapped: long == 0, shorts, longs, summary };

        let mut windows = Vec::new();
        if share_targets {
            let records: [Vec<usize>; 2] =
                [rows.iter().map(|row| row.0).collect(), rows[0].1.clone().collect()];
            let aligned = records[1 - long].iter().flat_map(|&record| sides[1 - long].of_record(record));
            windows = scorer.score_all(aligned.collect())?;
        }
        for records in
            rows.iter().filter(|_| !share_targets).flat_map(|row| row.1.clone().map(|target| [row.0, target]))
        {
            for short in sides[1 - long].of_record(records[1 - long]) {
                let cutting = scorer.cutting(short, LONG_OVERLAPS);
                for long in sides[long].of_record(records[long]) {
                    windows.extend(stretches(cutting, longs.length(long)).map(|stretch| Window {
                        short,
                        long,
                        stretch,
                        score: 0,
                    }));
                }
            }
        }
        if !share_targets {
            windows = scorer.score_each(windows)?;
        }
        if given.hits() == 1 && self.frameshift.is_none() {
            scorer.keep_the_best(&mut windows);
        }

        let mut by_records: HashMap<[usize; 2], Vec<Piece>> = HashMap::new();
        for window in scorer.shortened(windows)? {
            let (pair, whole) = (scorer.pair(&window), 0..shorts.length(window.short));
            let [rows, columns] = if long == 0 { [window.stretch, whole] } else { [whole, window.stretch] };
            let piece = Piece { pair, rows, columns, score: window.score, known: Known::Score };
            by_records.entry(judge.records(pair)).or_default().push(piece);
        }
        for pieces in by_records.values_mut() {
            pieces.sort_by_key(|piece| {
                (piece.pair.query, piece.pair.target, piece.columns.start, piece.rows.start)
            });
            pieces.dedup_by_key(|piece| (piece.pair, piece.columns.start, piece.rows.start));
        }
        Ok(by_records)
    }
}

fn stretches(cutting: Option<Cutting>, length: usize) -> impl Iterator<Item = Range<usize>> {
    cutting.unwrap_or(Cutting::of_overlap(length.max(1), SHORT_OVERLAPS)).pieces(length)
}

impl Scorer<'_> {
    /// A window's aligned sequences as query and target.
    fn pair(&self, window: &Window) -> Pair {
        let (short, long) = (window.short as u32, window.long as u32);
        if self.is_swapped {
            Pair { query: long, target: short }
        } else {
            Pair { query: short, target: long }
        }
    }

    /// A bound on the residues of a frame that an optimal alignment with `short` spans. It is `None` if frames cannot be cut.
    fn span(&self, short: usize) -> Option<usize> {
        let (scoring, mode, letters) =
            (self.aligner.scoring(), self.aligner.mode(), self.shorts.letters(short));
        let gaps = scoring
            .gaps()
            .affine()
            .filter(|gaps| gaps.extend > 0 && [Mode::LOCAL, Mode::FIT].contains(&mode))?;
        let problem =
            Problem { positions: self.shorts.positions(short), ..Problem::new(letters, &[], scoring, mode) };
        // Deletions cannot cost more than the residues can gain over the alignment that pairs none.
        let best: i64 = (0..letters.len())
            .map(|row| i64::from(problem.scores_of(row).iter().copied().fold(0, i32::max)))
            .sum();
        let unpaired = if mode.is_local() { 0 } else { scoring.gaps().cost(letters.len()) };
        let span = letters.len() + usize::try_from((best + unpaired) / gaps.extend).ok()?;
        Some(span.max(LEAST_OVERLAP)).filter(|&span| span < crate::MAX_LENGTH / 8)
    }

    /// As [`Self::span`], but rounded up, so that sequences of similar length share their pieces.
    fn shared_overlap(&self, short: usize) -> Option<usize> {
        let mut span = self.span(short)?;
        if self.judge.aligner.has_prefilter() {
            span = span.min(PREFILTERED_LENGTHS * self.shorts.length(short)).max(LEAST_OVERLAP);
        }
        Some(span.next_multiple_of(1 << (span.ilog2() - 1)))
    }

    fn cutting(&self, short: usize, overlaps: usize) -> Option<Cutting> {
        Some(Cutting::of_overlap(self.shared_overlap(short)?, overlaps))
    }

    /// Scores every piece of the long side against each of `shorts`, and returns those that may pass.
    fn score_all(&mut self, shorts: Vec<usize>) -> Result<Vec<Window>> {
        let (longs, prefilters) = (self.longs, self.judge.aligner.has_prefilter());
        let longest = (0..longs.len()).map(|long| longs.length(long)).max().unwrap_or(0);
        let mut by_cutting: BTreeMap<Option<Cutting>, Vec<usize>> = BTreeMap::new();
        for short in shorts {
            // What the prefilter drops depends on the pieces, so those must not depend on the other records.
            let overlaps = |overlap: usize| match prefilters {
                true => LONG_OVERLAPS,
                false => (longs.all_letters().len() / overlap / WANTED_PIECES)
                    .clamp(LONG_OVERLAPS / 2, LONG_OVERLAPS),
            };
            let overlap =
                (longest > SHORT_OVERLAPS * LEAST_OVERLAP).then(|| self.shared_overlap(short)).flatten();
            let cutting = overlap.map(|overlap| Cutting::of_overlap(overlap, overlaps(overlap)));
            by_cutting.entry(cutting.filter(|cutting| cutting.length < longest)).or_default().push(short);
        }
        let all_letters: usize = by_cutting.values().flatten().map(|&short| self.shorts.length(short)).sum();
        let (mut windows, mut done) = (Vec::new(), 0.0);
        for (cutting, shorts) in by_cutting {
            let of_frame =
                |long: usize| stretches(cutting, longs.length(long)).map(move |stretch| (long, stretch));
            let places: Vec<_> = (0..longs.len()).flat_map(of_frame).collect();
            let (queries, pieces) =
                (self.shorts.subset(&shorts)?, cutting.map(|_| longs.parts(&places)).transpose()?);
            let share = queries.all_letters().len() as f64 / all_letters.max(1) as f64;
            let aligner =
                self.aligner.clone().with_progress_of(&self.judge.aligner.during(done..done + share));
            let aligner = if prefilters { aligner.with_prefilter() } else { aligner };
            let window = |hit: &Hit| {
                let (long, stretch) = places[hit.target_index()].clone();
                Window { short: shorts[hit.query_index()], long, stretch, score: hit.units() }
            };
            windows.append(&mut self.run(
                &aligner,
                &Pairs::grid(&queries, pieces.as_ref().unwrap_or(longs)),
                window,
            )?);
            done += share;
        }
        Ok(windows)
    }

    /// Scores some windows, and returns those that may pass.
    fn score_each(&mut self, windows: Vec<Window>) -> Result<Vec<Window>> {
        let (most_letters, mut passed, mut rest) =
            ((self.aligner.memory() / 16) as usize, Vec::new(), &windows[..]);
        while !rest.is_empty() {
            let mut letters = 0;
            let has_room = |window: &&Window| {
                letters += window.stretch.len();
                letters - window.stretch.len() < most_letters
            };
            let some = rest.split_off(..rest.iter().take_while(has_room).count()).unwrap_or_default();
            let pieces = self.longs.parts(
                &some.iter().map(|window| (window.long, window.stretch.clone())).collect::<Vec<_>>(),
            )?;
            let mut shorts: Vec<usize> = some.iter().map(|window| window.short).collect();
            shorts.sort_unstable();
            shorts.dedup();
            let queries = self.shorts.subset(&shorts)?;
            let listed =
                some.iter().map(|window| shorts.partition_point(|&short| short < window.short)).zip(0..);
            let window = |hit: &Hit| Window { score: hit.units(), ..some[hit.target_index()].clone() };
            passed.append(&mut self.run(
                &self.aligner.clone(),
                &Pairs::listed(&queries, &pieces, listed)?,
                window,
            )?);
        }
        Ok(passed)
    }

    fn run(
        &mut self,
        aligner: &Aligner,
        pairs: &Pairs,
        window: impl Fn(&Hit) -> Window,
    ) -> Result<Vec<Window>> {
        let mut passed = Vec::new();
        let summary = aligner.for_each(pairs, |hit| {
            passed.extend(
                Some(window(&hit)).filter(|window| self.judge.is_candidate(self.pair(window), window.score)),
            );
        })?;
        self.summary.absorb(summary);
        Ok(passed)
    }

    /// Drops the windows that score less than another of the same two records.
    fn keep_the_best(&self, windows: &mut Vec<Window>) {
        let (mut best, records) = (HashMap::new(), |window: &Window| self.judge.records(self.pair(window)));
        for window in windows.iter() {
            best.entry(records(window))
                .and_modify(|best| *best = window.score.max(*best))
                .or_insert(window.score);
        }
        windows.retain(|window| window.score == best[&records(window)]);
    }

    /// Replaces each long window by the short pieces that may pass, of those in which its alignments can end first.
    fn shortened(&mut self, windows: Vec<Window>) -> Result<Vec<Window>> {
        let (mut kept, mut unscored) = (Vec::new(), Vec::new());
        for window in windows {
            let length = self.longs.length(window.long);
            let span = (length > SHORT_OVERLAPS * LEAST_OVERLAP).then(|| self.span(window.short)).flatten();
            let Some(span) =
                span.filter(|span| SHORT_OVERLAPS * span < length || window.stretch.len() < length)
            else {
                kept.push(window);
                continue;
            };
            let cutting = Cutting::of_overlap(span, SHORT_OVERLAPS);
            let [first, last] = [window.stretch.start, window.stretch.end].map(|end| cutting.count(end) - 1);
            unscored.extend(
                (first..=last)
                    .map(|number| Window { stretch: cutting.piece(number, length), ..window.clone() }),
            );
        }
        let key = |window: &Window| (window.short, window.long, window.stretch.start);
        unscored.sort_unstable_by_key(key);
        unscored.dedup_by_key(|window| key(window));
        kept.append(&mut self.score_each(unscored)?);
        Ok(kept)
    }
}
