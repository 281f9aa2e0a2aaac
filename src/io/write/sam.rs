//! The formats of read mappers: SAM and PAF.

use std::collections::HashSet;

use super::Append;
use crate::results::Row;
use crate::seq::LetterSet;
use crate::{Alignment, Alphabet, Error, Result, SequenceSet};

const UNMAPPED: u32 = 4;
const REVERSE: u32 = 16;
const SECONDARY: u32 = 256;
const LONGEST_QUERY_NAME: usize = 254;

/// Writes an id with `%XX` for each byte that SAM forbids.
fn write_name(id: &str, is_forbidden: impl Fn(usize, u8) -> bool, out: &mut Vec<u8>) {
    for (index, byte) in id.bytes().enumerate() {
        if !byte.is_ascii_graphic() || is_forbidden(index, byte) {
            out.shown(format_args!("%{byte:02X}"));
        } else {
            out.push(byte);
        }
    }
}

fn write_reference_name(id: &str, out: &mut Vec<u8>) {
    write_name(
        id,
        |index, byte| b"\\,\"'`()[]{}<>".contains(&byte) || (index == 0 && b"*=".contains(&byte)),
        out,
    );
}

fn reference_name(id: &str) -> String {
    let mut name = Vec::new();
    write_reference_name(id, &mut name);
    name.into_iter().map(char::from).collect()
}

/// Returns a warning if a target's id has characters that must be escaped in SAM.
pub(crate) fn renamed_target(targets: &SequenceSet) -> Option<String> {
    let id = targets.iter().map(|record| record.id()).find(|id| reference_name(id) != *id)?;
    Some(format!(
        "{}: SAM forbids some characters of '{id}', so it is written '{}'; rename it for tools that look it up",
        targets.origin(),
        reference_name(id)
    ))
}

fn write_query_name(id: &str, out: &mut Vec<u8>) {
    write_name(id, |_, byte| byte == b'@' || id == "*", out);
}

pub(super) fn check_queries(queries: &SequenceSet) -> Result<()> {
    let mut name = Vec::new();
    for record in queries.iter() {
        name.clear();
        write_query_name(record.id(), &mut name);
        if name.len() > LONGEST_QUERY_NAME {
            let cause = format!(
                "the id '{}' is longer than the {LONGEST_QUERY_NAME} characters that SAM allows",
                record.id()
            );
            return Err(Error::input(queries.origin(), cause));
        }
    }
    Ok(())
}

/// The `@SQ` lines of a SAM header. The targets may be added in several sets.
#[derive(Default)]
pub(crate) struct References {
    lines: Vec<u8>,
    names: HashSet<String>,
}

impl References {
    pub fn add(&mut self, targets: &SequenceSet) -> Result<()> {
        // SAM does not allow an empty reference, so it is left out. Rows against one are unmapped.
        for record in targets.iter().filter(|record| !record.letters().is_empty()) {
            let name = reference_name(record.id());
            self.lines.text("@SQ\tSN:").text(&name).text("\tLN:").number(record.letters().len()).text("\n");
            if let Some(name) = self.names.replace(name) {
                let cause = format!("several records are named '{name}', and SAM needs distinct target ids");
                return Err(Error::input(targets.origin(), cause));
            }
        }
        Ok(())
    }

    pub fn header(&self) -> Vec<u8> {
        let program = concat!("@PG\tID:wavealign\tPN:wavealign\tVN:", env!("CARGO_PKG_VERSION"), "\n");
        [b"@HD\tVN:1.6\tSO:unsorted\n", &self.lines[..], program.as_bytes()].concat()
    }
}

/// Writes the score tags. `AS` must be an integer for which higher is better, so a distance is negated. `ZS` holds the exact
/// value of a distance, or of a score that does not fit `AS`.
fn write_score_tags(row: &Row, out: &mut Vec<u8>) {
    let score = row.alignment.score();
    let is_integer = score.denominator() == 1 && i32::try_from(score.abs().numerator()).is_ok();
    if is_integer {
        out.text("\tAS:i:").score(if row.scoring().is_distance() { score.negated() } else { score });
    }
    if !is_integer || row.scoring().is_distance() {
        out.text("\tZS:Z:").score(score);
    }
}

pub(super) fn is_mapped(alignment: &Alignment) -> bool {
    !alignment.query_range().is_empty() && !alignment.target_range().is_empty()
}

