//! Warns of a cluster of single linkage that is really several families, held together by a few links.

use std::collections::BTreeMap;

use super::{Chains, Link};
use crate::{Aligner, SequenceSet, advice, counted};

/// The first groups are those that each record's strongest links connect. This is how many links count.
const BEST_LINKS: usize = 3;
/// Two groups are one family if this share of their pairs is linked.
const DENSE: f64 = 0.5;
/// The links between the families of a cluster are few if less than this share of those pairs is linked.
const FEW: f64 = 0.25;
const LEAST_FAMILY: usize = 8;

/// The components of some links, and the component of each record.
fn grouped(count: usize, links: impl Iterator<Item = (usize, usize)>) -> (Vec<Vec<usize>>, Vec<usize>) {
    let (mut chains, mut group_of) = (Chains::new(count), vec![0; count]);
    links.for_each(|(a, b)| chains.join(a, b));
    let groups = chains.groups(0..count);
    groups
        .iter()
        .enumerate()
        .for_each(|(group, members)| members.iter().for_each(|&record| group_of[record] = group));
    (groups, group_of)
}

pub(super) fn warn(aligner: &Aligner, set: &SequenceSet, links: &[Link]) {
    let ends = || links.iter().map(|link| (link.0 as usize, link.1 as usize));
    let mut best = vec![[(0.0, 0); BEST_LINKS]; set.len()];
    // A link between unequal lengths is partial, as those of a fusion are.
    let is_whole = |link: &&Link| {
        let [a, b] = [link.0, link.1].map(|record| set.length(record as usize));
        3 * a.min(b) >= 2 * a.max(b)
    };
    for &(a, b, weight) in links.iter().filter(is_whole) {
        for (own, other) in [(a, b), (b, a)] {
            let best = &mut best[own as usize];
            if weight > best[0].0 {
                best[0] = (weight, other as usize);
                best.sort_by(|a, b| f32::total_cmp(&a.0, &b.0));
            }
        }
    }
    let strong = || {
        best.iter()
            .enumerate()
            .flat_map(|(own, best)| best.iter().filter(|link| link.0 > 0.0).map(move |link| (own, link.1)))
    };
    let (groups, group_of) = grouped(set.len(), strong());
    let mut between = BTreeMap::new();
    for (a, b) in ends().map(|(a, b)| (group_of[a], group_of[b])).filter(|(a, b)| a != b) {
        *between.entry((a.min(b), a.max(b))).or_insert(0.0) += 1.0;
    }
    let dense = between.iter().filter(|&(&(a, b), &links)| {
        groups[a].len().min(groups[b].len()) > 1
            && links >= DENSE * (groups[a].len() * groups[b].len()) as f64
    });
    let (families, family_of) =
        grouped(set.len(), strong().chain(dense.map(|(&(a, b), _)| (groups[a][0], groups[b][0]))));
    let (clusters, cluster_of) = grouped(set.len(), ends());
    let mut large_families = vec![0; clusters.len()];
    families
        .iter()
        .filter(|members| members.len() >= LEAST_FAMILY)
        .for_each(|members| large_families[cluster_of[members[0]]] += 1);
    let Some(worst) = (0..clusters.len())
        .filter(|&cluster| large_families[cluster] > 1)
        .max_by_key(|&cluster| clusters[cluster].len())
    else {
        return;
    };
    let bridges = ends().filter(|&(a, b)| cluster_of[a] == worst && family_of[a] != family_of[b]).count();
    let sizes = families.iter().filter(|members| cluster_of[members[0]] == worst).map(Vec::len);
    let possible = (clusters[worst].len().pow(2) - sizes.map(|size| size * size).sum::<usize>()) / 2;
    if bridges as f64 >= FEW * possible as f64 {
        return;
    }
    let (id, groups, bridges) =
        (set.id(clusters[worst][0]), large_families[worst], counted(bridges as u64, "link"));
    aligner.warn(&format!(
        "the cluster that has '{id}' consists of {groups} dense groups, with only {bridges} between them; {}",
        advice::MARKOV
    ));
}
