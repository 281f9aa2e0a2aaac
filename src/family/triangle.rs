//! Symmetric tables over the records of a set.

use std::ops::{Index, IndexMut};

use crate::util::try_filled;
use crate::{Aligner, Error, Result, counted};

/// A symmetric matrix, of which the lower half and the diagonal are stored.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Triangle<T>(pub(super) Vec<T>);

impl<T: Clone> Triangle<T> {
    pub fn new(size: usize, value: T) -> Result<Self> {
        let records = counted(size as u64, "record");
        try_filled(value, size * (size + 1) / 2, format_args!("a table of all pairs of {records}")).map(Self)
    }

    /// The entries of a row that lie left of the diagonal.
    pub fn row(&self, row: usize) -> &[T] {
        &self.0[flat_index((row, 0))..][..row]
    }
}

fn flat_index((a, b): (usize, usize)) -> usize {
    a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
}

impl<T> Index<(usize, usize)> for Triangle<T> {
    type Output = T;

    fn index(&self, cell: (usize, usize)) -> &T {
        &self.0[flat_index(cell)]
    }
}

impl<T> IndexMut<(usize, usize)> for Triangle<T> {
    fn index_mut(&mut self, cell: (usize, usize)) -> &mut T {
        &mut self.0[flat_index(cell)]
    }
}

impl Aligner {
    /// Fails if a table of all pairs of `records` records would exceed the memory limit.
    pub(crate) fn check_table(&self, records: usize, bytes_per_pair: usize) -> Result<()> {
        let bytes = (records as u64 * records as u64 / 2).saturating_mul(bytes_per_pair as u64);
        if bytes > self.memory() {
            let records = counted(records as u64, "record");
            return Err(Error::memory(
                format_args!("a table of all pairs of {records}"),
                bytes,
                self.memory(),
            ));
        }
        Ok(())
    }
}
