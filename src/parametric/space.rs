//! A scheme with parameters, and the rounds of probes that map it.

use num_bigint::BigInt;
use num_integer::Integer;
use rayon::prelude::*;

use super::corridors::Corridors;
use super::envelope::Envelope;
use super::fill::Entries;
use super::probe::{Probe, Terms};
use super::run::traced_bytes;
use super::vector::{Vector, plane_through, rational};
use super::{Map, Parameter, Plane, Rational, Region};
use crate::dp::{Pair, Stage};
use crate::engine::Offload;
use crate::seq::letter;
use crate::{Aligner, Alignment, Error, Pairs, Result, Score, Scoring, SequenceSet, Summary};

/// The number of pairs whose probes are sent to a device together in each round.
const PAIRS_AT_ONCE: usize = 32;

/// A parameter space: an aligner's scheme in which one to three values vary.
#[derive(Clone, Debug)]
pub struct Space {
    pub(crate) aligner: Aligner,
    pub(crate) parameters: Vec<Parameter>,
    /// The parameters' values in the aligner's scheme as given, if that lies in the ranges.
    pub(crate) own: Option<Vec<Rational>>,
    pub(super) entries: Box<Entries>,
    /// Each term as a plane, in units of `1 / scale`. For a distance the scale is negative.
    pub(super) planes: Terms<Vector>,
    scale: BigInt,
    pub(super) counts: bool,
}

/// A letter pair of each class: identical, a transition, a transversion, and ambiguous.
const CLASS_EXAMPLES: [[u8; 2]; 4] = [*b"AA", *b"AG", *b"AC", *b"AX"];

impl Aligner {
    /// Makes a parameter space in which one to three parameters vary. The aligner's band and filter do not apply.
    ///
    /// # Errors
    /// [`Error::Options`] if the scheme has no such numbers, one is varied twice, or there are more than three.
    pub fn parametric(&self, parameters: &[Parameter]) -> Result<Space> {
        let settings: Vec<_> =
            parameters.iter().flat_map(|parameter| &parameter.terms).map(|term| term.0).collect();
        if !(1..=3).contains(&parameters.len()) {
            return Err(Error::options("vary one, two or three parameters"));
        }
        if let Some(at) = (0..settings.len()).find(|&at| settings[..at].contains(&settings[at])) {
            return Err(Error::options(format!("{} is varied twice", settings[at].name())));
        }
        let own = parameters
            .iter()
            .map(|parameter| Ok(parameter.value_in(self.scoring())?.filter(|value| parameter.holds(value))));
        let own = own.collect::<Result<Option<Vec<_>>>>();
        settings.iter().try_for_each(|setting| setting.value_in(self.scoring()).map(drop))?;
        let options = settings
            .iter()
            .fold(self.scoring().options().clone(), |options, setting| setting.set(options, 0.into()));
        let base = options.build()?;
        if base.gaps().affine().is_none() {
            return Err(Error::options(format!(
                "parametric alignment takes no gap costs by length; {}",
                crate::advice::AFFINE_GAPS
            )));
        }

        // Every term is linear in every setting, so one step from the base gives its slope.
        let terms = |scoring: &Scoring| {
            let [a, b, c, d] = CLASS_EXAMPLES.map(|[query, target]| scoring.typical_pair(query, target));
            [0, a, b, c, d, scoring.gaps().cost(1), scoring.gaps().tail()]
                .map(|units| rational(Score::from_units(units, scoring.scale())))
        };
        let mut columns = vec![terms(&base)];
        for parameter in parameters {
            let mut slopes = Terms::<Rational>::default();
            for &(setting, factor) in &parameter.terms {
                let moved = terms(&setting.set(options.clone(), 1.into()).build()?);
                slopes
                    .iter_mut()
                    .zip(moved)
                    .zip(&columns[0])
                    .for_each(|((slope, moved), base)| *slope += (moved - base) * rational(factor));
            }
            columns.push(slopes);
        }
        columns[0][..5].fill(Rational::default());
        columns[0][0] = Rational::new(1.into(), base.scale().into());
        let scale = columns.iter().flatten().fold(BigInt::from(1), |scale, value| scale.lcm(value.denom()));
        let entry = |row: usize, column: usize| {
            (base.table()[row][column], base.class_of(letter(row as u8), letter(column as u8)))
        };
        Ok(Space {
            aligner: self.clone(),
            parameters: parameters.to_vec(),
            own: own?,
            entries: Box::new(std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)))),
            planes: std::array::from_fn(|term| {
                columns.iter().map(|column| (&column[term] * &scale).to_integer()).collect()
            }),
            scale: if base.is_distance() { -scale } else { scale },
            counts: false,
        })
    }
}

impl Space {
    /// Makes each region also count the alignments that have its plane, for [`Region::count`].
    #[must_use]
    pub fn with_counts(self) -> Self {
        Self { counts: true, ..self }
    }

