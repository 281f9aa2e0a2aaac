//! The sequences of a job: held in memory, or read from a file block by block while earlier blocks are aligned.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, OnceLock};

use super::blocks::{Blocks, Origin};
use super::records::Reading;
use crate::results::Records;
use crate::seq::check_no_nucleotides;
use crate::{Alphabet, Error, Matrix, Result, SequenceSet, lock};

/// A file is held in memory if it is at most the memory limit divided by this. A larger one is read in blocks of half that size.
const HELD_SHARE: u64 = 4;

/// The queries or the targets of a [`crate::jobs::Batch`]: a set in memory, or a file that may be larger than memory.
///
/// ```
/// use wavealign::jobs::Batch;
/// use wavealign::{Aligner, Input, Mode, Scoring, SequenceSet};
///
/// let aligner = Aligner::new(Scoring::protein(), Mode::LOCAL);
/// let database = Input::open("examples/globins.fa", aligner.memory())?;
/// let hits = Batch::search(SequenceSet::read("examples/myoglobin.fa")?, database).collect(&aligner)?;
/// assert_eq!(hits.get(0).unwrap().target().id(), "MYG_HORSE");
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone)]
pub struct Input {
    /// All the records, or the first few of a file that is streamed.
    sample: Arc<SequenceSet>,
    streamed: Option<Arc<Streamed>>,
}

struct Streamed {
    origin: Origin,
    block_bytes: usize,
    /// The first pass over the file, which has been started, and its first block.
    first_pass: Mutex<Option<(Reader, Block)>>,
    /// How the file's dots and question marks are read, once a pass has had to find out.
    reading: Arc<OnceLock<Reading>>,
    /// The name of the input that showed the alphabet to be protein. If it is set, a DNA record in a later block is an error.
    protein_input: OnceLock<String>,
}

/// Consecutive records of an input.
#[derive(Clone)]
pub(crate) struct Block {
    pub records: Records,
    /// Where the block starts and ends, as fractions of the input. Both are 0 if the input's size is unknown.
    pub share: Range<f64>,
    is_last: bool,
}

/// Sizes in bytes of text: a file of up to `whole` is held in memory, and a larger one is read in blocks of `block`.
#[derive(Clone, Copy)]
pub(crate) struct BlockSizes {
    pub whole: usize,
    pub block: usize,
}

impl BlockSizes {
    pub const WHOLE: Self = Self { whole: usize::MAX, block: usize::MAX };

    pub fn within(memory: u64) -> Self {
        let whole = usize::try_from(memory / HELD_SHARE).unwrap_or(usize::MAX).max(1 << 18);
        Self { whole, block: whole / 2 }
    }
}

/// A handle to a background thread that reads an input, one block for each size that is requested.
pub(crate) struct Reader {
    origin: Origin,
    sizes: BlockSizes,
    reading: Arc<OnceLock<Reading>>,
    requests: Sender<usize>,
    blocks: Receiver<Result<Block>>,
}

impl Reader {
    /// Starts to read the first block.
    pub fn start(origin: Origin, sizes: BlockSizes) -> Result<Self> {
        Self::again(origin, sizes, Arc::default())
    }

    fn again(origin: Origin, sizes: BlockSizes, reading: Arc<OnceLock<Reading>>) -> Result<Self> {
        let ((requests, requested), (sender, blocks)) = (channel(), channel());
        let (file, shared_reading) = (origin.clone(), Arc::clone(&reading));
        let serve = move || {
            if let Err(error) = serve(&file, shared_reading, requested, &sender) {
                let _ = sender.send(Err(error));
            }
        };
        // Not joined, since it may be waiting on a pipe when the run fails.
        std::thread::Builder::new().spawn(serve).map_err(Error::no_thread)?;
        let _ = requests.send(sizes.whole);
        Ok(Self { origin, sizes, reading, requests, blocks })
    }

    /// Waits for a block, and asks for the next.
    fn next(&self) -> Result<Block> {
        let block =
            self.blocks.recv().map_err(|_| Error::input(&self.origin, "reading it stopped short"))??;
        let _ = self.requests.send(self.sizes.block);
        Ok(block)
    }

    /// Waits for the first block, and returns an input that is held in memory if that block is the whole file, and streamed
    /// otherwise.
    pub fn into_input(self) -> Result<Input> {
        let first = self.next()?;
        if first.is_last {
            return Ok(first.records.set.into());
        }
        let (sample, origin, block_bytes) =
            (first.records.set.head()?.into(), self.origin.clone(), self.sizes.block);
        let (reading, first_pass) = (Arc::clone(&self.reading), Mutex::new(Some((self, first))));
        let streamed = Streamed { origin, block_bytes, first_pass, reading, protein_input: OnceLock::new() };
        Ok(Input { sample, streamed: Some(streamed.into()) })
    }
}

fn serve(
    origin: &Origin,
    reading: Arc<OnceLock<Reading>>,
    requests: Receiver<usize>,
    blocks: &Sender<Result<Block>>,
) -> Result<()> {
    let (mut source, mut records, mut share) = (Blocks::open(origin, reading)?, 0, 0.0);
    for bytes in requests {
        let set = Arc::new(source.next(bytes)?);
        let numbers =
            (records > 0 || !source.is_done()).then(|| (records..records + set.len() as u64).collect());
        records += set.len() as u64;
        let share = std::mem::replace(&mut share, source.share_read())..share;
        if blocks
            .send(Ok(Block { records: Records { set, numbers }, share, is_last: source.is_done() }))
            .is_err()
            || source.is_done()
        {
            break;
        }
    }
    Ok(())
}

