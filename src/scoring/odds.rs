//! The weights with which alignments are summed, derived from a scheme. `docs/probabilities.md` explains the model.
//!
//! An alignment's weight is the product of those of its letter pairs and its gaps. Each gap is made of pieces of two kinds,
//! short and long. `benches/train_weights.py` trains the constants for the default schemes, and any other scheme moves them by
//! as much as its own values differ from the default's.

use libm::{exp, log};

use super::{End, Mode, Scoring, Ungapped};
use crate::seq::{Alphabet, CODES, code};

/// The constants for the default scheme of an alphabet. Costs are in nats, in global mode.
struct Trained {
    /// The nats for each unit of score.
    lambda: f64,
    /// What each letter pair gains, since its letters would otherwise overhang.
    bonus: f64,
    /// The costs of the first letter and of each later one, for a short gap and for a long one.
    gaps: [[f64; 2]; 2],
    /// The cost of an overhang of any length.
    overhang: f64,
}

const PROTEIN: Trained =
    Trained { lambda: 0.222, bonus: 0.296, gaps: [[4.756, 1.304], [6.048, 0.092]], overhang: 2.401 };
const DNA: Trained =
    Trained { lambda: 0.462, bonus: 0.627, gaps: [[4.342, 0.900], [6.894, 0.065]], overhang: 4.776 };

const CORRECTED_LETTERS: &[u8; 20] = b"ARNDCQEGHILKMFPSTWYV";
/// What training adds to each score of BLOSUM62, in hundredths of a nat.
#[rustfmt::skip]
const CORRECTIONS: [&[i8]; 20] = [
    &[7], // A
    &[18, -10], // R
    &[-4, 2, -8], // N
    &[9, 13, 11, -3], // D
    &[0, 4, 1, -6, 4], // C
    &[-4, -21, 20, 6, -15, -34], // Q
    &[1, -3, 8, -18, -4, -2, -40], // E
    &[-4, -4, -3, -8, -7, 11, 3, 8], // G
    &[10, 4, -9, 14, 8, -4, -10, 2, 4], // H
    &[12, -3, -17, -17, -5, -15, -16, 1, 1, 37], // I
    &[14, -2, -24, -5, -10, -10, -6, -16, 8, 20, -10], // L
    &[4, 8, -1, 27, -16, -8, -19, -12, -5, -18, -10, -15], // K
    &[-12, 3, 8, 4, 12, -27, -20, -2, -7, 34, 21, -3, -9], // M
    &[8, 14, 5, -2, 8, 13, -8, -7, -10, 15, 28, 5, -12, -28], // F
    &[2, -22, 12, -13, -13, -20, 8, 26, -1, 10, 8, -5, -6, -2, 4], // P
    &[-14, 21, 19, 0, -6, 20, 14, -14, -22, -2, -26, -14, -21, 3, -20, -10], // S
    &[-3, 16, -12, 6, 6, 20, 7, 2, -17, -14, 0, 10, -16, -4, -10, 12, -26], // T
    &[13, 2, -1, -17, 8, -1, -8, 1, 1, -2, 7, 7, 2, -14, -8, -2, 2, 10], // W
    &[28, -9, 2, -10, 7, 14, 22, -7, -33, 4, 16, -12, 20, 0, -12, 5, 20, 2, -37], // Y
    &[12, -18, -13, -1, 24, -2, -6, -2, -9, 29, 27, -11, 13, 41, -8, -8, 0, 10, 9, 8], // V
];

/// The nats by which an identity leads a mismatch under a scheme that has no Karlin-Altschul lambda, such as a distance.
/// It is the lead under the default scheme for DNA.
const USUAL_LEAD: f64 = 3.2;
/// The least such lead under any scheme. Weak mismatch costs would otherwise make every alignment as likely as any other.
const LEAST_LEAD: f64 = 1.2;

