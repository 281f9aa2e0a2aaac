//! Alphabets and sets of sequences.

mod alphabet;
mod detect;
mod frames;
mod genetic_code;
pub(crate) mod random;
mod rows;
mod set;

pub use alphabet::Alphabet;
pub(crate) use alphabet::{CODES, INOSINE, LetterSet, PAD, code, letter, reverse_complement};
pub(crate) use detect::{
    check_no_nucleotides, clear_protein, degenerate_records, detect_alphabet, find_dna,
    find_nucleotide_record, likely_alphabet,
};
pub(crate) use frames::{Frame, Frames};
pub(crate) use genetic_code::{FRAMES_PER_STRAND, GeneticCode, check_translatable};
pub use rows::MultipleAlignment;
pub(crate) use rows::padded_insertions;
pub use set::{MAX_LENGTH, Sequence, SequenceSet};
