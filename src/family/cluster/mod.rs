//! Clusters sequences into families, from the links (pairs that pass a filter) between them.

mod greedy;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::seq::reverse_complement;
use crate::util::Chains;
use crate::{Aligner, Alphabet, Error, Hit, IdentityOver, Pairs, Result, SequenceSet, Summary};

/// The rule by which linked sequences form a family.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Linkage {
    /// Sequences that are connected by any chain of links are in one family.
    #[default]
    Single,
    /// The unassigned sequence that comes first by [`Precedence`] becomes a representative, and takes all the
    /// unassigned sequences that are linked to it.
    Greedy,
}

/// The order in which sequences are preferred as representatives. Ties go to the one that is earlier in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precedence {
    /// The sequence with the most links, and then with the best total score of its links.
    Links,
    /// The longest.
    Length,
    /// The most copies, by `size=N` in the headers, and then the longest.
    Abundance,
    /// The earliest in the input.
    Input,
}

impl Linkage {
    pub(crate) const NAMES: [(&str, Self); 2] = [("single", Self::Single), ("greedy", Self::Greedy)];
}

crate::util::parsed_by_name!(Linkage, "linkage");

impl Precedence {
    pub(crate) const NAMES: [(&str, Self); 4] = [
        ("links", Self::Links),
        ("length", Self::Length),
        ("abundance", Self::Abundance),
        ("input", Self::Input),
    ];
}

crate::util::parsed_by_name!(Precedence, "order");

/// The `size=N` of a header, as vsearch and USEARCH write it.
pub(crate) fn abundance(header: &str) -> Option<u64> {
    header.split([';', ' ', '\t']).find_map(|field| field.strip_prefix("size=")?.parse().ok())
}

/// The records of a set, grouped by identical sequence. Identical records share a cluster, whatever their alignment scores.
pub(crate) struct Twins<'a> {
    set: &'a SequenceSet,
    groups: Vec<Vec<usize>>,
}

impl<'a> Twins<'a> {
    pub fn new(set: &'a SequenceSet, alphabet: Alphabet, on_both_strands: bool) -> Self {
        let (mut group_of_key, mut groups) = (HashMap::new(), Vec::new());
        let canonical =
            |letters: &[u8]| letters.iter().map(|&letter| alphabet.canonical(letter)).collect::<Vec<_>>();
        for (index, record) in set.iter().enumerate() {
            let reverse = on_both_strands.then(|| canonical(&reverse_complement(record.letters())));
            let key = reverse.into_iter().fold(canonical(record.letters()), Ord::min);
            let group = *group_of_key.entry(key).or_insert(groups.len());
            groups.resize(group_of_key.len(), Vec::new());
            groups[group].push(index);
        }
        Self { set, groups }
    }

    /// The first record of each group.
    pub fn distinct(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group[0]).collect()
    }

    /// Returns the families, largest first. Each lists its representative first, and then the other members in input order.
    ///
    /// `distinct` has one record for each group. The links are the hits of `linker` among those records.
    pub fn clusters(
        &self,
        linker: &Aligner,
        distinct: &SequenceSet,
        (linkage, precedence): (Linkage, Precedence),
    ) -> Result<(Vec<Vec<usize>>, Summary)> {
        let (mut linker, pairs, groups) = (linker.clone(), Pairs::all_vs_all(distinct), &self.groups);
        // Fix the database size for E-values, so that a link does not depend on which other pairs are in its run.
        let letters = distinct.all_letters().len();
        linker = linker.or_database_size((letters - letters / groups.len().max(1)) as u64);
        let (mut chains, mut summary) = (Chains::new(groups.len()), Summary::default());
        // The number and the total score of each group's links, counted as if every identical copy had been aligned.
        let mut totals: Vec<(usize, i128)> = groups.iter().map(|group| (group.len() - 1, 0)).collect();
        if linkage == Linkage::Single || precedence == Precedence::Links {
            summary = linker.run(&pairs, |hits| {
                for hit in hits.iter() {
                    let (a, b) = (hit.query_index(), hit.target_index());
                    chains.join(a, b);
                    for (group, copies) in [(a, groups[b].len()), (b, groups[a].len())] {
                        totals[group].0 += copies;
                        totals[group].1 += i128::from(hit.units()) * copies as i128;
                    }
                }
                Ok::<_, Error>(())
            })?;
        }
        let order = self.order(precedence, &totals);
        if linkage == Linkage::Greedy {
            (chains, summary) = greedy::chains(&linker, distinct, &order)?;
        }
        let family = |joined: Vec<usize>| {
            let mut members: Vec<usize> = joined.iter().flat_map(|&group| &groups[group]).copied().collect();
            if precedence == Precedence::Abundance {
                members[..groups[joined[0]].len()].sort_by_key(|&record| Reverse(self.copies(record)));
            }
            members[1..].sort_unstable();
            members
        };
        let mut families: Vec<_> = chains.groups(order).into_iter().map(family).collect();
        families.sort_by_key(|members| (Reverse(members.len()), members[0]));
        Ok((families, summary))
    }

    fn copies(&self, record: usize) -> u128 {
        abundance(self.set.header(record)).unwrap_or(1).into()
    }

    /// Returns the groups in order of precedence. `totals` has the number and the total score of each group's links.
    fn order(&self, precedence: Precedence, totals: &[(usize, i128)]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.groups.len()).collect();
        let length = |group: usize| self.set.length(self.groups[group][0]);
        let copies =
            |group: usize| self.groups[group].iter().map(|&record| self.copies(record)).sum::<u128>();
        match precedence {
            Precedence::Links => order.sort_by_key(|&group| Reverse(totals[group])),
            Precedence::Length => order.sort_by_key(|&group| Reverse(length(group))),
            Precedence::Abundance => {
                order.sort_by_cached_key(|&group| Reverse((copies(group), length(group))))
            }
            Precedence::Input => (),
        }
        order
    }

    /// Returns each record's identity to its representative, as a numerator and a denominator. `aligned` is the set
    /// in the form that was aligned to find the links.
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
