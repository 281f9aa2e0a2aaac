//! SIMD versions of the local recurrences in `paths.rs`. Each lane holds a contiguous segment of the model (Farrar's striping).
//!
//! Deletions are propagated within each lane. What earlier lanes add to a lane's deletions is its *carry*, which is applied in the
//! next row. Vectors have the same number of lanes on every processor, so floating-point sums round identically.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use libm::{exp, log};

use super::hmm::*;
use super::paths::{Odds, unrelated_length};
use crate::seq::{CODES, code};

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// A row is rescaled when its odds exceed this.
const LARGE: f64 = 1e8;
/// Smaller probabilities are treated as 0, since arithmetic on subnormal `f32` products is slow.
const NEGLIGIBLE: f64 = 1e-14;

/// The transitions of the positions that share a vector.
#[derive(Clone, Default)]
#[repr(align(64))]
struct Stripe {
    transitions: [Lanes; 7],
    entry: Lanes,
    /// The weight of going from the match state to the end of a hit, directly or through deletions.
    exit: Lanes,
    /// The probability of going from the lane's first delete state to this one. `carried_on` continues to the next match state.
    carried: Lanes,
    carried_on: Lanes,
}

/// A model in striped layout. With `SUM` it holds odds, for Forward; otherwise it holds log odds, for Viterbi.
pub(super) struct Stripes<const SUM: bool> {
    level: Level,
    stripes: Vec<Stripe>,
    /// Match emission odds, indexed by residue code and then by stripe.
    matched: Vec<Vec<Lanes>>,
    /// For each lane, the probability of deleting through all of the 1, 2, 4 and 8 lanes before it.
    leaps: [Lanes; 4],
}

/// The state of the recurrence between one residue and the next.
struct StripedRow {
    /// For each stripe, the odds of entering the next match state and of entering the insert state.
    onward: Vec<[Lanes; 2]>,
    carry: Lanes,
}

#[inline(always)]
fn load<S: Simd>(simd: S, lanes: &Lanes) -> f32x16<S> {
    f32x16::from_slice(simd, lanes)
}

impl<const SUM: bool> Stripes<SUM> {
    const NEVER: f32 = if SUM { 0.0 } else { f32::NEG_INFINITY };

    pub fn new(odds: &Odds, level: Level) -> Self {
        let (length, transitions) = (odds.entries.len() - 1, &odds.transitions);
        let count = length.div_ceil(LANES);
        let lift = |odds: f64| {
            if !SUM {
                log(odds) as f32
            } else if odds < NEGLIGIBLE {
                0.0
            } else {
                odds as f32
            }
        };
        let at = |values: &[f64], position: usize| values.get(position).copied().unwrap_or(0.0);
        let deleting = |first: usize, end: usize| {
            (first..end).map(|position| at(&transitions[DELETE_DELETE], position)).product::<f64>()
        };
        let (mut exits, mut after_deletion) = (vec![1.0; length + 1], 0.0);
        for position in (1..=length).rev().filter(|_| SUM) {
            exits[position] += transitions[MATCH_DELETE][position] * after_deletion;
            after_deletion = 1.0 + transitions[DELETE_DELETE][position] * after_deletion;
        }
        let lanes = |stripe: usize, value: &dyn Fn(usize) -> f64| -> Lanes {
            std::array::from_fn(|lane| lift(value(lane * count + stripe + 1)))
        };
        let stripe = |index: usize| Stripe {
            transitions: transitions
                .each_ref()
                .map(|probabilities| lanes(index, &|position| at(probabilities, position))),
            entry: lanes(index, &|position| at(&odds.entries, position)),
            exit: lanes(index, &|position| at(&exits, position)),
            carried: lanes(index, &|position| deleting(position - index, position)),
            carried_on: lanes(index, &|position| {
                deleting(position - index, position) * at(&transitions[DELETE_MATCH], position)
            }),
        };
        let matched = |by_position: &Vec<f64>| {
            (0..count).map(|index| lanes(index, &|position| at(by_position, position))).collect()
        };
        Self {
            level,
            stripes: (0..count).map(stripe).collect(),
            matched: odds.matched.iter().map(matched).collect(),
            leaps: [1, 2, 4, 8]
                .map(|leap| lanes(0, &|first| deleting(first.saturating_sub(leap * count), first))),
        }
    }

