//! A batch that has been checked and is ready to run: its inputs are measured and masked, and its aligner is complete.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::ScanOptions;
use super::batch::{Batch, BatchKind, Pairing, Queries};
use super::options::Needs;
use super::pipeline::{Observer, Pipeline};
use super::profile_search::warn_of_nucleotides;
use super::sink::Sink;
use crate::dp::{Detail, Stage, Timings};
use crate::engine::{Shard, Size};
use crate::io::write::{Format, Layout, References, TextOutput, Writer, renamed_target};
use crate::io::{Block, Pass, shard};
use crate::results::{Part, Records, Rivalry, Source};
use crate::translated::Translator;
use crate::{
    Aligner, Alphabet, Column, Decoding, Error, HitTable, IdentityOver, Input, Pairs, Result, SequenceSet,
    Summary, advice,
};

pub(crate) struct Job<'a> {
    pub batch: &'a Batch,
    pub layout: Layout,
    /// The aligner. In a profile search it has no E-value statistics yet, since each profile has its own.
    pub aligner: Aligner,
    /// The queries and the targets, already masked if they are held in memory. In a profile search, the queries are an empty set.
    pub inputs: [Input; 2],
    /// The sizes of the queries and the targets. A streamed input that need not be counted in advance has size 0.
    pub sizes: [Size; 2],
    pub(super) rivalry: Rivalry,
    pub(super) translator: Option<Translator>,
    /// Whether rows are held back until all the rows of their query are known.
    pub(super) holds_rows: bool,
    references: References,
    /// For a shard, the digest of the inputs and of every option that affects the rows.
    digest: Option<Sha256>,
    pub(super) timings: Timings,
}

impl<'a> Job<'a> {
    /// Checks a batch and prepares its inputs. `is_text` says whether the results will be written as text, and not kept as
    /// tables.
    pub fn new(batch: &'a Batch, aligner: &Aligner, is_text: bool) -> Result<Self> {
        let Batch { queries, pairing, options, .. } = batch;
        let (kind, top) = (batch.kind(), aligner.filter().top);
        let needs = Needs {
            is_optimal: aligner.band().is_none()
                && aligner.hits() == 1
                && aligner.decoding() == Decoding::Score,
            weighs: aligner.weighs(),
            has_profiles: matches!(queries, Queries::Profiles(_)),
        };
        let layout = options.check(kind, aligner.mode(), needs)?;
        let ranks_by_identity = aligner.filter().ranking_identity.is_some();
        if options.is_reciprocal && (top.is_some() || ranks_by_identity) {
            return Err(Error::options("reciprocal best hits go by score, and take no other ranking"));
        } else if ranks_by_identity && needs.has_profiles {
            return Err(Error::options("the hits of a profile cannot be ranked by identity"));
        }
        let is_of_any_length =
            matches!(aligner.filter().ranking_identity, Some(IdentityOver::Columns | IdentityOver::Pairs));
        if is_of_any_length && aligner.mode().is_local() && options.scan.evalue.is_none() {
            aligner.warn("short chance matches have the highest identity; set a limit on E-values, or take identity over full");
        }
        let weighing =
            layout.columns.contains(&Column::Confidence).then(|| aligner.clone().with_confidence());
        let aligner = weighing.as_ref().unwrap_or(aligner);
        if matches!(pairing, Pairing::AllVsAll) && options.has_unmatched {
            return Err(Error::options(format!(
                "a query here meets only the records after it; {}",
                advice::BOTH_WAYS
            )));
        } else if matches!(pairing, Pairing::AllVsAll) && top.is_some() {
            aligner.warn(&format!(
                "top hits come only from the partners later in the file; {}",
                advice::BOTH_WAYS
            ));
        }
        let detail = match layout.detail(aligner.mode()) {
            detail if is_text => options.check_text(&layout).map(|()| detail)?,
            // A table stores either the score alone or the whole alignment, never just the end cell.
            Detail::Score => Detail::Score,
            _ => aligner.detail(),
        };
        let translator =
            options.translation.map(|translation| translation.translator(batch, aligner)).transpose()?;
        let inputs = batch.inputs(aligner, translator.as_ref())?;
        let is_one_run = inputs.iter().all(|input| input.held().is_some())
            && matches!(queries, Queries::Sequences(_))
            && options.rounds.is_none()
            && translator.is_none();
        let rivalry = Rivalry {
            is_ranked: matches!(pairing, Pairing::Search | Pairing::BothWays),
            top,
            is_scattered: matches!(pairing, Pairing::Listed(_)),
            has_unmatched: options.has_unmatched,
        };
        let mut job = Self {
            batch,
            aligner: if is_one_run { aligner.clone() } else { aligner.warning_once() }.with_detail(detail),
            layout,
            inputs,
            sizes: Default::default(),
            rivalry,
            translator,
            holds_rows: false,
            references: References::default(),
            digest: options.shard.map(|_| Sha256::new()),
            timings: Timings::default(),
        };
        let is_sam = is_text && job.layout.format == Format::Sam;
        job.survey_inputs(is_text, is_sam)?;
        let has_one_row_a_query =
            matches!(pairing, Pairing::OneToOne) && aligner.hits() == 1 && !job.has_one_query();
        job.holds_rows = options.has_unmatched
            || (is_sam && !has_one_row_a_query)
            || (job.queries_span_blocks() && (rivalry.is_ranked || top.is_some()));
        job.aligner = job
            .complete_aligner()?
            .with_whole_queries(job.holds_rows && !rivalry.is_scattered && !job.queries_span_blocks());
        Ok(job)
    }

