//! Rows that wait as text until all their rivals are known, as those of shards and of a streamed database do.

use super::sam::{is_unmapped_line, mark_secondary};

pub(crate) struct HeldRow {
    pub query: u64,
    /// Less is better.
    pub rank: i64,
    pub text: Vec<u8>,
}

pub(crate) struct Standings {
    pub rows: Vec<HeldRow>,
    /// Whether a query's rows come best first, and not in their own order.
    pub is_ranked: bool,
    pub top: Option<usize>,
    pub is_sam: bool,
}

impl Standings {
    /// The places of the rows that are among their query's best, query by query and best first.
    fn leaders(&self) -> Vec<usize> {
        let (rows, mut order) = (&self.rows, (0..self.rows.len()).collect::<Vec<_>>());
        order.sort_by_key(|&index| (rows[index].query, rows[index].rank));
        let queries = order.chunk_by(|&a, &b| rows[a].query == rows[b].query);
        queries.flat_map(|rows| rows.iter().take(self.top.unwrap_or(usize::MAX))).copied().collect()
    }

    /// Forgets the rows that can no longer place.
    #[cfg(feature = "cli")]
    pub fn thin_out(&mut self) {
        if self.top.is_some() {
            let mut leads = vec![false; self.rows.len()];
            self.leaders().into_iter().for_each(|index| leads[index] = true);
            let mut leads = leads.into_iter();
            self.rows.retain(|_| leads.next() == Some(true));
        }
    }

    /// Ranks and cuts the rows, and moves them to `text`. Returns how many it kept.
    pub fn settle(&mut self, text: &mut Vec<u8>) -> usize {
        let (mut kept, rows) = (self.leaders(), &self.rows);
        let mut is_secondary = vec![self.is_sam; rows.len()];
        for own in kept.chunk_by(|&a, &b| rows[a].query == rows[b].query).filter(|_| self.is_sam) {
            is_secondary
                [*own.iter().find(|&&index| !is_unmapped_line(&rows[index].text)).unwrap_or(&own[0])] = false;
        }
        if !self.is_ranked {
            kept.sort_unstable();
        }
        for &index in &kept {
            if is_secondary[index] {
                mark_secondary(&rows[index].text, text)
            } else {
                text.extend_from_slice(&rows[index].text)
            }
        }
        self.rows.clear();
        kept.len()
    }
}
