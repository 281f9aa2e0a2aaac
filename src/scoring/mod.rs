//! Matrices, gap costs and modes. Fractions are scaled to integer *units* here, and distances are
//! negated, so every fill maximises a sum of integers.

mod builder;
mod composition;
mod extreme;
mod gaps;
mod matrix;
mod mode;
mod odds;
mod score;
mod setting;
mod significance;

use std::fmt;
use std::sync::Arc;

pub use builder::ScoringBuilder;
pub use extreme::Statistics;
pub(crate) use extreme::Ungapped;
pub(crate) use gaps::{Affine, Gaps};
pub use matrix::Matrix;
pub use mode::{End, Mode};
pub(crate) use odds::Odds;
pub use score::Score;
pub(crate) use setting::Setting;
pub(crate) use significance::{Evalues, SearchSpace, Significance};

use crate::seq::{Alphabet, CODES, LetterSet, SequenceSet, code, degenerate_records};
use crate::{Error, Result};

/// A scoring scheme: the substitution scores of letter pairs, and the gap costs.
///
/// ```
/// use wavealign::{Alphabet, Matrix, Scoring};
///
/// let scoring = Scoring::builder(Alphabet::Protein)
///     .matrix(Matrix::named("PAM250")?)
///     .gap_open(10)
///     .build()?;
/// assert_eq!(scoring.to_string(), "protein, PAM250, gaps 10/1");
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scoring {
    alphabet: Alphabet,
    distance: bool,
    scale: i64,
    table: Box<[[i32; CODES]; CODES]>,
    /// For each query code, the target letters that count as identical to it (`=` in a CIGAR).
    identical: [LetterSet; CODES],
    letters: LetterSet,
    /// Letters that the matrix lacks, which score as the alphabet's wildcard.
    substituted: LetterSet,
    gaps: Gaps,
    description: String,
    options: Arc<ScoringBuilder>,
}

impl Scoring {
    /// Starts from the defaults for `alphabet`.
    pub fn builder(alphabet: Alphabet) -> ScoringBuilder {
        ScoringBuilder::new(alphabet)
    }

    /// BLOSUM62, with a gap of k letters costing 11 + k.
    pub fn protein() -> Self {
        Self::builder(Alphabet::Protein).build().expect("the defaults are valid")
    }

    /// Match 2 and mismatch 3, with a gap of k letters costing 5 + 2k.
    pub fn dna() -> Self {
        Self::builder(Alphabet::Dna).build().expect("the defaults are valid")
    }

    /// The alphabet that this scheme scores.
    pub fn alphabet(&self) -> Alphabet {
        self.alphabet
    }

    /// Whether the scheme is a distance: its values are costs, and the lowest total is best.
    pub fn is_distance(&self) -> bool {
        self.distance
    }

    /// What two letters score, or cost under a distance. `None` if it cannot score one of them.
    ///
    /// ```
    /// let scoring = wavealign::Scoring::protein();
    /// assert_eq!(scoring.pair_score(b'W', b'w'), Some(11.into()));
    /// assert_eq!((scoring.gap_open(), scoring.gap_cost(3)), (Some(11.into()), 14.into()));
    /// ```
    pub fn pair_score(&self, query: u8, target: u8) -> Option<Score> {
        let [query, target] = [query, target].map(|letter| letter.to_ascii_uppercase());
        let is_known =
            |letter: u8| (letter.is_ascii_uppercase() || letter == b'*') && self.letters.contains(letter);
        (is_known(query) && is_known(target)).then(|| self.score(self.pair(query, target)))
    }

    /// The cost of a gap of `length` letters. Lengths beyond [`crate::MAX_LENGTH`] count as that.
    pub fn gap_cost(&self, length: usize) -> Score {
        let units = if length == 0 { 0 } else { self.gaps.cost(length.min(crate::MAX_LENGTH)) };
        Score::from_units(units, self.scale)
    }

    /// The cost of opening a gap. `None` if the gap costs are not affine.
    pub fn gap_open(&self) -> Option<Score> {
        self.gaps.affine().map(|gaps| Score::from_units(gaps.open, self.scale))
    }

    /// The cost of each letter of a gap. `None` if the gap costs are not affine.
    pub fn gap_extend(&self) -> Option<Score> {
        self.gaps.affine().map(|gaps| Score::from_units(gaps.extend, self.scale))
    }

    /// Whether ambiguity codes match the letters that they stand for.
    pub fn matches_ambiguity(&self) -> bool {
        self.options.matches_ambiguity
    }

    /// The letter that replaces masked residues. It must not match as an ambiguity code.
    pub(crate) fn mask_letter(&self) -> u8 {
        if self.matches_ambiguity() { b'X' } else { self.alphabet.wildcard() }
    }

    /// A copy with another score table and other gap costs, in units. Its other fields are stale, so it is only for a fill.
    pub(crate) fn in_units(&self, table: [[i32; CODES]; CODES], Affine { open, extend }: Affine) -> Self {
        Self { table: Box::new(table), gaps: Gaps::new(vec![open + extend], extend), ..self.clone() }
    }

