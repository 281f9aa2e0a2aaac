//! Turning arguments into sequences and pairs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::values::any_path;
use super::warn;
use crate::io::{Text, literal, read_pair_list};
use crate::{Error, MultipleAlignment, Pairs, Result, SequenceSet};

pub(super) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn read_text(path: &Path) -> Result<Text> {
    if is_standard(path) {
        Text::from_reader("standard input", std::io::stdin().lock())
    } else {
        Text::read(path)
    }
}

fn read_quietly(path: &Path) -> Result<SequenceSet> {
    if is_standard(path) {
        SequenceSet::from_text(&read_text(path)?, "stdin")
    } else {
        SequenceSet::read(path)
    }
}

fn with_warnings(set: SequenceSet) -> SequenceSet {
    set.warnings().iter().for_each(|warning| warn(warning));
    set
}

pub(super) fn read_sequences(path: &Path) -> Result<SequenceSet> {
    read_quietly(path).map(with_warnings)
}

pub(super) fn read_alignment(path: &Path) -> Result<MultipleAlignment> {
    let alignment = MultipleAlignment::from_text(&read_text(path)?)?;
    alignment.sequences().warnings().iter().for_each(|warning| warn(warning));
    Ok(alignment)
}

/// Each alignment of a file, after the name that the file gives it.
pub(super) fn read_alignments(path: &Path) -> Result<Vec<(Option<String>, MultipleAlignment)>> {
    let all = MultipleAlignment::all_from_text(&read_text(path)?)?;
    all.iter().flat_map(|(_, alignment)| alignment.sequences().warnings()).for_each(|warning| warn(warning));
    Ok(all)
}

/// Adds advice if a missing file's name looks like a sequence.
pub(super) fn explain_missing(error: Error, path: &Path) -> Error {
    match error {
        Error::Io { place, source }
            if place.bytes().all(|byte| byte.is_ascii_uppercase()) && !path.exists() =>
        {
            Error::input(place, format!("{source}; to align sequences typed as arguments, add --literal"))
        }
        other => other,
    }
}

/// Queries and targets, which are one set when they come from one file.
pub(super) struct Sets {
    queries: SequenceSet,
    targets: Option<SequenceSet>,
}

impl Sets {
    pub fn one(path: &Path) -> Result<Self> {
        Ok(Self { queries: read_sequences(path)?, targets: None })
    }

    pub fn two(queries: &Path, targets: &Path, are_literal: bool) -> Result<Self> {
        if are_literal {
            let typed = |id, letters: &Path| literal(id, &letters.to_string_lossy()).map(with_warnings);
            return Ok(Self { queries: typed("query", queries)?, targets: Some(typed("target", targets)?) });
        }
        if queries == targets {
            return Self::one(queries);
        }
        let (first, second) = std::thread::scope(|scope| {
            let second = scope.spawn(|| read_quietly(targets));
            (read_quietly(queries), second.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let explained = |set: Result<SequenceSet>, path| {
            set.map(with_warnings).map_err(|error| explain_missing(error, path))
        };
        Ok(Self { queries: explained(first, queries)?, targets: Some(explained(second, targets)?) })
    }

    /// Replaces each set for which `edited` gives another.
    pub fn edit(&mut self, edited: impl Fn(&SequenceSet) -> Option<SequenceSet>) {
        for set in [&mut self.queries].into_iter().chain(&mut self.targets) {
            edited(set).into_iter().for_each(|new| *set = new);
        }
    }

    pub fn queries(&self) -> &SequenceSet {
        &self.queries
    }

    pub fn targets(&self) -> &SequenceSet {
        self.targets.as_ref().unwrap_or(&self.queries)
    }

    pub fn all(&self) -> Vec<&SequenceSet> {
        [&self.queries].into_iter().chain(&self.targets).collect()
    }
}

/// The arguments of the commands that take pairs from two files.
#[derive(Args)]
pub(super) struct PairArguments {
    /// The queries: FASTA, FASTQ, GenBank or the like, plain or compressed; - is standard input
    #[arg(value_parser = any_path())]
    a: PathBuf,
    /// The targets
    #[arg(value_parser = any_path())]
    b: PathBuf,
    /// A and B are the sequences themselves
    #[arg(long)]
    literal: bool,
    /// Align the pairs that FILE lists, a query id and a target id on each line
    #[arg(long, value_name = "FILE")]
    pairs: Option<PathBuf>,
}

impl PairArguments {
    /// The files that are read, each once.
    pub fn files(&self) -> Vec<&Path> {
        let mut files = if self.literal { Vec::new() } else { vec![self.a.as_path(), &self.b] };
        files.dedup();
        files.extend(self.pairs.as_deref());
        files
    }

    /// The two files, if each pair is named by its place in them.
    pub fn two_plain_files(&self) -> Option<[&Path; 2]> {
        (!self.literal && self.pairs.is_none() && self.a != self.b).then_some([&self.a, &self.b])
    }

    /// As [`Self::pairs`], for a command that can draw a single pair.
    pub fn pairs_to_draw<'a>(&self, sets: &'a Sets, draws: bool) -> Result<Pairs<'a>> {
        let pairs = self.pairs(sets)?;
        if draws && pairs.count() != 1 {
            return Err(Error::options(format!("--plot draws one pair, and here are {}", pairs.count())));
        }
        Ok(pairs)
    }

    pub fn read(&self) -> Result<Sets> {
        Sets::two(&self.a, &self.b, self.literal)
    }

    pub fn pairs<'a>(&self, sets: &'a Sets) -> Result<Pairs<'a>> {
        let Some(path) = &self.pairs else { return Pairs::one_to_one(sets.queries(), sets.targets()) };
        let (pairs, warnings) = read_pair_list(&read_text(path)?, sets.queries(), sets.targets())?;
        warnings.iter().for_each(|warning| warn(warning));
        Ok(pairs)
    }
}
