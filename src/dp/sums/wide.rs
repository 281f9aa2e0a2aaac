//! Floats with the precision of `f32` and an exponent that cannot overflow.

use std::ops::{Add, Mul};

use super::CERTAIN;

/// The number `mantissa` × 2^`exponent`. The mantissa is 0, or from 1 to below 2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wide {
    pub mantissa: f32,
    pub exponent: i64,
}

/// Returns 2^`exponent`, or 0 if that is below the normal floats.
#[inline(always)]
fn power_of_two(exponent: i64) -> f32 {
    f32::from_bits(((exponent.clamp(-127, 127) + 127) as u32) << 23)
}

impl Wide {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: i64::MIN / 4 };

    /// The number `value` × 2^`exponent`. A value below the normal floats counts as 0.
    #[inline(always)]
    pub fn new(value: f32, exponent: i64) -> Self {
        match value.to_bits() >> 23 {
            0 => Self::ZERO,
            biased => Self {
                mantissa: f32::from_bits(value.to_bits() & 0x7f_ffff | 1.0_f32.to_bits()),
                exponent: exponent + i64::from(biased) - 127,
            },
        }
    }

    #[inline(always)]
    fn in_units_of(self, exponent: i64) -> f32 {
        self.mantissa * power_of_two(self.exponent - exponent)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        Self::new(self.in_units_of(exponent) + other.in_units_of(exponent), exponent)
    }
}

impl Mul<f32> for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, weight: f32) -> Self {
        Self::new(self.mantissa * weight, self.exponent)
    }
}

/// What turns the weight of some alignments into their probability: [`CERTAIN`] over the weight of all alignments.
#[derive(Clone, Copy)]
pub(crate) struct Divisor {
    pub factor: f32,
    pub exponent: i64,
}

impl Divisor {
    /// It inverts by Newton's method, since GPUs do not round a division exactly.
    pub fn new(total: Wide) -> Self {
        let inverse = (0..5).fold(0.7, |inverse: f32, _| inverse * (2.0 - total.mantissa * inverse));
        Self { factor: inverse * f32::from(CERTAIN), exponent: total.exponent }
    }

    /// The probability of a letter pair, from the weight of all that may come before it, and of itself with all that may follow.
    #[inline(always)]
    pub fn probability(self, before: Wide, rest: Wide) -> u16 {
        let exponent = (before.exponent + rest.exponent - self.exponent).clamp(-40, 4);
        (before.mantissa * rest.mantissa * self.factor * power_of_two(exponent)).min(CERTAIN.into()) as u16
    }
}
