//! Clustering sequences into families, with defaults like those of CD-HIT and vsearch.

use std::io::Write;

use super::scan::ScanDefaults;
use super::{ScanOptions, Strand};
use crate::family::{Linkage, Precedence, Twins, abundance};
use crate::io::write::Append;
use crate::{
    Aligner, CoverageOf, Error, Filter, IdentityOver, Pairs, Result, Score, SequenceSet, Statistics, Summary,
};

/// The default maximum E-value of a link, unless a minimum identity over a whole sequence already excludes chance matches.
const LINK_EVALUE: f64 = 0.001;

/// The options for clustering: when two sequences are linked, and how links form families. The default is single linkage of the
/// pairs with an E-value of at most 0.001.
///
/// ```
/// use wavealign::jobs::Clustering;
/// use wavealign::{Aligner, Mode, Scoring, SequenceSet};
///
/// let set = SequenceSet::parse(">a\nGATTACAGGC\n>b\nCCCCGGGGTT\n>c\nGATTACAGGA\n")?;
/// let mut clustering = Clustering::default();
/// clustering.min_identity = Some(90.into());
/// let clusters = clustering.run(&Aligner::new(Scoring::dna(), Mode::LOCAL), &set)?;
/// assert_eq!(clusters.families(), [vec![0, 2], vec![1]]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Clustering {
    /// The minimum percent identity of a link. If it is over a whole sequence, there is no default limit on the E-value.
    pub min_identity: Option<Score>,
    /// The denominator of identity. The default is the shorter sequence, or the alignment's columns if there is a minimum
    /// coverage.
    pub identity_over: Option<IdentityOver>,
    /// Links only pairs whose alignment spans at least this percentage of both.
    pub min_coverage: Option<Score>,
    /// Single or greedy linkage.
    pub linkage: Linkage,
    /// The order in which representatives are chosen. The default is most links first for single linkage, and longest first for
    /// greedy.
    pub precedence: Option<Precedence>,
    /// Whether to find each member's identity to its representative.
    pub identities: bool,
    /// The options for E-values, strands, masking and the prefilter.
    pub scan: ScanOptions,
}

/// The families of a set.
#[derive(Clone, Debug)]
pub struct Clusters {
    families: Vec<Vec<usize>>,
    /// Each record's identity to its representative, as a numerator and a denominator.
    identities: Option<Vec<(usize, usize)>>,
    summary: Summary,
}

impl Clustering {
    /// Finds the families. Identical records are always in the same family. The aligner's own filter does not apply.
    ///
    /// # Errors
    /// [`Error::Options`] if there are neither E-values nor a limit on identity, and otherwise as [`Aligner::for_each`].
    pub fn run(&self, aligner: &Aligner, set: &SequenceSet) -> Result<Clusters> {
        aligner.scoring().check_letters(set)?;
        let precedence = self.precedence(aligner, set);
        let on_both_strands = Strand::wants_both(self.scan.strand, aligner, false)?;
        let twins = Twins::new(set, aligner.scoring().alphabet(), on_both_strands);
        let masked = self.scan.masked(set, aligner);
        let aligned = masked.as_ref().unwrap_or(set);
        let distinct = aligned.subset(&twins.distinct())?;
        let linker = self.linker(aligner.warning_once(), &Pairs::all_vs_all(&distinct))?;
        let (families, summary) = twins.clusters(&linker, &distinct, (self.linkage, precedence))?;
        let identities =
            self.identities.then(|| twins.identities(&linker, aligned, &families, self.identity_over()));
        Ok(Clusters { identities: identities.transpose()?, families, summary })
    }

    fn identity_over(&self) -> IdentityOver {
        let has_coverage = self.min_coverage.is_some_and(|percent| percent > 0.into());
        self.identity_over.unwrap_or(if has_coverage { IdentityOver::Columns } else { IdentityOver::Shorter })
    }

    fn usual_evalue(&self) -> Option<f64> {
        (self.min_identity.is_none() || self.identity_over() == IdentityOver::Columns).then_some(LINK_EVALUE)
    }

