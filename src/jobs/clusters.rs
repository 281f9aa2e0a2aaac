//! Clustering sequences into families, with defaults like those of CD-HIT and vsearch.

use std::io::Write;

use super::scan::ScanDefaults;
use super::{ScanOptions, Strand};
use crate::family::{KnownLink, Linkage, Precedence, Twins, abundance};
use crate::io::write::Append;
use crate::{
    Aligner, CoverageOf, Error, Filter, Hit, IdentityOver, Pairs, Result, Score, SequenceSet, Statistics,
    Summary,
};

/// The default maximum E-value of a link, unless a minimum identity over a whole sequence already excludes chance matches.
const LINK_EVALUE: f64 = 0.001;
const INFLATION: f64 = 1.4;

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
    /// The denominator of identity. The default is [`IdentityOver::Span`], or the alignment's columns if there is a minimum
    /// coverage.
    pub identity_over: Option<IdentityOver>,
    /// Links only pairs whose alignment spans at least this percentage of both.
    pub min_coverage: Option<Score>,
    /// How links form families.
    pub linkage: Linkage,
    /// For [`Linkage::Markov`]: from 1.1 to 10, and greater for smaller clusters. The default is 1.4.
    pub inflation: Option<f64>,
    /// The order in which representatives are chosen. The default is longest first for greedy linkage, and otherwise most
    /// links first.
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
    abundances: Vec<u64>,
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
        self.run_with(aligner, set, None)
    }

    /// Returns the test of whether a traced hit of all against all, with its E-value, is a link. It is `None` if the options need
    /// other alignments than the plain ones of `aligner`.
    pub(crate) fn link_test(&self, aligner: &Aligner) -> Option<impl Fn(&Hit) -> bool + use<>> {
        let ScanOptions {
            evalue,
            database_size,
            ignore_composition,
            strand,
            mask,
            mask_lowercase,
            max_n,
            prefilter,
        } = self.scan;
        let (filter, most) = (self.filter(), evalue.or(self.usual_evalue()));
        let is_plain = !(ignore_composition
            || mask
            || mask_lowercase
            || prefilter
            || database_size.is_some()
            || max_n.is_some()
            || aligner.scoring().matches_ambiguity());
        let is_link = move |hit: &Hit| {
            most.zip(hit.ln_evalue()).is_none_or(|(most, own)| own <= libm::log(most))
                && hit.alignment().is_some_and(|alignment| filter.passes_alignment(&alignment, hit.lengths()))
        };
        let is_one_strand = !Strand::wants_both(strand, aligner, false).unwrap_or(true);
        (is_plain && is_one_strand && (aligner.evalues().is_some() || self.min_identity.is_some()))
            .then_some(is_link)
    }

    /// As [`Self::run`], but it aligns nothing if the links are `known`.
    pub(crate) fn run_with(
        &self,
        aligner: &Aligner,
        set: &SequenceSet,
        known: Option<&[KnownLink]>,
    ) -> Result<Clusters> {
        aligner.scoring().check_letters(set)?;
        if self
            .inflation
            .is_some_and(|inflation| self.linkage != Linkage::Markov || !(1.1..=10.0).contains(&inflation))
        {
            return Err(Error::options(
                "an inflation is from 1.1 to 10, and is for Markov clustering (mcl) only",
            ));
        }
        let precedence = self.precedence(aligner, set);
        let on_both_strands = Strand::wants_both(self.scan.strand, aligner, false)?;
        let twins = Twins::new(set, aligner.scoring().alphabet(), on_both_strands);
        let masked = self.scan.masked(set, aligner, false);
        let aligned = masked.as_ref().unwrap_or(set);
        let distinct = aligned.subset(&twins.distinct())?;
        let linker = self.linker(aligner.warning_once(), &Pairs::all_vs_all(&distinct))?;
        let (families, summary) = twins.clusters(
            &linker,
            &distinct,
            (self.linkage, precedence),
            (self.inflation.unwrap_or(INFLATION), known),
        )?;
        let identities =
            self.identities.then(|| twins.identities(&linker, aligned, &families, self.identity_over()));
        let copies = |&record: &usize| abundance(set.header(record)).unwrap_or(1);
        let abundances =
            families.iter().map(|members| members.iter().map(copies).fold(0, u64::saturating_add)).collect();
        Ok(Clusters { abundances, identities: identities.transpose()?, families, summary })
    }

    fn identity_over(&self) -> IdentityOver {
        let has_coverage = self.min_coverage.is_some_and(|percent| percent > 0.into());
        self.identity_over.unwrap_or(if has_coverage { IdentityOver::Columns } else { IdentityOver::Span })
    }

    fn usual_evalue(&self) -> Option<f64> {
        (self.min_identity.is_none()
            || matches!(self.identity_over(), IdentityOver::Columns | IdentityOver::Pairs))
        .then_some(LINK_EVALUE)
    }

    fn precedence(&self, aligner: &Aligner, set: &SequenceSet) -> Precedence {
        let has_sizes = || (0..set.len()).any(|record| abundance(set.header(record)).is_some());
        if self.precedence == Some(Precedence::Abundance) && !has_sizes() {
            let origin = set.origin();
            aligner.warn(&format!(
                "{origin}: no header has size=N, so abundance is the number of identical records"
            ));
        }
        self.precedence.unwrap_or(if self.linkage != Linkage::Greedy {
            Precedence::Links
        } else {
            Precedence::Length
        })
    }

    fn filter(&self) -> Filter {
        let filter = self
            .min_identity
            .map_or(Filter::new(), |percent| Filter::new().min_identity(percent, self.identity_over()));
        self.min_coverage.map_or(filter, |percent| filter.min_coverage(percent, CoverageOf::Both))
    }

    /// Returns an aligner that keeps only the pairs that count as links.
    fn linker(&self, aligner: Aligner, pairs: &Pairs) -> Result<Aligner> {
        let defaults = ScanDefaults {
            evalue: self.usual_evalue(),
            comparisons: pairs.targets.len().saturating_sub(1) as u64,
            ..ScanDefaults::default()
        };
        let plain = aligner.with_filter(self.filter()).with_hits(1).scores_only();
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
            IdentityOver::Full => "the alignment with its overhangs",
            IdentityOver::Pairs => "the aligned letter pairs",
            IdentityOver::Span => "the shorter sequence with its inner gaps",
        };
        let conditions = [
            self.min_identity.map(|percent| format!("at least {percent}% of {base} is identical")),
            self.min_coverage.map(|percent| format!("the alignment spans at least {percent}% of both")),
            self.scan.evalue.or(self.usual_evalue()).map(|most| format!("the E-value is at most {most}")),
        ];
        let family = match self.linkage {
            Linkage::Single => "Any chain of links makes a cluster",
            Linkage::Greedy => "Each member of a cluster is linked to its representative",
            Linkage::Markov => "Markov clustering finds the dense groups of links",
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

    /// For each family, the sum of `size=N` in its members' headers. A header without that counts as 1.
    pub fn abundances(&self) -> &[u64] {
        &self.abundances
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
