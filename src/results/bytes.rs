//! Serialising a table of hits, to store it or send it to another process.
//!
//! After the line `MAGIC` come sections, each after its size in 8 bytes. Numbers are little-endian, as on every machine
//! that we run on. Format 2 adds three sections at the end: the numbers of the records of each streamed input, and the path
//! of streamed targets. It also allows parts whose rows have no target. Format 3 adds two sections to each part, for its
//! probabilities. Format 4 adds the codons of a translated search: their number of hits, and three sections for each side of each.
//! A table is written in the first format that can hold it.

use std::sync::Arc;

use bytemuck::Pod;

use super::part::Scored;
use super::{Codons, HitTable, Part, Records, Source};
use crate::dp::Detail;
use crate::{Error, IdentityOver, Op, Result, Scoring, SequenceSet};

const MAGIC: [&[u8]; 4] =
    [b"#wavealign-hits 1\n", b"#wavealign-hits 2\n", b"#wavealign-hits 3\n", b"#wavealign-hits 4\n"];

fn put<T: Pod>(values: &[T], out: &mut Vec<u8>) {
    out.extend((size_of_val(values) as u64).to_le_bytes());
    out.extend_from_slice(bytemuck::cast_slice(values));
}

fn put_set(set: &SequenceSet, out: &mut Vec<u8>) {
    put(set.origin().as_bytes(), out);
    put(&[set.len() as u64], out);
    for (index, record) in set.iter().enumerate() {
        let (description, qualities) = (set.description(index).unwrap_or_default(), set.qualities(index));
        for section in
            [record.id().as_bytes(), description.as_bytes(), record.letters(), qualities.unwrap_or_default()]
        {
            put(section, out);
        }
    }
}

struct Sections<'a>(&'a [u8]);

impl<'a> Sections<'a> {
    fn bytes(&mut self) -> Option<&'a [u8]> {
        let (size, rest) = self.0.split_first_chunk()?;
        let (section, rest) = rest.split_at_checked(u64::from_le_bytes(*size).try_into().ok()?)?;
        self.0 = rest;
        Some(section)
    }

    fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.bytes()?).ok()
    }

    fn list<T: Pod>(&mut self) -> Option<Vec<T>> {
        let bytes = self.bytes().filter(|bytes| bytes.len() % size_of::<T>() == 0)?;
        Some(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
    }

    fn one<T: Pod>(&mut self) -> Option<T> {
        bytemuck::try_pod_read_unaligned(self.bytes()?).ok()
    }

    fn set(&mut self) -> Option<Arc<SequenceSet>> {
        let mut set = SequenceSet::named(self.text()?);
        for _ in 0..self.one::<u64>()? {
            let (id, description, letters, qualities) =
                (self.text()?, self.text()?, self.bytes()?, self.bytes()?);
            if !qualities.is_empty() {
                set.set_qualities((qualities.len() == letters.len()).then_some(qualities)?);
            }
            set.push_described(id, description, letters).ok()?;
        }
        Some(Arc::new(set))
    }

    fn part(&mut self, format: usize) -> Option<Part> {
        let (denominator, scored, traced): (_, Vec<Scored>, Vec<_>) =
            (self.one()?, self.list()?, self.list()?);
        let has_targets = scored.first().is_none_or(|first| first.target != Scored::NO_TARGET);
        Some(Part {
            detail: has_targets.then_some(if traced.is_empty() { Detail::Score } else { Detail::Alignment }),
            denominator,
            scored,
            traced,
            runs: self.list()?,
            ranks: Vec::new(),
            significance: self.list()?,
            z_scores: self.list()?,
            safe_columns: self.list()?,
            probabilities: if format >= 3 { self.list()? } else { Vec::new() },
            probability_ends: if format >= 3 { self.list()? } else { Vec::new() },
            codons: (0..if format >= 4 { self.one::<u64>()? } else { 0 })
                .map(|_| Some([self.codons()?, self.codons()?]))
                .collect::<Option<_>>()?,
        })
    }

    /// Reads one side's codons. Their strand is an empty section if that side is not translated.
    fn codons(&mut self) -> Option<Option<Codons>> {
        let (strand, starts, residues) = (self.bytes()?, self.list()?, self.list()?);
        Some(strand.first().map(|&strand| Codons { is_reverse: strand == 1, starts, residues }))
    }

    fn table(&mut self, scoring: &Scoring, format: usize) -> Option<HitTable> {
        let has_numbers = format >= 2;
        let (identity_over, queries) = (self.text()?.parse().ok()?, self.set()?);
        let targets = if self.one::<u8>()? == 1 { Arc::clone(&queries) } else { self.set()? };
        let parts = (0..self.one::<u64>()?).map(|_| self.part(format)).collect::<Option<Vec<_>>>()?;
        let mut records = |set: Arc<SequenceSet>| {
            let numbers: Vec<u64> = if has_numbers { self.list()? } else { Vec::new() };
            let is_whole = numbers.is_empty() || numbers.len() == set.len();
            is_whole.then(|| Records { set, numbers: (!numbers.is_empty()).then(|| numbers.into()) })
        };
        let source = Source::new(scoring, [records(queries)?, records(targets)?], identity_over);
        let path = if has_numbers { self.text()? } else { "" };
        let targets_file = (!path.is_empty()).then(|| path.into());
        (self.0.is_empty() && parts.iter().all(|part| source.suits(part)))
            .then(|| HitTable { targets_file, ..HitTable::new(&source, parts) })
    }
}