    /// The same scheme with query and target swapped.
    pub(crate) fn transposed(&self) -> Self {
        let table = std::array::from_fn(|query| self.table.map(|row| row[query]));
        Self { table: Box::new(table), ..self.clone() }
    }

    /// A copy in which the wildcard (N or X) and its synonyms score 0 against every letter.
    pub(crate) fn with_neutral_wildcard(&self) -> Self {
        let mut neutral = self.clone();
        for unknown in self
            .letters
            .letters()
            .filter(|&letter| self.alphabet.canonical(letter) == self.alphabet.wildcard())
        {
            neutral.table[usize::from(code(unknown))].fill(0);
            neutral.table.iter_mut().for_each(|row| row[usize::from(code(unknown))] = 0);
        }
        neutral
    }

    /// The letters that it can score.
    pub(crate) fn letters(&self) -> LetterSet {
        self.letters
    }

    /// The options from which the scheme was built.
    pub(crate) fn options(&self) -> &ScoringBuilder {
        &self.options
    }

    /// 0 for identical letters, 1 for a transition, 2 for a transversion, and 3 if either is ambiguous.
    pub(crate) fn class_of(&self, query: u8, target: u8) -> usize {
        match () {
            () if self.is_identity(query, target) => 0,
            () if [query, target].iter().any(|&letter| self.alphabet.ambiguous().contains(letter)) => 3,
            () if b"AG".contains(&query) == b"AG".contains(&target) => 1,
            () => 2,
        }
    }

    /// The score of a letter pair in units. A letter that the matrix lacks is replaced by the first one that it has.
    pub(crate) fn typical_pair(&self, query: u8, target: u8) -> i64 {
        let known = |letter| {
            if self.letters.contains(letter) {
                letter
            } else {
                self.letters.letters().next().unwrap_or(letter)
            }
        };
        self.pair(known(query), known(target))
    }

    /// The factor that scales the user's values to integer units.
    pub(crate) fn scale(&self) -> i64 {
        self.scale
    }

    pub(crate) fn gaps(&self) -> &Gaps {
        &self.gaps
    }

    /// The substitution scores in units, by query code and target code.
    pub(crate) fn table(&self) -> &[[i32; CODES]; CODES] {
        &self.table
    }

    #[inline(always)]
    pub(crate) fn pair(&self, query: u8, target: u8) -> i64 {
        self.table[code(query) as usize][code(target) as usize].into()
    }

    #[inline(always)]
    pub(crate) fn is_identity(&self, query: u8, target: u8) -> bool {
        self.identical[code(query) as usize].contains(target)
    }

    /// Whether two letters count as `positives`: they score above 0, or cost nothing.
    pub(crate) fn is_positive(&self, query: u8, target: u8) -> bool {
        self.pair(query, target) >= i64::from(!self.distance)
    }

    /// The least and the greatest score among pairs of `letters`, widened to hold 0.
    pub(crate) fn pair_range(&self, letters: LetterSet) -> (i64, i64) {
        let scores = letters.letters().flat_map(|a| letters.letters().map(move |b| self.pair(a, b)));
        scores.fold((0, 0), |(least, most), score| (score.min(least), score.max(most)))
    }

    /// Returns `(match, mismatch)` if those two scores describe every pair of `letters`, and no ambiguity code among
    /// them is set to match other letters.
    pub(crate) fn match_and_mismatch(&self, letters: LetterSet) -> Option<(i64, i64)> {
        if self.matches_ambiguity() && !(letters & self.alphabet.ambiguous()).is_empty() {
            return None;
        }
        let mut scores = [None; 2];
        for a in letters.letters() {
            for b in letters.letters() {
                let score = self.pair(a, b);
                if *scores[usize::from(self.is_identity(a, b))].get_or_insert(score) != score {
                    return None;
                }
            }
        }
        Some((scores[1].unwrap_or(0), scores[0].unwrap_or(0)))
    }

    /// Converts an integer score to units. Fails if that exceeds the limit on a scheme's values.
    pub(crate) fn checked_units(&self, score: i32) -> Result<i32> {
        builder::to_units(score.into(), self.scale).map(|units| units as i32)
    }

    /// Converts a total in units to the user's scale and sign.
    #[inline]
    pub(crate) fn score(&self, units: i64) -> Score {
        Score::from_units(if self.distance { -units } else { units }, self.scale)
    }

    /// The least total, in units, that is at least as good as `score`.
    pub(crate) fn units_reaching(&self, score: Score) -> i64 {
        let score = if self.distance { score.negated() } else { score };
        score.ceil_units(self.scale).clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }

