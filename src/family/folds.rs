//! Deals records into folds of given shares so that no link crosses, and drops few records to achieve that.
//!
//! Records are joined along their closest links into pieces that fit a fold, as in GraphPart. The pieces that still have links between
//! them are dealt first, and the records on the links that cross are moved or dropped. The other pieces then even out the folds.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

/// A fold may exceed its share of the records by this factor.
const SLACK: f64 = 1.04;
/// The greatest sizes of pieces that are tried, as fractions of each fold.
const PIECE_SHARES: [f64; 6] = [1.0, 0.85, 0.7, 0.5, 0.3, 0.15];

pub(crate) struct Dealer<'a> {
    /// The pairs that must not cross, closest first.
    links: &'a [(u32, u32)],
    neighbours: Vec<Vec<u32>>,
    /// The number of each record's label.
    labels: &'a [usize],
    label_totals: Vec<f64>,
    /// These add up to 1.
    shares: &'a [f64],
}

struct Deal<'a> {
    dealer: &'a Dealer<'a>,
    folds: Vec<Option<usize>>,
    /// The records of each fold, by label and in all.
    counts: Vec<Vec<f64>>,
    sizes: Vec<usize>,
}

impl<'a> Dealer<'a> {
    pub fn new(links: &'a [(u32, u32)], labels: &'a [usize], shares: &'a [f64]) -> Self {
        let mut neighbours = vec![Vec::new(); labels.len()];
        for &(a, b) in links {
            neighbours[a as usize].push(b);
            neighbours[b as usize].push(a);
        }
        let mut label_totals = vec![0.0; labels.iter().max().map_or(0, |last| last + 1)];
        labels.iter().for_each(|&label| label_totals[label] += 1.0);
        Self { links, neighbours, labels, label_totals, shares }
    }

    fn capacity(&self, fold: usize) -> usize {
        let fair = self.shares[fold] * self.labels.len() as f64;
        (SLACK * fair).max(fair.ceil()) as usize
    }

