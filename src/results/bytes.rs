//! Results as bytes, for another process.
//!
//! After the line `MAGIC` come sections, each after its size in 8 bytes. Numbers are little-endian, as on every machine
//! that we run on.

use std::sync::Arc;

use bytemuck::Pod;

use super::table::{Part, Source};
use super::{HitTable, OwnedHit};
use crate::{Error, IdentityOver, Op, Result, Scoring, SequenceSet};

const MAGIC: &[u8] = b"#wavealign-hits 1\n";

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

    fn table(&mut self, scoring: &Scoring) -> Option<HitTable> {
        let (identity_over, queries) = (self.text()?.parse().ok()?, self.set()?);
        let targets = if self.one::<u8>()? == 1 { Arc::clone(&queries) } else { self.set()? };
        let mut table = HitTable::new(scoring, [queries, targets], identity_over);
        for _ in 0..self.one::<u64>()? {
            let part = Part {
                denominator: self.one()?,
                scored: self.list()?,
                traced: self.list()?,
                runs: self.list()?,
                significance: self.list()?,
                z_scores: self.list()?,
                safe_columns: self.list()?,
            };
            table.source.suits(&part).then(|| table.push(part))?;
        }
        self.0.is_empty().then_some(table)
    }
}

impl Source {
    /// Whether every place that a part names exists.
    pub(super) fn suits(&self, part: &Part) -> bool {
        let length =
            |side: usize, record: u64| Some(self.sets[side].get(record.try_into().ok()?)?.letters().len());
        let mut first_run = 0;
        let suits = |(index, scored): (usize, &super::table::Scored)| {
            let lengths = [length(0, scored.strand / 2)?, length(1, scored.target)?];
            let Some(traced) = part.traced.get(index) else { return part.traced.is_empty().then_some(()) };
            let runs = part
                .runs
                .get(std::mem::replace(&mut first_run, traced.runs_end as usize)..traced.runs_end as usize)?;
            let adds_up = |(side, gap): (usize, Op)| {
                let letters: usize = runs.iter().filter(|run| run.op() != gap).map(|run| run.length()).sum();
                let end = traced.end[side] as usize;
                traced.start[side] as usize + letters == end && end <= lengths[side]
            };
            [(0, Op::Deletion), (1, Op::Insertion)].into_iter().all(adds_up).then_some(())
        };
        ![0, i64::MIN].contains(&part.denominator)
            && part.scored.iter().all(|scored| scored.numerator != i64::MIN)
            && part.scored.iter().enumerate().map(suits).all(|verdict| verdict.is_some())
    }
}

impl HitTable {
    /// The results and their sequences, without the scheme and the summary. Every later release reads them.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut out, [queries, targets]) = (MAGIC.to_vec(), &self.source.sets);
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
        }
        out
    }

    /// Reads what [`Self::to_bytes`] wrote of results under `scoring`.
    ///
    /// # Errors
    /// [`Error::Input`] if the bytes are damaged, or from a later release.
    pub fn from_bytes(bytes: &[u8], scoring: &Scoring) -> Result<Self> {
        let table = bytes.strip_prefix(MAGIC).and_then(|rest| Sections(rest).table(scoring));
        table.ok_or_else(|| Error::input("the stored results", "they are damaged, or from a later release"))
    }
}

impl OwnedHit {
    /// A table of this result alone, which holds no other sequence.
    pub fn alone(&self) -> HitTable {
        let (Source { scoring, sets, identity_over, .. }, from, index) =
            (&*self.source, &*self.part, self.index);
        let places = [self.query_index(), self.target_index()];
        let sets = [0, 1].map(|side| Arc::new(sets[side].only(places[side])));
        let (mut table, mut part) =
            (HitTable::new(scoring, sets, *identity_over), Part::new(from.denominator));
        let alignment = crate::Alignment { is_reverse: self.is_reverse(), ..self.row().alignment };
        part.push((0, 0), &alignment, from.traced.get(index).map(|traced| traced.rank));
        part.significance.extend(from.significance.get(index));
        part.z_scores.extend(from.z_scores.get(index));
        part.safe_columns.extend(from.safe_columns.get(index));
        table.push(part);
        table
    }
}
