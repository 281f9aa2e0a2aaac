//! Writing a pair's near-optimal alignments, and summaries of them: counts, cells, margins and safe windows.

use super::table::{Field, Table};
use super::{FLUSH_BYTES, Format, Layout, Writer, pretty, sam};
use crate::dp::{Detail, Pair};
use crate::near::{Column, Neighbourhood, Probabilities, Within, safe_windows};
use crate::results::{Held, Row, Source, primary_rows};
use crate::{Aligner, Alignment, Error, Pairs, Result, Score};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Digest {
    Counts,
    Cells,
    Margins,
    /// The table of [`Self::Margins`], with a probability for each column.
    Probabilities,
    Windows,
}

const COLUMN_FIELDS: [&str; 10] = [
    "query",
    "target",
    "column",
    "query_position",
    "target_position",
    "query_letter",
    "target_letter",
    "margin",
    "share",
    "probability",
];

pub(crate) struct DigestWriter<'a> {
    digest: Digest,
    layout: &'a Layout,
    table: Table,
    within: Within,
    /// A column is safe if at least this percentage of the alignments contain it.
    safe: Score,
}

impl<'a> DigestWriter<'a> {
    pub fn new(digest: Digest, layout: &'a Layout, within: Within, safe: Score) -> Result<Self> {
        let names: &[&str] = match digest {
            Digest::Counts => &["query", "target", "score", "count"],
            Digest::Cells => &["query", "target", "query_position", "target_position", "loss"],
            Digest::Margins => &COLUMN_FIELDS[..9],
            Digest::Probabilities => &COLUMN_FIELDS,
            Digest::Windows => &[
                "query",
                "target",
                "query_start",
                "query_end",
                "target_start",
                "target_end",
                "length",
                "least_margin",
                "least_share",
            ],
        };
        let draws = layout.format == Format::Pretty && !matches!(digest, Digest::Counts | Digest::Cells);
        if !layout.format.has_columns() && !draws {
            return Err(Error::options(
                "this table is written as tsv or jsonl; --probabilities, --margins and --windows take pretty too",
            ));
        }
        Ok(Self {
            digest,
            layout,
            table: Table { names, is_json: layout.format == Format::Jsonl },
            within,
            safe,
        })
    }

    pub fn header(&self) -> Vec<u8> {
        if self.layout.header && self.layout.format == Format::Tsv { self.table.header() } else { Vec::new() }
    }

    /// Returns a pair's rows. Only [`Digest::Probabilities`] has `probabilities`.
    pub fn text(
        &self,
        source: &Source,
        pair: Pair,
        near: &Neighbourhood,
        probabilities: Option<&Probabilities>,
    ) -> Result<Vec<u8>> {
        let (query, target) = (
            source.sides[0].set.record(pair.query as usize),
            source.sides[1].set.record(pair.target as usize),
        );
        let mut out = Vec::new();
        let mut row = |fields: Vec<Field>| {
            self.table.write_row(
                [Field::Text(query.id()), Field::Text(target.id())].into_iter().chain(fields),
                &mut out,
            )
        };
        let margin = |margin: Option<Score>| margin.map_or(Field::Missing("inf"), Field::Score);
        let position = |index: Option<usize>| Field::Count(index.map_or(0, |index| index + 1));
        match self.digest {
            Digest::Counts => {
                for (score, count) in near.counts(self.within)? {
                    row(vec![Field::Score(score), Field::Text(&count.to_string())]);
                }
            }
            Digest::Cells => {
                for (down, across, loss) in near.cells(self.within)? {
                    row(vec![Field::Count(down), Field::Count(across), Field::Score(loss)]);
                }
            }
            _ if self.layout.format == Format::Pretty => match probabilities {
                Some(probabilities) => {
                    let of_pairs = probabilities.of_letter_pairs();
                    let mut row = row_of(source, pair, probabilities.alignment().clone());
                    row.probabilities = Some(&of_pairs);
                    pretty::write(&row, None, self.layout.colour, &mut out);
                }
                None => self.draw(source, pair, near, &mut out)?,
            },
            Digest::Margins | Digest::Probabilities => {
                let probabilities = probabilities.map(Probabilities::of_columns).unwrap_or_default();
                for (index, (column, share)) in
                    near.columns().iter().zip(near.shares(self.within)?).enumerate()
                {
                    let letter = |letters: &[u8], at: Option<usize>| {
                        at.map_or('-', |at| letters[at].into()).to_string()
                    };
                    let (above, below) =
                        (letter(query.letters(), column.query), letter(target.letters(), column.target));
                    let positions = [Some(index), column.query, column.target].map(position);
                    let rest = [
                        Field::Text(&above),
                        Field::Text(&below),
                        margin(column.margin),
                        Field::Share(share.basis_points()),
                    ];
                    let probability = probabilities.get(index).copied().map(Field::Probability);
                    row(positions.into_iter().chain(rest).chain(probability).collect());
                }
            }
            Digest::Windows => {
                let Some(optimal) = near.optimal() else { return Ok(out) };
                let shares = near.shares_of(&optimal, self.within)?;
                let windows = safe_windows(&shares, self.safe);
                let columns = near.columns_of(&optimal, &windows);
                for window in windows {
                    let columns = &columns[window.clone()];
                    let sides = [Column::query_index, Column::target_index];
                    let ends = sides
                        .map(|side| [columns.iter().find_map(side), columns.iter().rev().find_map(side)]);
                    let least_share =
                        shares[window].iter().map(|share| share.basis_points()).min().unwrap_or(0);
                    let rest = [
                        Field::Count(columns.len()),
                        margin(columns.iter().filter_map(Column::margin).min()),
                        Field::Share(least_share),
                    ];
                    row(ends.into_iter().flatten().map(position).chain(rest).collect());
                }
            }
        }
        Ok(out)
    }

