//! Formats that are not read, and must never pass for a bare sequence.

use super::Text;
use crate::{Error, Result};

/// How many lines from the top can give a format away. A release file has a preamble.
const LINES_TO_CHECK: usize = 20;

fn format_of(line: &[u8]) -> Option<&'static str> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| line.starts_with(prefix.as_bytes()));
    let contains = |part: &str| memchr::memmem::find(line, part.as_bytes()).is_some();
    Some(match line {
        _ if starts(&["LOCUS ", "LOCUS\t"]) => "GenBank",
        _ if starts(&["ID   "]) => "EMBL or UniProt",
        _ if starts(&["# STOCKHOLM"]) => "Stockholm",
        _ if starts(&["CLUSTAL"]) || (!starts(&[">", ";"]) && contains("multiple sequence alignment")) => {
            "Clustal"
        }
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

/// A line of two counts.
fn is_phylip_header(line: &[u8]) -> bool {
    let mut fields = line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
    fields.clone().count() == 2 && fields.all(|field| field.iter().all(u8::is_ascii_digit))
}

pub(super) fn refuse(text: &Text) -> Result<()> {
    let lines = text.lines().filter(|(_, line)| !line.is_empty()).take(LINES_TO_CHECK);
    for (index, (number, line)) in lines.enumerate() {
        if let Some(format) = format_of(line).or((index == 0 && is_phylip_header(line)).then_some("PHYLIP")) {
            let cause = format!("this is {format} format, which is not read; convert it to FASTA first");
            return Err(Error::at_line(text.origin(), number, cause));
        }
        if matches!(line[0], b'>' | b'@') {
            break;
        }
    }
    Ok(())
}