    /// A warning if some DNA queries are rich in ambiguity codes that match nothing, as degenerate primers are.
    pub fn ambiguity_warning(&self, queries: &SequenceSet) -> Option<String> {
        let is_strict = self.alphabet == Alphabet::Dna && !self.matches_ambiguity();
        let rich = is_strict.then(|| degenerate_records(queries)).filter(|rich| !rich.is_empty())?;
        Some(format!(
            "{}: the ambiguity codes in {} do not match the bases that they stand for; {}",
            queries.origin(),
            queries.name_records(&rich),
            crate::advice::MATCH_AMBIGUITY
        ))
    }

    /// Refuses a mode in which the empty alignment would always win.
    pub(crate) fn check_mode(&self, mode: Mode) -> Result<()> {
        if mode.is_local() && self.distance && self.pair_range(self.letters).1 == 0 {
            return Err(Error::options(
                "a local distance is always 0, that of the empty alignment; use mode global or fit",
            ));
        }
        Ok(())
    }

    /// Refuses letters that cannot be scored. Returns a warning if some are scored as unknown.
    pub(crate) fn check_letters(&self, set: &SequenceSet) -> Result<Option<String>> {
        if let Some((letter, place)) = set.first_of(set.used_letters() - self.letters) {
            let cause = if self.alphabet.letters().contains(letter as u8) {
                format!("the matrix has no entry for '{letter}'")
            } else {
                format!(
                    "'{letter}' is not a nucleotide, and the run is DNA; for protein, {}",
                    crate::advice::PROTEIN
                )
            };
            return Err(Error::input(place, cause));
        }
        Ok(set.first_of(self.substituted).map(|(first, place)| {
            if self.alphabet == Alphabet::Dna && first == 'I' {
                return format!("{place}: I is taken for inosine, and read as N");
            }
            let used = self.substituted.letters().filter(|&l| set.used_letters().contains(l));
            let used: Vec<_> = used.map(|letter| (letter as char).to_string()).collect();
            let wildcard = self.alphabet.wildcard() as char;
            format!("{place}: the matrix has no {}; scored as {wildcard}", used.join(", "))
        }))
    }
}

impl fmt::Display for Scoring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dna() -> ScoringBuilder {
        Scoring::builder(Alphabet::Dna)
    }

    #[test]
    fn uracil_is_thymine_and_ambiguity_never_matches() {
        let scoring = Scoring::dna();
        assert_eq!((scoring.pair(b'U', b'T'), scoring.is_identity(b'T', b'U')), (2, true));
        assert_eq!((scoring.pair(b'N', b'N'), scoring.is_identity(b'N', b'N')), (-3, false));
        let nuc = dna().matrix(Matrix::named("nuc.4.4").unwrap()).build().unwrap();
        assert_eq!((nuc.pair(b'U', b'W'), nuc.is_identity(b'N', b'N')), (1, true));
    }

    #[test]
    fn transitions_differ_from_transversions() {
        let scoring = dna().transition(-1).transversion(4).build().unwrap();
        let scores = [b"AG", b"UC", b"AC", b"GT", b"AN"].map(|&[a, b]| scoring.pair(a, b));
        assert_eq!(scores, [-1, -1, -4, -4, -4]);
    }

    #[test]
    fn letters_that_a_matrix_lacks_score_as_the_wildcard() {
        let scoring = Scoring::protein();
        assert_eq!([b'U', b'O', b'J'].map(|letter| scoring.pair(letter, b'C')), [-2; 3]);
        let set = SequenceSet::parse(">a\nMK\n>b\nMU\n").unwrap();
        let warning = scoring.check_letters(&set).unwrap().unwrap();
        assert!(warning.ends_with("line 4, record 'b': the matrix has no U; scored as X"), "{warning}");
    }

    #[test]
    fn a_list_of_gap_costs_continues_with_its_last_difference() {
        let listed = dna().gap_costs([4, 7, 8]).build().unwrap();
        assert_eq!([1, 2, 3, 5].map(|length| listed.gaps().cost(length)), [4, 7, 8, 10]);
        assert_eq!(listed.gaps().affine(), None);
        assert_eq!(dna().gap_costs([7, 9, 11]).build().unwrap().gaps(), Scoring::dna().gaps());
    }

    #[test]
    fn contradictions_and_extremes_are_refused() {
        let blosum = || Matrix::named("BLOSUM62").unwrap();
        let protein = || Scoring::builder(Alphabet::Protein);
        for (builder, message) in [
            (dna().gap_open(-5), "write 5 for -5"),
            (dna().match_score(-1), "reward"),
            (dna().gap_costs([5, 4]), "less than nothing"),
            (dna().gap_costs([5]).gap_open(1), "not both"),
            (dna().matrix(blosum()), "protein matrix"),
            (protein().matrix(blosum()).mismatch(1), "not both"),
            (protein().matrix(blosum()).distance(), "needs costs"),
            (protein().transition(1), "for DNA"),
            (dna().match_score(2_000_000_000), "too large"),
            (dna().mismatch(Score::new(1, 1_000_000_007).unwrap()), "too fine"),
        ] {
            let error = builder.build().unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
