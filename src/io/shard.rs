//! Shards: a share of a run's rows, with what it takes to merge them. `docs/families.md` has the format.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::Crc;
use serde_json::{Value, json};

use super::write::{Append, HeldRow, Standings};
use crate::{Error, Result};

const MAGIC: &str = "#wavealign-shard ";
const VERSION: u32 = 1;
const END: &str = "#end ";

/// What all the shards of a run have in common.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Job {
    /// A digest of the inputs and of every option that affects the rows.
    pub fingerprint: String,
    pub shards: u64,
    /// What comes before the first row.
    pub header: String,
    pub is_ranked: bool,
    pub top: Option<u64>,
    /// Whether a query's rows may lie apart, as with a list of pairs.
    pub is_scattered: bool,
    pub is_sam: bool,
}

impl Job {
    /// The first two lines of shard `number`.
    pub fn preamble(&self, number: u64) -> Vec<u8> {
        let fields = json!({
            "shard": number, "shards": self.shards, "job": self.fingerprint, "header": self.header,
            "ranked": self.is_ranked, "top": self.top, "scattered": self.is_scattered, "sam": self.is_sam,
        });
        format!("{MAGIC}{VERSION}\n{fields}\n").into_bytes()
    }

    fn parse(line: &[u8]) -> Option<(Self, u64)> {
        let fields: Value = serde_json::from_slice(line).ok()?;
        let job = Self {
            fingerprint: fields["job"].as_str()?.to_owned(),
            shards: fields["shards"].as_u64()?,
            header: fields["header"].as_str()?.to_owned(),
            is_ranked: fields["ranked"].as_bool()?,
            top: fields["top"].as_u64(),
            is_scattered: fields["scattered"].as_bool()?,
            is_sam: fields["sam"].as_bool()?,
        };
        let number = fields["shard"].as_u64().filter(|number| (1..=job.shards).contains(number))?;
        Some((job, number))
    }
}

/// Puts a line with its query, its rank and its size before the row that starts at `start`.
pub(crate) fn frame(text: &mut Vec<u8>, start: usize, query: usize, rank: i64) {
    let size = text.len() - start;
    text.number(query).tab().number(rank).tab().number(size).text("\n");
    text[start..].rotate_left(size);
}

pub(crate) fn last_line(checksum: &Crc) -> String {
    format!("{END}{:08x}\n", checksum.sum())
}

struct Reader {
    name: String,
    file: BufReader<File>,
    checksum: Crc,
    line: Vec<u8>,
}

impl Reader {
    fn open(path: &Path) -> Result<(Self, Job, u64)> {
        let name = path.display().to_string();
        let file = BufReader::new(File::open(path).map_err(|error| Error::io(&name, error))?);
        let mut reader = Self { name, file, checksum: Crc::new(), line: Vec::new() };
        let version = reader
            .next_line()?
            .strip_prefix(MAGIC.as_bytes())
            .map(|rest| rest.trim_ascii().escape_ascii().to_string());
        match version {
            None if MAGIC.as_bytes().starts_with(&reader.line) => return Err(reader.damaged()),
            None => {
                return Err(Error::input(&reader.name, "this is not a shard; those come from --shard I/N"));
            }
            Some(version) if version != VERSION.to_string() => {
                return Err(Error::input(
                    &reader.name,
                    format!("this shard has format '{version}', and this wavealign reads format {VERSION}"),
                ));
            }
            Some(_) => (),
        }
        let (job, number) = Job::parse(reader.next_line()?).ok_or_else(|| reader.damaged())?;
        Ok((reader, job, number))
    }

    fn damaged(&self) -> Error {
        Error::input(&self.name, "the shard is truncated or damaged; run it again")
    }

    fn next_line(&mut self) -> Result<&[u8]> {
        self.line.clear();
        self.file.read_until(b'\n', &mut self.line).map_err(|error| Error::io(&self.name, error))?;
        if !self.line.starts_with(END.as_bytes()) {
            self.checksum.update(&self.line);
        }
        Ok(&self.line)
    }

    /// `None` after the last row of a shard that is whole.
    fn next_row(&mut self) -> Result<Option<HeldRow>> {
        if self.next_line()?.starts_with(END.as_bytes()) {
            let is_whole = self.line == last_line(&self.checksum).as_bytes() && self.next_line()?.is_empty();
            return if is_whole { Ok(None) } else { Err(self.damaged()) };
        }
        let fields = || {
            let mut fields = std::str::from_utf8(&self.line).ok()?.trim_end().split('\t');
            Some((
                fields.next()?.parse().ok()?,
                fields.next()?.parse().ok()?,
                fields.next()?.parse::<u64>().ok()?,
            ))
        };
        let (query, rank, size) = fields().ok_or_else(|| self.damaged())?;
        let mut text = Vec::with_capacity(size.min(1 << 16) as usize);
        self.file.by_ref().take(size).read_to_end(&mut text).map_err(|error| Error::io(&self.name, error))?;
        self.checksum.update(&text);
        Ok(Some(HeldRow { query, rank, text }))
    }
}

/// All the shards of one run, each read through and found whole.
pub(crate) struct Shards<'a> {
    job: Job,
    in_order: Vec<&'a Path>,
}

impl<'a> Shards<'a> {
    pub fn check(paths: &'a [PathBuf]) -> Result<Self> {
        let (mut common, mut numbered) = (None, HashMap::new());
        for path in paths {
            let (mut reader, job, number) = Reader::open(path)?;
            while reader.next_row()?.is_some() {}
            if *common.get_or_insert_with(|| job.clone()) != job {
                let cause = format!(
                    "it comes from another run than {}: the inputs, the options, the version or N differ",
                    paths[0].display()
                );
                return Err(Error::input(reader.name, cause));
            }
            if let Some(other) = numbered.insert(number, path.as_path()) {
                return Err(Error::input(
                    reader.name,
                    format!("shard {number} is repeated; {} has it too", other.display()),
                ));
            }
        }
        let job = common.ok_or_else(|| Error::options("name the shards to merge"))?;
        let missing: Vec<_> = (1..=job.shards)
            .filter(|number| !numbered.contains_key(number))
            .take(20)
            .map(|number| number.to_string())
            .collect();
        if !missing.is_empty() {
            return Err(Error::input(
                format_args!("{} of {} shards given", paths.len(), job.shards),
                format!("missing: {}", missing.join(", ")),
            ));
        }
        Ok(Self { in_order: (1..=job.shards).map(|number| numbered[&number]).collect(), job })
    }

    /// Hands `write` the bytes of the run as a whole, piece by piece.
    pub fn merge(&self, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let job = &self.job;
        let (top, mut text) = (job.top.map(|top| top as usize), job.header.clone().into_bytes());
        let mut held = Standings { rows: Vec::new(), is_ranked: job.is_ranked, top, is_sam: job.is_sam };
        for path in &self.in_order {
            let mut reader = Reader::open(path)?.0;
            while let Some(row) = reader.next_row()? {
                let competes = (job.is_ranked || job.top.is_some() || job.is_sam)
                    && (job.is_scattered || held.rows.last().is_some_and(|last| last.query == row.query));
                if !competes {
                    held.settle(&mut text);
                }
                held.rows.push(row);
                if text.len() >= 1 << 16 {
                    write(&text)?;
                    text.clear();
                }
            }
        }
        held.settle(&mut text);
        write(&text)
    }
}
