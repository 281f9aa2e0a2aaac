//! The report on a family.

use serde_json::{Value, json};

use super::packed::PackedPairs;
use super::page::{self, Notes};
use crate::family::{Distances, Tree, Triangle};
use crate::io::write::Layout;
use crate::jobs::{BatchKind, Clustering, Clusters, ScanOptions, Strand};
use crate::results::Column;
use crate::{Aligner, Error, MultipleAlignment, Pairs, Result, SequenceSet, counted};

/// The page shows only a sample of a family with more records or more residues than these limits.
const MOST_RECORDS: usize = 1100;
const MOST_LETTERS: usize = 1_600_000;
const MOST_LISTED_CLUSTERS: usize = 2000;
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
        let clustered = if set.len() > MOST_RECORDS { 0.7 } else { 0.2 };
        let (clusters, rule) = self.clusters(&aligner.during(0.0..clustered), set)?;
        let sample = sample(set, &clusters);
        if sample.len() < set.len() {
            let [all, some] = [set.len(), sample.len()].map(|count| counted(count as u64, "sequence"));
            notes.add(format!(
                "This page summarises. The clusters are those of all {all}, but the heat map, the alignment and the pairs \
                 show {some}, taken evenly across the clusters."
            ));
        }
        let rest = aligner.during(clustered..1.0);
        let (shown, turned) =
            rest.orient(set.subset(&sample)?, self.clustering.scan.strand.or(Some(Strand::Plus)))?;
        if !turned.is_empty() {
            notes.add(format!("Shown as the reverse complement: {}.", shown.name_records(&turned)));
        }
        let (pairs, tree) = pairs(&rest.during(0.0..0.7), &shown, &notes)?;
        let alignment = MultipleAlignment::progressive(&rest.during(0.7..0.9), &shown, MSA_ROUNDS)?;
        let percent = |share: Option<f64>| share.map(|share| (100.0 * share).floor() as u8);
        let support: Vec<_> = alignment.support(&rest.during(0.9..1.0))?.into_iter().map(percent).collect();

        let mut cluster_of = vec![0; set.len()];
        for (cluster, members) in clusters.families().iter().enumerate() {
            members.iter().for_each(|&member| cluster_of[member] = cluster);
        }
        let record = |index: usize| {
            let mut record = page::record(&shown, index);
            (record["cluster"], record["row"]) =
                (cluster_of[sample[index]].into(), stretches(&alignment.rows[index]).into());
            record
        };
        let cluster = |members: &Vec<usize>| json!({ "size": members.len(), "id": set.id(members[0]), "description": set.description(members[0]) });
        let data = json!({
            "name": std::path::Path::new(set.origin()).file_name().map(|name| name.to_string_lossy()),
            "count": set.len(),
            "records": (0..shown.len()).map(record).collect::<Value>(),
            "clusters": {
                "rule": rule,
                "count": clusters.families().len(),
                "largest": clusters.families().iter().take(MOST_LISTED_CLUSTERS).map(cluster).collect::<Value>(),
            },
            "tree": tree.nodes[shown.len()..]
                .iter()
                .map(|node| json!([node.children[0], node.children[1], tree.branch_length(node.children[0])]))
                .collect::<Value>(),
            "support": support,
            "pairs": pairs,
        });
        Ok(page::FAMILY.filled(aligner, &self.command, &notes, data))
    }

    /// Clusters the set. Also returns a description of the clustering rule.
    fn clusters(&self, aligner: &Aligner, set: &SequenceSet) -> Result<(Clusters, String)> {
        let clustering = &self.clustering;
        let linker =
            if clustering.min_identity.is_some() { aligner.clone() } else { aligner.local_similarity()? };
        Ok((clustering.run(&linker, set)?, clustering.to_string()))
    }
}

/// The records to show, in input order.
fn sample(set: &SequenceSet, clusters: &Clusters) -> Vec<usize> {
    let by_cluster = clusters.families().concat();
    let count =
        (MOST_LETTERS * set.len() / set.all_letters().len().max(1)).clamp(2, MOST_RECORDS).min(set.len());
    let mut sample: Vec<usize> = (0..count).map(|index| by_cluster[index * set.len() / count]).collect();
    sample.sort_unstable();
    sample
}

/// Run-length encodes an alignment row, as alternating counts of gaps and of residues. The first count is of gaps, and may be 0.
fn stretches(row: &[u8]) -> Vec<usize> {
    let leading = row.first().is_some_and(|&symbol| symbol != b'-').then_some(0);
    leading.into_iter().chain(row.chunk_by(|&a, &b| (a == b'-') == (b == b'-')).map(<[u8]>::len)).collect()
}

/// Aligns all the pairs. Returns them packed for the page, with their UPGMA tree by identity over the shorter sequence.
fn pairs(aligner: &Aligner, set: &SequenceSet, notes: &Notes) -> Result<(Value, Tree)> {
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
    plain.for_each(&all, |hit| {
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
    Ok((json!({ "bytes": bytes, "scale": scale, "hasEvalues": plain.evalues().is_some() }), tree))
}
