//! SIMD helpers that both kernels use: integer widths, table look-up, and bit planes of directions.

use bytemuck::Pod;
use fearless_simd::{SimdIntElement, prelude::*, u8x16};

use crate::dp::{Directions, Source};
use crate::seq::{CODES, code};

/// The most lanes that a vector has.
pub(super) const MAX_LANES: usize = 64;

/// An integer type that a kernel computes in.
pub(super) trait Width: SimdIntElement + Pod + Send + Sync {
    type Vector<S: Simd>: SimdInt<S, Element = Self, ByteVector = S::u8s>;
    const LEAST: i64;
    const MOST: i64;

    /// Converts by truncation. The caller must know that the value fits.
    fn narrow(value: i64) -> Self;
    fn widen(self) -> i64;

    #[inline(always)]
    fn splat<S: Simd>(simd: S, value: i64) -> Self::Vector<S> {
        SimdBase::splat(simd, Self::narrow(value))
    }
}

macro_rules! widths {
    ($($int:ty => $vector:ident),*) => {$(
        impl Width for $int {
            type Vector<S: Simd> = S::$vector;
            const LEAST: i64 = <$int>::MIN as i64;
            const MOST: i64 = <$int>::MAX as i64;

            #[inline(always)]
            fn narrow(value: i64) -> Self {
                value as $int
            }

            #[inline(always)]
            fn widen(self) -> i64 {
                self as i64
            }
        }
    )*};
}

widths!(i8 => i8s, i16 => i16s, i32 => i32s, i64 => i64s);

const CACHE_LINE: usize = 64;

/// A reusable buffer, aligned so that no vector straddles two cache lines.
#[derive(Default)]
pub(super) struct Buffer(Vec<u8>);

impl Buffer {
    /// Returns a slice of `count` values. The earlier contents stay, unless the buffer has to grow.
    pub fn take<T: Pod>(&mut self, count: usize) -> &mut [T] {
        let bytes = count * size_of::<T>();
        // Plain bytes grow in place, so that no page is touched twice.
        if let Some(more) = (bytes + CACHE_LINE).checked_sub(self.0.len()) {
            self.0.reserve_exact(more);
            self.0.resize(bytes + CACHE_LINE, 0);
        }
        let start = self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        bytemuck::cast_slice_mut(&mut self.0[start..start + bytes])
    }
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Scratch {
    pub letters: Buffer,
    pub profile: Buffer,
    pub scores: Buffer,
    pub planes: Buffer,
}

/// Converts a vector of letters to their codes. 0 stays 0, the padding code.
#[inline(always)]
pub(super) fn to_codes<S: Simd, T: Width>(simd: S, letters: T::Vector<S>) -> T::Vector<S> {
    let is_stop = letters.simd_eq(T::splat(simd, b'*'.into()));
    is_stop.select(T::splat(simd, code(b'*').into()), letters & T::splat(simd, 31))
}

/// A value for each code, to look up for a whole vector of codes at once.
#[derive(Clone)]
pub(super) struct Table {
    values: [i64; CODES],
    /// The values as bytes, where they fit: byte shuffles can then do the look-up.
    bytes: Option<Shuffles>,
}

#[derive(Clone)]
struct Shuffles {
    /// All 32 values, repeated to fill a vector.
    whole: [u8; MAX_LANES],
    /// The first and the last 16, each repeated, for shuffles that stay within 16 bytes.
    halves: [[u8; MAX_LANES]; 2],
}

impl Table {
    pub fn new(value: impl Fn(u8) -> i64) -> Self {
        let values: [i64; CODES] = std::array::from_fn(|code| value(code as u8));
        let repeat = |first: usize, count: usize| std::array::from_fn(|at| values[first + at % count] as u8);
        let fits = values.iter().all(|&value| i8::try_from(value).is_ok());
        let bytes = fits.then(|| Shuffles { whole: repeat(0, 32), halves: [repeat(0, 16), repeat(16, 16)] });
        Self { values, bytes }
    }

    #[inline(always)]
    pub fn look_up<S: Simd, T: Width>(&self, simd: S, codes: T::Vector<S>) -> T::Vector<S> {
        self.look_up_all::<S, T, 1>(simd, [codes])[0]
    }

