//! Whole tasks, with the defaults and the warnings of the command.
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

mod batch;
mod clusters;
mod iterated;
mod profile;
mod profile_search;
mod scan;
mod strand;

#[cfg(feature = "cli")]
pub(crate) use self::batch::{Annotations, TOP_SEES_LATER};
pub use self::batch::{Batch, BatchKind};
pub use self::clusters::{Clustering, Clusters};
pub use self::iterated::{IteratedHits, IteratedSearch};
pub use self::profile::{Profile, ProfileOptions, SubstitutionMatrix};
#[cfg(feature = "cli")]
pub(crate) use self::profile_search::{Database, ProfileQuery, warn_of_nucleotides};
pub use self::profile_search::{HmmOptions, ProfileSearch};
pub use self::scan::ScanOptions;
pub use self::strand::Strand;
#[cfg(feature = "cli")]
pub(crate) use self::strand::warn_of_reversed;
