//! From the user's options to a scheme in integers.

use num_integer::Integer;

use super::{Gaps, Matrix, Score, Scoring, Setting};
use crate::seq::{Alphabet, CODES, INOSINE, LetterSet, code};
use crate::{Error, Result};

/// The largest value of a scheme once it is scaled to integers, and the largest scale.
/// With [`crate::MAX_LENGTH`], it keeps every sum below 2^60.
const MAX_UNITS: i64 = 100_000_000;

/// The options of a [`Scoring`]. An option that is not set takes the alphabet's default.
///
/// ```
/// use wavealign::{Alphabet, Score, Scoring};
///
/// let scoring = Scoring::builder(Alphabet::Dna)
///     .match_score(1)
///     .mismatch(Score::new(1, 3)?)
///     .gap_open(1)
///     .gap_extend(Score::new(1, 3)?)
///     .build()?;
/// assert_eq!(scoring.to_string(), "DNA, match 1, mismatch 1/3, gaps 1 + 1/3 k");
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ScoringBuilder {
    alphabet: Alphabet,
    distance: bool,
    pub(super) matches_ambiguity: bool,
    matrix: Option<Matrix>,
    match_score: Option<Score>,
    mismatch: Option<Score>,
    transition: Option<Score>,
    transversion: Option<Score>,
    matrix_offset: Score,
    gap_open: Option<Score>,
    gap_extend: Option<Score>,
    gap_costs: Option<Vec<Score>>,
}

/// What pairs of letters score, in the user's units and sign.
enum Substitution {
    Matrix(Matrix),
    Rules { matched: Score, transition: Score, transversion: Score, ambiguous: Score },
}

impl ScoringBuilder {
    pub(super) fn new(alphabet: Alphabet) -> Self {
        Self {
            alphabet,
            distance: false,
            matches_ambiguity: false,
            matrix: None,
            match_score: None,
            mismatch: None,
            transition: None,
            transversion: None,
            matrix_offset: Score::default(),
            gap_open: None,
            gap_extend: None,
            gap_costs: None,
        }
    }

    /// Makes the scheme a distance: its values are costs, and the lowest total is best. The defaults become edit distance.
    pub fn distance(self) -> Self {
        Self { distance: true, ..self }
    }

    /// Makes an ambiguity code match each letter with which it has a residue in common: R matches A, G and N. Such a
    /// pair scores as the best match among those common residues. X still matches nothing.
    pub fn match_ambiguity(self) -> Self {
        Self { matches_ambiguity: true, ..self }
    }

    /// Scores pairs of letters by a matrix, which must be for the builder's alphabet.
    pub fn matrix(self, matrix: Matrix) -> Self {
        Self { matrix: Some(matrix), ..self }
    }

    /// The reward for two equal letters.
    pub fn match_score(self, reward: impl Into<Score>) -> Self {
        Self { match_score: Some(reward.into()), ..self }
    }

    /// The penalty for two different letters. Its sign is ignored.
    pub fn mismatch(self, penalty: impl Into<Score>) -> Self {
        Self { mismatch: Some(penalty.into().abs()), ..self }
    }

    /// The penalty for A against G, and C against T. Its sign is ignored.
    pub fn transition(self, penalty: impl Into<Score>) -> Self {
        Self { transition: Some(penalty.into().abs()), ..self }
    }

    /// The penalty for a purine against a pyrimidine. Its sign is ignored.
    pub fn transversion(self, penalty: impl Into<Score>) -> Self {
        Self { transversion: Some(penalty.into().abs()), ..self }
    }

    /// An offset that is subtracted from the value of every pair of letters.
    pub fn matrix_offset(self, offset: impl Into<Score>) -> Self {
        Self { matrix_offset: offset.into(), ..self }
    }

    /// The cost of opening a gap. A gap of k letters costs `open + k × extend`.
    pub fn gap_open(self, cost: impl Into<Score>) -> Self {
        Self { gap_open: Some(cost.into()), ..self }
    }

    /// The cost of each letter of a gap, the first included.
    pub fn gap_extend(self, cost: impl Into<Score>) -> Self {
        Self { gap_extend: Some(cost.into()), ..self }
    }

    /// The costs of gaps of 1, 2, ... letters. Longer gaps continue with the last difference.
    pub fn gap_costs(self, costs: impl IntoIterator<Item = impl Into<Score>>) -> Self {
        Self { gap_costs: Some(costs.into_iter().map(Into::into).collect()), ..self }
    }

