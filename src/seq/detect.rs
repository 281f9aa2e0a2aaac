//! Detecting whether sequences are nucleotides or amino acids.

use super::{Alphabet, INOSINE, LetterSet, SequenceSet};
use crate::{Error, Result};

impl Alphabet {
    pub(crate) const NAMES: [(&str, Self); 2] = [("dna", Self::Dna), ("protein", Self::Protein)];
}

crate::util::parsed_by_name!(Alphabet, "alphabet");

const BASES: LetterSet = LetterSet::of(b"ACGTUN");
/// No real protein of this length or more consists only of base letters and uses all four of them.
const TELLING_LENGTH: usize = 24;
const SHORTEST_PRIMER: usize = 12;
/// A set's alphabet is detected from its first records, up to this many bytes of headers and letters. The first block
/// of a stream holds that much.
pub(super) const HEAD_BYTES: usize = 1 << 17;
/// About this many of those records' letters are sampled. More would not change the result.
const SAMPLE: usize = 1 << 15;

#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    Clear(Alphabet),
    /// Only letters that both alphabets have, with many that would be ambiguity codes.
    Leaning(Alphabet),
    NoLetters,
}

fn weigh(set: &SequenceSet) -> Evidence {
    let letters = &set.all_letters()[..set.letters_in(0..set.head_records()).min(HEAD_BYTES)];
    let sample = letters.iter().step_by(letters.len() / SAMPLE + 1).filter(|&&b| b != b'X');
    let (bases, total) =
        sample.fold((0, 0), |(bases, total), &b| (bases + usize::from(BASES.contains(b)), total + 1));
    let is_all = letters.len() == set.all_letters().len();
    let amino_acids =
        if is_all { set.used_letters() } else { LetterSet::of(letters) } - Alphabet::Dna.letters();
    if total == 0 {
        Evidence::NoLetters
    } else if bases * 10 >= total * 9 {
        // A stray letter among bases is a typing error to report, not a sign of protein.
        Evidence::Clear(Alphabet::Dna)
    } else if amino_acids == INOSINE && bases * 2 >= total {
        // A primer with inosine, unless it is too short for one.
        Evidence::Leaning(if total >= SHORTEST_PRIMER { Alphabet::Dna } else { Alphabet::Protein })
    } else if !amino_acids.is_empty() {
        Evidence::Clear(Alphabet::Protein)
    } else if bases * 2 >= total {
        Evidence::Leaning(Alphabet::Dna)
    } else {
        Evidence::Leaning(Alphabet::Protein)
    }
}

/// The id of the first record that is almost certainly nucleotides, if there is one.
pub(crate) fn find_nucleotide_record(set: &SequenceSet) -> Option<&str> {
    let is_nucleotide = |letters: &[u8]| {
        letters.len() >= TELLING_LENGTH
            && letters.iter().all(|&letter| BASES.contains(letter))
            && [&b"A"[..], b"C", b"G", b"TU"].iter().all(|any| any.iter().any(|b| letters.contains(b)))
    };
    set.iter().find(|record| is_nucleotide(record.letters())).map(|record| record.id())
}

/// The indices of the DNA records with many ambiguity codes, as degenerate primers have. N counts for less, since it
/// also marks missing data.
pub(crate) fn degenerate_records(set: &SequenceSet) -> Vec<usize> {
    let codes = (set.used_letters() & Alphabet::Dna.ambiguous()) - LetterSet::of(b"X");
    let is_rich = |&record: &usize| {
        let weight = |&letter: &u8| usize::from(codes.contains(letter)) * if letter == b'N' { 2 } else { 5 };
        10 * set.letters(record).iter().map(weight).sum::<usize>() >= set.length(record).max(1)
    };
    (0..if codes.is_empty() { 0 } else { set.len() }).filter(is_rich).collect()
}

/// The alphabet that a set's letters suggest.
pub(crate) fn likely_alphabet(set: &SequenceSet) -> Alphabet {
    match weigh(set) {
        Evidence::Clear(alphabet) | Evidence::Leaning(alphabet) => alphabet,
        Evidence::NoLetters => Alphabet::Dna,
    }
}

/// The first of the sets that can only be protein.
pub(crate) fn clear_protein<'a>(sets: &[&'a SequenceSet]) -> Option<&'a SequenceSet> {
    sets.iter().copied().find(|set| weigh(set) == Evidence::Clear(Alphabet::Protein))
}

fn mixed(location: impl std::fmt::Display, protein_origin: &str) -> Error {
    let advice = crate::advice::TRANSLATE;
    let cause = format!(
        "this looks like DNA, but {protein_origin} holds protein, and the two cannot be aligned as they are; {advice}"
    );
    Error::input(location, cause)
}

/// Returns an error if `set` has a DNA record. It is for a run that is protein because of the sequences in `protein_origin`.
pub(crate) fn check_no_nucleotides(set: &SequenceSet, protein_origin: &str) -> Result<()> {
    find_nucleotide_record(set)
        .map_or(Ok(()), |id| Err(mixed(format_args!("{}, record '{id}'", set.origin()), protein_origin)))
}

