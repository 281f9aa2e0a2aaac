//! Gap costs, in integer units.

/// A gap of k letters costs `open + k * extend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Affine {
    pub open: i64,
    pub extend: i64,
}

/// The cost of a gap of any length. No cost is negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Gaps {
    /// The costs of gaps of 1, 2, ... letters; as few as describe the function.
    listed: Vec<i64>,
    /// What each letter beyond the list adds.
    tail: i64,
}

impl Gaps {
    /// The longest list of costs. A cell of the general fill stores two lengths in 12 bits each.
    pub const MAX_LISTED: usize = 4095;

    pub fn new(mut listed: Vec<i64>, tail: i64) -> Self {
        while matches!(listed[..], [.., before, last] if last - before == tail) {
            listed.pop();
        }
        Self { listed, tail }
    }

    pub fn listed(&self) -> &[i64] {
        &self.listed
    }

    pub fn tail(&self) -> i64 {
        self.tail
    }

    pub fn cost(&self, length: usize) -> i64 {
        match length.min(self.listed.len()) {
            0 => 0,
            listed => self.listed[listed - 1] + (length - listed) as i64 * self.tail,
        }
    }

    /// The costs in affine form, if Gotoh's recurrence can use them. It needs `open >= 0`, or it would score one gap as two.
    #[inline]
    pub fn affine(&self) -> Option<Affine> {
        match self.listed[..] {
            [first] if first >= self.tail => Some(Affine { open: first - self.tail, extend: self.tail }),
            _ => None,
        }
    }

    /// The two affine pieces whose lesser cost is that of each gap, if there are such: that of short gaps first. Both cost
    /// something to open, so one gap never scores as well as two.
    pub fn two_slopes(&self) -> Option<[Affine; 2]> {
        let (&[first, second, ..], count) = (&self.listed[..], self.listed.len() as i64) else { return None };
        let short = Affine { open: 2 * first - second, extend: second - first };
        let long = Affine { open: self.listed.last()? - count * self.tail, extend: self.tail };
        let is_lesser = |(length, &cost): (i64, &i64)| {
            cost == (short.open + length * short.extend).min(long.open + length * long.extend)
        };
        let applies = short.open > 0 && short.extend > long.extend && (1..).zip(&self.listed).all(is_lesser);
        applies.then_some([short, long])
    }
}
