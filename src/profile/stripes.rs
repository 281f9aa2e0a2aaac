//! The local recurrences of `paths.rs` in vectors. Each lane has a stretch of the model (Farrar's stripes).
//!
//! Deletions are followed within each lane, and what the lanes before add to them is a *carry* that the next row
//! takes in. Vectors have the same lanes on every processor, so sums round alike.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use libm::{exp, log};

use super::hmm::*;
use super::paths::{Odds, unrelated_length};
use crate::seq::{CODES, code};

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// Rows of odds are scaled down from this size on.
const LARGE: f64 = 1e8;
/// Less likely transitions are left out, since products below the range of `f32` are slow.
const NEGLIGIBLE: f64 = 1e-14;

/// The transitions of the positions that share a vector.
#[derive(Clone, Default)]
#[repr(align(64))]
struct Stripe {
    transitions: [Lanes; 7],
    entry: Lanes,
    /// From the match to the end of a hit, at once or through deletions.
    exit: Lanes,
    /// From the lane's first deletion to this one, and on to the next match.
    carried: Lanes,
    carried_on: Lanes,
}

/// A model with `SUM` as odds, for Forward; and otherwise as their logarithms, for Viterbi.
pub(super) struct Stripes<const SUM: bool> {
    level: Level,
    stripes: Vec<Stripe>,
    /// By code, then by stripe.
    matched: Vec<Vec<Lanes>>,
    /// Through the deletions of the 1, 2, 4 and 8 lanes that end with each.
    leaps: [Lanes; 4],
}

/// What one letter leaves for the next.
struct Row {
    /// By stripe: the ways into the next match, and the next insertion.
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
            (first..end).map(|own| at(&transitions[DELETE_DELETE], own)).product::<f64>()
        };
        let (mut exits, mut after_deletion) = (vec![1.0; length + 1], 0.0);
        for position in (1..=length).rev().filter(|_| SUM) {
            exits[position] += transitions[MATCH_DELETE][position] * after_deletion;
            after_deletion = 1.0 + transitions[DELETE_DELETE][position] * after_deletion;
        }
        let lanes = |stripe: usize, value: &dyn Fn(usize) -> f64| -> Lanes {
            std::array::from_fn(|lane| lift(value(lane * count + stripe + 1)))
        };
        let stripe = |own: usize| Stripe {
            transitions: transitions.each_ref().map(|chances| lanes(own, &|position| at(chances, position))),
            entry: lanes(own, &|position| at(&odds.entries, position)),
            exit: lanes(own, &|position| at(&exits, position)),
            carried: lanes(own, &|position| deleting(position - own, position)),
            carried_on: lanes(own, &|position| {
                deleting(position - own, position) * at(&transitions[DELETE_MATCH], position)
            }),
        };
        let matched = |by_position: &Vec<f64>| {
            (0..count).map(|own| lanes(own, &|position| at(by_position, position))).collect()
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

    fn first_row(&self) -> Row {
        Row { onward: vec![[[Self::NEVER; LANES]; 2]; self.stripes.len()], carry: [Self::NEVER; LANES] }
    }

    /// Takes a letter, where a hit may `begin`. Returns the odds of ending one after it.
    /// `keep` sees each stripe's matches, insertions and deletions, the last without the carry.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        simd: S,
        row: &mut Row,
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

/// The logarithms of the odds of one hit, for each letter of a window.
pub(super) struct Window<'a> {
    stripes: &'a [Stripe],
    states: Vec<[Lanes; 3]>,
    carries: Vec<Lanes>,
}

impl Window<'_> {
    /// Of a state at a position, after so many letters.
    pub fn ln_odds(&self, place: usize, state: usize, position: usize) -> f64 {
        let (Some(row), Some(own)) = (place.checked_sub(1), position.checked_sub(1)) else {
            return f64::NEG_INFINITY;
        };
        let (lane, stripe) = (own / self.stripes.len(), own % self.stripes.len());
        let odds = self.states[row * self.stripes.len() + stripe][state][lane];
        let carried = self.carries[row][lane] + self.stripes[stripe].carried[lane];
        f64::from(if state == super::walk::DELETION { odds.max(carried) } else { odds })
    }
}

impl Stripes<false> {
    pub fn bytes_per_letter(&self) -> usize {
        (3 * self.stripes.len() + 1) * size_of::<Lanes>()
    }

    /// The best single hit: the logarithm of its odds, and how many letters lie before its end. Each letter of a
    /// flank costs `ln_stay`, which a hit is spared for its own.
    pub fn best_end(&self, letters: &[u8], ln_stay: f64) -> (f64, usize) {
        #[inline(always)]
        fn scan<S: Simd>(simd: S, model: &Stripes<false>, letters: &[u8], ln_stay: f64) -> (f64, usize) {
            let (mut row, mut best) = (model.first_row(), (f64::NEG_INFINITY, 0));
            for (place, &letter) in letters.iter().enumerate() {
                let end = model.advance(simd, &mut row, letter, (place as f64 * ln_stay) as f32, |_| ());
                let own = f64::from(end) - (place + 1) as f64 * ln_stay;
                best = if own > best.0 { (own, place + 1) } else { best };
            }
            best
        }
        dispatch!(self.level, simd => scan(simd, self, letters, ln_stay))
    }

    /// The rows of [`Self::best_end`] for some letters, which come after so many others.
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
            for (place, &letter) in (before..).zip(letters) {
                model.advance(simd, &mut row, letter, (place as f64 * ln_stay) as f32, |states| {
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
