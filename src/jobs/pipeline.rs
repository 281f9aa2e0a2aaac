//! The one loop that runs every batch.
//!
//! ```text
//! for each block of queries, or each profile          (an iterated search first goes through its earlier rounds)
//!     for each block of targets                       (held targets are one block)
//!         the engine, an HMM or a translator  ->  parts of a hit table  ->  the sink: text, a shard or tables
//!     the rows that were held back for ranking are sorted and passed to the output
//! ```

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Profile;
use super::batch::{Pairing, Queries};
use super::iterated::Rounds;
use super::job::Job;
use super::profile_search::ProfileQuery;
use super::reciprocal::BestHits;
use super::sink::Sink;
use crate::dp::Stage;
use crate::engine::{Hits, Shard, Size};
use crate::io::profile::Model;
use crate::io::{Block, Pass};
use crate::profile::{HmmLimits, HmmSearch, Iteration, Relatives};
use crate::results::{Part, Records, Source};
use crate::{
    Aligner, Column, Error, HitTable, MultipleAlignment, Pairs, Result, SequenceSet, Summary, stats,
};

/// The rows that one thread gathers and formats at a time.
const ROWS_PER_PART: usize = 1024;
/// A streamed input's block size doubles while blocks take at least this many matrix cells per residue, up to the memory limit
/// divided by `LARGEST_BLOCK_SHARE`.
/// Large blocks keep a GPU and many threads busy, and small ones keep memory flat.
const BUSY_CELLS_PER_LETTER: u128 = 400;
const LARGEST_BLOCK_SHARE: u64 = 32;
/// The memory that an iterated search needs per query residue, for the profile and the hits.
const ITERATED_BYTES_PER_LETTER: u64 = 4096;

/// Optional callbacks that receive a job's results other than its rows.
#[derive(Default)]
pub(crate) struct Observer<'a> {
    /// Sees each batch of the engine's hits.
    pub hits: Option<&'a mut dyn FnMut(Hits)>,
    /// In an iterated search, gets the profile with which each query searched last.
    pub profiles: Option<&'a mut dyn FnMut(Profile) -> Result<()>>,
    /// In an iterated search, gets each query aligned with its significant hits.
    pub alignments: Option<&'a mut dyn FnMut(MultipleAlignment) -> Result<()>>,
}

/// A group of queries that are aligned in the same pass over the targets.
struct QueryGroup<'a> {
    /// The block of queries that the rows refer to.
    block: &'a Records,
    /// The queries to align: those of the block from index `first` on, perhaps with a PSSM each.
    queries: &'a SequenceSet,
    first: usize,
    aligner: Aligner,
    /// The HMM search and its thresholds, if the only query is a profile HMM.
    hmm: Option<(HmmSearch<'a>, HmmLimits)>,
    /// The queries that may still need a "no hit" row.
    open_queries: Option<Range<usize>>,
    /// In the last round of an iterated search, the hits that go into alignments.
    relatives: Option<&'a mut Relatives>,
}

impl<'a> QueryGroup<'a> {
    fn new(block: &'a Records, queries: &'a SequenceSet, first: usize, aligner: Aligner) -> Self {
        Self { block, queries, first, aligner, hmm: None, open_queries: None, relatives: None }
    }
}

/// A pass over an input, with the letters of its last block and the job's cells before that block.
struct Feed<'a>(Pass<'a>, Option<(usize, u128)>);

pub(super) struct Pipeline<'a, 's, 'o> {
    job: &'a Job<'a>,
    sink: Sink<'s>,
    observer: Observer<'o>,
    shard: Option<Shard>,
    /// What the last rows referred to.
    source: Option<Arc<Source>>,
    /// Takes all the rows in place of the sink, if only reciprocal best hits are wanted.
    best_hits: Option<BestHits>,
    summary: Summary,
    rows: usize,
}

impl<'a, 's, 'o> Pipeline<'a, 's, 'o> {
    pub fn new(job: &'a Job<'a>, sink: Sink<'s>, observer: Observer<'o>, shard: Option<Shard>) -> Self {
        let best_hits = job.batch.options.is_reciprocal.then(BestHits::default);
        Self { job, sink, observer, shard, best_hits, source: None, summary: Summary::default(), rows: 0 }
    }

