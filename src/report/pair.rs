//! The report on one pair.

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use serde_json::{Value, json};

use super::alternatives::alternatives;
use super::page::{self, Notes};
use crate::io::write::Layout;
use crate::jobs::{BatchKind, ScanOptions, Strand};
use crate::near::{BigUint, Neighbourhood, Within, safe_windows};
use crate::parametric::{Analysis, Rational};
use crate::results::Column;
use crate::seq::{Frame, Frames};
use crate::{Aligner, Alignment, Error, Pairs, Result, Score, SequenceSet, counted};

/// The slider has this many steps up to the threshold, and as many beyond it.
const STEPS: i64 = 5;
/// The picture of the matrix has at most this many squares along each side.
const MOST_SQUARES: usize = 240;
/// The largest matrix that gets a map of gap penalties. At this size the map takes some seconds.
const MOST_MAPPED_CELLS: u64 = 4_000_000;
/// The limit on a sequence's length. A longer alignment would make the page too slow to use.
const MOST_LETTERS: usize = 100_000;

/// The report on one pair: its alignment with probabilities, the near-optimal cells, and the map of gap penalties.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PairReport {
    /// The threshold at which the slider starts. The default is [`Within::for_safe_windows`].
    pub within: Within,
    /// The percentage of the near-optimal alignments that must have a column for it to be safe. The default is 90.
    pub safe: Score,
    /// With both strands, the query is reverse-complemented if it then aligns better.
    pub strand: Option<Strand>,
    /// The command or call that the page says it was made by.
    pub command: String,
}

impl Default for PairReport {
    fn default() -> Self {
        Self {
            within: Within::for_safe_windows(),
            safe: crate::near::SAFE_PERCENT.into(),
            strand: None,
            command: "wavealign::report::PairReport".into(),
        }
    }
}

impl PairReport {
    /// Returns the HTML page for two sets of one record each. Beyond 4 million cells it has no map of penalties, and says so.
    ///
    /// # Errors
    /// [`Error::Input`] if a set has another number of records, [`Error::Limit`] beyond 100,000 letters, and otherwise as
    /// [`Aligner::neighbourhood_within`].
    pub fn html(&self, aligner: &Aligner, queries: &SequenceSet, targets: &SequenceSet) -> Result<String> {
        for set in [queries, targets] {
            let origin = set.origin();
            if set.len() != 1 {
                let cause =
                    format!("it has {} records, and a report on a pair takes one from each side", set.len());
                return Err(Error::input(origin, cause));
            } else if set.length(0) > MOST_LETTERS {
                let [length, most] =
                    [set.length(0), MOST_LETTERS].map(|count| counted(count as u64, "letter"));
                return Err(Error::Limit(format!(
                    "{origin}: it has {length}, and a report shows up to {most}"
                )));
            }
        }
        let notes = Notes::default();
        let aligner = &notes.listening_to(&aligner.during(0.0..0.0));
        let queries = &self.turned(aligner, queries, targets, &notes)?;
        for set in [queries, targets] {
            aligner.scoring().check_letters(set)?.iter().for_each(|warning| aligner.warn(warning));
        }
        let (quiet, query, target) = (&aligner.silent(), queries.letters(0), targets.letters(0));
        let mut data = json!({
            "query": page::record(queries, 0),
            "target": page::record(targets, 0),
            "safe": self.safe.to_string(),
            "evalue": local_evalue(quiet, queries, targets)?,
        });
        let (near, thresholds) = self.neighbourhood(quiet, query, target)?;
        if let Some(optimal) = near.optimal() {
            let probabilities = quiet.plain().probabilities(query, target)?;
            let percents: Vec<_> =
                probabilities.columns().iter().map(|one| (100.0 * one + 1e-9) as u8).collect();
            let (steps, widest) = self.steps(quiet, &near, &optimal, &thresholds)?;
            let other = |alignment: &Alignment| json!({ "path": page::path(alignment), "score": alignment.score().to_string() });
            let requested = Within::score(thresholds.requested);
            data["optimal"] = json!({ "path": page::path(&optimal), "score": optimal.score().to_string(), "percents": percents, "confidence": probabilities.confidence() });
            data["steps"] = steps.into();
            data["threshold"] = thresholds.requested.to_f64().into();
            data["squares"] = squares(&near, widest, [query.len(), target.len()])?;
            data["alternatives"] = alternatives(&near, requested, &optimal)?.iter().map(other).collect();
            data["penalties"] = penalties(quiet, [queries, targets], &notes)?;
        }
        Ok(page::PAIR.filled(aligner, &self.command, &notes, data))
    }

    fn turned(
        &self,
        aligner: &Aligner,
        queries: &SequenceSet,
        targets: &SequenceSet,
        notes: &Notes,
    ) -> Result<SequenceSet> {
        if !Strand::wants_both(self.strand, aligner, false)? {
            Strand::warn_if_missed(self.strand, aligner, &Pairs::one_to_one(queries, targets)?);
        } else if aligner
            .silent()
            .with_both_strands()
            .align(queries.letters(0), targets.letters(0))?
            .is_reverse()
        {
            notes.add(
                "The query is shown as its reverse complement, and its positions count along that.".into(),
            );
            return Ok(queries
                .with_reverse_complements()?
                .only(Frames::new(1, true).aligned(0, Frame::Reverse)));
        }
        Ok(queries.clone())
    }

