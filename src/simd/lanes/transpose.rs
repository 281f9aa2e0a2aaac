//! Transposes sequences, one for each lane, into one vector for each position.

use fearless_simd::prelude::*;

use crate::seq::PAD;
use crate::simd::vector::{MAX_LANES, Scratch, Width, to_codes};

/// Returns a vector of codes for each of `length` positions. Each of `sequences` is a lane, an offset and the letters.
#[inline(always)]
pub(super) fn transpose<'a, S: Simd, T: Width>(
    simd: S,
    sequences: impl Iterator<Item = (usize, usize, &'a [u8])>,
    length: usize,
    scratch: &mut Scratch,
) -> Vec<T::Vector<S>> {
    let lanes = <T::Vector<S>>::LEN;
    let stride = length.next_multiple_of(lanes);
    let staged = scratch.letters.take::<T>(stride * lanes);
    staged.fill(T::narrow(PAD.into()));
    for (lane, offset, letters) in sequences {
        for (staged, &letter) in staged[lane * stride + offset..].iter_mut().zip(letters) {
            *staged = T::narrow(letter.into());
        }
    }
    let mut codes = Vec::with_capacity(stride);
    let mut squares = [[T::splat(simd, 0); MAX_LANES]; 2];
    let [square, shuffled] = &mut squares;
    let (mut square, mut shuffled) = (square, shuffled);
    for first in (0..stride).step_by(lanes) {
        for (lane, vector) in square[..lanes].iter_mut().enumerate() {
            *vector =
                to_codes::<S, T>(simd, SimdBase::from_slice(simd, &staged[lane * stride + first..][..lanes]));
        }
        // log2(lanes) perfect shuffles transpose a square.
        for _ in 0..lanes.ilog2() {
            for at in 0..lanes / 2 {
                (shuffled[2 * at], shuffled[2 * at + 1]) = square[at].interleave(square[at + lanes / 2]);
            }
            std::mem::swap(&mut square, &mut shuffled);
        }
        codes.extend_from_slice(&square[..lanes]);
    }
    codes.truncate(length);
    codes
}
