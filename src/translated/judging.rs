//! Turns the candidates of a translated search into hits: lists their alignments, gives them E-values and applies the filters.

use std::collections::HashMap;

use rayon::prelude::*;

use super::side::Side;
use super::{Row, Translator};
use crate::alignment::{Cell, Run};
use crate::dp::{Counter, Pair, Path, Task};
use crate::engine::{Disjoint, Piece, PieceFill};
use crate::results::{Codons, Held};
use crate::scoring::{Evalues, SearchSpace, Significance};
use crate::{Aligner, Alignment, Op, Result, Scoring, Summary};

/// With frameshifts, an alignment in one frame is a candidate up to this E-value, or up to the search's limit if that is more.
const CANDIDATE_EVALUE: f64 = 10.0;
/// A weak hit's E-value is weighed by its target's length. A longer frame counts as a protein of this length, which has no weight.
const PLAIN_LENGTH: usize = 230;
/// For E-values a frameshift costs at least this many nats, which is 12 under BLOSUM62. With cheaper ones, chance alignments
/// would thread their way through the frames. It was chosen on the reversed proteins of `benches/compare translated`.
const LEAST_FRAMESHIFT_NATS: f64 = 3.2;
/// The residues to each side of an alignment from which a frame's composition is judged.
const FLANK: usize = 40;

/// An alignment of two records. On a side that has `codons`, it counts those from 0.
#[derive(Clone)]
pub(super) struct Found {
    pub records: [usize; 2],
    pub alignment: Alignment<'static>,
    pub codons: [Option<Codons>; 2],
    /// The logarithm of its E-value, and its bit score.
    pub significance: Option<[f64; 2]>,
    pub rank: i64,
}

impl Found {
    /// Converts an alignment of two aligned sequences.
    pub fn in_frames(sides: &[Side; 2], aligned: [usize; 2], alignment: Alignment<'static>) -> Self {
        let codons = [
            sides[0].codons(aligned[0], alignment.query_range()),
            sides[1].codons(aligned[1], alignment.target_range()),
        ];
        let [rows, columns] = [(0, alignment.start.row), (1, alignment.start.column)]
            .map(|(side, start)| if sides[side].is_dna() { start } else { 0 });
        let [start, end] = [alignment.start, alignment.end]
            .map(|cell| Cell { row: cell.row - rows, column: cell.column - columns });
        let records = [0, 1].map(|side| sides[side].record_of(aligned[side]));
        Self {
            records,
            alignment: Alignment { start, end, ..alignment },
            codons,
            significance: None,
            rank: 0,
        }
    }

    pub fn held(self) -> Held<Self> {
        Held { query: self.records[0] as u64, rank: self.rank, row: self }
    }

    /// If the first column pairs a protein's first methionine with another start codon, makes that a match.
    fn read_start(&mut self, translator: &Translator, sides: &[Side; 2]) {
        let (dna, first) = (translator.long_side(), self.alignment.start);
        let is_first = [first.row, first.column][1 - dna] == 0 && !translator.is_dna[1 - dna];
        let (Some(codons), Some((Op::Mismatch, _))) = (&mut self.codons[dna], self.alignment.runs().next())
        else {
            return;
        };
        let [protein, bases] = [1 - dna, dna].map(|side| sides[side].records.letters(self.records[side]));
        if is_first
            && protein[0] == b'M'
            && translator.code.is_other_start(&codons.bases(bases, codons.starts[0] as usize, 3))
        {
            codons.residues[0] = b'M';
            let mut runs: Vec<Run> = Vec::new();
            let mut path = Path::new(&mut runs);
            let ops: Vec<Op> = self.alignment.steps().map(|step| step.0).collect();
            ops[1..].iter().rev().chain([&Op::Match]).for_each(|&op| path.prepend(op, 1));
            path.finish();
            self.alignment.runs = runs.into();
        }
    }

    /// Finishes a hit, and returns it if it passes the filters on alignments. `rank` counts unless hits rank by identity.
    pub fn finished(
        mut self,
        translator: &Translator,
        aligner: &Aligner,
        sides: &[Side; 2],
        rank: i64,
    ) -> Option<Self> {
        self.read_start(translator, sides);
        let residues = |side: usize| {
            sides[side].records.length(self.records[side]) / if sides[side].is_dna() { 3 } else { 1 }
        };
        let (filter, lengths) = (aligner.filter(), (residues(0), residues(1)));
        let by_identity = |over| {
            self.alignment.identity_rank(
                over,
                lengths,
                aligner.scoring().units_reaching(self.alignment.score),
            )
        };
        let rank = filter.ranking_identity.map_or(rank, by_identity);
        filter.passes_alignment(&self.alignment, lengths).then_some(Self { rank, ..self })
    }
}