    fn has_one_query(&self) -> bool {
        self.inputs[0].held().is_some_and(|set| set.len() == 1)
    }

    /// Whether record i is paired with record i and at least one input is streamed, so that the two are read in step.
    pub(super) fn goes_side_by_side(&self) -> bool {
        let counts = self.inputs.each_ref().map(|input| input.held().map(|set| set.len()));
        matches!(self.batch.pairing, Pairing::OneToOne)
            && counts.contains(&None)
            && !counts.contains(&Some(1))
    }

    /// Whether a query is aligned against several blocks of targets.
    pub(super) fn queries_span_blocks(&self) -> bool {
        self.inputs[1].held().is_none() && !self.goes_side_by_side()
    }

    /// Reads and masks the next block of a pass. On the first pass, it also reports the block's warnings.
    pub(super) fn next_block(&self, pass: &mut Pass, is_target: bool) -> Result<Option<Block>> {
        let Some(mut block) = self.timings.measure(Stage::Read, || pass.next()).transpose()? else {
            return Ok(None);
        };
        let Records { set, numbers } = &mut block.records;
        set.warnings().iter().filter(|_| pass.is_first).for_each(|warning| self.aligner.warn(warning));
        if numbers.is_some() {
            *set = self.batch.masking(self.translator.as_ref(), is_target).as_aligned(
                set,
                &self.aligner,
                is_target && !self.batch.is_one_input(),
            );
        }
        Ok(Some(block))
    }

