//! Searching with profiles.

use std::sync::Arc;

use super::scan::ScanDefaults;
use super::{Batch, Profile, ScanOptions, Strand};
use crate::family::profile::{Algorithm, Hmm, HmmLimits, HmmSearch};
use crate::io::profile::Model;
use crate::io::write::Layout;
use crate::results::HitTable;
use crate::seq::detect_alphabet;
use crate::{Aligner, Alphabet, Device, Error, Pairs, Result, SequenceSet, Summary, advice};

/// The options that only a profile HMM takes.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct HmmOptions {
    /// Forward by default.
    pub algorithm: Option<Algorithm>,
    /// Keeps the hits that reach the model's gathering cut-offs, as Pfam does, whatever their E-values.
    pub cut_ga: bool,
    /// Makes each hit a domain with a score of its own. [`Aligner::with_hits`] says how many a target may have.
    pub by_domain: bool,
}

impl HmmOptions {
    pub(crate) fn check(self, profile: &Profile, scan: &ScanOptions, origin: &str) -> Result<()> {
        match &profile.0 {
            Model::Pssm(_) if self.algorithm.is_some() || self.cut_ga || scan.prefilter => {
                Err(Error::options(
                    "of profiles, only an HMM takes an algorithm, gathering cut-offs and the prefilter",
                ))
            }
            Model::Hmm(hmm) if self.cut_ga && hmm.gathering.is_none() => Err(Error::input(
                format_args!("{origin}, model '{}'", hmm.name),
                format!("gathering cut-offs need a GA line, and it has none; {}", advice::NO_GATHERING),
            )),
            _ => Ok(()),
        }
    }
}

/// The targets of a search, of which only some may be at hand.
#[derive(Clone, Copy)]
pub(crate) struct Database<'a> {
    pub sample: &'a SequenceSet,
    pub records: u64,
    pub letters: u64,
}

pub(crate) fn warn_of_nucleotides(aligner: &Aligner, targets: &SequenceSet) {
    let looks_like_dna = || detect_alphabet(&[targets]).is_ok_and(|found| found == (Alphabet::Dna, false));
    if aligner.scoring.alphabet() == Alphabet::Protein && looks_like_dna() {
        aligner.warn(&format!("{}: this looks like DNA, but the profile makes it protein", targets.origin()));
    }
}

/// A profile, ready to search.
pub(crate) struct ProfileQuery<'a> {
    pub aligner: Aligner,
    /// Its letters are the consensus.
    pub query: SequenceSet,
    /// A matrix by position has none, and goes through the aligner like any query.
    hmm: Option<(&'a Hmm, Algorithm, HmmLimits)>,
}

impl<'a> ProfileQuery<'a> {
    /// `plain` has no E-values, since each profile has its own.
    pub fn new(
        profile: &'a Profile,
        plain: &Aligner,
        (scan, options): (&ScanOptions, HmmOptions),
        targets: Database,
    ) -> Result<Self> {
        if profile.alphabet() != plain.scoring.alphabet() || plain.scoring.is_distance() {
            let (name, alphabet) = (profile.name(), profile.alphabet());
            return Err(Error::options(format!("profile '{name}' needs a similarity scheme for {alphabet}")));
        }
        let hmm = match &profile.0 {
            Model::Hmm(hmm) => hmm,
            Model::Pssm(pssm) => {
                let query = pssm.as_query(&plain.scoring)?;
                let (first, fit) =
                    (Pairs::search(&query, targets.sample), |own: &Aligner| pssm.statistics(own));
                let mut aligner = scan.apply(plain.clone(), &first, (1, ScanDefaults::SEARCH), fit)?;
                aligner.database_size.get_or_insert(targets.letters);
                return Ok(Self { aligner, query, hmm: None });
            }
        };
        if plain.band.is_some() {
            return Err(Error::options("a profile HMM takes no band"));
        }
        if (options.by_domain || scan.prefilter) && !plain.mode.is_local() {
            return Err(Error::options("with a profile HMM, domains and the prefilter need local mode"));
        }
        scan.check_mode(plain.mode)?;
        if matches!(plain.device, Device::Gpu | Device::Adapters(_)) && !scan.prefilter {
            plain.warn("a profile HMM is scored on the CPU only; its prefilter runs on the GPU");
        }
        let mut aligner = plain.clone();
        (aligner.both_strands, aligner.prefilters) =
            (Strand::wants_both(scan.strand, plain, true)?, scan.prefilter);
        let enlargement = scan.database_size.map_or(1.0, |size| size as f64 / targets.letters.max(1) as f64);
        let limits = HmmLimits {
            comparisons: targets.records as f64 * enlargement,
            most_evalue: scan.evalue.unwrap_or(if options.cut_ga {
                f64::INFINITY
            } else {
                ScanDefaults::SEARCH_EVALUE
            }),
            least_bits: hmm.gathering.filter(|_| options.cut_ga),
            corrects_composition: !scan.ignore_composition,
            by_domain: options.by_domain,
        };
        let (query, algorithm) = (SequenceSet::single(&hmm.name, hmm.consensus())?, options.algorithm);
        Ok(Self { aligner, query, hmm: Some((hmm, algorithm.unwrap_or(Algorithm::Forward), limits)) })
    }