    fn neighbourhood(
        &self,
        aligner: &Aligner,
        query: &[u8],
        target: &[u8],
    ) -> Result<(Neighbourhood, Thresholds)> {
        let (near, scale) =
            (aligner.neighbourhood_within(query, target, self.within)?, aligner.scoring().scale());
        let units = i64::from(near.units(self.within)?);
        let mut all: Vec<_> =
            (0..=2 * STEPS).map(|step| Score::from_units(units * step / STEPS, scale)).collect();
        all.dedup();
        let requested = Score::from_units(units, scale);
        match aligner.neighbourhood_within(query, target, Within::score(all[all.len() - 1])) {
            Ok(wider) => Ok((wider, Thresholds { requested, all })),
            Err(Error::Limit(_)) => Ok((
                near,
                Thresholds { requested, all: all.into_iter().filter(|&step| step <= requested).collect() },
            )),
            Err(error) => Err(error),
        }
    }

    /// Returns the count of alignments and the safe windows at each step of the slider, and the threshold of the last
    /// step. Steps beyond the requested threshold stop early if they would exceed the memory limit.
    fn steps(
        &self,
        aligner: &Aligner,
        near: &Neighbourhood,
        optimal: &Alignment,
        thresholds: &Thresholds,
    ) -> Result<(Vec<Value>, Within)> {
        let (mut steps, mut widest) = (Vec::new(), Within::score(0));
        for &loss in &thresholds.all {
            aligner.check_cancelled()?;
            let shares = match near.shares_of(optimal, Within::score(loss)) {
                Err(Error::Limit(_)) if loss > thresholds.requested => break,
                shares => shares?,
            };
            let windows: Vec<_> = safe_windows(&shares, self.safe)
                .into_iter()
                .map(|window| [window.start, window.end])
                .collect();
            let count = shares.first().map_or_else(|| BigUint::from(1u8), |share| share.total().clone());
            steps.push(json!({ "loss": loss.to_f64(), "count": count.to_string(), "windows": windows }));
            widest = Within::score(loss);
        }
        Ok((steps, widest))
    }
}

/// Returns the E-value of the best local alignment, whatever the mode of the report, to show whether the two are
/// related at all. `None` if the penalties are too weak for E-values.
fn local_evalue(aligner: &Aligner, queries: &SequenceSet, targets: &SequenceSet) -> Result<Option<f64>> {
    let (mut local, pairs, mut evalue) =
        (aligner.local_similarity()?.plain().scores_only(), Pairs::one_to_one(queries, targets)?, None);
    local = BatchKind::Align.aligner(
        local,
        &ScanOptions::default(),
        &pairs,
        1,
        &Layout::tsv(vec![Column::Evalue]),
    )?;
    local.for_each(&pairs, |hit| evalue = hit.evalue())?;
    Ok(evalue)
}

struct Thresholds {
    /// The threshold that was asked for.
    requested: Score,
    all: Vec<Score>,
}

/// The squares of the matrix that hold a near-optimal cell, each with the least loss in it.
fn squares(near: &Neighbourhood, within: Within, lengths: [usize; 2]) -> Result<Value> {
    let sides = lengths.map(|length| (length + 1).div_ceil(MOST_SQUARES));
    let mut least: BTreeMap<(usize, usize), Score> = BTreeMap::new();
    for (row, column, loss) in near.cells(within)? {
        least
            .entry((row / sides[0], column / sides[1]))
            .and_modify(|known| *known = loss.min(*known))
            .or_insert(loss);
    }
    let all: Vec<_> =
        least.iter().map(|(&(row, column), loss)| json!([row, column, loss.to_f64()])).collect();
    Ok(json!({ "sides": sides, "all": all }))
}

/// Returns the parametric map over gap open and gap extend, each from 0 to well beyond the scheme's value. If no map
/// can be made, adds a note and returns null.
fn penalties(aligner: &Aligner, sets: [&SequenceSet; 2], notes: &Notes) -> Result<Value> {
    let (records, scoring) = (sets.map(|set| set.record(0)), aligner.scoring());
    let without = |cause: &str| {
        notes.add(format!("There is no map of gap penalties, since {cause}."));
        Ok(Value::Null)
    };
    let Some((open, extend)) = scoring.gap_open().zip(scoring.gap_extend()) else {
        return without("gap costs go by length");
    };
    if records.iter().map(|record| record.letters().len() as u64).product::<u64>() > MOST_MAPPED_CELLS {
        return without(&format!("the matrix has more than {}", counted(MOST_MAPPED_CELLS, "cell")));
    }
    let (open, extend) = (open.to_f64(), extend.to_f64());
    let ends = [2.5 * (open + extend), (4.0 * extend).max(open / 3.0)].map(|end| end.ceil().max(1.0));
    let parameters =
        [format!("gap-open=0..{}", ends[0]).parse()?, format!("gap-extend=0..{}", ends[1]).parse()?];
    let space = aligner.parametric(&parameters)?;
    let map = match space.map(records[0].letters(), records[1].letters()) {
        Err(Error::Limit(_)) => return without("it would not fit the memory limit"),
        map => map?,
    };
    let analysis = Analysis::new(&space, records, map, None)?;
    let rough = |point: &Vec<Rational>| point.iter().map(|value| value.to_f64()).collect::<Vec<_>>();
    let region = |(index, region): (usize, &crate::parametric::Region)| {
        let at_scheme = analysis.own_regions().iter().find(|at_scheme| at_scheme.0 == index);
        let span = |(low, high): &(Rational, Option<Rational>)| {
            [Some(low), high.as_ref()].map(|end| end.and_then(ToPrimitive::to_f64))
        };
        json!({
            "path": page::path(region.alignment()),
            "score": region.alignment().score().to_string(),
            "vertices": region.vertices().iter().map(rough).collect::<Vec<_>>(),
            "leeway": at_scheme.map(|at_scheme| at_scheme.1.iter().map(span).collect::<Vec<_>>()),
        })
    };
    let regions: Vec<_> = analysis.map().regions().iter().enumerate().map(region).collect();
    Ok(json!({ "own": [open, extend], "ends": ends, "regions": regions }))
}