/// Limits on the costs in nats, which keep 16 columns of a row within the range of a float. See `simd/sums`.
const PAIR_COSTS: [f64; 2] = [-4.0, 13.0];
const MOST_FIRST_COST: f64 = 14.0;
const LATER_COSTS: [[f64; 2]; 2] = [[0.1, 6.0], [0.02, 0.25]];

/// The most that the short gaps and the long ones of all lengths may weigh together, as multiples of what they do under the default
/// scheme. Where gaps are as cheap as EMBOSS makes them, their sheer number would otherwise outweigh an exact match.
const MOST_GAP_WEIGHTS: [f64; 2] = [2.0, 1.0];

/// The total weight of the gaps of all lengths, from the costs of a first letter and of a later one.
fn gap_weight([first, later]: [f64; 2]) -> f64 {
    exp(-first) / (1.0 - exp(-later))
}

/// The weights of an alignment's steps, under one scheme and mode.
#[derive(Clone, Debug)]
pub(crate) struct Odds {
    /// By query code and target code. The padding code has 0.
    pub pairs: Box<[[f32; CODES]; CODES]>,
    /// The weight of a gap's first letter, for a short gap and for a long one.
    pub first: [f32; 2],
    /// The weight of each later letter.
    pub later: [f32; 2],
    /// The weight of leaving out the first letters of the query, of the target, and of both.
    pub starts: [f32; 3],
    /// The same for the last letters.
    pub ends: [f32; 3],
    /// The nats for each unit of score.
    pub lambda: f64,
    /// The logarithm of the mean weight of a random letter pair.
    pub mean_pair: f64,
    /// The cost for each aligned letter that makes unrelated sequences gain nothing from overlapping, in global mode.
    pub neutral_cost: f64,
}

/// A scheme's values in nats.
struct Scaled {
    lambda: f64,
    /// The costs of a gap's first letter, of its second, and of each letter of a very long gap.
    gaps: [f64; 3],
}

/// The mean of `value` over random pairs of the letters that a scheme can score.
fn mean(scoring: &Scoring, value: impl Fn(u8, u8) -> f64) -> f64 {
    let letters = || scoring.alphabet.background().iter().filter(|known| scoring.letters.contains(known.0));
    let pairs = || letters().flat_map(|&(a, p)| letters().map(move |&(b, q)| (a, b, f64::from(p * q))));
    pairs().map(|(a, b, share)| share * value(a, b)).sum::<f64>()
        / pairs().map(|pair| pair.2).sum::<f64>().max(1.0)
}

impl Scaled {
    fn new(scoring: &Scoring) -> Self {
        let differing = mean(scoring, |a, b| f64::from(a != b)).max(0.01);
        let lead = mean(scoring, |a, b| (scoring.pair(a, a) - scoring.pair(a, b)) as f64) / differing;
        let lead = if lead > 0.0 { lead } else { scoring.gaps.cost(1).max(1) as f64 };
        let lambda =
            Ungapped::of(scoring).map_or(USUAL_LEAD / lead, |known| known.lambda.max(LEAST_LEAD / lead));
        // This is 0 for log-odds scores. Otherwise, the two letters of a pair share it with the letters of gaps.
        let offset = log_mean(scoring, |a, b| lambda * scoring.pair(a, b) as f64);
        let gaps = [scoring.gaps.cost(1), scoring.gaps.cost(2) - scoring.gaps.cost(1), scoring.gaps.tail()];
        Self { lambda, gaps: gaps.map(|cost| lambda * cost as f64 + offset / 2.0) }
    }
}

/// The logarithm of the mean of the exponentials of `nats`, which may be far from 0.
fn log_mean(scoring: &Scoring, nats: impl Fn(u8, u8) -> f64) -> f64 {
    let centre = mean(scoring, &nats);
    centre + log(mean(scoring, |a, b| exp((nats(a, b) - centre).min(500.0))).max(1.0))
}

fn correction(a: u8, b: u8) -> f64 {
    let [a, b] = [a, b].map(|letter| CORRECTED_LETTERS.iter().position(|&known| known == letter));
    a.zip(b).map_or(0.0, |(a, b)| f64::from(CORRECTIONS[a.max(b)][a.min(b)]) / 100.0)
}