    /// Checks the options against each other, and scales them to integers.
    ///
    /// # Errors
    /// [`Error::Options`] if they contradict each other, or a value is out of range.
    pub fn build(&self) -> Result<Scoring> {
        let substitution = self.substitution()?;
        let gap_values = self.gap_values()?;
        let (letters, substituted) = substitution.letters(self.alphabet);
        let entries: Vec<_> = letters
            .letters()
            .flat_map(|query| letters.letters().map(move |target| (query, target)))
            .map(|(query, target)| (query, target, self.value(&substitution, letters, query, target)))
            .collect();

        let values = entries.iter().map(|entry| &entry.2);
        let scale = common_scale(values.chain(&gap_values).chain([&self.matrix_offset]))?;
        let offset = to_units(self.matrix_offset, scale)?;
        let sign = if self.distance { -1 } else { 1 };
        let mut table = Box::new([[0; CODES]; CODES]);
        let mut identical = [LetterSet::default(); CODES];
        for &(query, target, value) in &entries {
            let (row, column) = (code(query) as usize, code(target) as usize);
            table[row][column] = (sign * (to_units(value, scale)? - offset)) as i32;
            if substitution.is_identity(self.alphabet, query, target)
                || !self.shared(query, target).is_empty()
            {
                identical[row] = identical[row] | LetterSet::of(&[target]);
            }
        }
        Ok(Scoring {
            alphabet: self.alphabet,
            distance: self.distance,
            scale,
            table,
            identical,
            letters,
            substituted,
            gaps: self.gaps(&gap_values, scale)?,
            description: self.describe(&substitution, &gap_values),
            options: self.clone().into(),
        })
    }

    /// The unambiguous letters that both letters stand for. Empty unless ambiguity codes are set to match.
    fn shared(&self, query: u8, target: u8) -> LetterSet {
        let shared = self.alphabet.meanings(query) & self.alphabet.meanings(target);
        if self.matches_ambiguity { shared } else { LetterSet::default() }
    }

    fn value(&self, substitution: &Substitution, scorable: LetterSet, query: u8, target: u8) -> Score {
        let shared = (self.shared(query, target) & scorable).letters();
        let values = shared.map(|letter| substitution.value(self.alphabet, letter, letter));
        let best = if self.distance { values.min() } else { values.max() };
        best.unwrap_or_else(|| substitution.value(self.alphabet, query, target))
    }

    /// Makes the default gap costs linear: open 0, and extend 4 for DNA or 6 for protein, which is about what the usual
    /// defaults charge for each letter of a short gap. [`crate::MultipleAlignment::exact`] needs linear costs.
    pub fn linear_by_default(mut self) -> Self {
        if self.gap_costs.is_none() && !self.distance {
            self.gap_open.get_or_insert(0.into());
            self.gap_extend.get_or_insert(if self.alphabet == Alphabet::Dna { 4 } else { 6 }.into());
        }
        self
    }

    /// The value of a setting, as given or by default. `None` if the scheme has no such setting.
    pub(super) fn value_of(&self, setting: Setting) -> Option<Score> {
        let gap = |index: usize| Some(self.gap_values().ok().filter(|_| self.gap_costs.is_none())?[index]);
        let is_dna = self.alphabet == Alphabet::Dna;
        match (setting, self.substitution().ok()?) {
            (Setting::MatrixOffset, _) => Some(self.matrix_offset),
            (Setting::GapOpen, _) => gap(0),
            (Setting::GapExtend, _) => gap(1),
            (_, Substitution::Matrix(_)) => None,
            (Setting::Match, Substitution::Rules { matched, .. }) => Some(matched),
            (Setting::Mismatch, _) if self.transition.and(self.transversion).is_some() => self.mismatch,
            (Setting::Mismatch, _) => Some(self.mismatch_or_default()),
            (Setting::Transition, Substitution::Rules { transition, .. }) => {
                is_dna.then_some(transition.abs())
            }
            (Setting::Transversion, Substitution::Rules { transversion, .. }) => {
                is_dna.then_some(transversion.abs())
            }
        }
    }

    fn mismatch_or_default(&self) -> Score {
        self.mismatch.unwrap_or(Score::from(if self.distance { 1 } else { 3 }))
    }