    #[inline(always)]
    pub fn look_up_all<S: Simd, T: Width, const N: usize>(
        &self,
        simd: S,
        mut vectors: [T::Vector<S>; N],
    ) -> [T::Vector<S>; N] {
        let Some(bytes) = &self.bytes else {
            let mut values = vectors;
            for lane in values.iter_mut().flat_map(|vector| vector.as_mut_slice()) {
                *lane = T::narrow(self.values[lane.widen() as usize % CODES]);
            }
            return values;
        };
        for vector in &mut vectors {
            *vector = bytes.look_up::<S, T>(simd, *vector);
        }
        vectors
    }
}

impl Shuffles {
    #[inline(always)]
    fn look_up<S: Simd, T: Width>(&self, simd: S, codes: T::Vector<S>) -> T::Vector<S> {
        // Looking up in each lane's top byte lets one shift extend the sign.
        let shift = T::BITS as u32 - 8;
        let indices = if shift == 0 { codes } else { codes << shift }.to_bytes();
        let length = S::u8s::LEN;
        let found = if length == MAX_LANES {
            S::u8s::from_slice(simd, &self.whole).swizzle_dyn(indices)
        } else {
            let low = S::u8s::from_slice(simd, &self.halves[0][..length]);
            let high = S::u8s::from_slice(simd, &self.halves[1][..length]);
            let within = indices & 15;
            let (low, high) = (low.swizzle_dyn_within_blocks(within), high.swizzle_dyn_within_blocks(within));
            indices.simd_eq(within).select(low, high)
        };
        let found = <T::Vector<S>>::from_bytes(found);
        if shift == 0 { found } else { found >> shift }
    }
}

/// A [`Table`] of bytes that takes only half a cache line, for the PSSM kernel, which needs a different one for each row.
#[derive(Clone, Copy)]
pub(super) struct ByteTable([[u8; 16]; 2]);

impl ByteTable {
    pub fn new(table: &Table) -> Option<Self> {
        table.bytes.as_ref().map(|bytes| Self(bytes.halves.map(|half| half.as_chunks().0[0])))
    }

    /// As [`Table::look_up`], but only for lanes of 8 bits.
    #[inline(always)]
    pub fn look_up<S: Simd, T: Width>(&self, simd: S, codes: T::Vector<S>) -> T::Vector<S> {
        let low = S::u8s::block_splat(u8x16::from_slice(simd, &self.0[0]));
        let high = S::u8s::block_splat(u8x16::from_slice(simd, &self.0[1]));
        let (indices, within) = (codes.to_bytes(), codes.to_bytes() & 15);
        let (low, high) = (low.swizzle_dyn_within_blocks(within), high.swizzle_dyn_within_blocks(within));
        <T::Vector<S>>::from_bytes(indices.simd_eq(within).select(low, high))
    }
}

/// The bit planes that a kernel records for a vector of cells. Each has one bit for each lane.
#[derive(Clone, Copy)]
pub(super) enum Plane {
    FromPair,
    FromInsertion,
    InsertionExtends,
    DeletionExtends,
}

/// The bytes that one plane of one vector takes.
pub(super) const fn plane_bytes(lanes: usize) -> usize {
    lanes.div_ceil(8)
}

#[inline(always)]
pub(super) fn store_plane<S: Simd, M: SimdMask<S>>(planes: &mut [u8], plane: Plane, mask: M) {
    let size = plane_bytes(M::LEN);
    let (destination, bits) = (&mut planes[plane as usize * size..][..size], mask.to_bitmask());
    // Copying slices would call `memcpy` in some builds.
    match size {
        8 => destination.as_chunks_mut().0[0] = bits.to_le_bytes(),
        4 => destination.as_chunks_mut().0[0] = (bits as u32).to_le_bytes(),
        2 => destination.as_chunks_mut().0[0] = (bits as u16).to_le_bytes(),
        _ => destination[0] = bits as u8,
    }
}

/// Directions in bit planes. `locate` gives a cell's first byte in the first plane, and its bit.
pub(super) struct Planes<'a, F> {
    pub bytes: &'a [u8],
    pub plane_bytes: usize,
    pub locate: F,
}

impl<F: Fn(usize, usize) -> (usize, usize)> Planes<'_, F> {
    #[inline(always)]
    fn has(&self, plane: Plane, row: usize, column: usize) -> bool {
        let (start, lane) = (self.locate)(row, column);
        self.bytes[start + plane as usize * self.plane_bytes + lane / 8] >> (lane % 8) & 1 == 1
    }
}

impl<F: Fn(usize, usize) -> (usize, usize)> Directions for Planes<'_, F> {
    #[inline(always)]
    fn source(&self, row: usize, column: usize) -> Source {
        if self.has(Plane::FromPair, row, column) {
            Source::Pair
        } else if self.has(Plane::FromInsertion, row, column) {
            Source::Insertion
        } else {
            Source::Deletion
        }
    }

    #[inline(always)]
    fn extends(&self, gap: Source, row: usize, column: usize) -> bool {
        let plane = if gap == Source::Insertion { Plane::InsertionExtends } else { Plane::DeletionExtends };
        self.has(plane, row, column)
    }
}
