//! Searching with profiles.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::batch::Queries;
use super::job::Job;
use super::scan::ScanDefaults;
use super::{Batch, Profile, ScanOptions};
use crate::dp::Detail;
use crate::engine::Size;
use crate::io::profile::{Model, for_each_profile};
use crate::io::write::Layout;
use crate::profile::{Algorithm, Hmm, HmmLimits, HmmSearch};
use crate::results::Records;
use crate::seq::{code, detect_alphabet};
use crate::{Aligner, Alphabet, Device, Error, HitTable, Input, Pairs, Result, Scoring, SequenceSet, advice};

/// The name that messages use for profiles that do not come from a file.
const HELD_PROFILES: &str = "the profiles";

/// The options that only a profile HMM takes.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct HmmOptions {
    /// The algorithm that scores a target. The default is Forward.
    pub algorithm: Option<Algorithm>,
    /// Keeps the hits that reach the model's gathering cut-offs, as Pfam does, whatever their E-values.
    pub cut_ga: bool,
    /// Makes each hit a domain with a score of its own. [`Aligner::with_hits`] says how many a target may have.
    pub by_domain: bool,
    /// Says that the user chose the scheme's gap costs, which is an error with an HMM, since that has its own.
    pub has_chosen_gaps: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum ProfileSource {
    /// Profiles in memory, with their consensus sequences once those are needed.
    Held(Arc<(Vec<Profile>, OnceLock<Arc<SequenceSet>>)>),
    /// A file that is read one profile at a time, since one such as Pfam is large.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command streams profiles"))]
    File(PathBuf),
}

impl From<Vec<Profile>> for ProfileSource {
    fn from(profiles: Vec<Profile>) -> Self {
        Self::Held(Arc::new((profiles, OnceLock::new())))
    }
}

/// The queries of a search with profiles.
#[derive(Clone, Debug)]
pub(crate) struct Profiles {
    pub source: ProfileSource,
    pub options: HmmOptions,
}

/// A function that takes the bytes that identify a profile, for a shard's fingerprint.
type Describe<'a> = &'a mut dyn FnMut(&[u8]);

fn consensus_set<'a>(
    origin: &str,
    profiles: impl IntoIterator<Item = &'a Profile>,
) -> Result<Arc<SequenceSet>> {
    let mut set = SequenceSet::named(origin);
    for profile in profiles {
        let description = if let Model::Hmm(hmm) = &profile.0 { hmm.description.as_str() } else { "" };
        set.push_described(profile.name(), description, profile.consensus())?;
    }
    Ok(set.into())
}

impl Profiles {
    /// Returns the consensus sequences of all the profiles if they are held in memory, and otherwise an empty set.
    pub(super) fn held_records(&self) -> Result<Records> {
        let ProfileSource::Held(held) = &self.source else { return Ok(Records::none_of(HELD_PROFILES)) };
        let set = held.1.get().cloned().map_or_else(|| consensus_set(HELD_PROFILES, &held.0), Ok)?;
        Ok(Arc::clone(held.1.get_or_init(|| set)).into())
    }

    /// Calls `visit` for each profile in order, with a set of consensus sequences, the profile's index in that set, and the
    /// profile.
    pub(super) fn for_each(
        &self,
        mut visit: impl FnMut(&Records, usize, &Profile) -> Result<()>,
    ) -> Result<()> {
        let (records, mut numbers) = (self.held_records()?, 0..);
        match &self.source {
            ProfileSource::Held(held) => {
                held.0.iter().enumerate().try_for_each(|(index, profile)| visit(&records, index, profile))
            }
            ProfileSource::File(path) => for_each_profile(path, |model| {
                let profile = Profile(model);
                let set = consensus_set(&path.display().to_string(), [&profile])?;
                visit(&Records { set, numbers: Some(numbers.next().into_iter().collect()) }, 0, &profile)
            }),
        }
    }