    pub fn run(mut self) -> Result<Summary> {
        let job = self.job;
        match &job.batch.queries {
            Queries::Sequences(_) if job.goes_side_by_side() => self.align_side_by_side()?,
            Queries::Sequences(_) => {
                let mut feed = Feed(job.inputs[0].pass()?, None);
                while let Some(Block { records, share, .. }) = self.next_block(&mut feed, false)? {
                    let aligner = job.aligner.during(share);
                    match job.batch.options.rounds {
                        Some(rounds) => self.iterate(&records, &aligner, rounds)?,
                        None => self.search(QueryGroup::new(&records, &records.set, 0, aligner))?,
                    }
                }
            }
            Queries::Profiles(profiles) => profiles.for_each(|block, index, profile| {
                let share = |done: u64| done as f64 / job.sizes[0].records as f64;
                let aligner = job.aligner.during(share(block.number(index))..share(block.number(index) + 1));
                let query = ProfileQuery::new(profile, aligner, profiles.options, job)?;
                let group = QueryGroup::new(block, &query.consensus, index, query.aligner.clone());
                self.search(QueryGroup { hmm: query.hmm_search()?, ..group })
            })?,
        }
        if let Some(table) = self.best_hits.take().map(BestHits::reciprocal).transpose()?.flatten() {
            self.rows += self.sink.add(table, job.aligner.pool_for_results()?)? + self.sink.settle()?;
        }
        job.timings.measure(Stage::Write, || self.sink.finish())?;
        self.summary.absorb(Summary { stages: job.timings.stages(), ..Summary::default() });
        Ok(Summary { kept: self.rows as u64, ..self.summary })
    }

    fn next_block(&self, Feed(pass, last): &mut Feed, is_target: bool) -> Result<Option<Block>> {
        let cells = self.summary.cells;
        if last.is_some_and(|(letters, before)| cells - before >= BUSY_CELLS_PER_LETTER * letters as u128) {
            pass.grow_blocks((self.job.aligner.memory() / LARGEST_BLOCK_SHARE) as usize);
        }
        let block = self.job.next_block(pass, is_target)?;
        *last = block.as_ref().map(|block| (block.records.set.all_letters().len(), cells));
        Ok(block)
    }

    /// Aligns some queries with their targets, block by block, and hands on all their rows.
    fn search(&mut self, mut group: QueryGroup) -> Result<()> {
        let (job, count) = (self.job, group.queries.len());
        let mut feed = Feed(job.inputs[1].pass()?, None);
        while let Some(targets) = self.next_block(&mut feed, true)? {
            let mut pairs = job.batch.pairing.pairs(group.queries, &targets.records.set)?;
            let has_pairs = pairs.query_range().is_some();
            if let Some(shard) = &mut self.shard {
                pairs = pairs.shard(shard);
                shard.targets_before.add(&targets.records.set);
            }
            // Every shard with some of a query's pairs may write a "no hit" row for it. Merging keeps one only if no shard has a
            // hit.
            let covered_queries =
                if has_pairs && self.shard.is_some() { pairs.query_range() } else { Some(0..count) };
            let joined = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
            group.open_queries = group.open_queries.take().into_iter().chain(covered_queries).reduce(joined);
            self.align(&mut group, &targets, &pairs)?;
            if job.queries_span_blocks() {
                self.sink.thin_out()?;
            }
        }
        if let Some(shard) = &mut self.shard {
            shard.cost_before += job.sizes[1].cost_of_all(Size::of(group.queries, 0..count));
            shard.targets_before = Size::default();
        }
        self.settle(&mut group, count)
    }

    /// Aligns record i with record i, of two inputs whose blocks end at different records.
    fn align_side_by_side(&mut self) -> Result<()> {
        let job = self.job;
        let mut feeds = [Feed(job.inputs[0].pass()?, None), Feed(job.inputs[1].pass()?, None)];
        let (mut blocks, mut used, mut done): ([Option<Block>; 2], _, _) = ([None, None], [0, 0], 0);
        loop {
            for (((block, feed), used), is_target) in
                blocks.iter_mut().zip(&mut feeds).zip(&mut used).zip([false, true])
            {
                if block.take_if(|block| *used == block.records.set.len()).is_some() || done == 0 {
                    (*block, *used) =
                        (self.next_block(feed, is_target)?.filter(|block| !block.records.set.is_empty()), 0);
                }
            }
            let [Some(queries), Some(targets)] = &blocks else { break };
            let (set, sizes) =
                (&queries.records.set, [queries, targets].map(|block| block.records.set.len()));
            let pairs = Pairs::listed(set, &targets.records.set, (used[0]..sizes[0]).zip(used[1]..sizes[1]))?;
            let (count, mut group) =
                (pairs.count() as usize, QueryGroup::new(&queries.records, set, 0, job.aligner.clone()));
            group.open_queries = Some(used[0]..used[0] + count);
            self.align(&mut group, targets, &pairs)?;
            self.settle(&mut group, used[0] + count)?;
            (used, done) = (used.map(|used| used + count), done + count);
        }
        let Some(longer) = blocks.iter().position(Option::is_some) else { return Ok(()) };
        let [shorter, longer] = [1 - longer, longer].map(|side| job.inputs[side].sample().origin());
        let cause = format!(
            "it has {done} records and {longer} has more; to pair them up they need the same number, or one of them a single record"
        );
        Err(Error::input(shorter, cause))
    }

