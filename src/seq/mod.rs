//! Alphabets and sets of sequences.

mod alphabet;
mod detect;
pub(crate) mod random;
mod rows;
mod set;

pub use alphabet::Alphabet;
pub(crate) use alphabet::{CODES, LetterSet, PAD, code, letter};
pub(crate) use detect::{detect_alphabet, find_nucleotide_record};
pub use rows::MultipleAlignment;
pub use set::{MAX_LENGTH, Sequence, SequenceSet};
