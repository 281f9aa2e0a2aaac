//! A2M and A3M: aligned FASTA in which upper case and `-` are the positions of a profile, and lower case
//! is inserted between them. A2M pads the insertions with `.`, and A3M does not.

use super::text::words;
use crate::seq::padded_insertions;

/// Whether a header names one of HH-suite's structure annotation rows, which hold no sequence.
pub(super) fn is_annotation(header: &[u8]) -> bool {
    matches!(
        words(header).next(),
        Some(b"ss_pred" | b"ss_conf" | b"ss_dssp" | b"sa_dssp" | b"aa_pred" | b"aa_dssp")
    )
}

/// Counts the residues, over all rows, that equal the first row's residue in the same column.
fn agreement(rows: &[Vec<u8>]) -> usize {
    let agrees = |(a, b): &(&u8, &u8)| a.is_ascii_alphabetic() && a.eq_ignore_ascii_case(b);
    rows.iter().map(|row| row.iter().zip(&rows[0]).filter(agrees).count()).sum()
}

/// If the rows are A3M or A2M, pads their insertions and returns which columns are profile positions. Rows that can be read that
/// way are, if the file's name says so, if their lengths differ, or if padding lines up more identical residues.
pub(super) fn pad_insertions(origin: &str, rows: &mut Vec<Vec<u8>>) -> Option<Vec<bool>> {
    let is_named =
        origin.split('.').skip(1).any(|ending| ["a3m", "a2m"].contains(&&*ending.to_ascii_lowercase()));
    let is_ragged = rows.iter().any(|row| row.len() != rows[0].len());
    let (padded, positions) = padded_insertions(rows)?;
    (is_named || is_ragged || agreement(&padded) > agreement(rows)).then(|| {
        *rows = padded;
        positions
    })
}