    /// Checks every profile against the options, and returns their number and total length. `describe` receives the full contents
    /// of each, for a shard's fingerprint.
    pub(super) fn survey(
        &self,
        aligner: &Aligner,
        scan: &ScanOptions,
        describe: Option<Describe>,
    ) -> Result<Size> {
        let (mut size, mut describe) = (Size::default(), describe);
        self.for_each(|records, index, profile| {
            self.options.check(profile, aligner, scan, records.set.origin())?;
            (size.records, size.letters) =
                (size.records + 1, size.letters + records.set.length(index) as u64);
            describe
                .iter_mut()
                .for_each(|describe| describe(format!("{:?} {profile:?}", self.options).as_bytes()));
            Ok(())
        })?;
        Ok(size)
    }
}

impl HmmOptions {
    /// Refuses options that do not suit a profile.
    fn check(self, profile: &Profile, aligner: &Aligner, scan: &ScanOptions, origin: &str) -> Result<()> {
        let (name, alphabet, scoring) = (profile.name(), profile.alphabet(), aligner.scoring());
        let conflict = match &profile.0 {
            _ if alphabet != scoring.alphabet() || scoring.is_distance() => {
                &format!("profile '{name}' needs a similarity scheme for {alphabet}")
            }
            Model::Pssm(_) if self.algorithm.is_some() || self.cut_ga => {
                "of profiles, only an HMM takes an algorithm and gathering cut-offs"
            }
            Model::Hmm(hmm) if self.cut_ga && hmm.gathering.is_none() => {
                let cause =
                    format!("gathering cut-offs need a GA line, and it has none; {}", advice::NO_GATHERING);
                return Err(Error::input(format_args!("{origin}, model '{name}'"), cause));
            }
            Model::Hmm(_) if self.has_chosen_gaps => "a profile HMM has its own gap costs",
            Model::Hmm(_) if aligner.band().is_some() => "a profile HMM takes no band",
            Model::Hmm(_) if (self.by_domain || scan.prefilter) && !aligner.mode().is_local() => {
                "with a profile HMM, domains and the prefilter need local mode"
            }
            _ => return Ok(()),
        };
        Err(Error::options(conflict))
    }
}

pub(super) fn warn_of_nucleotides(aligner: &Aligner, targets: &SequenceSet) {
    let looks_like_dna = || detect_alphabet(&[targets]).is_ok_and(|found| found == (Alphabet::Dna, false));
    if aligner.scoring().alphabet() == Alphabet::Protein && looks_like_dna() {
        aligner.warn(&format!(
            "{}: this looks like DNA, but the profile makes it protein; {}",
            targets.origin(),
            advice::TRANSLATE_TARGETS
        ));
    }
}

/// Makes a PSSM's query score a stop as the scheme does against its consensus, and not as an unknown residue.
fn with_stops_by_matrix(query: SequenceSet, scoring: &Scoring) -> SequenceSet {
    let mut positions = query.all_positions().to_vec();
    for (scores, &residue) in positions.iter_mut().zip(query.all_letters()) {
        scores[usize::from(code(b'*'))] = scoring.pair(residue, b'*') as i32;
    }
    query.with_positions(positions)
}

/// A profile that is ready to search.
pub(super) struct ProfileQuery<'a> {
    pub aligner: Aligner,
    /// The profile's consensus sequence. For a PSSM it carries the scores too, and goes through the engine like any query.
    pub consensus: SequenceSet,
    hmm: Option<(&'a Hmm, Algorithm, HmmLimits)>,
}