/// Which of the queries and the targets of a translated search are DNA, and a warning if their letters leave that in doubt. A side
/// that is `None` is protein.
pub(crate) fn find_dna(sides: [Option<&SequenceSet>; 2]) -> Result<([bool; 2], Option<String>)> {
    let evidence = sides.map(|set| set.map_or(Evidence::Clear(Alphabet::Protein), weigh));
    let is_dna = [0, 1].map(|side| match (evidence[side], evidence[1 - side]) {
        (Evidence::Clear(alphabet), _) => alphabet == Alphabet::Dna,
        (_, Evidence::Clear(other)) => {
            other == Alphabet::Protein && evidence[side] != Evidence::Leaning(Alphabet::Protein)
        }
        (own, _) => own != Evidence::Leaning(Alphabet::Protein),
    });
    let named = |side: usize| sides[side].map_or("the profile", SequenceSet::origin);
    if is_dna == [false; 2] {
        return Err(Error::input(
            named(1),
            format!("neither this nor {} looks like DNA, so nothing can be translated", named(0)),
        ));
    }
    let doubt = (0..2).find(|&side| {
        evidence[side] == Evidence::Leaning(Alphabet::Dna)
            && evidence[1 - side] != Evidence::Clear(Alphabet::Protein)
    });
    let warning = |side: usize| {
        format!(
            "{}: its letters could be DNA or protein, and are taken for {}",
            named(side),
            if is_dna[side] { "DNA" } else { "protein" }
        )
    };
    Ok((is_dna, doubt.map(warning)))
}

/// The alphabet of a run, and whether the letters leave it in doubt.
pub(crate) fn detect_alphabet(sets: &[&SequenceSet]) -> Result<(Alphabet, bool)> {
    let evidence: Vec<_> = sets.iter().map(|set| weigh(set)).collect();
    let with = |wanted| evidence.iter().position(|&e| e == wanted).map(|index| sets[index]);
    match (with(Evidence::Clear(Alphabet::Dna)), with(Evidence::Clear(Alphabet::Protein))) {
        (Some(dna), Some(protein)) => Err(mixed(dna.origin(), protein.origin())),
        (Some(_), None) => Ok((Alphabet::Dna, false)),
        (None, Some(protein)) => {
            sets.iter().try_for_each(|set| check_no_nucleotides(set, protein.origin()))?;
            Ok((Alphabet::Protein, false))
        }
        (None, None) if with(Evidence::Leaning(Alphabet::Protein)).is_some() => Ok((Alphabet::Protein, true)),
        (None, None) => Ok((Alphabet::Dna, with(Evidence::Leaning(Alphabet::Dna)).is_some())),
    }
}

impl Alphabet {
    /// Detects the alphabet that suits all of `sets`. DNA against protein is an error.
    ///
    /// ```
    /// use wavealign::{Alphabet, SequenceSet};
    ///
    /// let genes = SequenceSet::parse(">a\nACGTTGCA\n")?;
    /// let proteins = SequenceSet::parse(">b\nMVLSPADK\n")?;
    /// assert_eq!(Alphabet::detect(&[&genes])?, Alphabet::Dna);
    /// assert!(Alphabet::detect(&[&genes, &proteins]).is_err());
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`] if there is both DNA and protein.
    pub fn detect(sets: &[&SequenceSet]) -> Result<Self> {
        detect_alphabet(sets).map(|(alphabet, _)| alphabet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(texts: &[&str]) -> Result<(Alphabet, bool)> {
        let sets: Vec<_> = texts.iter().map(|text| SequenceSet::parse(text).unwrap()).collect();
        detect_alphabet(&sets.iter().collect::<Vec<_>>())
    }

    #[test]
    fn shared_letters_follow_the_other_input() {
        assert_eq!(detect(&["ACGTACGT", "ARYKMT"]).unwrap(), (Alphabet::Dna, false));
        assert_eq!(detect(&["MVLSPE", "ARYKMT"]).unwrap(), (Alphabet::Protein, false));
        assert_eq!(detect(&["MVLSPE", ">empty"]).unwrap(), (Alphabet::Protein, false));
    }

    #[test]
    fn shared_letters_alone_leave_doubt() {
        assert_eq!(detect(&["MKVHAW"]).unwrap(), (Alphabet::Protein, true));
        assert_eq!(detect(&["ACGTRYAC"]).unwrap(), (Alphabet::Dna, true));
    }

    #[test]
    fn a_gene_among_proteins_is_named() {
        let text = ">p\nMVLSPADKTNVKAAWGKVGAHAGEYGAEALERMF\n>gene\nACGTTGCAACGTTGCAACGTTGCAAC\n";
        assert!(detect(&[text]).unwrap_err().to_string().contains("record 'gene'"));
    }
}
