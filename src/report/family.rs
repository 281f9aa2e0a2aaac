//! The report on a family.

use serde_json::{Value, json};

use super::packed::PackedPairs;
use super::page::{self, Notes};
use crate::family::{Distances, KnownLink, Tree, Triangle};
use crate::io::write::Layout;
use crate::jobs::{BatchKind, Clustering, Clusters, ScanOptions, Strand};
use crate::results::Column;
use crate::util::Chains;
use crate::{Aligner, Error, MultipleAlignment, Pairs, Result, SequenceSet, counted};

/// The page shows only a sample of a family with more records or more residues than these limits.
const MOST_RECORDS: usize = 1100;
const MOST_LETTERS: usize = 1_600_000;
const MOST_LISTED_CLUSTERS: usize = 2000;
/// Records are aligned as one family if a chain of pairs with at most this E-value connects them.
const RELATED_EVALUE: f64 = 0.001;
const MSA_ROUNDS: usize = 2;

/// The report on a family: clusters, a heat map with its tree, the multiple alignment with its support, and all the pairs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FamilyReport {
    /// How the clusters are found. With both strands, each record is oriented to the strand of the first.
    pub clustering: Clustering,
    /// The command or call that the page says it was made by.
    pub command: String,
}

impl Default for FamilyReport {
    fn default() -> Self {
        Self { clustering: Clustering::default(), command: "wavealign::report::FamilyReport".into() }
    }
}

impl FamilyReport {
    /// Returns the HTML page. The clusters always cover the whole set. Beyond 1,100 records or 1.6 million residues,
    /// the rest of the page shows a sample, and says so.
    ///
    /// # Errors
    /// [`Error::Input`] for fewer than two records, and otherwise as [`Clustering::run`] and [`MultipleAlignment::progressive`].
    pub fn html(&self, aligner: &Aligner, set: &SequenceSet) -> Result<String> {
        if set.len() < 2 {
            return Err(Error::input(set.origin(), "a report on a family needs two records or more"));
        }
        let notes = Notes::default();
        let aligner = &notes.listening_to(aligner);
        let is_whole = shown_count(set) == set.len();
        let early = (!is_whole).then(|| self.clusters(&aligner.during(0.0..0.6), set, None)).transpose()?;
        let sample =
            early.as_ref().map_or_else(|| (0..set.len()).collect(), |clusters| sample(set, clusters));
        if !is_whole {
            let [all, some] = [set.len(), sample.len()].map(|count| counted(count as u64, "sequence"));
            notes.add(format!(
                "This page summarises. The clusters are those of all {all}, but the other parts show {some}, taken evenly across the clusters."
            ));
        }
        let rest = aligner.during(if is_whole { 0.0 } else { 0.6 }..1.0);
        let (shown, turned) =
            rest.orient(set.subset(&sample)?, self.clustering.scan.strand.or(Some(Strand::Plus)))?;
        if !turned.is_empty() {
            notes.add(format!("Shown as the reverse complement: {}.", shown.name_records(&turned)));
        }
        let Compared { pairs, tree, links, families } =
            compare(&rest.during(0.0..0.8), &shown, &self.clustering, &notes)?;
        let clusters =
            early.map_or_else(|| self.clusters(&rest.during(0.8..0.8), set, links.as_deref()), Ok)?;
        let (mut rows, mut aligned, last) =
            (vec![Vec::new(); shown.len()], Vec::new(), rest.during(0.8..1.0));
        for (number, members) in families.iter().enumerate() {
            let aligner = last
                .during(number as f64 / families.len() as f64..(number + 1) as f64 / families.len() as f64);
            let alignment = MultipleAlignment::progressive(&aligner, &shown.subset(members)?, MSA_ROUNDS)?;
            let percent = |share: Option<f64>| share.map(|share| (100.0 * share).floor() as u8);
            let support: Vec<_> =
                alignment.support(&aligner.without_progress())?.into_iter().map(percent).collect();
            members.iter().zip(&alignment.rows).for_each(|(&member, row)| rows[member] = stretches(row));
            aligned.push(json!({ "members": members, "support": support }));
        }

        let mut cluster_of = vec![0; set.len()];
        for (cluster, members) in clusters.families().iter().enumerate() {
            members.iter().for_each(|&member| cluster_of[member] = cluster);
        }
        let record = |index: usize| {
            let mut record = page::record(&shown, index);
            (record["cluster"], record["row"]) =
                (cluster_of[sample[index]].into(), rows[index].clone().into());
            record
        };
        let cluster = |members: &Vec<usize>| json!({ "size": members.len(), "id": set.id(members[0]), "description": set.description(members[0]) });
        let data = json!({
            "name": std::path::Path::new(set.origin()).file_name().map(|name| name.to_string_lossy()),
            "count": set.len(),
            "records": (0..shown.len()).map(record).collect::<Value>(),
            "clusters": {
                "rule": self.clustering.to_string(),
                "count": clusters.families().len(),
                "largest": clusters.families().iter().take(MOST_LISTED_CLUSTERS).map(cluster).collect::<Value>(),
            },
            "tree": tree.nodes[shown.len()..]
                .iter()
                .map(|node| json!([node.children[0], node.children[1], tree.branch_length(node.children[0])]))
                .collect::<Value>(),
            "families": aligned,
            "pairs": pairs,
        });
        Ok(page::FAMILY.filled(aligner, &self.command, &notes, data))
    }