impl<T: Into<Arc<SequenceSet>>> From<T> for Input {
    fn from(set: T) -> Self {
        Self { sample: set.into(), streamed: None }
    }
}

impl Input {
    /// Opens a file as [`SequenceSet::read`] does. FASTA or FASTQ that takes more than a quarter of `memory` is not
    /// held: each job reads it block by block, as often as it needs to. The results are the same either way.
    ///
    /// # Errors
    /// As [`SequenceSet::read`]. An error beyond the first block is reported by the job that reaches it.
    pub fn open(path: impl AsRef<Path>, memory: u64) -> Result<Self> {
        let origin = Origin::File(path.as_ref().to_owned());
        let sizes = if origin.can_be_read_again() { BlockSizes::within(memory) } else { BlockSizes::WHOLE };
        Reader::start(origin, sizes)?.into_input()
    }

    /// All its records, or the first few if it is streamed.
    pub fn sample(&self) -> &SequenceSet {
        &self.sample
    }

    /// As [`Alphabet::choose`] for whole inputs. If they are protein, a record of DNA that a job meets later is an error.
    ///
    /// # Errors
    /// As [`Alphabet::choose`].
    pub fn choose_alphabet(matrix: Option<&Matrix>, inputs: &[&Self]) -> Result<(Alphabet, Option<String>)> {
        let samples: Vec<_> = inputs.iter().map(|input| input.sample()).collect();
        let chosen = Alphabet::choose(matrix, &samples)?;
        if let Some(protein) = crate::seq::clear_protein(&samples).filter(|_| matrix.is_none()) {
            for streamed in inputs.iter().filter_map(|input| input.streamed.as_ref()) {
                streamed.protein_input.get_or_init(|| protein.origin().to_owned());
            }
        }
        Ok(chosen)
    }

    /// Returns the [sample](Self::sample) in the form that result rows refer to.
    #[cfg(feature = "cli")]
    pub(crate) fn sample_records(&self) -> Records {
        Arc::clone(&self.sample).into()
    }

    /// All its records, unless it is streamed.
    pub(crate) fn held(&self) -> Option<&Arc<SequenceSet>> {
        self.streamed.is_none().then_some(&self.sample)
    }

    /// The file from which it is streamed, if that has a path.
    pub(crate) fn streamed_path(&self) -> Option<PathBuf> {
        std::path::absolute(self.streamed.as_ref()?.origin.path()?).ok()
    }

    /// Returns the same input held in memory, which reads the file again if it is streamed.
    pub(crate) fn whole(&self) -> Result<Self> {
        let Some(streamed) = &self.streamed else { return Ok(self.clone()) };
        lock(&streamed.first_pass).take();
        let whole = streamed.read_again(BlockSizes::WHOLE)?.into_input()?;
        streamed.check(&whole.sample).map(|()| whole)
    }

    /// Starts a pass over its blocks. A held input is one block.
    pub(crate) fn pass(&self) -> Result<Pass<'_>> {
        let Some(streamed) = &self.streamed else {
            let block = Block { records: Arc::clone(&self.sample).into(), share: 0.0..1.0, is_last: true };
            return Ok(Pass { next: Some(block), rest: None, is_first: false });
        };
        let first_pass = lock(&streamed.first_pass).take();
        let is_first = first_pass.is_some();
        let sizes = BlockSizes { whole: streamed.block_bytes, block: streamed.block_bytes };
        let (reader, next) = match first_pass {
            Some((reader, first)) => (reader, Some(first)),
            None => (streamed.read_again(sizes)?, None),
        };
        Ok(Pass { next, rest: Some((reader, streamed)), is_first })
    }

    /// Reads the input once, and calls `visit` with each block.
    pub(crate) fn for_each_block(&self, mut visit: impl FnMut(Block) -> Result<()>) -> Result<()> {
        self.pass()?.try_for_each(|block| visit(block?))
    }
}

impl Streamed {
    fn read_again(&self, sizes: BlockSizes) -> Result<Reader> {
        if !self.origin.can_be_read_again() {
            return Err(Error::input(
                &self.origin,
                "this job reads it twice, so it must be a file and not a pipe",
            ));
        }
        Reader::again(self.origin.clone(), sizes, Arc::clone(&self.reading))
    }

    fn check(&self, block: &SequenceSet) -> Result<()> {
        self.protein_input.get().map_or(Ok(()), |protein| check_no_nucleotides(block, protein))
    }
}

/// One reading of an input from start to end.
pub(crate) struct Pass<'a> {
    next: Option<Block>,
    rest: Option<(Reader, &'a Streamed)>,
    /// Whether this is the first pass over a streamed input, so that its warnings have not been reported yet.
    pub is_first: bool,
}

impl Pass<'_> {
    /// Doubles the size of the blocks still to be read, up to `most_bytes`.
    pub fn grow_blocks(&mut self, most_bytes: usize) {
        if let Some((Reader { sizes, .. }, _)) = &mut self.rest {
            sizes.block = sizes.block.saturating_mul(2).min(most_bytes).max(sizes.block);
        }
    }
}

impl Iterator for Pass<'_> {
    type Item = Result<Block>;

    fn next(&mut self) -> Option<Result<Block>> {
        let block = self.next.take().map(Ok).or_else(|| Some(self.rest.as_ref()?.0.next()))?;
        let block = block.and_then(|block| {
            self.rest.iter().try_for_each(|rest| rest.1.check(&block.records.set)).map(|()| block)
        });
        self.rest.take_if(|_| block.as_ref().map_or(true, |block| block.is_last));
        Some(block)
    }
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input")
            .field("origin", &self.sample.origin())
            .field("is_streamed", &self.streamed.is_some())
            .finish()
    }
}
