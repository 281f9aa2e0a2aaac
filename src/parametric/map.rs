//! The results: planes, regions, and a pair's map of them.

use num_bigint::{BigInt, BigUint};
use num_traits::{Signed, Zero};

use super::vector::{Vector, determinant};
use super::{Parameter, Rational};
use crate::Alignment;

/// An alignment's score, or distance, as `constant + slopes · parameters`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plane {
    constant: Rational,
    slopes: Vec<Rational>,
    /// The constant and the slopes in integer units, negated for a distance so that more is better.
    pub(super) units: Vector,
}

impl Plane {
    pub(super) fn new(units: Vector, scale: &BigInt) -> Self {
        let mut parts: Vec<_> = units.iter().map(|part| Rational::new(part.clone(), scale.clone())).collect();
        Self { constant: parts.remove(0), slopes: parts, units }
    }

    /// The score where every parameter is 0.
    pub fn constant(&self) -> &Rational {
        &self.constant
    }

    /// The change in score for an increase of 1 in each parameter.
    pub fn slopes(&self) -> &[Rational] {
        &self.slopes
    }

    /// The score at a point.
    pub fn at(&self, point: &[Rational]) -> Rational {
        self.slopes.iter().zip(point).fold(self.constant.clone(), |sum, (slope, value)| sum + slope * value)
    }

    /// The plane's `units` as floating-point numbers, for drawing. More is better.
    pub(crate) fn rough(&self) -> Vec<f64> {
        self.units.iter().map(|part| num_traits::ToPrimitive::to_f64(part).unwrap_or(0.0)).collect()
    }
}

/// A convex part of parameter space in which one plane is optimal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    plane: Plane,
    vertices: Vec<Vec<Rational>>,
    rays: Vec<Vec<Rational>>,
    alignment: Alignment<'static>,
    count: Option<BigUint>,
}

impl Region {
    pub(super) fn new(
        plane: Plane,
        mut corners: Vec<&Vector>,
        alignment: Alignment<'static>,
        count: Option<BigUint>,
    ) -> Self {
        let size = plane.slopes.len();
        corners.sort_by_cached_key(|corner| (!corner.is_finite(), corner.coordinates(size)));
        if size == 2 {
            let first = corners[0];
            corners[1..].sort_by(|a, b| BigInt::ZERO.cmp(&determinant(&[&first[..3], &a[..3], &b[..3]])));
            // An open outline starts where it comes in from infinity.
            let after_rays =
                corners.iter().rposition(|corner| !corner.is_finite()).map_or(0, |last| last + 1);
            corners.rotate_left(after_rays);
        }
        let of_kind = |is_finite| {
            corners
                .iter()
                .filter(|corner| corner.is_finite() == is_finite)
                .map(|corner| corner.coordinates(size))
                .collect()
        };
        Self { vertices: of_kind(true), rays: of_kind(false), plane, alignment, count }
    }

    /// The plane that gives the optimal score inside the region.
    pub fn plane(&self) -> &Plane {
        &self.plane
    }

    /// The corners. In two dimensions they run counter-clockwise.
    pub fn vertices(&self) -> &[Vec<Rational>] {
        &self.vertices
    }

    /// The directions in which an unbounded region extends to infinity.
    pub fn rays(&self) -> &[Vec<Rational>] {
        &self.rays
    }

    /// An alignment that is optimal in the region. Its [`Alignment::score`] is under the aligner's scheme as given.
    pub fn alignment(&self) -> &Alignment<'static> {
        &self.alignment
    }

    /// The number of alignments that have the region's plane. `None` without [`super::Space::with_counts`].
    pub fn count(&self) -> Option<&BigUint> {
        self.count.as_ref()
    }
}

/// The regions of one pair, which together cover the parameters' ranges without overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Map {
    regions: Vec<Region>,
    probes: usize,
}

impl Map {
    pub(super) fn new(mut regions: Vec<Region>, probes: usize) -> Self {
        regions
            .sort_by_cached_key(|region| (region.vertices.iter().min().cloned(), region.plane.units.clone()));
        Self { regions, probes }
    }

    /// The regions, in the order of their lowest vertices.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The number of probes (optimal scores computed at a point) that it took to find the regions.
    pub fn probes(&self) -> usize {
        self.probes
    }

    /// The indices of the regions that contain `point`, which must lie in the parameters' ranges. On a border there are
    /// several.
    pub fn regions_at(&self, point: &[Rational]) -> Vec<usize> {
        let point = Vector::of(1, point);
        let values: Vec<_> = self.regions.iter().map(|region| point.dot(&region.plane.units)).collect();
        let best = values.iter().max();
        (0..values.len()).filter(|&index| Some(&values[index]) == best).collect()
    }

    /// Returns the range over which each parameter can move from `point`, with the others fixed, and stay in `region`.
    pub(crate) fn leeway(
        &self,
        region: usize,
        point: &[Rational],
        parameters: &[Parameter],
    ) -> Vec<(Rational, Option<Rational>)> {
        let mut ranges: Vec<_> =
            parameters.iter().map(|parameter| (parameter.low.clone(), parameter.high.clone())).collect();
        let at = Vector::of(1, point);
        for other in &self.regions {
            let lead = self.regions[region].plane.units.minus(&other.plane.units);
            for (((low, high), slope), value) in
                ranges.iter_mut().zip(&lead[1..]).zip(point).filter(|((_, slope), _)| !slope.is_zero())
            {
                let crossing = value - Rational::new(at.dot(&lead), slope * &at[0]);
                if slope.is_positive() {
                    *low = crossing.max(low.clone());
                } else {
                    *high = high.take().into_iter().chain([crossing]).min();
                }
            }
        }
        ranges
    }
}
