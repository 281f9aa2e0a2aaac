//! Aligns a large family in time linear in its size.
//!
//! Close records are merged into *clades* on the evidence of a core (see `anchors.rs`). The core says little about records that are
//! distant from it, so merges between clades also use pairwise alignments of one *delegate* from each clade.

use std::sync::Mutex;

use super::group::Group;
use super::library::Library;
use super::merge::{Evidence, Merger};
use super::{FEW_RECORDS, anchors, guide, only, small_family, up_the_tree, weights};
use crate::family::Tree;
use crate::scoring::Affine;
use crate::{Aligner, Error, Result, SequenceSet, Summary, counted, lock, size_text};

/// How many records to take: as many as have `letters` residues in total, but between `least` and `most`.
struct Quota {
    least: usize,
    most: usize,
    letters: usize,
}

impl Quota {
    fn of(&self, length: usize) -> usize {
        (self.letters / length.max(1)).clamp(self.least, self.most)
    }
}

const CORE: Quota = Quota { least: FEW_RECORDS, most: 32, letters: 48_000 };
const VOTERS: Quota = Quota { least: 3, most: 8, letters: 12_000 };
const CLADES: Quota = Quota { least: FEW_RECORDS, most: 160, letters: 36_000 };

/// The peak memory for each residue. Pfam families of 10,000 records take 69 to 77 bytes.
const BYTES_PER_RESIDUE: u64 = 72;

/// Refuses a family that would exceed a memory limit that the user chose. Beyond the default limit, it only warns.
fn check_memory(aligner: &Aligner, set: &SequenceSet) -> Result<()> {
    let needed = BYTES_PER_RESIDUE * set.all_letters().len() as u64;
    if needed <= aligner.memory() {
        return Ok(());
    }
    let what = format!("a multiple alignment of {}", counted(set.len() as u64, "record"));
    if aligner.memory() != Aligner::DEFAULT_MEMORY {
        return Err(Error::memory(what, needed, aligner.memory()));
    }
    aligner.warn(&format!("{what} will take about {} of memory", size_text(needed)));
    Ok(())
}

/// Returns up to `count` evenly spaced items.
fn spaced(items: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(items.len());
    (0..count).map(|index| items[(2 * index + 1) * items.len() / (2 * count)]).collect()
}

fn records_of(group: &Group) -> Vec<usize> {
    group.members.iter().map(|member| member.0).collect()
}

/// Picks the member that represents a clade: one of a little over median length, to avoid fragments and unusually long records.
fn delegate(clade: &Group, set: &SequenceSet) -> usize {
    let mut members = records_of(clade);
    members.sort_by_key(|&record| set.length(record));
    members[members.len() * 2 / 3]
}

pub(super) fn family(aligner: &Aligner, gaps: Affine, set: &SequenceSet) -> Result<(Group, Summary)> {
    check_memory(aligner, set)?;
    let mut by_length: Vec<usize> = (0..set.len()).collect();
    by_length.sort_by_key(|&record| set.length(record));
    // Leave out the shortest records, which are often fragments, and the longest, which often have unrelated sequence attached.
    let usual = &by_length[set.len() / 5..set.len() - set.len() / 50];
    let length = usual.iter().map(|&record| set.length(record)).sum::<usize>() / usual.len();
    let core_set = set.subset(&spaced(usual, CORE.of(length)))?;
    let (core, summary) = small_family(&aligner.during(0.0..0.05), gaps, &core_set, 0)?;
    // The core's members are in tree order, so evenly spaced voters come from all parts of the tree.
    let voters = spaced(&records_of(&core), VOTERS.of(length));
    let anchors = anchors::anchors(&aligner.during(0.05..0.3), set, (&core, &core_set), &voters)?;

    let pool = aligner.pool()?;
    let tree = pool.install(|| guide::tree(set, &anchors, core.width))?;
    aligner.tell_progress(0.4);
    let merger = |evidence| Merger::new(aligner, gaps, set, evidence, weights(&tree));
    let (tops, single) =
        (guide::clades(&tree, CLADES.of(length)), |leaf| Group::single(leaf, set.length(leaf)));
    let clades = pool.install(|| up_the_tree(&merger(Evidence::Core(&anchors)), &tree, &tops, single))?;

    let delegates: Vec<usize> = clades.iter().map(|clade| delegate(clade, set)).collect();
    let (library, distances, _) =
        Library::new(&aligner.during(0.75..0.9).silent(), &set.subset(&delegates)?)?;
    let (library, crown) = (library.renumbered(&delegates, set.len()), Tree::upgma(&distances));
    let clades: Vec<_> = clades.into_iter().map(Some).map(Mutex::new).collect();
    let take = |leaf: usize| lock(&clades[leaf]).take().expect("each leaf is climbed from once");
    let merger = merger(Evidence::Both(&library, &anchors));
    let whole = pool.install(|| up_the_tree(&merger, &crown, &[crown.root()], take))?;
    Ok((only(whole), summary))
}
