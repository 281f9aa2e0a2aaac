//! Writing and merging shards. A shard holds part of a job's rows, and what merging needs. `docs/families.md` has the format.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use flate2::Crc;
use serde_json::{Value, json};

use super::write::{Append, FLUSH_BYTES, write_settled, writing_to};
use crate::results::{Held, Rivalry, Standings};
use crate::{Error, Result};

const MAGIC: &str = "#wavealign-shard ";
/// Format 2 adds rows for queries with no hit, and is written only for a job that has those.
const VERSIONS: [&str; 2] = ["1", "2"];
const END: &str = "#end ";

/// What all the shards of a run have in common.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Job {
    /// A digest of the inputs and of every option that affects the rows.
    pub fingerprint: String,
    pub shards: u64,
    /// The header of the merged output, such as the column names of TSV.
    pub header: String,
    pub rivalry: Rivalry,
    pub is_sam: bool,
}

impl Job {
    /// The first two lines of shard `number`.
    pub fn preamble(&self, number: u64) -> Vec<u8> {
        let Rivalry { is_ranked, top, is_scattered, has_unmatched } = self.rivalry;
        let mut fields = json!({
            "shard": number, "shards": self.shards, "job": self.fingerprint, "header": self.header,
            "ranked": is_ranked, "top": top, "scattered": is_scattered, "sam": self.is_sam,
        });
        if has_unmatched {
            fields["unmatched"] = true.into();
        }
        format!("{MAGIC}{}\n{fields}\n", VERSIONS[usize::from(has_unmatched)]).into_bytes()
    }

    fn parse(line: &[u8]) -> Option<(Self, u64)> {
        let fields: Value = serde_json::from_slice(line).ok()?;
        let job = Self {
            fingerprint: fields["job"].as_str()?.to_owned(),
            shards: fields["shards"].as_u64()?,
            header: fields["header"].as_str()?.to_owned(),
            rivalry: Rivalry {
                is_ranked: fields["ranked"].as_bool()?,
                top: fields["top"].as_u64().map(|top| top as usize),
                is_scattered: fields["scattered"].as_bool()?,
                has_unmatched: fields["unmatched"] == true,
            },
            is_sam: fields["sam"].as_bool()?,
        };
        let number = fields["shard"].as_u64().filter(|number| (1..=job.shards).contains(number))?;
        Some((job, number))
    }
}

/// Inserts a line with the row's query, rank and size in bytes before the last row of `text`, which starts at `start`.
pub(crate) fn frame(text: &mut Vec<u8>, start: usize, query: u64, rank: i64) {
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
            Some(version) if !VERSIONS.contains(&&*version) => {
                return Err(Error::input(
                    &reader.name,
                    format!("this shard has format '{version}', and this wavealign reads formats 1 and 2"),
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

    /// Reads the next row. Returns `None` at the end of the shard, once its checksum is verified.
    fn next_row(&mut self) -> Result<Option<Held<Vec<u8>>>> {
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
        Ok(Some(Held { query, rank, row: text }))
    }
}

/// All the shards of one job, each of which has been read once and verified.
pub(crate) struct Shards<'a> {
    job: Job,
    in_order: Vec<&'a Path>,
}

impl<'a> Shards<'a> {
    pub fn check(paths: &'a [impl AsRef<Path>]) -> Result<Self> {
        let (mut common, mut numbered) = (None, HashMap::new());
        for path in paths.iter().map(AsRef::as_ref) {
            let (mut reader, job, number) = Reader::open(path)?;
            while reader.next_row()?.is_some() {}
            if *common.get_or_insert_with(|| job.clone()) != job {
                let cause = format!(
                    "it comes from another run than {}: the inputs, the options, the version or N differ",
                    paths[0].as_ref().display()
                );
                return Err(Error::input(reader.name, cause));
            }
            if let Some(other) = numbered.insert(number, path) {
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

    /// Merges the shards, and calls `write` with each chunk of the output.
    pub fn merge(&self, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Job { rivalry, is_sam, ref header, .. } = self.job;
        let has_rivals = rivalry.is_ranked || rivalry.top.is_some() || rivalry.has_unmatched || is_sam;
        let (mut standings, mut text) = (Standings::new(rivalry), header.clone().into_bytes());
        for path in &self.in_order {
            let mut reader = Reader::open(path)?.0;
            while let Some(row) = reader.next_row()? {
                let goes_on =
                    rivalry.is_scattered || standings.rows.last().is_some_and(|last| last.query == row.query);
                if !(has_rivals && goes_on) {
                    write_settled(&standings.settle(), is_sam, &mut text);
                }
                standings.rows.push(row);
                if text.len() >= FLUSH_BYTES {
                    write(&text)?;
                    text.clear();
                }
            }
        }
        write_settled(&standings.settle(), is_sam, &mut text);
        write(&text)
    }
}

/// Combines all the shards of a job, in any order, into the text that [`crate::jobs::Batch::write`] gives for the whole job.
///
/// # Errors
/// [`Error::Input`] if a shard is damaged, missing, repeated or from another job, and [`Error::Io`]. Each shard is checked
/// before anything is written.
pub fn merge_shards(shards: &[impl AsRef<Path>], out: impl Write) -> Result<()> {
    Shards::check(shards)?.merge(writing_to(out))
}
