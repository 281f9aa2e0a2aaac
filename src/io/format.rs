//! Detecting a file's format. Unsupported formats are recognised too, so that they are never read as a sequence with no header.

use super::text::{Text, words};
use crate::{Error, Result};

/// How many lines at the top are checked for a format's signature. A database's release file starts with a preamble.
const LINES_TO_CHECK: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    /// FASTA, FASTQ or a bare sequence.
    Plain,
    /// GenBank, EMBL or UniProt.
    FlatFile,
    Clustal,
    Stockholm,
}

fn known_format(line: &[u8]) -> Option<Format> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| line.starts_with(prefix.as_bytes()));
    let lower = line[..line.len().min(200)].to_ascii_lowercase();
    let contains = |part: &str| memchr::memmem::find(&lower, part.as_bytes()).is_some();
    Some(match line {
        _ if starts(&["LOCUS ", "LOCUS\t", "ID   "]) => Format::FlatFile,
        _ if starts(&["# STOCKHOLM"]) => Format::Stockholm,
        _ if starts(&["CLUSTAL", "MUSCLE (", "PROBCONS ", "MSAPROBS ", "Kalign ("]) => Format::Clustal,
        _ if !starts(&[">", "@", ";"]) && contains("multiple sequence alignment") => Format::Clustal,
        _ => return None,
    })
}

fn foreign_format(line: &[u8]) -> Option<&'static str> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| line.starts_with(prefix.as_bytes()));
    let contains = |part: &str| memchr::memmem::find(line, part.as_bytes()).is_some();
    Some(match line {
        _ if starts(&["#NEXUS", "#nexus"]) => "NEXUS",
        _ if starts(&["PileUp", "!!AA_", "!!NA_"]) || (!starts(&[">"]) && contains("MSF: ")) => "GCG MSF",
        _ if starts(&["##gff-version"]) => "GFF",
        _ if starts(&["##fileformat=VCF"]) => "VCF",
        _ if starts(&["##maf"]) => "MAF",
        _ if starts(&["HEADER    ", "ATOM      "]) => "PDB",
        _ if starts(&["HMMER3/"]) => "HMMER",
        _ if starts(&["@HD\t", "@SQ\t", "@PG\t", "@RG\t"]) => "SAM",
        _ if starts(&[">P1;", ">F1;", ">DL;", ">DC;", ">RL;", ">RC;", ">N1;", ">N3;"]) => "PIR",
        _ if starts(&["<?xml", "<!DOCTYPE", "<!doctype", "<html"]) => "HTML or XML",
        _ => return None,
    })
}

/// Whether a line consists of two integers, as the first line of a PHYLIP alignment does.
fn is_phylip_header(line: &[u8]) -> bool {
    let mut fields = words(line);
    fields.clone().count() == 2 && fields.all(|field| field.iter().all(u8::is_ascii_digit))
}

/// Returns the format and the number of the line that identifies it (0 for `Plain`). It fails for an unsupported format.
pub(super) fn detect(text: &Text) -> Result<(Format, usize)> {
    let lines = text.lines().filter(|(_, line)| !line.is_empty()).take(LINES_TO_CHECK);
    for (index, (number, line)) in lines.enumerate() {
        if let Some(format) =
            foreign_format(line).or((index == 0 && is_phylip_header(line)).then_some("PHYLIP"))
        {
            let cause = format!("this is {format} format, which is not read; convert it to FASTA first");
            return Err(Error::at_line(text.origin(), number, cause));
        }
        let heads_fasta = || {
            text.lines().skip(number).find(|line| !line.1.is_empty()).is_some_and(|line| line.1[0] == b'>')
        };
        if let Some(format) = known_format(line).filter(|_| !heads_fasta()) {
            return Ok((format, number));
        }
        if matches!(line[0], b'>' | b'@') {
            break;
        }
    }
    Ok((Format::Plain, 0))
}