    /// `None` for a matrix by position.
    pub fn hmm_search(&self) -> Result<Option<(HmmSearch<'_>, HmmLimits)>> {
        self.hmm
            .map(|(hmm, algorithm, limits)| Ok((HmmSearch::new(hmm, algorithm, &self.aligner)?, limits)))
            .transpose()
    }
}

/// Each profile against every target, best hits first. The profiles are the queries, and show their consensus.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProfileSearch {
    profiles: Vec<Profile>,
    search: Batch,
    options: HmmOptions,
}

impl ProfileSearch {
    /// For profiles over one alphabet.
    pub fn new(profiles: Vec<Profile>, targets: impl Into<Arc<SequenceSet>>) -> Self {
        Self { profiles, search: Batch::search(SequenceSet::new(), targets), options: HmmOptions::default() }
    }

    /// See [`Batch::with_scan`].
    pub fn with_scan(self, scan: ScanOptions) -> Self {
        Self { search: self.search.with_scan(scan), ..self }
    }

    /// See [`Batch::with_layout`].
    pub fn with_layout(self, layout: Layout) -> Self {
        Self { search: self.search.with_layout(layout), ..self }
    }

    /// Sets the options for profile HMMs.
    pub fn with_hmm_options(self, options: HmmOptions) -> Self {
        Self { options, ..self }
    }

    /// Searches, and keeps all the results. Of the aligner's scheme, only the gap costs apply, and those not to an HMM.
    ///
    /// # Errors
    /// [`Error::Options`] if the scheme is over another alphabet or an option does not suit a profile, and otherwise as
    /// [`Batch::collect`].
    pub fn collect(&self, aligner: &Aligner) -> Result<HitTable> {
        let (Self { profiles, search, options }, mut plain) = (self, aligner.warning_once());
        let (layout, [_, targets]) = (search.layout(&plain)?, search.masked_sets(&plain));
        search.annotations.check_for_profiles(&layout)?;
        plain.detail = plain.detail.min(layout.detail_to_keep(plain.mode));
        warn_of_nucleotides(&plain, &targets);
        let mut queries = SequenceSet::named("the profiles");
        for profile in profiles {
            options.check(profile, &search.scan, queries.origin())?;
            queries.push(profile.name(), profile.consensus())?;
        }
        let (records, letters) = (targets.len() as u64, targets.all_letters().len() as u64);
        let database = Database { sample: &targets, records, letters };
        let mut table =
            HitTable::new(&plain.scoring, [queries.into(), Arc::clone(&targets)], layout.identity_over);
        let share = |done: usize| done as f64 / profiles.len() as f64;
        for (place, profile) in profiles.iter().enumerate() {
            let plain = plain.during(share(place)..share(place + 1));
            let own = ProfileQuery::new(profile, &plain, (&search.scan, *options), database)?;
            let summary = if let Some((hmm, limits)) = own.hmm_search()? {
                let (hits, prefiltered) = hmm.hits(&targets, limits)?;
                table.add_of_hmm(place, &hits, own.aligner.traces());
                Summary { pairs: records, kept: hits.len() as u64, ..prefiltered.unwrap_or_default() }
            } else {
                own.aligner.run(&Pairs::search(&own.query, &targets), |hits| {
                    table.add(hits, &Default::default(), place);
                    Ok::<_, Error>(())
                })?
            };
            table.summary.absorb(summary);
        }
        Ok(table)
    }
}