    /// Searches with a block of queries in rounds. It takes as many queries at a time as the memory allows.
    fn iterate(&mut self, block: &Records, aligner: &Aligner, rounds: Rounds) -> Result<()> {
        let (job, set, mut first) = (self.job, &*block.set, 0);
        aligner.scoring().check_letters(set)?;
        let most_letters = (aligner.memory() / ITERATED_BYTES_PER_LETTER) as usize;
        while first < set.len() {
            let end = (first + 1..set.len())
                .find(|&last| set.letters_in(first..last + 1) > most_letters)
                .unwrap_or(set.len());
            let aligner = aligner.during(first as f64 / set.len() as f64..end as f64 / set.len() as f64);
            let queries = set.subset(&(first..end).collect::<Vec<_>>())?;
            let (mut iteration, share) =
                (Iteration::new(&aligner, &queries, rounds.include_evalue)?, |round| {
                    round as f64 / rounds.count as f64
                });
            for round in 1..rounds.count {
                if !iteration.has_converged() {
                    self.summary.absorb(iteration.advance(|search| {
                        let mut pass = job.inputs[1].pass()?;
                        std::iter::from_fn(|| job.next_block(&mut pass, true).transpose())
                            .try_for_each(|block| search(&block?.records.set))
                    })?);
                }
                aligner.tell_progress(share(round));
            }
            let (last, mut relatives) =
                (iteration.queries()?, Relatives::new(queries.len(), rounds.include_evalue, job.rivalry.top));
            let group = QueryGroup::new(block, &last, first, aligner.during(share(rounds.count - 1)..1.0));
            self.search(QueryGroup {
                relatives: self.observer.alignments.is_some().then_some(&mut relatives),
                ..group
            })?;
            if let Some(deliver) = &mut self.observer.profiles {
                iteration
                    .into_profiles()
                    .into_iter()
                    .try_for_each(|pssm| deliver(Profile(Model::Pssm(pssm))))?;
            }
            if let Some(deliver) = &mut self.observer.alignments {
                (0..last.len())
                    .filter(|&query| last.length(query) > 0)
                    .try_for_each(|query| deliver(relatives.alignment(&last, query)?))?;
            }
            first = end;
        }
        Ok(())
    }

    /// Aligns some pairs of one block of targets, and hands their rows to the sink.
    fn align(&mut self, group: &mut QueryGroup, targets: &Block, pairs: &Pairs) -> Result<()> {
        let (job, source) = (self.job, self.source_of(group.block, &targets.records));
        if matches!(self.sink, Sink::Text(_)) {
            job.layout.check_queries(group.queries)?;
        }
        let is_settled_by_batch = job.holds_rows && !job.rivalry.is_scattered && !job.queries_span_blocks();
        let summary = if let Some((translator, hmm)) = job.translator.as_ref().zip(group.hmm.as_ref()) {
            let (part, summary) =
                translator.search_hmm(hmm, &job.aligner, pairs, (group.first, job.rivalry))?;
            self.hand_on(HitTable::new(&source, [part]), group)?;
            summary
        } else if let Some(translator) = &job.translator {
            translator.search(
                &group.aligner.during(targets.share.clone()),
                pairs,
                (group.first, job.rivalry),
                |part, end| {
                    self.hand_on(HitTable::new(&source, [part]), group)?;
                    if is_settled_by_batch { self.settle(group, end) } else { Ok(()) }
                },
            )?
        } else if let Some((hmm, limits)) = &group.hmm {
            let target_range = pairs.rows().next().map_or(0..0, |(_, targets)| targets);
            let (part, summary) = hmm.hits(group.first, &targets.records.set, target_range, *limits)?;
            self.hand_on(HitTable::new(&source, [part]), group)?;
            summary
        } else {
            group.aligner.during(targets.share.clone()).run(pairs, |hits| {
                self.observer.hits.iter_mut().for_each(|observe| observe(hits));
                group.relatives.iter_mut().for_each(|relatives| relatives.add(hits));
                self.hand_on(HitTable::new(&source, self.parts_of(hits, group)?), group)?;
                let last = hits.len().checked_sub(1).filter(|_| is_settled_by_batch);
                last.map_or(Ok(()), |last| self.settle(group, hits.get(last).query_index() + 1))
            })?
        };
        self.summary.absorb(summary);
        Ok(())
    }

