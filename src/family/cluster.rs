//! Families from links between sequences.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::seq::reverse_complement;
use crate::{Aligner, Alphabet, Hit, IdentityOver, Pairs, Result, SequenceSet};

pub(crate) struct Link {
    /// Places among the [`Twins`].
    pub ends: [u32; 2],
    pub strength: i64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Linkage {
    /// Any chain of links makes a family.
    Single,
    /// The foremost sequence left becomes a representative, and takes all those left that are linked to it.
    Greedy,
}

/// Which sequence comes first as a representative. Ties go to the earlier one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precedence {
    /// The most links, and then the strongest.
    Links,
    Length,
    /// The most copies, and then the longest.
    Abundance,
    Input,
}

/// The `size=N` of a header, as vsearch and USEARCH write it.
pub(crate) fn abundance(header: &str) -> Option<u64> {
    header.split([';', ' ', '\t']).find_map(|field| field.strip_prefix("size=")?.parse().ok())
}

/// The records of a set, with identical ones together. Those share a cluster, whatever their alignment says.
pub(crate) struct Twins<'a> {
    set: &'a SequenceSet,
    groups: Vec<Vec<usize>>,
}

impl<'a> Twins<'a> {
    pub fn new(set: &'a SequenceSet, alphabet: Alphabet, on_both_strands: bool) -> Self {
        let (mut places, mut groups) = (HashMap::new(), Vec::new());
        let canonical =
            |letters: &[u8]| letters.iter().map(|&letter| alphabet.canonical(letter)).collect::<Vec<_>>();
        for (index, record) in set.iter().enumerate() {
            let reverse = on_both_strands.then(|| canonical(&reverse_complement(record.letters())));
            let key = reverse.into_iter().fold(canonical(record.letters()), Ord::min);
            let place = *places.entry(key).or_insert(groups.len());
            groups.resize(places.len(), Vec::new());
            groups[place].push(index);
        }
        Self { set, groups }
    }

    /// Each record by itself, for links that do not follow from the letters alone.
    pub fn apart(set: &'a SequenceSet) -> Self {
        Self { set, groups: (0..set.len()).map(|record| vec![record]).collect() }
    }

    /// The first record of each group.
    pub fn distinct(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group[0]).collect()
    }

    /// The families, largest first. Each starts with its representative, and goes on in input order.
    pub fn clusters(&self, links: &[Link], linkage: Linkage, precedence: Precedence) -> Vec<Vec<usize>> {
        let Self { set, groups } = self;
        let mut neighbours = vec![Vec::new(); groups.len()];
        // The number and the strength of a record's links, if each twin had its own.
        let mut totals: Vec<(usize, i128)> = groups.iter().map(|group| (group.len() - 1, 0)).collect();
        for &Link { ends: [a, b], strength } in links {
            for (own, other) in [(a as usize, b), (b as usize, a)] {
                let copies = groups[other as usize].len();
                neighbours[own].push(other);
                totals[own] = (totals[own].0 + copies, totals[own].1 + i128::from(strength) * copies as i128);
            }
        }
        let copies = |&record: &usize| u128::from(abundance(set.header(record)).unwrap_or(1));
        let mut candidates: Vec<usize> = (0..groups.len()).collect();
        let length = |group: usize| set.length(groups[group][0]);
        match precedence {
            Precedence::Links => candidates.sort_by_key(|&group| Reverse(totals[group])),
            Precedence::Length => candidates.sort_by_key(|&group| Reverse(length(group))),
            Precedence::Abundance => candidates.sort_by_cached_key(|&group| {
                Reverse((groups[group].iter().map(copies).sum::<u128>(), length(group)))
            }),
            Precedence::Input => (),
        }
        let (mut is_placed, mut families) = (vec![false; groups.len()], Vec::new());
        for foremost in candidates {
            if std::mem::replace(&mut is_placed[foremost], true) {
                continue;
            }
            let (mut joined, mut next) = (vec![foremost], 0);
            while next < if linkage == Linkage::Single { joined.len() } else { 1 } {
                let linked = neighbours[joined[next]].iter().map(|&other| other as usize);
                joined.extend(linked.filter(|&other| !std::mem::replace(&mut is_placed[other], true)));
                next += 1;
            }
            let mut members: Vec<usize> = joined.iter().flat_map(|&group| &groups[group]).copied().collect();
            if precedence == Precedence::Abundance {
                members[..groups[foremost].len()].sort_by_key(|record| Reverse(copies(record)));
            }
            members[1..].sort_unstable();
            families.push(members);
        }
        families.sort_by_key(|members| (Reverse(members.len()), members[0]));
        families
    }

    /// Each record's identity to its representative, as a part and its whole. `aligned` is the set as it was linked.
    pub fn identities(
        &self,
        aligner: &Aligner,
        aligned: &SequenceSet,
        families: &[Vec<usize>],
        over: IdentityOver,
    ) -> Result<Vec<(usize, usize)>> {
        let mut first_twin = vec![0; self.set.len()];
        self.groups.iter().for_each(|group| group.iter().for_each(|&record| first_twin[record] = group[0]));
        let memberships =
            families.iter().flat_map(|members| members.iter().map(|&member| (members[0], member)));
        let (members, pairs): (Vec<usize>, Vec<_>) = memberships
            .map(|(representative, member)| (member, (first_twin[representative], first_twin[member])))
            .filter(|(_, (a, b))| a != b)
            .map(|(member, (a, b))| (member, (a.min(b), a.max(b))))
            .unzip();
        let (mut identities, mut members) = (vec![(1, 1); self.set.len()], members.into_iter());
        aligner.unfiltered().for_each(&Pairs::listed(aligned, aligned, pairs)?, |hit: Hit| {
            if let Some((member, alignment)) = members.next().zip(hit.alignment()) {
                identities[member] =
                    (alignment.matches(), alignment.tally().identity_base(over, hit.lengths()));
            }
        })?;
        Ok(identities)
    }
}