    fn substitution(&self) -> Result<Substitution> {
        let by_kind = self.transition.or(self.transversion).is_some();
        let by_rules = by_kind || self.match_score.or(self.mismatch).is_some();
        if let Some(matrix) = &self.matrix {
            let (name, alphabet) = (matrix.name(), matrix.alphabet());
            return if by_rules {
                Err(Error::options("give a matrix or match and mismatch values, not both"))
            } else if alphabet != self.alphabet {
                Err(Error::options(format!("{name} is a {alphabet} matrix, not {}", self.alphabet)))
            } else if self.distance && matrix.is_built_in() {
                Err(Error::options(format!("{name} holds similarities, and a distance needs costs")))
            } else {
                Ok(Substitution::Matrix(matrix.clone()))
            };
        }
        if self.alphabet == Alphabet::Protein {
            if by_kind {
                return Err(Error::options("transitions and transversions are for DNA, not protein"));
            }
            if !by_rules && !self.distance {
                return Matrix::named("BLOSUM62").map(Substitution::Matrix);
            }
        }
        let matched = self.match_score.unwrap_or(Score::from(if self.distance { 0 } else { 2 }));
        if matched.is_negative() && !self.distance {
            return Err(Error::options(format!("a match is a reward, so it cannot be {matched}")));
        }

        let signed = |penalty: Option<Score>| {
            let penalty = penalty.unwrap_or(self.mismatch_or_default());
            if self.distance { penalty } else { penalty.negated() }
        };
        Ok(Substitution::Rules {
            matched,
            transition: signed(self.transition),
            transversion: signed(self.transversion),
            ambiguous: signed(self.mismatch.or(self.transversion)),
        })
    }

    /// The list of costs, or else open and extend.
    fn gap_values(&self) -> Result<Vec<Score>> {
        let (open, extend) = match self.alphabet {
            _ if self.distance => (0, 1),
            Alphabet::Dna => (5, 2),
            Alphabet::Protein => (11, 1),
        };
        let values = match &self.gap_costs {
            None => vec![self.gap_open.unwrap_or(open.into()), self.gap_extend.unwrap_or(extend.into())],
            Some(_) if self.gap_open.or(self.gap_extend).is_some() => {
                return Err(Error::options("give a list of gap costs or open and extend, not both"));
            }
            Some(costs) if !(1..=Gaps::MAX_LISTED).contains(&costs.len()) => {
                return Err(Error::options(format!("list 1 to {} gap costs", Gaps::MAX_LISTED)));
            }
            Some(costs) => costs.clone(),
        };
        if let Some((first, second)) = self.costs_from_negative_open() {
            return Err(Error::options(format!(
                "gap open cannot be negative. For a gap that costs {first} at its first letter and {} at each further one, \
                 the costs are {first},{second}; {}",
                values[1],
                crate::advice::LIST_GAP_COSTS
            )));
        }
        match values.iter().find(|value| value.is_negative()) {
            Some(value) => Err(Error::options(format!(
                "gap costs are subtracted, so they cannot be negative: write {} for {value}",
                value.abs()
            ))),
            None => Ok(values),
        }
    }

    /// Returns the costs of gaps of one and two letters, if the gap-open cost is negative and that does not look like a
    /// sign error. Converting another tool's costs gives a negative one when a gap's first letter is the cheapest
    /// there.
    fn costs_from_negative_open(&self) -> Option<(Score, Score)> {
        let (open, extend) = (self.gap_open.filter(|open| open.is_negative())?, self.gap_extend?);
        let scale = common_scale([open, extend].iter()).ok()?;
        let (open, extend) = (to_units(open, scale).ok()?, to_units(extend, scale).ok()?);
        (open + extend >= 0)
            .then(|| (Score::from_units(open + extend, scale), Score::from_units(open + 2 * extend, scale)))
    }

    fn gaps(&self, values: &[Score], scale: i64) -> Result<Gaps> {
        let units = values.iter().map(|&value| to_units(value, scale)).collect::<Result<Vec<_>>>()?;
        if self.gap_costs.is_none() {
            return Ok(Gaps::new(vec![units[0] + units[1]], units[1]));
        }
        let mut from_last = units.iter().rev().copied();
        let tail = from_last.next().unwrap_or(0) - from_last.next().unwrap_or(0);
        if tail < 0 {
            return Err(Error::options(
                "the last gap cost is below the one before it, so long gaps would cost less than nothing",
            ));
        }
        Ok(Gaps::new(units, tail))
    }