    /// Converts a batch of the engine's hits into parts of a table, with Z-scores and safe windows if those are wanted.
    fn parts_of(&self, hits: Hits, group: &QueryGroup) -> Result<Vec<Part>> {
        let (Job { layout, timings, .. }, aligner) = (self.job, &group.aligner);
        let (annotations, first) = (self.job.batch.options.annotations, group.first);
        let z_scores = |count| {
            timings
                .measure(Stage::Shuffles, || stats::z_scores(aligner, hits, count as usize, annotations.seed))
        };
        let safe = || {
            timings.measure(Stage::SafeWindows, || {
                aligner.safe_columns(hits, annotations.within, annotations.safe)
            })
        };
        let z_scores = annotations.shuffles.map(z_scores).transpose()?;
        let safe = layout.columns.contains(&Column::Safe).then(safe).transpose()?;
        let part = |start: usize| {
            let indices = start..hits.len().min(start + ROWS_PER_PART);
            let mut part = Part::of_hits(hits, indices.clone(), first);
            part.z_scores
                .extend(z_scores.iter().flat_map(|all| &all[indices.clone()]).map(|z| z.unwrap_or(f64::NAN)));
            part.safe_columns
                .extend(safe.iter().flat_map(|all| &all[indices.clone()]).map(|&count| count as u64));
            part
        };
        let starts = (0..hits.len()).into_par_iter().step_by(ROWS_PER_PART);
        Ok(timings.measure(Stage::Write, || hits.pool.install(|| starts.map(part).collect())))
    }

    fn hand_on(&mut self, table: HitTable, group: &QueryGroup) -> Result<()> {
        if let Some(best_hits) = &mut self.best_hits {
            return best_hits.add(&table);
        }
        let pool = group.aligner.pool_for_results()?;
        self.rows += self.job.timings.measure(Stage::Write, || self.sink.add(table, pool))?;
        Ok(())
    }

    /// Outputs the rows that were held back, now that all the pairs of the queries before `end` are aligned. Adds "no hit" rows
    /// if those are wanted.
    fn settle(&mut self, group: &mut QueryGroup, end: usize) -> Result<()> {
        let job = self.job;
        if job.rivalry.has_unmatched {
            let queries: Vec<usize> = match (&job.batch.pairing, &mut group.open_queries) {
                (Pairing::Listed(_), _)
                    if job.batch.options.shard.is_some_and(|(number, count)| number < count) =>
                {
                    Vec::new()
                }
                (Pairing::Listed(pairs), _) => pairs
                    .iter()
                    .map(|pair| pair.0)
                    .collect::<std::collections::BTreeSet<_>>()
                    .into_iter()
                    .collect(),
                (_, Some(open)) => (std::mem::replace(&mut open.start, end)..end.min(open.end)).collect(),
                (_, None) => Vec::new(),
            };
            let source = self.source_of(group.block, &job.records_at_hand(1));
            self.hand_on(
                HitTable::new(
                    &source,
                    [Part::unmatched(queries.into_iter().map(|query| group.first + query))],
                ),
                group,
            )?;
        }
        self.rows += job.timings.measure(Stage::Write, || self.sink.settle())?;
        Ok(())
    }

    /// Returns the `Source` for rows between these queries and targets. The last one is reused while they stay the same.
    fn source_of(&mut self, queries: &Records, targets: &Records) -> Arc<Source> {
        let (Job { aligner, layout, .. }, sides) = (self.job, [queries.clone(), targets.clone()]);
        // The source of a streamed block is not cached, since that would keep the block in memory.
        let known = self.source.take().filter(|source| source.has_sets_of(&sides));
        let source = known.unwrap_or_else(|| Source::new(aligner.scoring(), sides, layout.identity_over));
        self.source = source.sides.iter().all(|side| side.numbers.is_none()).then(|| Arc::clone(&source));
        source
    }
}
