//! Searches the frames of DNA with a profile HMM. Each hit is a domain in one piece of a frame.

use std::collections::HashMap;
use std::ops::Range;

use super::judging::Found;
use super::side::Side;
use super::{LETTERS_SHARE, Translator, by_targets, with_rows};
use crate::dp::Detail;
use crate::engine::{Cutting, Size};
use crate::profile::{HmmLimits, HmmSearch};
use crate::results::{Part, Rivalry, Standings};
use crate::{Aligner, Pairs, Result, Summary};

/// Pieces overlap by twice the model's length, and by at least `LEAST_OVERLAP`. A longer domain may be cut short.
const LEAST_OVERLAP: usize = 200;
const OVERLAPS: usize = 4;

fn overlap(model_length: usize) -> usize {
    (2 * model_length).max(LEAST_OVERLAP)
}

impl Translator {
    /// About how many pieces targets of this size have for a model of this length.
    pub fn hmm_comparisons(&self, targets: Size, model_length: usize) -> f64 {
        let Size { records, letters } = self.translated_size(targets);
        (records as f64).max(letters as f64 / ((OVERLAPS - 1) * overlap(model_length)) as f64)
    }

    /// Returns the rows of a model, whose consensus is the query of `pairs` and has the index `query` in the table. `aligner` has the
    /// filter and the number of hits, which `search` must leave to it.
    pub fn search_hmm(
        &self,
        (search, limits): &(HmmSearch, HmmLimits),
        aligner: &Aligner,
        pairs: &Pairs,
        (query, rivalry): (usize, Rivalry),
    ) -> Result<(Part, Summary)> {
        self.check(1, pairs.targets)?;
        let (mut standings, mut summary) =
            (Standings::new(Rivalry { has_unmatched: false, ..rivalry }), Summary::default());
        let (cutting, rows) = (
            Cutting::of_overlap(overlap(pairs.queries.length(0)), OVERLAPS),
            pairs.rows().collect::<Vec<_>>(),
        );
        for rows in by_targets(&rows, pairs, (aligner.memory() / LETTERS_SHARE) as usize) {
            let sides = [Side::of_proteins(pairs.queries), self.side(1, pairs.targets, &rows, aligner)?];
            let frames = &sides[1].aligned;
            let of_frame =
                |frame: usize| cutting.pieces(frames.length(frame)).map(move |stretch| (frame, stretch));
            let places: Vec<_> = (0..frames.len()).flat_map(of_frame).collect();
            let (domains, done) = search.hits(0, &frames.parts(&places)?, 0..places.len(), *limits)?;
            summary.absorb(done);
            // The domains come best first, so one that a piece's end has cut short comes after its whole copy.
            let mut taken: HashMap<usize, Vec<(usize, Range<usize>)>> = HashMap::new();
            let mut hits = Vec::new();
            for index in 0..domains.len() {
                let ((frame, stretch), mut alignment) =
                    (&places[domains.records(index)[1]], domains.alignment(index).into_owned());
                alignment.start.column += stretch.start as u32;
                alignment.end.column += stretch.start as u32;
                let (own, others) =
                    (alignment.target_range(), taken.entry(sides[1].record_of(*frame)).or_default());
                let meets = |(other_frame, other): &(usize, Range<usize>)| {
                    other_frame == frame && other.start < own.end && own.start < other.end
                };
                if others.len() < aligner.hits() && !others.iter().any(meets) {
                    others.push((*frame, own));
                    let significance = domains.significance.get(index).copied();
                    let found = Found { significance, ..Found::in_frames(&sides, [0, *frame], alignment) };
                    hits.extend(found.finished(self, aligner, &sides, domains.rank(index)));
                }
            }
            standings.rows.extend(hits.into_iter().map(Found::held));
        }
        let part = with_rows(Part::new(Detail::Alignment, HmmSearch::DENOMINATOR), standings.settle(), query);
        Ok((part, Summary { pairs: pairs.count(), ..summary }))
    }
}