/// The cost for each letter that makes the weights of all the steps from a cell add up to 1, between random sequences.
/// An aligned letter then weighs, on average, what a letter outside the alignment does.
fn neutral_cost(mean_pair: f64, gaps: [[f64; 2]; 2]) -> f64 {
    let total = |cost: f64| {
        let of_kind = |gap: [f64; 2]| 2.0 * gap_weight(gap.map(|nats| nats + cost));
        exp(mean_pair - 2.0 * cost) + of_kind(gaps[0]) + of_kind(gaps[1])
    };
    let (mut low, mut high) = (0.0, 4.0);
    for _ in 0..40 {
        let middle = f64::midpoint(low, high);
        *if total(middle) > 1.0 { &mut low } else { &mut high } = middle;
    }
    high
}

impl Scoring {
    /// How many units weigh as much as one does under the default scheme of the same alphabet.
    pub(crate) fn units_per_default_unit(&self) -> f64 {
        Scaled::new(&self.default_scheme()).lambda / Scaled::new(self).lambda
    }

    fn default_scheme(&self) -> Self {
        if self.alphabet == Alphabet::Dna { Self::dna() } else { Self::protein() }
    }
}

impl Odds {
    pub fn new(scoring: &Scoring, mode: Mode) -> Self {
        let is_dna = scoring.alphabet == Alphabet::Dna;
        let (trained, default) = (if is_dna { DNA } else { PROTEIN }, scoring.default_scheme());
        let (given, usual) = (Scaled::new(scoring), Scaled::new(&default));
        let lambda = given.lambda * trained.lambda / usual.lambda;

        let differs = |a, b| f64::from(scoring.pair(a, b) != scoring.scale * default.pair(a, b));
        let is_corrected = !is_dna && mean(scoring, differs) == 0.0;
        let nats = |scoring: &Scoring, lambda: f64, a, b| {
            lambda * scoring.pair(a, b) as f64 + if is_corrected { correction(a, b) } else { 0.0 }
        };
        let mean_pair = trained.bonus + log_mean(&default, |a, b| nats(&default, trained.lambda, a, b));
        let shift = mean_pair - log_mean(scoring, |a, b| nats(scoring, lambda, a, b));

        let gaps = [0, 1].map(|kind| {
            let [first, later] = trained.gaps[kind];
            let first = first + given.gaps[0] - usual.gaps[0];
            let later = later * given.gaps[1 + kind] / usual.gaps[1 + kind];
            let later = later.clamp(LATER_COSTS[kind][0], LATER_COSTS[kind][1]);
            let least_first =
                -log(MOST_GAP_WEIGHTS[kind] * gap_weight(trained.gaps[kind]) / gap_weight([0.0, later]));
            [first.max(least_first).min(MOST_FIRST_COST), later]
        });
        let neutral_cost = neutral_cost(mean_pair, gaps);
        let letter_cost = if mode == Mode::GLOBAL { 0.0 } else { neutral_cost };

        // An ambiguity code weighs the mean of what it stands for. N, X and stops are evidence of nothing.
        let weight = |a: u8, b: u8| {
            let meanings = |letter| {
                let known = |known: &(u8, u32)| {
                    scoring.letters.contains(known.0) && scoring.alphabet.meanings(letter).contains(known.0)
                };
                scoring.alphabet.background().iter().copied().filter(known).collect::<Vec<_>>()
            };
            let (mut sum, mut whole, others) = (0.0, 0.0, meanings(b));
            for ((a, p), &(b, q)) in meanings(a).into_iter().flat_map(|a| others.iter().map(move |b| (a, b)))
            {
                let cost = (-nats(scoring, lambda, a, b) - shift).clamp(PAIR_COSTS[0], PAIR_COSTS[1]);
                (sum, whole) = (sum + f64::from(p * q) * exp(-cost), whole + f64::from(p * q));
            }
            exp(-2.0 * letter_cost) * if whole > 0.0 { sum / whole } else { exp(mean_pair) }
        };
        let mut pairs = Box::new([[0.0; CODES]; CODES]);
        for (a, b) in scoring.letters.letters().flat_map(|a| scoring.letters.letters().map(move |b| (a, b))) {
            pairs[usize::from(code(a))][usize::from(code(b))] = weight(a, b) as f32;
        }

        let overhang = if mode == Mode::GLOBAL { exp(-trained.overhang) as f32 } else { 0.0 };
        let of_end = |end| if mode.is_free(end) { 1.0 } else { overhang };
        let of_ends = |query, target| [of_end(query), of_end(target), f32::from(mode.is_local())];
        Self {
            pairs,
            first: gaps.map(|[first, _]| exp(-first - letter_cost) as f32),
            later: gaps.map(|[_, later]| exp(-later - letter_cost) as f32),
            starts: of_ends(End::QueryStart, End::TargetStart),
            ends: of_ends(End::QueryEnd, End::TargetEnd),
            lambda,
            mean_pair: mean_pair - 2.0 * letter_cost,
            neutral_cost,
        }
    }