    /// Returns the plane that is optimal at `point + ε d₁ + ε² d₂ + ε³ d₃` for up to three `directions` and an
    /// infinitesimal ε, and an alignment that has it. Remaining ties are broken by moving along the axes, into the
    /// ranges.
    ///
    /// ```
    /// use wavealign::parametric::Rational;
    /// use wavealign::{Aligner, Mode, Scoring};
    ///
    /// let space = Aligner::new(Scoring::dna(), Mode::GLOBAL).parametric(&["gap-open=0..inf".parse()?])?;
    /// let tie = [Rational::new(19.into(), 2.into())];
    /// let (plane, alignment) = space.probe("TACGT", "ACGTA", &tie, &[&[Rational::from_integer((-1).into())]])?;
    /// assert_eq!((plane.slopes()[0].to_string(), alignment.cigar().to_string()), ("-2".into(), "1I4=1D".into()));
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`] if a vector has the wrong size or makes a gap cost negative, and otherwise as [`Aligner::for_each`].
    pub fn probe(
        &self,
        query: impl AsRef<[u8]>,
        target: impl AsRef<[u8]>,
        point: &[Rational],
        directions: &[&[Rational]],
    ) -> Result<(Plane, Alignment<'static>)> {
        if directions.len() > 3
            || directions.iter().chain([&point]).any(|vector| vector.len() != self.parameters.len())
        {
            return Err(Error::options(
                "a probe has a point and up to three directions, each with a number for each parameter",
            ));
        }
        let orders = [Vector::of(1, point)]
            .into_iter()
            .chain(directions.iter().map(|direction| Vector::of(0, direction)));
        let probe = Probe::completed(orders.collect(), &self.parameters);
        if [&self.opening(), &self.planes[6]]
            .iter()
            .any(|cost| probe.values_of(cost) < vec![BigInt::ZERO; probe.orders.len()])
        {
            return Err(Error::options("the probe makes a gap cost negative"));
        }
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let offload = self.offload(&Pairs::one_to_one(&queries, &targets)?)?;
        let (pair, corridors) = (Pair { query: 0, target: 0 }, &Corridors::default());
        let plane = plane_through(&probe.orders, &self.optima(&offload, corridors, &[(pair, &probe)])?[0]);
        let (alignment, _) = self.trace(&offload, corridors, pair, &[(&probe, &plane)]).remove(0);
        Ok((Plane::new(plane, &self.scale), alignment))
    }

    /// Divides the parameter space into regions for one pair.
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn map(&self, query: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Result<Map> {
        let (queries, targets) =
            (SequenceSet::single("query", query)?, SequenceSet::single("target", target)?);
        let mut only = None;
        self.for_each_map(&Pairs::one_to_one(&queries, &targets)?, |_, _, map| {
            only = Some(map);
            Ok::<_, Error>(())
        })?;
        Ok(only.expect("one pair gives one map"))
    }

    /// Maps many pairs at once. Calls `visit` for each pair in order, with the index of its query, the index of its
    /// target, and its map.
    ///
    /// # Errors
    /// As [`Aligner::for_each`], and the first error that `visit` returns.
    pub fn for_each_map<E: From<Error>>(
        &self,
        pairs: &Pairs,
        mut visit: impl FnMut(usize, usize, Map) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let offload = self.offload(pairs)?;
        let (mut waiting, mut cells) = (pairs.iter().peekable(), 0);
        let (mut done, all_cells) = (0, pairs.cells().max(1));
        while waiting.peek().is_some() {
            let mut batch: Vec<_> = waiting
                .by_ref()
                .take(PAIRS_AT_ONCE)
                .map(|pair| (pair, Envelope::new(&self.parameters)))
                .collect();
            let corridors = &Corridors::default();
            while self.round(&offload, corridors, &mut batch)? {}
            for (pair, envelope) in batch {
                self.aligner.check_cancelled()?;
                done += u128::from(offload.task.problem(pair).cells());
                self.aligner.tell_progress(done as f64 / all_cells as f64);
                cells += u128::from(offload.task.problem(pair).cells()) * envelope.probes as u128;
                let pieces: Vec<_> =
                    envelope.pieces.iter().map(|piece| (&piece.probe, &piece.plane)).collect();
                let regions =
                    envelope.pieces.par_iter().zip(self.trace(&offload, corridors, pair, &pieces)).map(
                        |(piece, (alignment, count))| {
                            Region::new(
                                Plane::new(piece.plane.clone(), &self.scale),
                                envelope.corners(piece),
                                alignment,
                                count,
                            )
                        },
                    );
                visit(
                    pair.query as usize,
                    pair.target as usize,
                    Map::new(offload.pool.install(|| regions.collect()), envelope.probes),
                )?;
            }
        }
        Ok(offload.summary(pairs.count(), cells))
    }

    fn offload<'a>(&'a self, pairs: &Pairs<'a>) -> Result<Offload<'a>> {
        let offload = Offload::new(&self.aligner, pairs)?;
        pairs.longest().try_for_each(|pair| {
            self.aligner.check_need(&offload.task, pair, traced_bytes(&offload.task.problem(pair)))
        })?;
        Ok(offload)
    }

    /// Probes the new corners of every pair as one batch. Returns whether there were any.
    fn round(
        &self,
        offload: &Offload,
        corridors: &Corridors,
        batch: &mut [(Pair, Envelope)],
    ) -> Result<bool> {
        self.aligner.check_cancelled()?;
        let timings = &offload.task.timings;
        let asked: Vec<_> = offload.pool.install(|| {
            batch
                .par_iter_mut()
                .map(|(_, envelope)| timings.measure(Stage::Plan, || envelope.ask()))
                .collect()
        });
        let probes: Vec<_> = batch
            .iter()
            .zip(&asked)
            .flat_map(|((pair, _), asked)| asked.iter().map(|(_, probe)| (*pair, probe)))
            .collect();
        let (any, mut optima) = (!probes.is_empty(), self.optima(offload, corridors, &probes)?.into_iter());
        let answered: Vec<Vec<_>> =
            asked.into_iter().map(|asked| asked.into_iter().zip(optima.by_ref()).collect()).collect();
        offload.pool.install(|| {
            batch.par_iter_mut().zip(answered).for_each(|((_, envelope), answers)| {
                timings.measure(Stage::Select, || {
                    answers
                        .into_iter()
                        .for_each(|((corner, probe), values)| envelope.tell(corner, probe, &values))
                });
            });
        });
        Ok(any)
    }
}
