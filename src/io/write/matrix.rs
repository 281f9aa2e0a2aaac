//! Square matrices over named records, as TSV or relaxed PHYLIP.

use std::io::Write;

use super::Append;

pub(crate) fn write_matrix(
    names: &[&str],
    is_phylip: bool,
    write_entry: impl Fn(usize, usize, &mut Vec<u8>),
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let mut text = if is_phylip { format!("{}\n", names.len()) } else { format!("\t{}\n", names.join("\t")) }
        .into_bytes();
    for (row, name) in names.iter().enumerate() {
        // Padding to ten suits strict PHYLIP readers too, as long as the names fit.
        text.shown(format_args!("{name:width$}", width = if is_phylip { 10 } else { 0 }));
        (0..names.len())
            .for_each(|column| write_entry(row, column, text.text(if is_phylip { " " } else { "\t" })));
        out.write_all(text.text("\n"))?;
        text.clear();
    }
    Ok(())
}