impl<'a> ProfileQuery<'a> {
    /// Prepares a checked profile for searching, with its own E-value statistics.
    pub fn new(profile: &'a Profile, aligner: Aligner, options: HmmOptions, job: &Job) -> Result<Self> {
        let (scan, targets) = (&job.batch.options.scan_of_aligner(), job.sizes[1]);
        let hmm = match &profile.0 {
            Model::Hmm(hmm) => hmm,
            Model::Pssm(pssm) => {
                let mut consensus = pssm.as_query(aligner.scoring())?;
                if job.translator.is_some() {
                    consensus = with_stops_by_matrix(consensus, aligner.scoring());
                }
                let first_pairs = Pairs::search(&consensus, job.inputs[1].sample());
                let aligner = scan.configure(aligner, &first_pairs, ScanDefaults::SEARCH, |aligner| {
                    pssm.statistics(aligner)
                })?;
                return Ok(Self { aligner: aligner.or_database_size(targets.letters), consensus, hmm: None });
            }
        };
        if matches!(aligner.device(), Device::Gpu | Device::Adapters(_)) && !scan.prefilter {
            aligner.warn("a profile HMM is scored on the CPU only; its prefilter runs on the GPU");
        }
        let enlargement = scan.database_size.map_or(1.0, |size| size as f64 / targets.letters.max(1) as f64);
        let (mut aligner, mut comparisons) = (aligner, targets.records as f64);
        if let Some(translator) = &job.translator {
            if translator.frameshift.is_some() || !aligner.mode().is_local() {
                return Err(Error::options(
                    "a profile HMM searches DNA in local mode only, and not through frameshifts; a PSSM can",
                ));
            }
            // The search sees pieces of frames. The other filters need their records.
            let filter = aligner.filter().on_scores();
            aligner = aligner.with_filter(filter).with_hits(usize::MAX).with_detail(Detail::Alignment);
            comparisons = translator.hmm_comparisons(targets, hmm.length());
        }
        let limits = HmmLimits {
            comparisons: comparisons * enlargement,
            most_evalue: scan.evalue.unwrap_or(if options.cut_ga {
                f64::INFINITY
            } else {
                ScanDefaults::SEARCH_EVALUE
            }),
            least_bits: hmm.gathering.filter(|_| options.cut_ga),
            corrects_composition: !scan.ignore_composition,
            by_domain: options.by_domain || job.translator.is_some(),
        };
        Ok(Self {
            aligner: scan.with_strands_and_prefilter(aligner, true)?,
            consensus: SequenceSet::single(&hmm.name, hmm.consensus())?,
            hmm: Some((hmm, options.algorithm.unwrap_or(Algorithm::Forward), limits)),
        })
    }

    /// The search of a profile HMM, with its limits. `None` for a PSSM.
    pub fn hmm_search(&self) -> Result<Option<(HmmSearch<'_>, HmmLimits)>> {
        self.hmm
            .map(|(hmm, algorithm, limits)| Ok((HmmSearch::new(hmm, algorithm, &self.aligner)?, limits)))
            .transpose()
    }
}

/// A search of each profile against every target, best hits first. In the results, the query is the profile's consensus sequence.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProfileSearch {
    profiles: Profiles,
    search: Batch,
}

impl ProfileSearch {
    /// Creates a search. The profiles must all have the same alphabet.
    pub fn new(profiles: Vec<Profile>, targets: impl Into<Input>) -> Self {
        let profiles = Profiles { source: profiles.into(), options: HmmOptions::default() };
        Self { profiles, search: Batch::search(SequenceSet::new(), targets) }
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
        Self { profiles: Profiles { options, ..self.profiles }, ..self }
    }

    /// Searches, and keeps all the results. Of the aligner's scheme, only the gap costs apply, and those not to an HMM.
    ///
    /// # Errors
    /// [`Error::Options`] if the scheme is over another alphabet or an option does not suit a profile, and otherwise as
    /// [`Batch::collect`].
    pub fn collect(&self, aligner: &Aligner) -> Result<HitTable> {
        Batch::from(self.clone()).collect(aligner)
    }
}

impl From<ProfileSearch> for Batch {
    fn from(ProfileSearch { profiles, search }: ProfileSearch) -> Self {
        Self { queries: Queries::Profiles(profiles), ..search }
    }
}
