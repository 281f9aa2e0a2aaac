//! Square matrices over named records, as TSV or relaxed PHYLIP.

use std::io::Write;

use super::Append;
use crate::family::{PairTable, Values};

impl PairTable<'_> {
    /// Writes the matrix as TSV: a header line of ids, and then a line for each record.
    ///
    /// # Errors
    /// Any error from writing to `out`.
    pub fn write_tsv(&self, out: impl Write) -> std::io::Result<()> {
        let names: Vec<_> = self.set.iter().map(|record| record.id()).collect();
        self.write_rows(&format!("\t{}\n", names.join("\t")), (0, "\t"), out)
    }

    /// Writes relaxed PHYLIP, with whole ids.
    ///
    /// # Errors
    /// Any error from writing to `out`.
    pub fn write_phylip(&self, out: impl Write) -> std::io::Result<()> {
        // Padding to ten suits strict PHYLIP readers too, as long as the names fit.
        self.write_rows(&format!("{}\n", self.set.len()), (10, " "), out)
    }

    fn write_rows(
        &self,
        header: &str,
        (width, separator): (usize, &str),
        mut out: impl Write,
    ) -> std::io::Result<()> {
        let mut text = header.as_bytes().to_vec();
        for (row, record) in self.set.iter().enumerate() {
            text.shown(format_args!("{:width$}", record.id()));
            for column in 0..self.set.len() {
                let (text, (part, whole)) = (text.text(separator), self.share((row, column)));
                match self.values {
                    Values::Score => text.score(self.score((row, column))),
                    Values::Identity => text.percentage((part, whole)),
                    Values::Distance => text.shown(format_args!("{:.6}", part as f64 / whole as f64)),
                };
            }
            out.write_all(text.text("\n"))?;
            text.clear();
        }
        Ok(())
    }
}