    #[inline(always)]
    fn times<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
        if SUM { a * b } else { a + b }
    }

    #[inline(always)]
    fn join<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
        if SUM { a + b } else { a.max(b) }
    }

    #[inline(always)]
    fn by<S: Simd>(odds: f32x16<S>, transition: &Lanes) -> f32x16<S> {
        Self::times(odds, load(odds.simd, transition))
    }

    fn first_row(&self) -> StripedRow {
        StripedRow {
            onward: vec![[[Self::NEVER; LANES]; 2]; self.stripes.len()],
            carry: [Self::NEVER; LANES],
        }
    }

    /// Advances `row` by one residue, and returns the odds of a hit that ends at it. `begin` is the odds of starting a hit there.
    /// Calls `keep` with each stripe's match, insert and delete values; the delete values exclude the carry.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        simd: S,
        row: &mut StripedRow,
        letter: u8,
        begin: f32,
        mut keep: impl FnMut([Lanes; 3]),
    ) -> f32 {
        let (never, begin, carry) =
            (f32x16::splat(simd, Self::NEVER), f32x16::splat(simd, begin), load(simd, &row.carry));
        let last = self.stripes.len() - 1;
        let from_last =
            Self::join(load(simd, &row.onward[last][0]), Self::by(carry, &self.stripes[last].carried_on));
        let (mut entering, mut deletion, mut end) =
            (from_last.shift_elements_right::<1>(Self::NEVER), never, never);
        let emitted = &self.matched[usize::from(code(letter)) % CODES];
        for ((stripe, emitted), [to_match, to_insertion]) in
            self.stripes.iter().zip(emitted).zip(&mut row.onward)
        {
            let [mm, mi, md, im, ii, dm, dd] = &stripe.transitions;
            let (matched, inserted) = (
                Self::by(Self::join(entering, Self::by(begin, &stripe.entry)), emitted),
                load(simd, to_insertion),
            );
            entering = Self::join(load(simd, to_match), Self::by(carry, &stripe.carried_on));
            keep([matched.to_array(), inserted.to_array(), deletion.to_array()]);
            Self::join(Self::join(Self::by(matched, mm), Self::by(inserted, im)), Self::by(deletion, dm))
                .store_slice(to_match);
            Self::join(Self::by(matched, mi), Self::by(inserted, ii)).store_slice(to_insertion);
            deletion = Self::join(Self::by(matched, md), Self::by(deletion, dd));
            end = Self::join(end, Self::by(matched, &stripe.exit));
        }
        let mut carry = deletion.shift_elements_right::<1>(Self::NEVER);
        carry = Self::join(carry, Self::by(carry.shift_elements_right::<1>(Self::NEVER), &self.leaps[0]));
        carry = Self::join(carry, Self::by(carry.shift_elements_right::<2>(Self::NEVER), &self.leaps[1]));
        carry = Self::join(carry, Self::by(carry.shift_elements_right::<4>(Self::NEVER), &self.leaps[2]));
        Self::join(carry, Self::by(carry.shift_elements_right::<8>(Self::NEVER), &self.leaps[3]))
            .store_slice(&mut row.carry);
        let (low, high) = simd.split_f32x16(end);
        let (low, high) = simd.split_f32x8(if SUM { low + high } else { low.max(high) });
        let [a, b, c, d] = if SUM { low + high } else { low.max(high) }.to_array();
        if SUM { (a + b) + (c + d) } else { a.max(b).max(c.max(d)) }
    }

    /// The logarithm of the odds of any number of hits among `letters`, which are part of a target of `length`.
    pub fn ln_odds(&self, letters: &[u8], length: usize) -> f64 {
        let (stay, leave) = (length as f64 / (length as f64 + 3.0), 3.0 / (length as f64 + 3.0));
        let hits = dispatch!(self.level, simd => self.hits(simd, letters, stay, leave));
        hits + log(leave) + (length - letters.len()) as f64 * log(stay.max(f64::MIN_POSITIVE))
            - unrelated_length(length)
    }

    #[inline(always)]
    fn hits<S: Simd>(&self, simd: S, letters: &[u8], stay: f64, leave: f64) -> f64 {
        let mut row = self.first_row();
        if !SUM {
            let (stay, leave, half) = (log(stay), log(leave), log(0.5));
            let (mut before, mut after) = (0.0, f64::NEG_INFINITY);
            for &letter in letters {
                let end = self.advance(simd, &mut row, letter, (after.max(before) + leave) as f32, |_| ());
                (before, after) = (before + stay, (after + stay).max(f64::from(end) + half));
            }
            return after;
        }
        let (mut before, mut after, mut ln_scale) = (1.0, 0.0, 0.0);
        for &letter in letters {
            let end = self.advance(simd, &mut row, letter, ((before + after) * leave) as f32, |_| ());
            (before, after) = (before * stay, after * stay + f64::from(end) / 2.0);
            if after > LARGE {
                let factor = exp(-log(LARGE));
                let all = row.onward.as_flattened_mut().as_flattened_mut();
                all.iter_mut().chain(&mut row.carry).for_each(|odds| *odds *= factor as f32);
                (before, after, ln_scale) = (before * factor, after * factor, ln_scale + log(LARGE));
            }
        }
        log(after) + ln_scale
    }
}

