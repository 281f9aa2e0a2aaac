//! Letters, their five-bit codes, and the two alphabets.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

/// The number of letter codes, which is the number of rows and of columns of a score table.
pub(crate) const CODES: usize = 32;
/// The code that fills put where there is no letter.
pub(crate) const PAD: u8 = 0;
const STOP: u8 = 27;

/// The code of a stored letter: 1 to 26 for `A` to `Z`, and 27 for `*`.
#[inline(always)]
pub(crate) const fn code(letter: u8) -> u8 {
    if letter == b'*' { STOP } else { letter & 31 }
}

/// The letter that has `code`.
pub(crate) const fn letter(code: u8) -> u8 {
    if code == STOP { b'*' } else { code | 64 }
}

/// The complementary base of a letter. An ambiguity code gives the code for the complements of its bases.
pub(crate) fn complement(letter: u8) -> u8 {
    b"ACGTURYKMBDHV".iter().position(|&known| known == letter).map_or(letter, |index| b"TGCAAYRMKVHDB"[index])
}

/// The reverse complement, in upper case. It uses U for T if the letters have U and no T.
pub(crate) fn reverse_complement(letters: &[u8]) -> Vec<u8> {
    let letters = letters.to_ascii_uppercase();
    let is_rna = letters.contains(&b'U') && !letters.contains(&b'T');
    letters
        .iter()
        .rev()
        .map(|&letter| if is_rna && letter == b'A' { b'U' } else { complement(letter) })
        .collect()
}

/// Inosine pairs with any base, and primers use it in place of N.
pub(crate) const INOSINE: LetterSet = LetterSet::of(b"I");

/// The kind of molecule that letters stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Alphabet {
    /// DNA or RNA, with the IUPAC codes. `U` equals `T`, and `X` and inosine (`I`) are read as `N`.
    Dna,
    /// Amino acids: `A` to `Z`, and `*` for a stop.
    Protein,
}

impl Alphabet {
    pub(crate) const fn letters(self) -> LetterSet {
        match self {
            Self::Dna => LetterSet::of(b"ACGTURYSWKMBDHVNX"),
            Self::Protein => LetterSet::of(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ*"),
        }
    }

    /// The letters that stand for more than one residue.
    pub(crate) const fn ambiguous(self) -> LetterSet {
        match self {
            Self::Dna => LetterSet::of(b"RYSWKMBDHVNXI"),
            Self::Protein => LetterSet::of(b"BJZX"),
        }
    }

    /// The unambiguous letters that a letter stands for. X marks what is masked or unknown, and stands for none.
    pub(crate) fn meanings(self, letter: u8) -> LetterSet {
        let itself = [self.canonical(letter)];
        LetterSet::of(match (self, letter) {
            (_, b'X') => b"",
            (Self::Dna, b'R') => b"AG",
            (Self::Dna, b'Y') => b"CT",
            (Self::Dna, b'S') => b"CG",
            (Self::Dna, b'W') => b"AT",
            (Self::Dna, b'K') => b"GT",
            (Self::Dna, b'M') => b"AC",
            (Self::Dna, b'B') => b"CGT",
            (Self::Dna, b'D') => b"AGT",
            (Self::Dna, b'H') => b"ACT",
            (Self::Dna, b'V') => b"ACG",
            (Self::Dna, b'N' | b'I') => b"ACGT",
            (Self::Protein, b'B') => b"DN",
            (Self::Protein, b'J') => b"IL",
            (Self::Protein, b'Z') => b"EQ",
            _ => &itself,
        })
    }

    /// The letter for an unknown residue.
    pub(crate) const fn wildcard(self) -> u8 {
        match self {
            Self::Dna => b'N',
            Self::Protein => b'X',
        }
    }

    /// Maps a letter to its standard synonym: in DNA, U to T, and X and I to N. Other letters are unchanged.
    pub(crate) const fn canonical(self, letter: u8) -> u8 {
        match (self, letter) {
            (Self::Dna, b'U') => b'T',
            (Self::Dna, b'X' | b'I') => b'N',
            _ => letter,
        }
    }
}

impl fmt::Display for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dna => "DNA",
            Self::Protein => "protein",
        })
    }
}

/// A set of letters, as one bit for each code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LetterSet(u32);

impl LetterSet {
    #[inline]
    pub const fn of(letters: &[u8]) -> Self {
        let mut bits = 0;
        let mut index = 0;
        while index < letters.len() {
            bits |= 1 << code(letters[index]);
            index += 1;
        }
        Self(bits)
    }

    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    #[inline]
    pub const fn contains(self, letter: u8) -> bool {
        self.0 >> code(letter) & 1 == 1
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn codes(self) -> impl Iterator<Item = u8> + Clone {
        let without_lowest = |bits: &u32| Some(bits & bits.wrapping_sub(1));
        std::iter::successors(Some(self.0), without_lowest)
            .take_while(|&bits| bits != 0)
            .map(|bits| bits.trailing_zeros() as u8)
    }

    pub fn letters(self) -> impl Iterator<Item = u8> + Clone {
        self.codes().map(letter)
    }
}

impl BitOr for LetterSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for LetterSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for LetterSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