    /// Makes a first pass over the inputs, where E-values, the SAM header or a shard need their sizes, ids or digest.
    fn survey_inputs(&mut self, is_text: bool, is_sam: bool) -> Result<()> {
        let (mut sizes, mut references, mut digest) =
            ([Size::default(); 2], References::default(), self.digest.take());
        let (aligner, is_search) = (&self.aligner, self.batch.kind() == BatchKind::Search);
        let is_shard = digest.is_some();
        let mut describe = |part: &[u8]| {
            for digest in digest.iter_mut() {
                digest.update((part.len() as u64).to_le_bytes());
                digest.update(part);
            }
        };
        if let Queries::Profiles(profiles) = &self.batch.queries {
            sizes[0] =
                profiles.survey(aligner, &self.batch.options.scan, is_shard.then_some(&mut describe))?;
            if self.translator.is_none() {
                warn_of_nucleotides(aligner, self.inputs[1].sample());
            }
        }
        for (side, input) in self.inputs.iter().enumerate() {
            let is_target = side == 1;
            if input.held().is_none() && !is_shard && !(is_target && (is_search || is_sam)) {
                continue;
            }
            let mut pass = input.pass()?;
            while let Some(Block { records: Records { set, .. }, .. }) =
                self.next_block(&mut pass, is_target)?
            {
                sizes[side].add(&set);
                match &self.translator {
                    Some(translator) => translator.check(side, &set)?,
                    None => _ = aligner.scoring().check_letters(&set)?,
                }
                if is_target && is_sam {
                    references.add(&set)?;
                    renamed_target(&set).into_iter().for_each(|warning| aligner.warn(&warning));
                } else if is_target && is_text {
                    self.layout.check_ids(&set)?;
                }
                for index in (0..set.len()).filter(|_| is_shard) {
                    let qualities = set.qualities(index).unwrap_or_default();
                    [set.header(index).as_bytes(), set.letters(index), qualities]
                        .into_iter()
                        .for_each(&mut describe);
                }
            }
            describe(b"the end of an input");
        }
        if is_sam && aligner.scoring().alphabet() == Alphabet::Protein {
            aligner.warn("SAM is meant for DNA: a conversion to BAM or CRAM turns most residues into N");
        }
        (self.sizes, self.references, self.digest) = (sizes, references, digest);
        Ok(())
    }

    /// Returns the aligner with its strands and E-values set up.
    fn complete_aligner(&self) -> Result<Aligner> {
        let (Batch { queries, pairing, options, .. }, [_, targets]) = (self.batch, self.sizes);
        if matches!(queries, Queries::Profiles(_)) {
            return Ok(self.aligner.clone());
        }
        let [queries, sample] = self.inputs.each_ref().map(Input::sample);
        let first_pairs = match self.goes_side_by_side() {
            true => Pairs::listed(queries, sample, (0..queries.len()).zip(0..sample.len())),
            false => pairing.pairs(queries, sample),
        };
        let aligner = pairing.kind().aligner(
            self.aligner.clone(),
            &options.scan_of_aligner(),
            &first_pairs?,
            targets.records,
            &self.layout,
        )?;
        Ok(if pairing.kind() == BatchKind::Search {
            aligner.or_database_size(targets.letters)
        } else {
            aligner
        })
    }

    /// Returns the range of the work that this shard does, with none of it done yet. `None` if the job is not sharded.
    fn shard(&self) -> Result<Option<Shard>> {
        let Some((number, count)) = self.batch.options.shard else { return Ok(None) };
        let ([queries, targets], is_search) = (self.sizes, self.batch.kind() == BatchKind::Search);
        let total = match is_search {
            true => targets.cost_of_all(queries),
            false => self.batch.pairing.pairs(self.inputs[0].sample(), self.inputs[1].sample())?.cost(),
        };
        let [start, end] = [number - 1, number].map(|shards| total * u128::from(shards) / u128::from(count));
        Ok(Some(Shard { costs: start..end, all_targets: is_search.then_some(targets), ..Shard::default() }))
    }

    /// Runs the job, and writes its results as they come.
    pub fn write(&self, out: TextOutput, observer: Observer) -> Result<Summary> {
        let (Self { layout, rivalry, .. }, header) =
            (self, self.layout.header_for(&self.references, self.inputs[0].sample())?);
        let mut writer = Writer::new(layout, header.clone(), self.holds_rows.then_some(*rivalry), out);
        if let Some(((number, shards), mut digest)) = self.batch.options.shard.zip(self.digest.clone()) {
            let Batch { pairing, options, .. } = self.batch;
            let settings = (
                self.aligner.what_decides_results(),
                pairing,
                layout,
                options.scan,
                options.annotations,
                options.translation,
            );
            digest.update(format!("{} {settings:?}", env!("CARGO_PKG_VERSION")));
            let job = shard::Job {
                fingerprint: digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect(),
                shards,
                header: String::from_utf8_lossy(&header).into_owned(),
                rivalry: *rivalry,
                is_sam: layout.format == Format::Sam,
            };
            writer = writer.for_shard(&job, number);
        }
        Pipeline::new(self, Sink::Text(writer), observer, self.shard()?).run()
    }

