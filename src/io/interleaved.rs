//! Multiple alignments in Clustal and Stockholm format.

use std::collections::{HashMap, HashSet};

use super::Text;
use super::records::Records;
use super::write::{Append, write_fasta_record};
use crate::{Error, MultipleAlignment, Result, SequenceSet};

const COLUMNS_PER_BLOCK: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowFormat {
    Fasta,
    Clustal,
    Stockholm,
}

impl RowFormat {
    pub const NAMES: [(&str, Self); 3] =
        [("fasta", Self::Fasta), ("clustal", Self::Clustal), ("stockholm", Self::Stockholm)];

    pub(super) fn of(text: &Text) -> Self {
        match text.lines().find(|(_, line)| !line.is_empty()) {
            Some((_, line)) if line.starts_with(b"# STOCKHOLM") => Self::Stockholm,
            Some((_, line)) if line.starts_with(b"CLUSTAL") => Self::Clustal,
            _ => Self::Fasta,
        }
    }

    /// Refuses ids that a reader of this format would take for something else.
    pub fn check(self, set: &SequenceSet) -> Result<()> {
        let mut seen = HashSet::new();
        let is_markup = |id: &str| self == Self::Stockholm && (id.starts_with('#') || id.starts_with("//"));
        match set
            .iter()
            .find(|record| self != Self::Fasta && (is_markup(record.id()) || !seen.insert(record.id())))
        {
            Some(record) => Err(Error::input(
                set.origin(),
                format!(
                    "the id '{}' is repeated or would read as markup; rename it, or use --format fasta",
                    record.id()
                ),
            )),
            None => Ok(()),
        }
    }

    pub fn write(self, alignment: &MultipleAlignment, with_consensus: bool, out: &mut Vec<u8>) {
        let consensus = with_consensus.then(|| alignment.consensus());
        let name = if self == Self::Stockholm { "#=GC seq_cons" } else { "consensus" };
        let rows: Vec<_> = alignment.iter().chain(consensus.as_deref().map(|row| (name, row))).collect();
        let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0).max(12) + 3;
        let block = |columns: std::ops::Range<usize>, out: &mut Vec<u8>| {
            for (id, row) in &rows {
                out.shown(format_args!("{id:width$}")).extend(&row[columns.clone()]);
                out.text("\n");
            }
        };
        match self {
            Self::Fasta => rows.iter().for_each(|(id, row)| write_fasta_record(id, row, out)),
            Self::Stockholm => {
                block(0..alignment.width(), out.text("# STOCKHOLM 1.0\n\n"));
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

    /// Reads Clustal or Stockholm.
    pub(super) fn read(self, text: &Text, records: &mut Records) -> Result<()> {
        let (mut rows, mut places, mut is_closed) = (Vec::new(), HashMap::new(), false);
        let is_marks = |line: &[u8]| self == Self::Clustal && line.iter().all(|byte| b"*:. ".contains(byte));
        for (number, line) in
            text.lines().filter(|(_, line)| !line.is_empty()).skip(1).filter(|(_, line)| !is_marks(line))
        {
            if is_closed {
                return Err(Error::at_line(
                    text.origin(),
                    number,
                    "there is more after '//'; give one alignment",
                ));
            }
            is_closed = line == b"//";
            if is_closed || (self == Self::Stockholm && line[0] == b'#') {
                continue;
            }
            let (id, letters) =
                line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
            let place = *places.entry(id).or_insert(rows.len());
            rows.resize(places.len(), (id, Vec::new()));
            rows[place].1.push((number, letters));
        }
        if rows.is_empty() || (self == Self::Stockholm && !is_closed) {
            return Err(Error::input(
                text.origin(),
                "the alignment is truncated: it has no rows, or no final '//'",
            ));
        }
        for (id, parts) in rows {
            records.start(id);
            parts
                .into_iter()
                .try_for_each(|(number, letters)| records.add_line(number, letters).map(drop))?;
            records.end()?;
        }
        Ok(())
    }
}