pub(super) struct Judge<'a> {
    pub translator: &'a Translator,
    pub aligner: &'a Aligner,
    pub sides: &'a [Side<'a>; 2],
    /// The scheme with the side that is not cut as its query.
    pub short_scoring: Scoring,
    /// The least score of a hit, in units.
    least: i64,
    /// The E-values, with the limit of a candidate.
    significance: Option<Significance<'a>>,
    /// The same with the side that is not cut as its query, for the composition.
    composition: Option<Significance<'a>>,
    is_database: bool,
}

impl<'a> Judge<'a> {
    pub fn new(translator: &'a Translator, aligner: &'a Aligner, sides: &'a [Side<'a>; 2]) -> Self {
        let (scoring, long, sets) =
            (aligner.scoring(), translator.long_side(), sides.each_ref().map(|side| &*side.aligned));
        let space = |evalues: Evalues| {
            let size = |letters| {
                translator
                    .translated_size(crate::engine::Size { records: evalues.comparisons.max(1), letters })
            };
            let frames = translator.frames_of(0) as f64;
            match aligner.database_size() {
                Some(letters) => SearchSpace::Letters(frames * size(letters).letters.max(1) as f64),
                None => SearchSpace::Comparisons(frames * size(0).records as f64),
            }
        };
        let significance = |evalues: Evalues| {
            let most = match translator.frameshift {
                Some(_) if evalues.most.is_finite() => evalues.most.max(CANDIDATE_EVALUE),
                Some(_) => CANDIDATE_EVALUE,
                None => evalues.most,
            };
            Significance::new(
                Evalues { most, corrects_composition: false, ..evalues },
                space(evalues),
                scoring,
                sets,
            )
        };
        let composition = |evalues| {
            Significance::new(evalues, SearchSpace::Comparisons(1.0), scoring, [sets[1 - long], sets[long]])
        };
        Self {
            translator,
            aligner,
            sides,
            short_scoring: if long == 0 { scoring.transposed() } else { scoring.clone() },
            least: aligner.filter().least_units(scoring),
            significance: aligner.evalues().map(significance),
            composition: aligner.evalues().map(composition),
            is_database: aligner.database_size().is_some(),
        }
    }

    /// The records of two aligned sequences.
    pub fn records(&self, pair: Pair) -> [usize; 2] {
        [self.sides[0].record_of(pair.query as usize), self.sides[1].record_of(pair.target as usize)]
    }

    fn target_length(&self, pair: Pair) -> usize {
        let length = self.sides[1].aligned.length(pair.target as usize);
        if self.sides[1].is_dna() && self.is_database { length.min(PLAIN_LENGTH) } else { length }
    }

    fn limit(&self) -> Option<f64> {
        self.aligner.evalues().map(|evalues| evalues.most).filter(|most| most.is_finite())
    }

    /// Whether a score is within the candidates' limit on E-values.
    pub fn is_significant(&self, pair: Pair, units: i64) -> bool {
        self.significance
            .as_ref()
            .is_none_or(|of| of.may_pass(pair.query as usize, units, self.target_length(pair)))
    }

    /// Whether an alignment in one frame may be a hit, or with frameshifts grow into one.
    pub fn is_candidate(&self, pair: Pair, units: i64) -> bool {
        (units >= self.least || self.translator.frameshift.is_some())
            && (self.limit().is_none() || self.is_significant(pair, units))
    }

    /// A score that every candidate of these rows reaches, if there is one.
    pub fn least_candidate(&self, rows: &[Row]) -> Option<i64> {
        let queries = rows.iter().flat_map(|row| self.sides[0].of_record(row.0));
        let by_evalue = self
            .limit()
            .and(self.significance.as_ref())
            .and_then(|of| queries.map(|query| of.least_units(query, 0)).min());
        by_evalue
            .max(Some(self.least).filter(|&least| least > i64::MIN && self.translator.frameshift.is_none()))
    }

    /// Returns the hits of `rows`, in the order of their pairs.
    pub fn hits(
        &self,
        rows: &[Row],
        candidates: HashMap<[usize; 2], Vec<Piece>>,
        summary: &mut Summary,
    ) -> Result<Vec<Found>> {
        let (aligner, [queries, targets]) = (self.aligner, self.sides);
        let (task, pool) = (
            &Task::new(&queries.aligned, &targets.aligned, aligner.scoring(), aligner.mode()),
            aligner.pool()?,
        );
        let of_records = |fill: &mut PieceFill, (records, pieces): ([usize; 2], Vec<Piece>)| {
            aligner.check_cancelled()?;
            pieces.iter().try_for_each(|piece| aligner.check_piece(task, piece))?;
            let mut alignments = Disjoint::new(pieces);
            let found = match self.translator.frameshift {
                Some(cost) => self.through_frameshifts(cost, &mut alignments, fill)?,
                None => {
                    let next = || alignments.next(fill, |pair, units| self.is_candidate(pair, units));
                    std::iter::from_fn(next)
                        .take(aligner.hits())
                        .map(|(pair, best)| (pair, self.in_frames(pair, best)))
                        .collect()
                }
            };
            Ok((records, found.into_iter().filter_map(|(pair, found)| self.judged(pair, found)).collect()))
        };
        let (count, threads) = (candidates.len(), pool.current_num_threads());
        let mut by_records: Vec<([usize; 2], Vec<Found>)> = pool.install(|| {
            let all = candidates
                .into_iter()
                .collect::<Vec<_>>()
                .into_par_iter()
                .with_max_len(count.div_ceil(64 * threads));
            all.map_init(|| PieceFill::new(aligner, task, threads), of_records).collect::<Result<_>>()
        })?;
        by_records.sort_unstable_by_key(|(records, _)| *records);
        let of_row = |(query, targets): &Row| {
            let [first, end] = [targets.start, targets.end]
                .map(|target| by_records.partition_point(|(records, _)| *records < [*query, target]));
            by_records[first..end].iter().flat_map(|(_, found)| found.iter().cloned())
        };
        let hits: Vec<Found> = rows.iter().flat_map(of_row).collect();
        task.timings.count(Counter::PassedAllFilters, hits.len() as u64);
        summary.absorb(Summary {
            stages: task.timings.stages(),
            counts: task.timings.counts(),
            ..Summary::default()
        });
        Ok(hits)
    }

    pub fn in_frames(&self, pair: Pair, alignment: Alignment<'static>) -> Found {
        Found::in_frames(self.sides, [pair.query as usize, pair.target as usize], alignment)
    }

    /// Gives an alignment its E-value, and returns it if it passes all filters. `pair` has the frames in which it was found.
    fn judged(&self, pair: Pair, mut found: Found) -> Option<Found> {
        let units = Some(self.aligner.scoring().units_reaching(found.alignment.score))
            .filter(|&units| units >= self.least)?;
        let mut rank = -units;
        if let Some(significance) = &self.significance {
            let shifts = found.codons.iter().flatten().flat_map(Codons::shifts).count();
            let shift_nats = significance.statistics.lambda * self.translator.frameshift.unwrap_or(0) as f64;
            let ln_evalue = significance.ln_evalue(pair.query as usize, units, self.target_length(pair))
                + self.bias(pair, &found, units)
                + (LEAST_FRAMESHIFT_NATS - shift_nats).max(0.0) * shifts as f64;
            self.limit().is_none_or(|most| ln_evalue <= libm::log(most)).then_some(())?;
            found.significance = Some([ln_evalue, significance.statistics.bits_of(units as f64)]);
            rank = if significance.ranks { crate::util::in_order(ln_evalue) } else { rank };
        }
        found.finished(self.translator, self.aligner, self.sides, rank)
    }

    /// What biased composition adds to the logarithm of an alignment's E-value.
    fn bias(&self, pair: Pair, found: &Found, units: i64) -> f64 {
        let (long, aligned) = (self.translator.long_side(), [pair.query as usize, pair.target as usize]);
        let (Some(composition), Some(codons)) = (&self.composition, &found.codons[long]) else { return 0.0 };
        let (Some(&first), Some(&last)) = (codons.starts.first(), codons.starts.last()) else { return 0.0 };
        let (side, (strand, _)) = (&self.sides[long], self.sides[long].strand_of(aligned[long]));
        let frame = |base: u32| side.aligned.letters(strand + base as usize % 3).split_at(base as usize / 3);
        let (before, after) = (frame(first).0, &frame(last).1[1..]);
        let before = &before[before.len().saturating_sub(FLANK)..];
        let residues = [before, &codons.residues, &after[..after.len().min(FLANK)]].concat();
        // The other side is a frame too if both are DNA, and the alignment then counts from its first codon.
        let start = found.codons[1 - long]
            .as_ref()
            .and_then(|codons| codons.starts.first())
            .map_or(0, |&base| base as usize / 3);
        let place = |(row, column)| {
            if long == 0 {
                (start + column, before.len() + row)
            } else {
                (start + row, before.len() + column)
            }
        };
        match composition.is_corrected(aligned[1 - long], units, &residues) {
            true => composition.bias(
                aligned[1 - long],
                &residues,
                units,
                &found.alignment.letter_pairs().map(place).collect::<Vec<_>>(),
            ),
            false => 0.0,
        }
    }
}
