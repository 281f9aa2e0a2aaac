//! Probes, which are points with infinitesimal perturbations, and their packing into integers for a fill.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use super::Parameter;
use super::vector::{Vector, are_independent};
use crate::gpu::{Sweep, Weights};

/// A point of parameter space, perturbed along directions that are each infinitely smaller than the one before. The
/// point and the directions are its *orders*. They form a basis, so the optimum's values along them determine one
/// plane.
#[derive(Clone)]
pub(super) struct Probe {
    pub orders: Vec<Vector>,
    /// A lower bound on the optimum at the point, if one is known.
    pub least: Option<BigInt>,
}

impl Probe {
    /// Completes `orders` to a basis: drops the linearly dependent directions, and adds axes that point into the
    /// parameters' box.
    pub fn completed(orders: Vec<Vector>, parameters: &[Parameter]) -> Self {
        let (size, point) = (parameters.len() + 1, orders[0].clone());
        let axes = (1..).zip(parameters).map(|(axis, parameter)| {
            let is_at_top = parameter.high.as_ref().is_some_and(|high| {
                point.is_finite() && &point[axis] * high.denom() == &point[0] * high.numer()
            });
            Vector::unit(size, axis, if is_at_top { -1 } else { 1 })
        });
        let is_plain = orders.len() == 1;
        let mut basis = Vec::new();
        for vector in orders.into_iter().chain(axes) {
            basis.push(vector);
            if !is_plain && !are_independent(&basis) {
                basis.pop();
            }
        }
        Self { orders: basis, least: None }
    }

    pub fn values_of(&self, plane: &Vector) -> Vec<BigInt> {
        self.orders.iter().map(|order| order.dot(plane)).collect()
    }
}

/// The seven numbers from which a fill makes every score, in the order of [`Weights`]: what a pair's
/// constant is multiplied by, what each of four classes of pairs adds, and the two gap costs.
pub(super) type Terms<T> = [T; 7];

/// A probe's terms in each of its orders, for one pair.
pub(super) struct Weighted {
    orders: Vec<Terms<BigInt>>,
    /// For each order, a bound on the absolute total of any part of an alignment.
    bounds: Vec<BigInt>,
}

impl Weighted {
    /// Evaluates the terms at a probe. `steps` bounds the number of columns of an alignment, and `constant` bounds the
    /// absolute constant score of a letter pair.
    pub fn new(probe: &Probe, planes: &Terms<Vector>, steps: usize, constant: i64) -> Self {
        let orders: Vec<_> =
            probe.orders.iter().map(|order| planes.each_ref().map(|plane| order.dot(plane))).collect();
        let bound = |terms: &Terms<BigInt>| {
            let largest = terms[1..].iter().map(BigInt::abs).max().unwrap_or_default();
            (terms[0].abs() * constant.max(1) + largest) * steps
        };
        Self { bounds: orders.iter().map(bound).collect(), orders }
    }

    pub fn at_point(&self) -> &Terms<BigInt> {
        &self.orders[0]
    }

    pub fn for_gpu(&self) -> Option<Weights> {
        let term = |term: usize| {
            std::array::from_fn(|order| {
                self.orders.get(order).and_then(|terms| terms[term].to_i32()).unwrap_or(0)
            })
        };
        self.bounds
            .iter()
            .all(|bound| *bound < Sweep::LIMIT.into())
            .then(|| bytemuck::cast::<Terms<[i32; 4]>, _>(std::array::from_fn(term)))
    }

    /// Packs one value for each order into one integer, as its digits. The radices are so wide that no digit carries,
    /// so the packed integers add and compare just as the lists of values do.
    pub fn pack<'a>(&self, values: impl IntoIterator<Item = &'a BigInt>) -> BigInt {
        values
            .into_iter()
            .zip(&self.bounds)
            .fold(BigInt::ZERO, |packed, (value, bound)| packed * (2 * bound + 1) + value)
    }

    /// Reverses [`Self::pack`]. An impossible value comes out as the lowest that a real one can be.
    pub fn unpack(&self, packed: BigInt) -> Vec<BigInt> {
        let (mut packed, mut values) = (packed.max(-self.pack(&self.bounds)), self.bounds.clone());
        for value in values.iter_mut().rev() {
            let (rest, digit) = (&packed + &*value).div_mod_floor(&(2 * &*value + 1));
            (packed, *value) = (rest, digit - &*value);
        }
        values
    }

    pub fn packed_terms(&self) -> Terms<BigInt> {
        std::array::from_fn(|term| self.pack(self.orders.iter().map(|terms| &terms[term])))
    }

    /// A packed value that stays below every real one, whatever part of an alignment is added to it.
    pub fn impossible(&self) -> BigInt {
        -3 * self.pack(&self.bounds) - 1
    }

    /// The bits, with the sign, that a packed fill needs.
    pub fn bits(&self) -> u64 {
        self.pack(&self.bounds).bits() + 4
    }
}
