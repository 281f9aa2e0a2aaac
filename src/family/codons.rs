//! Aligns coding DNA by its translation, so that gaps are whole codons.
//!
//! Each record is first divided into codons by aligning it through frameshifts with the proteins of some intact records. What a
//! frameshift leaves of a codon counts as X, and is padded with gaps.

use std::ops::Range;

use rayon::prelude::*;

use super::msa::progressive;
use crate::dp::Problem;
use crate::seq::{FRAMES_PER_STRAND, GeneticCode};
use crate::translated::frameshift::{Shifted, Shifting};
use crate::{Aligner, Alphabet, Error, Mode, MultipleAlignment, Result, Scoring, SequenceSet, Summary};

/// The most intact records with which one is compared.
const MOST_REFERENCES: usize = 8;
/// Under BLOSUM62: the cost of a frameshift in a record that looks broken and in one that looks intact, and the least score of an
/// alignment that decides a record's frames.
const SHIFT_COSTS: [i64; 2] = [18, 36];
const LEAST_SCORE: i32 = 50;
/// The most records that a warning names.
const MOST_NAMED: usize = 100;

/// A record of DNA in its three forward frames.
struct Gene<'a> {
    bases: &'a [u8],
    frames: [Vec<u8>; FRAMES_PER_STRAND],
}

/// A record divided into codons and parts of codons, with the amino acid of each.
struct Reading {
    codons: Vec<(Range<usize>, u8)>,
    has_frameshift: bool,
}

fn inner_stops(residues: &[u8]) -> usize {
    residues.iter().rev().skip(1).filter(|&&residue| residue == b'*').count()
}

impl Gene<'_> {
    fn is_intact(&self) -> bool {
        self.bases.len().is_multiple_of(3) && inner_stops(&self.frames[0]) == 0
    }

    /// The first of the frames that have the fewest inner stops.
    fn open_frame(&self) -> usize {
        (0..FRAMES_PER_STRAND).min_by_key(|&frame| inner_stops(&self.frames[frame])).unwrap_or(0)
    }

    fn residue_at(&self, base: usize) -> u8 {
        self.frames[base % 3][base / 3]
    }

    /// Returns the starts of the codons that align with the most similar of `references`. They are none if nothing aligns well.
    fn aligned_starts(&self, references: &[&Gene], aligner: &Aligner) -> Result<Vec<usize>> {
        let residues: Vec<u8> =
            (0..self.bases.len().saturating_sub(2)).map(|base| self.residue_at(base)).collect();
        let (scoring, mut best) = (Scoring::protein(), (LEAST_SCORE.into(), Vec::new()));
        for reference in references.iter().filter(|reference| reference.bases != self.bases) {
            let problem =
                Problem::new(&reference.frames[reference.open_frame()], &residues, &scoring, Mode::LOCAL);
            let Shifted { alignment, starts } =
                Shifting::new(problem, SHIFT_COSTS[usize::from(self.is_intact())], aligner)?.best();
            if alignment.score() > best.0 {
                best = (alignment.score(), starts);
                if self.is_intact() && best.1.iter().all(|start| start % 3 == 0) {
                    break;
                }
            }
        }
        Ok(best.1.into_iter().map(|start| start as usize).collect())
    }

    /// Divides the record at `starts`, and before and after them in their frames. With none, it takes its most open frame.
    fn read(&self, starts: &[usize]) -> Reading {
        let first =
            starts.first().copied().unwrap_or_else(|| if self.is_intact() { 0 } else { self.open_frame() });
        let after = starts.last().map_or(first, |last| last + 3);
        let later = (after..self.bases.len().saturating_sub(2)).step_by(3);
        let (mut codons, mut done) = (Vec::new(), 0);
        for start in (first % 3..first).step_by(3).chain(starts.iter().copied()).chain(later) {
            codons.extend((start > done).then_some((done..start, b'X')));
            codons.push(if start < done {
                (done..start + 3, b'X')
            } else {
                (start..start + 3, self.residue_at(start))
            });
            done = start + 3;
        }
        codons.extend((done < self.bases.len()).then_some((done..self.bases.len(), b'X')));
        Reading { codons, has_frameshift: starts.windows(2).any(|two| two[1] != two[0] + 3) }
    }
}

impl Reading {
    fn has_inner_stop(&self) -> bool {
        self.codons.iter().rev().skip_while(|codon| codon.0.len() < 3).skip(1).any(|codon| codon.1 == b'*')
    }

    fn has_partial_end(&self) -> bool {
        self.codons.first().into_iter().chain(self.codons.last()).any(|codon| codon.0.len() < 3)
    }

    /// Replaces each residue of an aligned row by its bases.
    fn in_bases(&self, row: &[u8], bases: &[u8]) -> Vec<u8> {
        let (mut codons, mut spelled) = (self.codons.iter(), Vec::with_capacity(3 * row.len()));
        for &symbol in row {
            let own = (symbol != b'-').then(|| codons.next()).flatten().map_or(0..0, |codon| codon.0.clone());
            // Bases before the first whole codon end their codon, and others start theirs.
            let padding = if own.start == 0 { 3 - own.len() } else { 0 };
            spelled.extend(
                std::iter::repeat_n(b'-', padding).chain(bases[own].iter().copied()).chain([b'-'; 3]).take(3),
            );
        }
        spelled
    }
}