/// The Viterbi matrix of a single hit, as log odds, for each residue in a window of the target.
pub(super) struct Window<'a> {
    stripes: &'a [Stripe],
    states: Vec<[Lanes; 3]>,
    carries: Vec<Lanes>,
}

impl Window<'_> {
    /// Returns the log odds of `state` at a model `position`, after `offset` residues of the window.
    pub fn ln_odds(&self, offset: usize, state: usize, position: usize) -> f64 {
        let (Some(row), Some(index)) = (offset.checked_sub(1), position.checked_sub(1)) else {
            return f64::NEG_INFINITY;
        };
        let (lane, stripe) = (index / self.stripes.len(), index % self.stripes.len());
        let odds = self.states[row * self.stripes.len() + stripe][state][lane];
        let carried = self.carries[row][lane] + self.stripes[stripe].carried[lane];
        f64::from(if state == super::walk::DELETION { odds.max(carried) } else { odds })
    }
}

impl Stripes<false> {
    pub fn bytes_per_letter(&self) -> usize {
        (3 * self.stripes.len() + 1) * size_of::<Lanes>()
    }

    /// Finds the best single hit, and returns its log odds and its exclusive end in `letters`. Each flanking residue
    /// adds `ln_stay`, so the hit is credited for the residues that it takes from the flanks.
    pub fn best_end(&self, letters: &[u8], ln_stay: f64) -> (f64, usize) {
        #[inline(always)]
        fn scan<S: Simd>(simd: S, model: &Stripes<false>, letters: &[u8], ln_stay: f64) -> (f64, usize) {
            let (mut row, mut best) = (model.first_row(), (f64::NEG_INFINITY, 0));
            for (offset, &letter) in letters.iter().enumerate() {
                let end = model.advance(simd, &mut row, letter, (offset as f64 * ln_stay) as f32, |_| ());
                let ln_odds = f64::from(end) - (offset + 1) as f64 * ln_stay;
                best = if ln_odds > best.0 { (ln_odds, offset + 1) } else { best };
            }
            best
        }
        dispatch!(self.level, simd => scan(simd, self, letters, ln_stay))
    }

    /// Recomputes and stores the rows of [`Self::best_end`] for `letters`, which are preceded by `before` other residues.
    pub fn window(&self, letters: &[u8], before: usize, ln_stay: f64) -> Window<'_> {
        #[inline(always)]
        fn fill<S: Simd>(
            simd: S,
            model: &Stripes<false>,
            letters: &[u8],
            before: usize,
            ln_stay: f64,
            window: &mut Window,
        ) {
            let mut row = model.first_row();
            for (offset, &letter) in (before..).zip(letters) {
                model.advance(simd, &mut row, letter, (offset as f64 * ln_stay) as f32, |states| {
                    window.states.push(states)
                });
                window.carries.push(row.carry);
            }
        }
        let states = Vec::with_capacity(letters.len() * self.stripes.len());
        let mut window =
            Window { stripes: &self.stripes, states, carries: Vec::with_capacity(letters.len()) };
        dispatch!(self.level, simd => fill(simd, self, letters, before, ln_stay, &mut window));
        window
    }
}
