//! Turning arguments into sequences and pairs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::values::any_path;
use super::warn;
use crate::io::{BlockSizes, Origin, Reader, Text, literal, read_pair_list};
use crate::jobs::Pairing;
use crate::{Error, Input, MultipleAlignment, Pairs, Result, SequenceSet};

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

pub(super) fn origin_of(path: &Path) -> Origin {
    if is_standard(path) { Origin::StandardInput } else { Origin::File(path.to_owned()) }
}

/// Prints the warnings of an input that is held in memory. Those of a streamed input are printed by the job that reads it.
fn with_warnings(input: Input) -> Input {
    input.sample().warnings().iter().for_each(|warning| warn(warning));
    input
}

/// Opens an input. If it is larger than its `sizes`, it is streamed.
pub(super) fn open(path: &Path, sizes: BlockSizes) -> Result<Input> {
    Reader::start(origin_of(path), sizes)?.into_input().map(with_warnings)
}

pub(super) fn read_sequences(path: &Path) -> Result<SequenceSet> {
    let set = if is_standard(path) {
        SequenceSet::from_text(&read_text(path)?, "stdin")
    } else {
        SequenceSet::read(path)
    }?;
    set.warnings().iter().for_each(|warning| warn(warning));
    Ok(set)
}

/// Opens the queries and the targets in parallel. With `are_literal`, the paths are the sequences themselves.
pub(super) fn open_two(paths: [&Path; 2], sizes: [BlockSizes; 2], are_literal: bool) -> Result<[Input; 2]> {
    if are_literal {
        let typed =
            |id, letters: &Path| literal(id, &letters.to_string_lossy()).map(|set| with_warnings(set.into()));
        return Ok([typed("query", paths[0])?, typed("target", paths[1])?]);
    }
    if paths[0] == paths[1] {
        return open(paths[0], BlockSizes::WHOLE).map(|both| [both.clone(), both]);
    }
    let [queries, targets] = [0, 1].map(|side| Reader::start(origin_of(paths[side]), sizes[side]));
    let finish = |reader: Result<Reader>, path| {
        reader?.into_input().map(with_warnings).map_err(|error| explain_missing(error, path))
    };
    Ok([finish(queries, paths[0])?, finish(targets, paths[1])?])
}

/// Returns the block sizes for an input that a job reads several times: `sizes` for a file, and no limit for a pipe, which cannot
/// be read again and so is held in memory.
pub(super) fn for_several_passes(path: &Path, sizes: BlockSizes) -> BlockSizes {
    if origin_of(path).can_be_read_again() { sizes } else { BlockSizes::WHOLE }
}

pub(super) fn read_alignment(path: &Path) -> Result<MultipleAlignment> {
    let alignment = MultipleAlignment::from_text(&read_text(path)?)?;
    alignment.sequences().warnings().iter().for_each(|warning| warn(warning));
    Ok(alignment)
}

/// Reads every alignment of a file, each with its name if the file gives one.
pub(super) fn read_alignments(path: &Path) -> Result<Vec<(Option<String>, MultipleAlignment)>> {
    let all = MultipleAlignment::all_from_text(&read_text(path)?)?;
    all.iter().flat_map(|(_, alignment)| alignment.sequences().warnings()).for_each(|warning| warn(warning));
    Ok(all)
}

/// Adds advice if a missing file's name looks like a sequence.
fn explain_missing(error: Error, path: &Path) -> Error {
    match error {
        Error::Io { place, source }
            if place.bytes().all(|byte| byte.is_ascii_uppercase()) && !path.exists() =>
        {
            Error::input(place, format!("{source}; to align sequences typed as arguments, add --literal"))
        }
        other => other,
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
    /// Returns the paths of the files that are read. A file given as both A and B is listed once.
    pub fn files(&self) -> Vec<&Path> {
        let mut files = if self.literal { Vec::new() } else { vec![self.a.as_path(), &self.b] };
        files.dedup();
        files.extend(self.pairs.as_deref());
        files
    }

    /// Opens the two inputs, with the block sizes that `sizes_for` gives for each side (0 for the queries) and path. With
    /// `--pairs`, both are read whole.
    pub fn open(&self, sizes_for: impl Fn(usize, &Path) -> BlockSizes) -> Result<([Input; 2], Pairing)> {
        let paths = [self.a.as_path(), &self.b];
        let sizes = [0, 1]
            .map(|side| if self.pairs.is_some() { BlockSizes::WHOLE } else { sizes_for(side, paths[side]) });
        let inputs = open_two(paths, sizes, self.literal)?;
        let Some(path) = &self.pairs else { return Ok((inputs, Pairing::OneToOne)) };
        let (pairs, warnings) = read_pair_list(&read_text(path)?, inputs[0].sample(), inputs[1].sample())?;
        warnings.iter().for_each(|warning| warn(warning));
        let indices = pairs.iter().map(|pair| (pair.query as usize, pair.target as usize)).collect();
        Ok((inputs, Pairing::Listed(indices)))
    }

    /// Reads the two inputs whole.
    pub fn read(&self) -> Result<Sets> {
        self.open(|_, _| BlockSizes::WHOLE).map(|(inputs, pairing)| Sets { inputs, pairing })
    }
}

/// Queries and targets that are held in memory, and how they pair up.
pub(super) struct Sets {
    pub inputs: [Input; 2],
    pairing: Pairing,
}

impl Sets {
    pub fn queries(&self) -> &SequenceSet {
        self.inputs[0].sample()
    }

    pub fn targets(&self) -> &SequenceSet {
        self.inputs[1].sample()
    }

    pub fn all(&self) -> [&SequenceSet; 2] {
        self.inputs.each_ref().map(Input::sample)
    }

    /// Returns the pairs. If the command `draws` a plot, it fails unless there is exactly one.
    pub fn pairs(&self, draws: bool) -> Result<Pairs<'_>> {
        let pairs = self.pairing.pairs(self.inputs[0].sample(), self.inputs[1].sample())?;
        if draws && pairs.count() != 1 {
            return Err(Error::options(format!("--plot draws one pair, and here are {}", pairs.count())));
        }
        Ok(pairs)
    }
}