    fn precedence(&self, aligner: &Aligner, set: &SequenceSet) -> Precedence {
        let has_sizes = || (0..set.len()).any(|record| abundance(set.header(record)).is_some());
        if self.precedence == Some(Precedence::Abundance) && !has_sizes() {
            let origin = set.origin();
            aligner.warn(&format!(
                "{origin}: no header has size=N, so abundance is the number of identical records"
            ));
        }
        self.precedence.unwrap_or(if self.linkage == Linkage::Single {
            Precedence::Links
        } else {
            Precedence::Length
        })
    }

    /// Returns an aligner that keeps only the pairs that count as links.
    fn linker(&self, aligner: Aligner, pairs: &Pairs) -> Result<Aligner> {
        let mut filter = Filter::new();
        filter =
            self.min_identity.map_or(filter, |percent| filter.min_identity(percent, self.identity_over()));
        filter = self.min_coverage.map_or(filter, |percent| filter.min_coverage(percent, CoverageOf::Both));
        let defaults = ScanDefaults {
            evalue: self.usual_evalue(),
            comparisons: pairs.targets.len().saturating_sub(1) as u64,
            ..ScanDefaults::default()
        };
        let plain = aligner.with_filter(filter).with_hits(1).scores_only();
        let linker = self.scan.configure(plain, pairs, defaults, Statistics::with_threads_of)?;
        if linker.evalues().is_none() && self.min_identity.is_none() {
            let advice = crate::advice::LEAST_IDENTITY;
            return Err(Error::options(format!("with no E-values, every pair would be linked; {advice}")));
        }
        Ok(linker)
    }
}

/// Describes the clustering rule in two sentences.
impl std::fmt::Display for Clustering {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let base = match self.identity_over() {
            IdentityOver::Columns => "the alignment",
            IdentityOver::Shorter => "the shorter sequence",
            IdentityOver::Longer => "the longer sequence",
        };
        let conditions = [
            self.min_identity.map(|percent| format!("at least {percent}% of {base} is identical")),
            self.min_coverage.map(|percent| format!("the alignment spans at least {percent}% of both")),
            self.scan.evalue.or(self.usual_evalue()).map(|most| format!("the E-value is at most {most}")),
        ];
        let family = match self.linkage {
            Linkage::Single => "Any chain of links makes a cluster",
            Linkage::Greedy => "Each member of a cluster is linked to its representative",
        };
        write!(
            f,
            "Two sequences are linked if {}. {family}.",
            conditions.into_iter().flatten().collect::<Vec<_>>().join(" and ")
        )
    }
}

impl Clusters {
    /// The record indices of each family, largest family first. The representative is first, and the rest are in input order.
    pub fn families(&self) -> &[Vec<usize>] {
        &self.families
    }

    /// Returns a record's percent identity to its representative. `None` unless [`Clustering::identities`] was set.
    pub fn identity(&self, record: usize) -> Option<f64> {
        self.identities.as_ref()?.get(record).map(|&(part, whole)| 100.0 * part as f64 / whole as f64)
    }

    /// The summary of the all-vs-all alignment that found the links.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Writes a line for each member, with the ids of the `set` that was clustered.
    ///
    /// # Errors
    /// Any error from writing to `out`, and one of the kind `InvalidInput` if the set is too small to be that one.
    pub fn write_tsv(&self, set: &SequenceSet, has_header: bool, mut out: impl Write) -> std::io::Result<()> {
        if self.families.iter().flatten().any(|&member| member >= set.len()) {
            return Err(std::io::Error::new(
                std::io::ErrorKind::InvalidInput,
                "these are the clusters of another set",
            ));
        }
        let mut text = Vec::new();
        if has_header {
            let last = if self.identities.is_some() { "\tidentity\n" } else { "\n" };
            text.text("cluster\tsize\trepresentative\tmember").text(last);
        }
        for (number, members) in (1..).zip(&self.families) {
            for &member in members {
                text.number(number)
                    .tab()
                    .number(members.len())
                    .tab()
                    .text(set.id(members[0]))
                    .tab()
                    .text(set.id(member));
                self.identities.iter().for_each(|identities| _ = text.tab().percentage(identities[member]));
                text.text("\n");
            }
        }
        out.write_all(&text)
    }
}