/// Returns `NM` as samtools counts it, whatever the scheme: an ambiguity code matches only itself, and N matches nothing.
fn edit_count(row: &Row) -> usize {
    let Row { alignment, tally, .. } = row;
    let (query, target) = (row.aligned_query().0, row.target.letters());
    let is_plain = |letters: &[u8]| (LetterSet::of(letters) & Alphabet::Dna.ambiguous()).is_empty();
    if row.scoring().alphabet() != Alphabet::Dna
        || (is_plain(&query[alignment.query_range()]) && is_plain(&target[alignment.target_range()]))
    {
        return tally.mismatches + tally.gaps;
    }
    let differs = |&(row, column): &(usize, usize)| {
        let [above, below] = [query[row], target[column]].map(|letter| Alphabet::Dna.canonical(letter));
        above != below || above == b'N'
    };
    alignment.letter_pairs().filter(differs).count() + tally.gaps
}

pub(super) fn write(row: &Row, out: &mut Vec<u8>) {
    let ((letters, qualities), query_range, target_range) =
        (row.aligned_query(), row.alignment.query_range(), row.alignment.target_range());
    let is_mapped = is_mapped(&row.alignment);
    write_query_name(row.query.id(), out);
    let flags = [(!is_mapped, UNMAPPED), (row.alignment.is_reverse, REVERSE)];
    out.tab().number(flags.iter().filter(|flag| flag.0).map(|flag| flag.1).sum::<u32>()).tab();
    if is_mapped {
        write_reference_name(row.target.id(), out);
        out.tab().number(target_range.start + 1).text("\t255\t");
        let clip = |out: &mut Vec<u8>, length: usize| {
            if length > 0 {
                out.number(length).text("S");
            }
        };
        clip(out, query_range.start);
        clip(out.cigar(&row.alignment), letters.len() - query_range.end);
    } else {
        out.text("*\t0\t0\t*");
    }
    out.text(if letters.is_empty() { "\t*\t0\t0\t*" } else { "\t*\t0\t0\t" });
    let alphabet = row.scoring().alphabet();
    out.extend(letters.iter().map(|&letter| if letter == b'*' { b'X' } else { alphabet.canonical(letter) }));
    out.tab().extend_from_slice(qualities.unwrap_or(b"*"));
    row.detail.iter().for_each(|_| write_score_tags(row, out));
    if is_mapped {
        out.text("\tNM:i:").number(edit_count(row));
    }
    out.text("\n");
}

/// Splits a SAM line into its query name, its flags and the rest.
fn split_line(line: &[u8]) -> (&[u8], u32, &[u8]) {
    let mut fields = line.splitn(3, |&byte| byte == b'\t');
    let name = fields.next().unwrap_or_default();
    let flags = fields.next().and_then(|flags| std::str::from_utf8(flags).ok()?.parse().ok()).unwrap_or(0);
    (name, flags, fields.next().unwrap_or_default())
}

pub(super) fn is_mapped_line(line: &[u8]) -> bool {
    split_line(line).1 & UNMAPPED == 0
}

/// Copies a SAM line to `out`, with the flag for a secondary alignment set.
pub(super) fn mark_secondary(line: &[u8], out: &mut Vec<u8>) {
    let (name, flags, rest) = split_line(line);
    out.extend(name);
    out.tab().number(flags | SECONDARY).tab().extend(rest);
}

pub(super) fn write_paf(row: &Row, out: &mut Vec<u8>) {
    let Row { alignment, tally, .. } = row;
    if row.detail.is_none() {
        // As minimap2 writes it with --paf-no-hit.
        out.text(row.query.id()).tab().number(row.lengths().0).text("\t0\t0\t*\t*\t0\t0\t0\t0\t0\t0\n");
        return;
    }
    for (record, range, after) in [
        (row.query, row.range(0), if row.alignment.is_reverse { "\t-\t" } else { "\t+\t" }),
        (row.target, alignment.target_range(), "\t"),
    ] {
        out.text(record.id())
            .tab()
            .number(record.letters().len())
            .tab()
            .number(range.start)
            .tab()
            .number(range.end)
            .text(after);
    }
    out.number(tally.matches).tab().number(tally.columns()).text("\t255");
    write_score_tags(row, out);
    out.text("\tNM:i:").number(tally.mismatches + tally.gaps);
    if tally.columns() > 0 {
        out.text("\tcg:Z:").cigar(alignment);
    }
    out.text("\n");
}
