//! High-level jobs, such as searching and clustering, with the same defaults and warnings as the command.
//!
//! ```
//! use wavealign::jobs::Batch;
//! use wavealign::{Aligner, Mode, Scoring, SequenceSet};
//!
//! let read = SequenceSet::parse(">read\nGATTACAGGCTTCAGTC\n")?;
//! let genome = SequenceSet::parse(">genome\nCCCGACTGAAGCCTGTAATCCCC\n")?;
//! let hits = Batch::search(read, genome).collect(&Aligner::new(Scoring::dna(), Mode::LOCAL))?;
//! let best = hits.get(0).unwrap();
//! assert!(best.is_reverse() && best.evalue().unwrap() < 1e-6);
//! assert_eq!((best.target_range(), best.identity()), (Some(3..20), Some(100.0)));
//! # Ok::<(), wavealign::Error>(())
//! ```
//!
//! Every search is a [`Batch`]. A [`ProfileSearch`] or an [`IteratedSearch`] turns into one with `into()`, and can then
//! be streamed, written or sharded like any other.

mod addition;
mod batch;
mod clusters;
mod iterated;
mod job;
mod options;
mod pipeline;
mod profile;
mod profile_search;
mod reciprocal;
mod scan;
mod sink;
mod split;
mod strand;
mod translation;

pub use self::addition::Addition;
pub use self::batch::{Batch, BatchKind};
pub use self::clusters::{Clustering, Clusters};
pub use self::iterated::{IteratedHits, IteratedSearch};
pub use self::options::{FilterOptions, chosen_mode};
pub use self::profile::{Profile, ProfileOptions, SubstitutionMatrix};
pub use self::profile_search::{HmmOptions, ProfileSearch};
pub use self::scan::ScanOptions;
pub use self::split::{Folds, Split};
pub use self::strand::Strand;
pub use self::translation::Translation;
#[cfg(feature = "cli")]
pub(crate) use self::{
    batch::{Pairing, Queries},
    iterated::Rounds,
    job::Job,
    options::{Annotations, Needs, Options},
    pipeline::Observer,
    profile_search::{ProfileSource, Profiles},
    strand::warn_of_reversed,
};
pub use crate::io::shard::merge_shards;