    /// Runs the job, and calls `deliver` with each table of results.
    pub(super) fn stream(
        &self,
        deliver: &mut dyn FnMut(HitTable) -> Result<()>,
        observer: Observer,
    ) -> Result<Summary> {
        let targets_file = self.inputs[1].streamed_path();
        let mut deliver = |table| deliver(HitTable { targets_file: targets_file.clone(), ..table });
        Pipeline::new(
            self,
            Sink::tables(self.holds_rows.then_some(self.rivalry), &mut deliver),
            observer,
            None,
        )
        .run()
    }

    /// Runs the job, and keeps its results in one table.
    pub(super) fn collect(&self, observer: Observer) -> Result<HitTable> {
        let queries = match &self.batch.queries {
            Queries::Profiles(profiles) => profiles.held_records()?,
            Queries::Sequences(_) => self.records_at_hand(0),
        };
        let source = Source::new(
            self.aligner.scoring(),
            [queries, self.records_at_hand(1)],
            self.layout.identity_over,
        );
        let mut tables = vec![HitTable::new(&source, None::<Part>)];
        let mut keep = |table| {
            tables.push(table);
            Ok(())
        };
        let summary = self.stream(&mut keep, observer)?;
        Ok(HitTable { summary, targets_file: self.inputs[1].streamed_path(), ..HitTable::joined(&tables)? })
    }

    /// Returns all the queries (side 0) or targets (side 1) if they are held in memory, and otherwise an empty set.
    pub(super) fn records_at_hand(&self, side: usize) -> Records {
        let none = || Records::none_of(self.inputs[side].sample().origin());
        self.inputs[side].held().map_or_else(none, |set| Arc::clone(set).into())
    }
}

impl Batch {
    /// The queries and the targets, read whole if the job needs that, and masked if they are held.
    fn inputs(&self, aligner: &Aligner, translator: Option<&Translator>) -> Result<[Input; 2]> {
        let may_stream = match self.pairing {
            Pairing::Search => true,
            Pairing::OneToOne => self.options.shard.is_none(),
            _ => false,
        };
        let prepared = |input: &Input, is_target: bool| -> Result<Input> {
            let input = if may_stream { input.clone() } else { input.whole()? };
            Ok(input.held().map_or(input.clone(), |set| {
                self.masking(translator, is_target).as_aligned(set, aligner, is_target).into()
            }))
        };
        match &self.queries {
            Queries::Sequences(queries) if self.is_one_input() => {
                prepared(queries, false).map(|both| [both.clone(), both])
            }
            Queries::Sequences(queries) => Ok([prepared(queries, false)?, prepared(&self.targets, true)?]),
            Queries::Profiles(_) => Ok([SequenceSet::new().into(), prepared(&self.targets, true)?]),
        }
    }

    /// The options by which one input is masked. DNA that is translated has its low complexity masked in each frame instead.
    fn masking(&self, translator: Option<&Translator>, is_target: bool) -> ScanOptions {
        let is_translated = translator.is_some_and(|translator| translator.is_dna[usize::from(is_target)]);
        ScanOptions { mask: self.options.scan.mask && !is_translated, ..self.options.scan }
    }

    fn is_one_input(&self) -> bool {
        matches!(&self.queries, Queries::Sequences(queries) if std::ptr::eq(queries.sample(), self.targets.sample()))
    }
}