/// Picks some records that seem to have no frameshift, whatever the order of all.
fn references<'a>(genes: &'a [Gene<'a>]) -> Vec<&'a Gene<'a>> {
    let flaw = |gene: &Gene| (!gene.is_intact(), inner_stops(&gene.frames[gene.open_frame()]));
    let least = genes.iter().filter(|gene| !gene.frames[0].is_empty()).map(flaw).min();
    let mut best: Vec<&Gene> = genes.iter().filter(|gene| Some(flaw(gene)) == least).collect();
    best.sort_unstable_by_key(|gene| (std::cmp::Reverse(gene.bases.len()), gene.bases));
    best.dedup_by_key(|gene| gene.bases);
    best.iter().copied().step_by(best.len().div_ceil(MOST_REFERENCES).max(1)).collect()
}

fn warn_of_flaws(aligner: &Aligner, set: &SequenceSet, readings: &[Reading]) {
    let warn = |what: &str, has_flaw: fn(&Reading) -> bool| {
        let flawed: Vec<usize> = (0..set.len()).filter(|&record| has_flaw(&readings[record])).collect();
        let (first, rest) = flawed.split_at(flawed.len().min(MOST_NAMED - 1));
        let names = first
            .iter()
            .map(|&record| set.name_records(&[record]))
            .chain(rest.first().map(|_| set.name_records(rest)));
        if let Some(names) = names.reduce(|all, next| all + ", " + &next) {
            aligner.warn(&format!("{}: {what} in {names}", set.origin()));
        }
    };
    warn("a frameshift", |reading| reading.has_frameshift);
    warn("an inner stop codon", Reading::has_inner_stop);
    warn("an incomplete first or last codon", Reading::has_partial_end);
}

impl MultipleAlignment {
    /// Aligns coding DNA by its translation under one of NCBI's genetic codes, so that gaps are whole codons. The aligner must have
    /// a scheme for proteins. Warnings name the records that have a frameshift, an inner stop or an incomplete codon at an end.
    ///
    /// ```
    /// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring, SequenceSet};
    ///
    /// let genes = SequenceSet::parse(">a\nATGAAATGGTGTCATGAA\n>b\nATGAAGTGGCACGAA\n")?;
    /// let alignment = MultipleAlignment::by_codons(&Aligner::new(Scoring::protein(), Mode::GLOBAL), &genes, 2, 1)?;
    /// assert_eq!(alignment.iter().nth(1).unwrap().1, b"ATGAAGTGG---CACGAA");
    /// # Ok::<(), wavealign::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`] for an unknown code or a scheme for DNA, [`Error::Input`] for a letter that is no base, and otherwise as
    /// [`Self::progressive`].
    pub fn by_codons(aligner: &Aligner, set: &SequenceSet, rounds: usize, genetic_code: u8) -> Result<Self> {
        Ok(by_codons(aligner, set, rounds, genetic_code)?.0)
    }
}

/// As [`MultipleAlignment::by_codons`], but also returns a summary of the work.
pub(crate) fn by_codons(
    aligner: &Aligner,
    set: &SequenceSet,
    rounds: usize,
    genetic_code: u8,
) -> Result<(MultipleAlignment, Summary)> {
    if aligner.scoring().alphabet() != Alphabet::Protein {
        return Err(Error::options("codons are aligned as amino acids, so they need a scheme for proteins"));
    }
    let code = GeneticCode::new(genetic_code)?;
    crate::seq::check_translatable(set)?;
    let gene = |record| Gene {
        bases: set.letters(record),
        frames: std::array::from_fn(|frame| code.translate(set.letters(record), frame)),
    };
    let genes: Vec<Gene> = (0..set.len()).map(gene).collect();
    let references = references(&genes);
    if references.iter().any(|gene| inner_stops(&gene.frames[gene.open_frame()]) > 0) {
        aligner.warn(&format!(
            "{}: every record has inner stops in all three frames, so the codons and the frameshifts may be wrong; \
             add an intact gene, or check the genetic code and the strand",
            set.origin()
        ));
    }
    let read = |gene: &Gene| {
        aligner.check_cancelled().and_then(|()| Ok(gene.read(&gene.aligned_starts(&references, aligner)?)))
    };
    let readings: Vec<Reading> =
        aligner.pool()?.install(|| genes.par_iter().map(read).collect::<Result<_>>())?;
    warn_of_flaws(aligner, set, &readings);

    let mut proteins = SequenceSet::named(set.origin());
    for (record, reading) in set.iter().zip(&readings) {
        proteins.push(record.id(), reading.codons.iter().map(|codon| codon.1).collect::<Vec<_>>())?;
    }
    let (aligned, summary) = progressive(aligner, &proteins, rounds)?;
    let rows = aligned
        .rows
        .iter()
        .zip(&readings)
        .zip(&genes)
        .map(|((row, reading), gene)| reading.in_bases(row, gene.bases));
    Ok((MultipleAlignment::new(set.clone(), rows.collect())?, summary))
}