    /// The weight of starting or ending in a cell, if that leaves out so many letters. `weights` are the starts or the ends.
    #[inline]
    pub fn of_leaving_out(weights: [f32; 3], query_letters: usize, target_letters: usize) -> f32 {
        match (query_letters, target_letters) {
            (0, 0) => 1.0,
            (_, 0) => weights[0],
            (0, _) => weights[1],
            _ => weights[2],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dna, protein};

    fn pair(odds: &Odds, letters: &[u8; 2]) -> f32 {
        odds.pairs[usize::from(code(letters[0]))][usize::from(code(letters[1]))]
    }

    fn assert_close(found: f32, wanted: f64) {
        assert!((f64::from(found) / wanted - 1.0).abs() < 1e-5, "{found} for {wanted}");
    }

    #[test]
    fn the_default_schemes_get_the_trained_weights_at_any_scale() {
        let halves = protein("BLOSUM62").gap_open(crate::Score::new(21, 2).unwrap()).build().unwrap();
        for scoring in [Scoring::protein(), halves] {
            assert_close(pair(&Odds::new(&scoring, Mode::GLOBAL), b"WW"), exp(11.0 * 0.222 + 0.10 + 0.296));
        }
        let tenfold = dna().match_score(20).mismatch(30).gap_open(50).gap_extend(20).build().unwrap();
        for odds in [Scoring::dna(), tenfold].map(|scoring| Odds::new(&scoring, Mode::GLOBAL)) {
            assert_close(pair(&odds, b"AC"), exp(0.627 - 3.0 * 0.462));
            assert_close(odds.first[0], exp(-4.342));
            assert_close(odds.later[1], exp(-0.065));
        }
    }

    #[test]
    fn weights_follow_the_scheme() {
        let of = |builder: crate::ScoringBuilder| Odds::new(&builder.build().unwrap(), Mode::FIT);
        assert!(of(dna().gap_open(10)).first[0] < of(dna()).first[0] / 10.0);
        let with_transitions = of(dna().transition(1).transversion(4));
        assert!(pair(&with_transitions, b"AG") > 3.0 * pair(&with_transitions, b"AC"));
        let edits = of(dna().distance());
        assert!(
            pair(&edits, b"AA") > 2.0 && pair(&edits, b"AC") < 0.4 && edits.first[0] > of(dna()).first[0]
        );
    }

    #[test]
    fn unknown_letters_are_evidence_of_nothing() {
        for (scoring, pairs) in
            [(Scoring::dna(), [b"NA", b"NN", b"CX"]), (Scoring::protein(), [b"XW", b"XX", b"AX"])]
        {
            let odds = Odds::new(&scoring, Mode::LOCAL);
            assert!((0.85..1.0).contains(&pair(&odds, pairs[0])));
            pairs.iter().for_each(|letters| assert_close(pair(&odds, letters), pair(&odds, pairs[0]).into()));
        }
    }
}
