//! The formats of read mappers: SAM and PAF.

use std::collections::HashSet;

use super::row::{Append, Row};
use crate::{Error, Result, SequenceSet};

const UNMAPPED: u32 = 4;
const REVERSE: u32 = 16;
const SECONDARY: u32 = 256;
const LONGEST_QUERY_NAME: usize = 254;

/// Writes an id with `%XX` for each byte that SAM forbids, and for `%` so that ids stay distinct.
fn write_name(id: &str, is_forbidden: impl Fn(usize, u8) -> bool, out: &mut Vec<u8>) {
    for (place, byte) in id.bytes().enumerate() {
        if !byte.is_ascii_graphic() || byte == b'%' || is_forbidden(place, byte) {
            out.shown(format_args!("%{byte:02X}"));
        } else {
            out.push(byte);
        }
    }
}

fn write_reference_name(id: &str, out: &mut Vec<u8>) {
    write_name(
        id,
        |place, byte| b"\\,\"'`()[]{}<>".contains(&byte) || (place == 0 && b"*=".contains(&byte)),
        out,
    );
}

fn write_query_name(id: &str, out: &mut Vec<u8>) {
    write_name(id, |_, byte| byte == b'@' || id == "*", out);
}

pub(super) fn header(queries: &SequenceSet, targets: &SequenceSet) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    for record in queries.iter() {
        out.clear();
        write_query_name(record.id(), &mut out);
        if out.len() > LONGEST_QUERY_NAME {
            let cause = format!(
                "the id '{}' is longer than the {LONGEST_QUERY_NAME} characters that SAM allows",
                record.id()
            );
            return Err(Error::input(queries.origin(), cause));
        }
    }
    out.clear();
    out.text("@HD\tVN:1.6\tSO:unsorted\n");
    let mut seen = HashSet::new();
    // SAM has no empty reference. Rows against one are unmapped.
    for record in targets.iter().filter(|record| !record.letters().is_empty()) {
        if !seen.insert(record.id()) {
            let cause =
                format!("several records are named '{}', and SAM needs distinct target ids", record.id());
            return Err(Error::input(targets.origin(), cause));
        }
        write_reference_name(record.id(), out.text("@SQ\tSN:"));
        out.text("\tLN:").number(record.letters().len()).text("\n");
    }
    out.text(concat!("@PG\tID:wavealign\tPN:wavealign\tVN:", env!("CARGO_PKG_VERSION"), "\n"));
    Ok(out)
}

/// `AS` is an integer for which more is better, so it is minus a distance. `ZS` is any exact score.
fn write_score_tags(row: &Row, out: &mut Vec<u8>) {
    let score = row.alignment.score();
    let is_integer = score.denominator() == 1 && i32::try_from(score.abs().numerator()).is_ok();
    if is_integer {
        out.text("\tAS:i:").score(if row.scoring.is_distance() { score.negated() } else { score });
    }
    if !is_integer || row.scoring.is_distance() {
        out.text("\tZS:Z:").score(score);
    }
}

pub(super) fn write(row: &Row, out: &mut Vec<u8>) {
    let (letters, queried, targeted) =
        (row.query.letters(), row.alignment.query_range(), row.alignment.target_range());
    let is_mapped = !queried.is_empty() && !targeted.is_empty();
    write_query_name(row.query.id(), out);
    let flags = [(!is_mapped, UNMAPPED), (row.is_reverse, REVERSE), (row.is_secondary, SECONDARY)];
    out.tab().number(flags.iter().filter(|flag| flag.0).map(|flag| flag.1).sum::<u32>()).tab();
    if is_mapped {
        write_reference_name(row.target.id(), out);
        out.tab().number(targeted.start + 1).text("\t255\t");
        let clip = |out: &mut Vec<u8>, length: usize| {
            if length > 0 {
                out.number(length).text("S");
            }
        };
        clip(out, queried.start);
        clip(out.cigar(&row.alignment), letters.len() - queried.end);
    } else {
        out.text("*\t0\t0\t*");
    }
    out.text(if letters.is_empty() { "\t*\t0\t0\t*" } else { "\t*\t0\t0\t" });
    let alphabet = row.scoring.alphabet();
    out.extend(letters.iter().map(|&letter| if letter == b'*' { b'X' } else { alphabet.canonical(letter) }));
    out.tab().extend_from_slice(row.qualities.unwrap_or(b"*"));
    write_score_tags(row, out);
    if is_mapped {
        out.text("\tNM:i:").number(row.tally.mismatches + row.tally.gaps);
    }
    out.text("\n");
}

/// Copies a line, as one that is not the first of its query.
pub(crate) fn mark_secondary(line: &[u8], out: &mut Vec<u8>) {
    let mut fields = line.splitn(3, |&byte| byte == b'\t');
    out.extend(fields.next().unwrap_or_default());
    let flags = fields.next().and_then(|flags| std::str::from_utf8(flags).ok()?.parse().ok()).unwrap_or(0);
    out.tab().number(flags | SECONDARY).tab().extend(fields.next().unwrap_or_default());
}

pub(super) fn write_paf(row: &Row, out: &mut Vec<u8>) {
    let Row { alignment, tally, .. } = row;
    for (record, range, after) in [
        (row.query, row.forward_range(), if row.is_reverse { "\t-\t" } else { "\t+\t" }),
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