    fn clusters(
        &self,
        aligner: &Aligner,
        set: &SequenceSet,
        known: Option<&[KnownLink]>,
    ) -> Result<Clusters> {
        let clustering = &self.clustering;
        let linker =
            if clustering.min_identity.is_some() { aligner.clone() } else { aligner.local_similarity()? };
        clustering.run_with(&linker, set, known)
    }
}

fn shown_count(set: &SequenceSet) -> usize {
    (MOST_LETTERS * set.len() / set.all_letters().len().max(1)).clamp(2, MOST_RECORDS).min(set.len())
}

/// The records to show, in input order.
fn sample(set: &SequenceSet, clusters: &Clusters) -> Vec<usize> {
    let by_cluster = clusters.families().concat();
    let count = shown_count(set);
    let mut sample: Vec<usize> = (0..count).map(|index| by_cluster[index * set.len() / count]).collect();
    sample.sort_unstable();
    sample
}

/// Run-length encodes an alignment row, as alternating counts of gaps and of residues. The first count is of gaps, and may be 0.
fn stretches(row: &[u8]) -> Vec<usize> {
    let leading = row.first().is_some_and(|&symbol| symbol != b'-').then_some(0);
    leading.into_iter().chain(row.chunk_by(|&a, &b| (a == b'-') == (b == b'-')).map(<[u8]>::len)).collect()
}

/// What one alignment of all the pairs gives.
struct Compared {
    /// The pairs, packed for the page.
    pairs: Value,
    /// The UPGMA tree by identity over the shorter sequence.
    tree: Tree,
    /// The links of the clustering, if these alignments can tell them.
    links: Option<Vec<KnownLink>>,
    /// The records that chains of related pairs connect, largest family first.
    families: Vec<Vec<usize>>,
}

fn compare(aligner: &Aligner, set: &SequenceSet, clustering: &Clustering, notes: &Notes) -> Result<Compared> {
    let all = Pairs::all_vs_all(set);
    let plain = aligner.plain().with_warnings_of(aligner).with_progress_of(aligner);
    let scan = ScanOptions { strand: Some(Strand::Plus), ..ScanOptions::default() };
    let plain = BatchKind::AllVsAll.aligner(
        plain,
        &scan,
        &all,
        set.len() as u64,
        &Layout::tsv(vec![Column::Evalue]),
    )?;
    let (mut packed, mut matches) = (PackedPairs::default(), Triangle::new(set.len(), 0)?);
    let (is_link, mut links, mut related) =
        (clustering.link_test(&plain), Vec::new(), Chains::new(set.len()));
    plain.for_each(&all, |hit| {
        if is_link.as_ref().is_some_and(|is_link| is_link(&hit)) {
            links.push((hit.query_index(), hit.target_index(), hit.units()));
        }
        // Without E-values nothing says that two records are unrelated.
        if hit.ln_evalue().is_none_or(|own| own <= libm::log(RELATED_EVALUE)) {
            related.join(hit.query_index(), hit.target_index());
        }
        packed.add(&hit);
        matches[(hit.query_index(), hit.target_index())] =
            hit.alignment().map_or(0, |alignment| alignment.matches());
    })?;
    let distance = |a, b| 1.0 - matches[(a, b)] as f64 / set.length(a).min(set.length(b)).max(1) as f64;
    let tree = Tree::upgma(&Distances::from_fn(vec![""; set.len()], distance)?);
    let (bytes, without_paths) = packed.finish();
    if without_paths > 0 {
        let pairs = counted(without_paths as u64, "pair");
        notes.add(format!(
            "To stay small enough to mail, this page has no alignments for the weakest {pairs}."
        ));
    }
    let scale = plain.scoring().scale() * if plain.scoring().is_distance() { -1 } else { 1 };
    let pairs = json!({ "bytes": bytes, "scale": scale, "hasEvalues": plain.evalues().is_some() });
    let mut families = related.groups(0..set.len());
    families.sort_by_key(|members| std::cmp::Reverse(members.len()));
    Ok(Compared { pairs, tree, links: is_link.map(|_| links), families })
}