    fn describe(&self, substitution: &Substitution, gap_values: &[Score]) -> String {
        let mut parts = vec![self.alphabet.to_string()];
        parts.extend(self.distance.then(|| "distance".to_owned()));
        parts.push(match *substitution {
            Substitution::Matrix(ref matrix) => matrix.name().to_owned(),
            Substitution::Rules { matched, transition, transversion, .. } => {
                let (transition, transversion) = (transition.abs(), transversion.abs());
                if transition == transversion {
                    format!("match {matched}, mismatch {transition}")
                } else {
                    format!("match {matched}, transition {transition}, transversion {transversion}")
                }
            }
        });
        parts.extend(self.matches_ambiguity.then(|| "ambiguity matches".to_owned()));
        if self.matrix_offset != Score::default() {
            parts.push(format!("offset {}", self.matrix_offset));
        }
        let values: Vec<_> = gap_values.iter().map(Score::to_string).collect();
        parts.push(match self.gap_costs {
            Some(_) => format!("gap costs {}", values.join(",")),
            None if gap_values.iter().all(|value| value.is_decimal()) => {
                format!("gaps {}", values.join("/"))
            }
            None => format!("gaps {} k", values.join(" + ")),
        });
        parts.join(", ")
    }
}

impl Substitution {
    /// The letters that can be scored, and those among them that are scored as the wildcard.
    fn letters(&self, alphabet: Alphabet) -> (LetterSet, LetterSet) {
        let (all, foreign) = (alphabet.letters() | INOSINE, INOSINE - alphabet.letters());
        let Self::Matrix(matrix) = self else { return (all, foreign) };
        let lacking: Vec<u8> =
            all.letters().filter(|&letter| spelling(matrix, alphabet, letter).is_none()).collect();
        let lacking = LetterSet::of(&lacking);
        if lacking.contains(alphabet.wildcard()) {
            (all - lacking, LetterSet::default())
        } else {
            (all, lacking | foreign)
        }
    }

    fn value(&self, alphabet: Alphabet, query: u8, target: u8) -> Score {
        match *self {
            Self::Matrix(ref matrix) => {
                let find = |letter| {
                    spelling(matrix, alphabet, letter)
                        .or_else(|| spelling(matrix, alphabet, alphabet.wildcard()))
                };
                let entry = || matrix.get(find(query)?, find(target)?);
                entry().expect("only letters that can be scored are asked for")
            }
            Self::Rules { matched, transition, transversion, ambiguous } => {
                let is_purine = |letter| matches!(letter, b'A' | b'G');
                if self.is_identity(alphabet, query, target) {
                    matched
                } else if [query, target].iter().any(|&letter| alphabet.ambiguous().contains(letter)) {
                    ambiguous
                } else if is_purine(query) == is_purine(target) {
                    transition
                } else {
                    transversion
                }
            }
        }
    }

    fn is_identity(&self, alphabet: Alphabet, query: u8, target: u8) -> bool {
        alphabet.canonical(query) == alphabet.canonical(target)
            && (matches!(self, Self::Matrix(_)) || !alphabet.ambiguous().contains(query))
    }
}

/// The letter that `matrix` uses for `letter`, if it has one: an RNA matrix has U for T.
fn spelling(matrix: &Matrix, alphabet: Alphabet, letter: u8) -> Option<u8> {
    let canonical = alphabet.canonical(letter);
    matrix.letters().letters().find(|&other| alphabet.canonical(other) == canonical)
}

fn common_scale<'a>(mut values: impl Iterator<Item = &'a Score>) -> Result<i64> {
    values.try_fold(1, |scale: i64, value| {
        let common = i128::from(scale).lcm(&value.denominator().into());
        if common > MAX_UNITS.into() {
            return Err(Error::Limit(format!(
                "{value} is too fine: the scheme's common denominator must not pass {MAX_UNITS}"
            )));
        }
        Ok(common as i64)
    })
}

pub(super) fn to_units(value: Score, scale: i64) -> Result<i64> {
    let units = value.ceil_units(scale);
    if units.abs() > MAX_UNITS.into() {
        return Err(Error::Limit(format!(
            "{value} is too large: times the scheme's common denominator ({scale}), \
             a value must not pass {MAX_UNITS}"
        )));
    }
    Ok(units as i64)
}
