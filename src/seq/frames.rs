//! The reading frames in which records are aligned, and how an aligned sequence maps back to its record.

use super::SequenceSet;
use crate::Result;

/// One way to read a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    /// The letters as they were given.
    Forward,
    /// Their reverse complement.
    Reverse,
}

impl Frame {
    /// All frames, in tie-breaking order: the earlier one wins.
    pub const ALL: [Self; 2] = [Self::Forward, Self::Reverse];
}

/// The layout of the sequences that are aligned for a set: all its records in the first frame, then all in the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frames {
    records: usize,
    frames: &'static [Frame],
}

impl Frames {
    pub fn new(records: usize, has_both_strands: bool) -> Self {
        Self { records, frames: if has_both_strands { &Frame::ALL } else { &[Frame::Forward] } }
    }

    /// The number of frames in which each record is aligned.
    pub fn count(self) -> usize {
        self.frames.len()
    }

    /// The sequences to align for a set, or `None` if those are just its records.
    pub fn sequences(self, set: &SequenceSet) -> Result<Option<SequenceSet>> {
        (self.count() > 1).then(|| set.with_reverse_complements()).transpose()
    }

    /// The record and the frame of the aligned sequence at an index.
    #[inline]
    pub fn origin(self, aligned: usize) -> (usize, Frame) {
        match aligned.checked_sub(self.records) {
            None => (aligned, Frame::Forward),
            Some(_) => (aligned % self.records, self.frames[aligned / self.records]),
        }
    }

    /// The index of the aligned sequence for `record` read in `frame`.
    pub fn aligned(self, record: usize, frame: Frame) -> usize {
        frame as usize * self.records + record
    }

    /// The indices of all the aligned sequences of a record.
    pub fn of_record(self, record: usize) -> impl Iterator<Item = usize> + Clone {
        self.frames.iter().map(move |&frame| self.aligned(record, frame))
    }
}
