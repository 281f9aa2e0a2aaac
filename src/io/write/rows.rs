//! Multiple alignments as FASTA, Clustal, Stockholm or A3M.

use std::collections::HashSet;

use super::{Append, write_fasta_record};
use crate::{Error, MultipleAlignment, Result, SequenceSet};

const COLUMNS_PER_BLOCK: usize = 60;

/// A way to write a multiple alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowFormat {
    /// Aligned FASTA, with whole headers.
    Fasta,
    /// Clustal.
    Clustal,
    /// Stockholm.
    Stockholm,
    /// A3M. The alignment must mark which columns are profile positions, as that of an iterated search does.
    A3m,
}

crate::util::parsed_by_name!(RowFormat, "format of alignments");

impl MultipleAlignment {
    /// Returns the alignment as the text of a file, optionally with a row for its [`consensus`](Self::consensus).
    ///
    /// # Errors
    /// [`Error::Input`] for an id that the format cannot hold, and [`Error::Options`] for A3M with no positions.
    pub fn to_text(&self, format: RowFormat, with_consensus: bool) -> Result<String> {
        format.check(&self.set)?;
        if format == RowFormat::A3m && self.positions.is_none() {
            return Err(Error::options("A3M tells positions from insertions, and this alignment does not"));
        }
        let mut text = Vec::new();
        format.write(self, with_consensus, &mut text);
        Ok(String::from_utf8_lossy(&text).into_owned())
    }
}

impl RowFormat {
    pub(crate) const NAMES: [(&str, Self); 4] = [
        ("fasta", Self::Fasta),
        ("clustal", Self::Clustal),
        ("stockholm", Self::Stockholm),
        ("a3m", Self::A3m),
    ];

    /// Refuses ids that a reader of this format would take for something else.
    pub(crate) fn check(self, set: &SequenceSet) -> Result<()> {
        let breaks = |&record: &usize| {
            set.id(record).contains(char::is_whitespace) || set.header(record).contains(['\n', '\r'])
        };
        if let Some(record) = (0..set.len()).find(breaks) {
            return Err(Error::input(
                set.origin(),
                format!("this format cannot hold the id of {:?}", set.header(record)),
            ));
        }
        let mut seen = HashSet::new();
        let is_markup = |id: &str| self == Self::Stockholm && (id.starts_with('#') || id.starts_with("//"));
        match set.iter().find(|record| {
            !matches!(self, Self::Fasta | Self::A3m) && (is_markup(record.id()) || !seen.insert(record.id()))
        }) {
            Some(record) => Err(Error::input(
                set.origin(),
                format!(
                    "the id '{}' is repeated or would read as markup; rename it, or use another format",
                    record.id()
                ),
            )),
            None => Ok(()),
        }
    }

    fn write(self, alignment: &MultipleAlignment, with_consensus: bool, out: &mut Vec<u8>) {
        let consensus = with_consensus.then(|| alignment.consensus());
        let mut name = String::from(if self == Self::Stockholm { "#=GC seq_cons" } else { "consensus" });
        while alignment.iter().any(|(id, _)| id == name) {
            name.push('_');
        }
        let labelled = alignment.iter().enumerate().map(|(index, (id, row))| {
            (if self == Self::Fasta { alignment.set.header(index) } else { id }, row)
        });
        let positions = alignment.positions.as_deref().unwrap_or_default();
        let marks: Vec<u8> =
            positions.iter().map(|&is_position| if is_position { b'x' } else { b'.' }).collect();
        let reference = (self == Self::Stockholm && !marks.is_empty()).then_some(("#=GC RF", &marks[..]));
        let digit =
            |support: &Option<f64>| support.map_or(b'.', |own| b"0123456789*"[(10.0 * own).round() as usize]);
        let digits = alignment.support.as_ref().filter(|_| self == Self::Stockholm);
        let digits: Option<Vec<u8>> = digits.map(|support| support.iter().map(digit).collect());
        let notes = digits.as_deref().map(|row| ("#=GC PP_cons", row)).into_iter().chain(reference);
        let rows: Vec<_> =
            labelled.chain(consensus.as_deref().map(|row| (&*name, row))).chain(notes).collect();
        let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0).max(12) + 3;
        let block = |columns: std::ops::Range<usize>, out: &mut Vec<u8>| {
            for (id, row) in &rows {
                out.text(id).text(&" ".repeat(width - id.chars().count())).extend(&row[columns.clone()]);
                out.text("\n");
            }
        };
        match self {
            Self::Fasta => rows.iter().for_each(|(id, row)| write_fasta_record(id, row, out)),
            Self::A3m => {
                for (id, row) in rows {
                    let kept = row
                        .iter()
                        .zip(positions)
                        .filter(|(symbol, is_position)| **is_position || **symbol != b'-');
                    out.text(">").text(id).text("\n").extend(kept.map(|(symbol, _)| symbol));
                    out.text("\n");
                }
            }
            Self::Stockholm => {
                out.text("# STOCKHOLM 1.0\n");
                // With an RF line, the first row is the query. Name the alignment after it: `hmmbuild` needs names if a file has
                // several.
                if let Some((query, _)) = rows.first().filter(|_| reference.is_some()) {
                    out.text("#=GF ID ").text(query).text("\n");
                }
                block(0..alignment.width(), out.text("\n"));
                out.text("//\n");
            }
            Self::Clustal => {
                out.text("CLUSTAL multiple sequence alignment by wavealign\n\n");
                for start in (0..alignment.width()).step_by(COLUMNS_PER_BLOCK) {
                    let columns = start..alignment.width().min(start + COLUMNS_PER_BLOCK);
                    block(columns.clone(), out.text("\n"));
                    let is_conserved = |column| {
                        alignment
                            .column(column)
                            .all(|letter| letter != b'-' && letter == alignment.rows[0][column])
                    };
                    out.text(&" ".repeat(width))
                        .extend(columns.map(|column| if is_conserved(column) { b'*' } else { b' ' }));
                    out.text("\n");
                }
            }
        }
    }
}