    /// Draws the optimal alignment with a line of shares under it: `*` in safe windows, and elsewhere a digit for the fraction
    /// of alignments that contain the column, in tenths.
    fn draw(&self, source: &Source, pair: Pair, near: &Neighbourhood, out: &mut Vec<u8>) -> Result<()> {
        let shares = near.shares(self.within)?;
        let mut confidence: Vec<u8> =
            shares.iter().map(|share| b'0' + (share.basis_points() / 1000).min(9) as u8).collect();
        safe_windows(&shares, self.safe).into_iter().for_each(|window| confidence[window].fill(b'*'));
        if let Some(optimal) = near.optimal() {
            let row = row_of(source, pair, optimal);
            pretty::write(&row, Some(&confidence), self.layout.colour, out);
        }
        Ok(())
    }
}

fn row_of<'a>(source: &'a Source, pair: Pair, alignment: Alignment<'a>) -> Row<'a> {
    Row::new(source, [pair.query as usize, pair.target as usize], Some(Detail::Alignment), alignment)
}

/// Writes the alignments of one pair after another, however many they are.
pub(crate) struct AlignmentLister<'a> {
    layout: &'a Layout,
    source: &'a Source,
    /// For SAM, whether each pair still to come has the primary line of its query. Empty if each does.
    are_primary: std::vec::IntoIter<bool>,
}

impl<'a> AlignmentLister<'a> {
    /// Rows are written at once here, so SAM's primary lines must be known in advance. If several `pairs` share a query, they are
    /// all aligned once first, to find each query's best.
    pub fn new(layout: &'a Layout, source: &'a Source, aligner: &Aligner, pairs: &Pairs) -> Result<Self> {
        let mut optima = Vec::new();
        if layout.format == Format::Sam && pairs.repeats_a_query() {
            aligner.plain().for_each(pairs, |hit| {
                let is_mapped = hit.alignment().is_some_and(|alignment| sam::is_mapped(&alignment));
                optima.push(Held { query: hit.query_index() as u64, rank: hit.rank(), row: is_mapped });
            })?;
        }
        Ok(Self { layout, source, are_primary: primary_rows(&optima, |&is_mapped| is_mapped).into_iter() })
    }

    /// Writes the alignments of the next pair.
    pub fn write(
        &mut self,
        pair: Pair,
        alignments: impl Iterator<Item = Alignment<'static>>,
        writer: &mut Writer,
    ) -> Result<()> {
        let (mut is_primary, mut text) = (self.are_primary.next().unwrap_or(true), Vec::new());
        for alignment in alignments {
            let start = text.len();
            self.layout.write_row(&row_of(self.source, pair, alignment), &mut text);
            if self.layout.format == Format::Sam && !std::mem::take(&mut is_primary) {
                sam::mark_secondary(&text.split_off(start), &mut text);
            }
            if text.len() >= FLUSH_BYTES {
                writer.write(&text)?;
                text.clear();
            }
        }
        writer.write(&text)
    }
}
