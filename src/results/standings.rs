//! Holding rows back until all the rows of their query are known, so that shards and streamed databases can be ranked.

use std::collections::HashMap;

use super::part::UNMATCHED_RANK;

/// The rules for ordering and selecting the rows of one query.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rivalry {
    /// Whether a query's rows come best first, and not in the order of their pairs.
    pub is_ranked: bool,
    /// How many rows a query keeps.
    pub top: Option<usize>,
    /// Whether a query's rows may be non-adjacent, as with a list of pairs.
    pub is_scattered: bool,
    /// Whether each query has a placeholder row, which is kept only if the query has no hit.
    pub has_unmatched: bool,
}

/// A row that is held back for ranking. `T` is the form in which it will be output, such as text.
pub(crate) struct Held<T> {
    /// The query's number in its file.
    pub query: u64,
    /// The row's rank among those of its query. Lower is better.
    pub rank: i64,
    pub row: T,
}

/// The rows that are held back for ranking. Of rows with equal ranks, the one that came first wins.
pub(crate) struct Standings<T> {
    pub rows: Vec<Held<T>>,
    pub rivalry: Rivalry,
}

impl<T> Standings<T> {
    pub fn new(rivalry: Rivalry) -> Self {
        Self { rows: Vec::new(), rivalry }
    }

    /// Drops the rows that can no longer be among their query's best.
    pub fn thin_out(&mut self) {
        let (Rivalry { top, has_unmatched, .. }, rows) = (self.rivalry, &self.rows);
        if top.is_none() && !has_unmatched {
            return;
        }
        let (mut order, mut stays): (Vec<_>, _) = ((0..rows.len()).collect(), vec![false; rows.len()]);
        order.sort_by_key(|&index| (rows[index].query, rows[index].rank));
        for rivals in order.chunk_by(|&a, &b| rows[a].query == rows[b].query) {
            let hits = rivals.partition_point(|&index| rows[index].rank != UNMATCHED_RANK);
            let kept = if hits == 0 { 1 } else { hits.min(top.unwrap_or(usize::MAX)) };
            rivals[..kept].iter().for_each(|&index| stays[index] = true);
        }
        let mut stays = stays.into_iter();
        self.rows.retain(|_| stays.next() == Some(true));
    }

    /// Removes all the held rows, and returns those that are kept, in their final order.
    pub fn settle(&mut self) -> Vec<Held<T>> {
        self.thin_out();
        match self.rivalry {
            Rivalry { is_ranked: true, .. } => self.rows.sort_by_key(|held| (held.query, held.rank)),
            Rivalry { is_scattered: true, .. } => (),
            _ => self.rows.sort_by_key(|held| held.query),
        }
        std::mem::take(&mut self.rows)
    }
}

/// For each row, whether it is its query's primary line in SAM: the best that is mapped, and the first of equals.
pub(crate) fn primary_rows<T>(rows: &[Held<T>], is_mapped: impl Fn(&T) -> bool) -> Vec<bool> {
    let mut best = HashMap::new();
    for (index, held) in rows.iter().enumerate() {
        let standing = (!is_mapped(&held.row), held.rank, index);
        best.entry(held.query).and_modify(|best| *best = standing.min(*best)).or_insert(standing);
    }
    let mut is_primary = vec![false; rows.len()];
    best.into_values().for_each(|(.., index)| is_primary[index] = true);
    is_primary
}