    /// Joins records along the links into pieces of up to `most` records, and returns those, largest first.
    fn pieces(&self, most: usize) -> Vec<Vec<usize>> {
        let mut pieces: Vec<Vec<usize>> = (0..self.labels.len()).map(|record| vec![record]).collect();
        let mut piece_of: Vec<usize> = (0..self.labels.len()).collect();
        for &(a, b) in self.links {
            let mut both = [a, b].map(|record| piece_of[record as usize]);
            both.sort_by_key(|&piece| pieces[piece].len());
            if both[0] != both[1] && pieces[both[0]].len() + pieces[both[1]].len() <= most {
                let moved = std::mem::take(&mut pieces[both[0]]);
                moved.iter().for_each(|&record| piece_of[record] = both[1]);
                pieces[both[1]].extend(moved);
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces.sort_by_key(|piece| Reverse(piece.len()));
        pieces
    }

    fn deal_pieces(&self, most: usize) -> Vec<Option<usize>> {
        let counts = vec![vec![0.0; self.label_totals.len()]; self.shares.len()];
        let mut deal = Deal {
            dealer: self,
            folds: vec![None; self.labels.len()],
            counts,
            sizes: vec![0; self.shares.len()],
        };
        let (pieces, mut piece_of) = (self.pieces(most), vec![0; self.labels.len()]);
        pieces
            .iter()
            .enumerate()
            .for_each(|(piece, records)| records.iter().for_each(|&record| piece_of[record] = piece));
        let leaves_its_piece = |&record: &usize| {
            self.neighbours[record].iter().any(|&other| piece_of[other as usize] != piece_of[record])
        };
        // A large piece needs its room as much as a linked one needs its neighbours.
        let (first, last): (Vec<_>, Vec<_>) = pieces
            .iter()
            .partition(|piece| 50 * piece.len() > self.labels.len() || piece.iter().any(leaves_its_piece));
        first.into_iter().for_each(|piece| deal.add(piece));
        deal.untangle();
        last.into_iter().for_each(|piece| deal.add(piece));
        deal.folds
    }

    /// Returns each record's fold, or `None` if it is dropped.
    pub fn deal(&self) -> Vec<Option<usize>> {
        let capacities: BTreeSet<usize> = (0..self.shares.len()).map(|fold| self.capacity(fold)).collect();
        let sizes = capacities
            .iter()
            .rev()
            .flat_map(|&capacity| PIECE_SHARES.map(|share| (share * capacity as f64) as usize));
        sizes.map(|most| self.deal_pieces(most)).min_by_key(|folds| self.faults(folds)).unwrap_or_default()
    }

    /// The number of empty folds; and that of the records that are dropped, plus twice those by which folds miss their shares.
    fn faults(&self, folds: &[Option<usize>]) -> (usize, usize) {
        let mut sizes = vec![0.0; self.shares.len()];
        folds.iter().flatten().for_each(|&fold| sizes[fold] += 1.0);
        let kept: f64 = sizes.iter().sum();
        let missed = |(size, share): (&f64, &f64)| {
            ((size - share * kept).abs() - (SLACK - 1.0) * share * kept) as usize
        };
        let dropped = folds.len() - kept as usize;
        (
            sizes.iter().filter(|&&size| size == 0.0).count(),
            dropped + 2 * sizes.iter().zip(self.shares).map(missed).sum::<usize>(),
        )
    }
}

impl Deal<'_> {
    fn set(&mut self, record: usize, fold: Option<usize>) {
        let label = self.dealer.labels[record];
        if let Some(old) = std::mem::replace(&mut self.folds[record], fold) {
            (self.counts[old][label], self.sizes[old]) = (self.counts[old][label] - 1.0, self.sizes[old] - 1);
        }
        if let Some(new) = fold {
            (self.counts[new][label], self.sizes[new]) = (self.counts[new][label] + 1.0, self.sizes[new] + 1);
        }
    }

    /// For each fold, the number of links from some records into it.
    fn pulls(&self, records: &[usize]) -> Vec<usize> {
        let (mut pulls, neighbours) =
            (vec![0; self.sizes.len()], records.iter().flat_map(|&record| &self.dealer.neighbours[record]));
        neighbours.filter_map(|&other| self.folds[other as usize]).for_each(|fold| pulls[fold] += 1);
        pulls
    }

    /// Puts a piece into the fold that has room, then into that with most links to it, then into that which most lacks its labels.
    fn add(&mut self, piece: &[usize]) {
        let (dealer, pulls) = (self.dealer, self.pulls(piece));
        let fullness = |fold: usize| {
            let of_label = |label: usize| (self.counts[fold][label] + 0.5) / dealer.label_totals[label];
            piece.iter().map(|&record| of_label(dealer.labels[record])).sum::<f64>() / dealer.shares[fold]
        };
        let excess = |fold: usize| (self.sizes[fold] + piece.len()).saturating_sub(dealer.capacity(fold));
        let key = |&fold: &usize| (excess(fold), Reverse(pulls[fold]), crate::util::in_order(fullness(fold)));
        let fold = (0..self.sizes.len()).min_by_key(key);
        piece.iter().for_each(|&record| self.set(record, fold));
    }

    fn crossing(&self, record: usize) -> usize {
        let pulls = self.pulls(&[record]);
        self.folds[record].map_or(0, |own| pulls.iter().sum::<usize>() - pulls[own])
    }

    /// Moves records to their neighbours where there is room, and then drops those with most crossing links until none is left.
    fn untangle(&mut self) {
        let dealt: Vec<usize> =
            (0..self.folds.len()).filter(|&record| self.folds[record].is_some()).collect();
        let roomy = |deal: &Self| {
            (0..deal.sizes.len())
                .filter(|&fold| deal.sizes[fold] < deal.dealer.capacity(fold))
                .collect::<Vec<_>>()
        };
        for &record in dealt.iter().cycle().take(3 * dealt.len()) {
            let pulls = self.pulls(&[record]);
            let best = roomy(self).into_iter().chain(self.folds[record]).max_by_key(|&fold| pulls[fold]);
            self.set(record, best);
        }
        let mut worst: BinaryHeap<_> = dealt.iter().map(|&record| (self.crossing(record), record)).collect();
        while let Some((known, record)) = worst.pop().filter(|worst| worst.0 > 0) {
            match self.crossing(record) {
                current if current == known => self.set(record, None),
                current => worst.push((current, record)),
            }
        }
        for &record in &dealt {
            let pulls = self.pulls(&[record]);
            let is_alone = |&fold: &usize| pulls[fold] == pulls.iter().sum::<usize>();
            let back = roomy(self).into_iter().filter(is_alone).min_by_key(|&fold| self.sizes[fold]);
            self.set(record, self.folds[record].or(back));
        }
    }
}
