//! Homogeneous coordinates in integers of any size.
//!
//! `[w, x, y]` is the point `(x / w, y / w)`, or with `w = 0` a direction, so infinity needs no special value. A plane
//! is `[constant, slope, slope]`, and its value is a dot product.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive, Zero};

use super::Rational;
use crate::Score;

pub(super) fn rational(score: Score) -> Rational {
    Rational::new_raw(score.numerator().into(), score.denominator().into())
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Vector {
    parts: Vec<BigInt>,
    /// A copy of `parts` in 64 bits, if they are small enough that no dot product overflows 128 bits.
    small: Option<[i64; 5]>,
}

impl std::ops::Deref for Vector {
    type Target = [BigInt];

    fn deref(&self) -> &[BigInt] {
        &self.parts
    }
}

impl<T: Into<BigInt>> FromIterator<T> for Vector {
    fn from_iter<I: IntoIterator<Item = T>>(parts: I) -> Self {
        let parts: Vec<BigInt> = parts.into_iter().map(Into::into).collect();
        let small = parts.iter().all(|part| part.bits() < 62);
        Self {
            small: small
                .then(|| std::array::from_fn(|index| parts.get(index).and_then(BigInt::to_i64).unwrap_or(0))),
            parts,
        }
    }
}

impl Vector {
    pub fn unit(size: usize, axis: usize, value: i32) -> Self {
        (0..size).map(|index| if index == axis { value } else { 0 }).collect()
    }

    /// Converts rational coordinates to a point if `weight` is 1, and to a direction if it is 0.
    pub fn of(weight: i32, coordinates: &[Rational]) -> Self {
        let scale = coordinates.iter().fold(BigInt::one(), |scale, value| scale.lcm(value.denom()));
        [&scale * weight]
            .into_iter()
            .chain(coordinates.iter().map(|value| (value * &scale).to_integer()))
            .collect()
    }

    pub fn is_finite(&self) -> bool {
        !self[0].is_zero()
    }

    /// The first `count` coordinates of the point, or of the direction in lowest terms.
    pub fn coordinates(&self, count: usize) -> Vec<Rational> {
        let parts = &self[1..=count];
        let divisor = if self.is_finite() { self[0].clone() } else { common_divisor(parts) };
        parts.iter().map(|part| Rational::new(part.clone(), divisor.clone())).collect()
    }

    /// The dot product. Components beyond the length of the shorter vector are ignored.
    pub fn dot(&self, other: &Self) -> BigInt {
        self.small_dot(other)
            .map_or_else(|| self.iter().zip(other.iter()).map(|(a, b)| a * b).sum(), BigInt::from)
    }

    #[inline]
    fn small_dot(&self, other: &Self) -> Option<i128> {
        Some(
            self.small
                .as_ref()?
                .iter()
                .zip(other.small.as_ref()?)
                .map(|(&a, &b)| i128::from(a) * i128::from(b))
                .sum(),
        )
    }

    /// The sign of the dot product.
    #[inline]
    pub fn side(&self, other: &Self) -> Ordering {
        self.small_dot(other).map_or_else(|| self.dot(other).cmp(&BigInt::ZERO), |dot| dot.cmp(&0))
    }

    /// How two planes compare at this point.
    #[inline]
    pub fn compare(&self, first: &Self, second: &Self) -> Ordering {
        match self.small_dot(first).zip(self.small_dot(second)) {
            Some((first, second)) => first.cmp(&second),
            None => self.dot(first).cmp(&self.dot(second)),
        }
    }

    /// `a × self + b × other`, in lowest terms.
    pub fn mix(&self, a: &BigInt, other: &Self, b: &BigInt) -> Self {
        let parts: Vec<_> = self.iter().zip(other.iter()).map(|(left, right)| a * left + b * right).collect();
        let divisor = common_divisor(&parts);
        parts.into_iter().map(|part| part / &divisor).collect()
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.iter().zip(other.iter()).map(|(left, right)| left - right).collect()
    }

    pub fn and(&self, last: impl Into<BigInt>) -> Self {
        self.iter().cloned().chain([last.into()]).collect()
    }

    pub fn sum<'a>(size: usize, vectors: impl Iterator<Item = &'a Self> + Clone) -> Self {
        (0..size).map(|axis| vectors.clone().map(|vector| &vector[axis]).sum::<BigInt>()).collect()
    }
}

fn common_divisor(parts: &[BigInt]) -> BigInt {
    parts.iter().fold(BigInt::ZERO, |divisor, part| divisor.gcd(part)).max(BigInt::one())
}

/// The determinant of `rows` restricted to the bit set `columns`, by Laplace expansion along the first row.
fn minor(rows: &[&[BigInt]], columns: u32) -> BigInt {
    let Some((first, rest)) = rows.split_first() else { return BigInt::one() };
    let terms = (0..first.len())
        .filter(|column| columns >> column & 1 == 1)
        .enumerate()
        .filter(|&(_, column)| !first[column].is_zero());
    terms
        .map(|(index, column)| {
            &first[column] * minor(rest, columns ^ 1 << column) * if index % 2 == 0 { 1 } else { -1 }
        })
        .sum()
}

pub(super) fn determinant(rows: &[&[BigInt]]) -> BigInt {
    minor(rows, u32::MAX)
}

pub(super) fn are_independent(vectors: &[Vector]) -> bool {
    let rows: Vec<&[BigInt]> = vectors.iter().map(|vector| &vector[..]).collect();
    (0..1u32 << rows[0].len())
        .any(|columns| columns.count_ones() as usize == rows.len() && !minor(&rows, columns).is_zero())
}

/// The integer plane that has these values at the vectors of a basis, by Cramer's rule.
pub(super) fn plane_through(basis: &[Vector], values: &[BigInt]) -> Vector {
    let columns: Vec<Vec<BigInt>> =
        (0..basis.len()).map(|axis| basis.iter().map(|vector| vector[axis].clone()).collect()).collect();
    let with = |replaced: usize| {
        let rows: Vec<_> = columns
            .iter()
            .enumerate()
            .map(|(axis, column)| if axis == replaced { values } else { column })
            .collect();
        determinant(&rows)
    };
    let whole = with(usize::MAX);
    (0..basis.len()).map(|axis| with(axis) / &whole).collect()
}