impl Source {
    /// Whether every record and position that a part refers to exists in these sequences.
    pub(super) fn suits(&self, part: &Part) -> bool {
        let length = |side: usize, record: u64| {
            Some(self.sides[side].set.get(record.try_into().ok()?)?.letters().len())
        };
        let mut first_run = 0;
        let suits = |(index, scored): (usize, &Scored)| {
            if part.detail.is_none() {
                return length(0, scored.query())
                    .and((scored.target == Scored::NO_TARGET && part.traced.is_empty()).then_some(()));
            }
            let mut lengths = [length(0, scored.query())?, length(1, scored.target)?];
            for (length, codons) in lengths.iter_mut().zip(part.codons.get(index).into_iter().flatten()) {
                *length = codons
                    .as_ref()
                    .map_or(Some(*length), |codons| codons.suit(*length).then_some(codons.starts.len()))?;
            }
            let Some(traced) = part.traced.get(index) else { return part.traced.is_empty().then_some(()) };
            let runs = part
                .runs
                .get(std::mem::replace(&mut first_run, traced.runs_end as usize)..traced.runs_end as usize)?;
            let adds_up = |(side, gap): (usize, Op)| {
                let letters: usize = runs.iter().filter(|run| run.op() != gap).map(|run| run.length()).sum();
                let end = traced.end[side] as usize;
                traced.start[side] as usize + letters == end && end <= lengths[side]
            };
            let pairs: usize = runs.iter().filter(|run| !run.op().is_gap()).map(|run| run.length()).sum();
            (part.probability_ends.is_empty() || part.probabilities(index)?.len() == pairs).then_some(())?;
            [(0, Op::Deletion), (1, Op::Insertion)].into_iter().all(adds_up).then_some(())
        };
        ![0, i64::MIN].contains(&part.denominator)
            && part.scored.iter().all(|scored| scored.numerator != i64::MIN)
            && part.scored.iter().enumerate().map(suits).all(|verdict| verdict.is_some())
    }
}

impl HitTable {
    /// Serialises the results and their sequences, without the scheme and the summary. Every later release can read the bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let sides = &self.source.sides;
        let needs_format_2 = sides.iter().any(|side| side.numbers.is_some())
            || self.parts.iter().any(|part| part.0.detail.is_none());
        let needs_format_3 = self.parts.iter().any(|part| !part.0.probability_ends.is_empty());
        let needs_format_4 = self.parts.iter().any(|part| !part.0.codons.is_empty());
        let format = 1 + [true, needs_format_2, needs_format_3, needs_format_4]
            .iter()
            .rposition(|&needs| needs)
            .unwrap_or(0);
        let (mut out, [queries, targets]) =
            (MAGIC[format - 1].to_vec(), sides.each_ref().map(|side| &side.set));
        let base = IdentityOver::NAMES.iter().find(|known| known.1 == self.source.identity_over);
        put(base.map_or("", |known| known.0).as_bytes(), &mut out);
        put_set(queries, &mut out);
        put(&[u8::from(Arc::ptr_eq(queries, targets))], &mut out);
        if !Arc::ptr_eq(queries, targets) {
            put_set(targets, &mut out);
        }
        put(&[self.parts.len() as u64], &mut out);
        for (part, _) in &self.parts {
            put(&[part.denominator], &mut out);
            put(&part.scored, &mut out);
            put(&part.traced, &mut out);
            put(&part.runs, &mut out);
            put(&part.significance, &mut out);
            put(&part.z_scores, &mut out);
            put(&part.safe_columns, &mut out);
            if format >= 3 {
                put(&part.probabilities, &mut out);
                put(&part.probability_ends, &mut out);
            }
            if format >= 4 {
                put(&[part.codons.len() as u64], &mut out);
                for codons in part.codons.iter().flatten().map(Option::as_ref) {
                    put(codons.map(|codons| u8::from(codons.is_reverse)).as_slice(), &mut out);
                    put(codons.map_or(&[][..], |codons| &codons.starts), &mut out);
                    put(codons.map_or(&[][..], |codons| &codons.residues), &mut out);
                }
            }
        }
        for side in sides.iter().filter(|_| format >= 2) {
            put(side.numbers.as_deref().unwrap_or_default(), &mut out);
        }
        if format >= 2 {
            put(self.targets_file.as_deref().unwrap_or("".as_ref()).to_string_lossy().as_bytes(), &mut out);
        }
        out
    }

    /// Reads the bytes of [`Self::to_bytes`]. `scoring` must be the scheme that gave the results.
    ///
    /// # Errors
    /// [`Error::Input`] if the bytes are damaged, or from a later release.
    pub fn from_bytes(bytes: &[u8], scoring: &Scoring) -> Result<Self> {
        let read = |format: usize| Sections(bytes.strip_prefix(MAGIC[format - 1])?).table(scoring, format);
        let table = (1..=MAGIC.len()).find_map(read);
        table.ok_or_else(|| Error::input("the stored results", "they are damaged, or from a later release"))
    }
}
