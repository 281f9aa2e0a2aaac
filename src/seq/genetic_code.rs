//! NCBI's genetic codes, and the translation of DNA in its reading frames.

use super::{Alphabet, INOSINE, SequenceSet};
use crate::{Error, Result};

const BASES: &[u8; 4] = b"ACGT";
/// The standard code, by codon in alphabetical order.
const STANDARD: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";
/// Each table's number, its differences from the standard code, and its start codons other than ATG. Those of the standard code
/// are too rare to count. A codon that can be either a stop or an amino acid is the amino acid.
const TABLES: [(u8, &str, &str); 27] = [
    (1, "", ""),
    (2, "AGA=* AGG=* ATA=M TGA=W", "ATA ATC ATT GTG"),
    (3, "ATA=M CTA=T CTC=T CTG=T CTT=T TGA=W", "ATA GTG"),
    (4, "TGA=W", "ATA ATC ATT CTG GTG TTA TTG"),
    (5, "AGA=S AGG=S ATA=M TGA=W", "ATA ATC ATT GTG TTG"),
    (6, "TAA=Q TAG=Q", ""),
    (9, "AAA=N AGA=S AGG=S TGA=W", "GTG"),
    (10, "TGA=C", ""),
    (11, "", "ATA ATC ATT CTG GTG TTG"),
    (12, "CTG=S", "CTG"),
    (13, "AGA=G AGG=G ATA=M TGA=W", "ATA GTG TTG"),
    (14, "AAA=N AGA=S AGG=S TAA=Y TGA=W", ""),
    (15, "TAG=Q", ""),
    (16, "TAG=L", ""),
    (21, "AAA=N AGA=S AGG=S ATA=M TGA=W", "GTG"),
    (22, "TAG=L TCA=*", ""),
    (23, "TTA=*", "ATT GTG"),
    (24, "AGA=S AGG=K TGA=W", "CTG GTG TTG"),
    (25, "TGA=G", "GTG TTG"),
    (26, "CTG=A", "CTG"),
    (27, "TAA=Q TAG=Q TGA=W", ""),
    (28, "TAA=Q TAG=Q TGA=W", ""),
    (29, "TAA=Y TAG=Y", ""),
    (30, "TAA=E TAG=E", ""),
    (31, "TAA=E TAG=E TGA=W", ""),
    (32, "TAG=W", "ATA ATC ATT CTG GTG TTG"),
    (33, "AGA=S AGG=K TAA=Y TGA=W", "CTG GTG TTG"),
];

/// The frames of one strand. Frame `f` of a record starts at base `f % 3`, on the reverse complement from frame 3 on.
pub(crate) const FRAMES_PER_STRAND: usize = 3;

/// Refuses a set that has a letter which is no base.
pub(crate) fn check_translatable(set: &SequenceSet) -> Result<()> {
    let foreign = set.first_of(set.used_letters() - Alphabet::Dna.letters() - INOSINE);
    foreign.map_or(Ok(()), |(letter, place)| {
        Err(Error::input(place, format!("'{letter}' is not a nucleotide, so this cannot be translated")))
    })
}

pub(crate) struct GeneticCode {
    /// For each letter, a bit for each base that it may stand for.
    bases: [u16; 256],
    /// The amino acid for each three such sets, and for their reverse complement. It is X unless all their codons agree.
    residues: Box<[[u8; 4096]; 2]>,
    starts: &'static str,
}

impl GeneticCode {
    pub fn new(number: u8) -> Result<Self> {
        let Some(&(_, changes, starts)) = TABLES.iter().find(|table| table.0 == number) else {
            let known = TABLES.map(|table| table.0.to_string()).join(", ");
            return Err(Error::options(format!("there is no genetic code {number}; NCBI has {known}")));
        };
        let (mut by_codon, base) = (*STANDARD, |letter: &u8| BASES.partition_point(|base| base < letter));
        for change in changes.split_whitespace().map(str::as_bytes) {
            by_codon[change[..3].iter().fold(0, |codon, letter| 4 * codon + base(letter))] = change[4];
        }
        let residue = |sets: usize, is_reverse: bool| {
            let places = |codon: usize| [codon / 16, codon / 4 % 4, codon % 4];
            let is_meant = |&codon: &usize| {
                (0..3).zip(places(codon)).all(|(place, base)| sets >> (8 - 4 * place + base) & 1 == 1)
            };
            let mut meanings = (0..64).filter(is_meant).map(|codon| match places(63 - codon) {
                [first, second, third] if is_reverse => by_codon[16 * third + 4 * second + first],
                _ => by_codon[codon],
            });
            meanings.next().filter(|&first| meanings.all(|other| other == first)).unwrap_or(b'X')
        };
        let bases_of = |letter: u8| match letter.is_ascii_uppercase() {
            true => (0..4)
                .filter(|&base| Alphabet::Dna.meanings(letter).contains(BASES[base]))
                .map(|base| 1 << base)
                .sum(),
            false => 0,
        };
        Ok(Self {
            bases: std::array::from_fn(|letter| bases_of(letter as u8)),
            residues: Box::new(
                [false, true].map(|is_reverse| std::array::from_fn(|sets| residue(sets, is_reverse))),
            ),
            starts,
        })
    }

    /// Translates the whole codons of one frame.
    pub fn translate(&self, bases: &[u8], frame: usize) -> Vec<u8> {
        let (residues, skipped) =
            (&self.residues[frame / FRAMES_PER_STRAND], (frame % FRAMES_PER_STRAND).min(bases.len()));
        let residue = |codon: &[u8; 3]| {
            residues[usize::from(
                codon.iter().fold(0, |sets, &letter| sets << 4 | self.bases[usize::from(letter)]),
            ) % 4096]
        };
        match frame < FRAMES_PER_STRAND {
            true => bases[skipped..].as_chunks().0.iter().map(residue).collect(),
            false => bases[..bases.len() - skipped].as_rchunks().1.iter().rev().map(residue).collect(),
        }
    }

    /// Translates the first `frames` frames of each of `records`, one record after another.
    pub fn frames_of(&self, set: &SequenceSet, records: &[usize], frames: usize) -> Result<SequenceSet> {
        let mut all = SequenceSet::named(set.origin());
        for &record in records {
            (0..frames)
                .try_for_each(|frame| all.push(set.id(record), self.translate(set.letters(record), frame)))?;
        }
        Ok(all)
    }

    /// Whether a codon other than ATG is read as methionine at the start of a gene.
    pub fn is_other_start(&self, codon: &[u8]) -> bool {
        let codon = codon.iter().map(|&letter| Alphabet::Dna.canonical(letter));
        self.starts.split_whitespace().any(|start| start.bytes().eq(codon.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn translated(number: u8, bases: &str, frame: usize) -> String {
        String::from_utf8(GeneticCode::new(number).unwrap().translate(bases.as_bytes(), frame)).unwrap()
    }

    #[test]
    fn the_six_frames_are_those_of_blast() {
        assert_eq!(
            [0, 1, 2, 3, 4, 5].map(|frame| translated(1, "ATGGCCTAAGT", frame)),
            ["MA*", "WPK", "GLS", "T*A", "LRP", "LGH"]
        );
        assert_eq!([0, 2, 5].map(|frame| translated(1, "A", frame)), [""; 3]);
    }

    #[test]
    fn an_ambiguous_codon_translates_where_its_meaning_is_clear() {
        assert_eq!(translated(1, "GCNTARYTAAUGMGRATNNNNGCX", 0), "A*LMRXXX");
        assert_eq!(translated(1, "NGCYTA", 3), "*A");
        assert_eq!(translated(2, "TGAATAAGRATR", 0), "WM*M");
    }
}
