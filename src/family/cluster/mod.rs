//! Clusters sequences into families, from the links (pairs that pass a filter) between them.

mod bridges;
mod greedy;
mod markov;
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
    /// Markov clustering (van Dongen, 2000), which cuts the few links between dense groups. A link weighs its score.
    Markov,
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
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("single", Self::Single), ("greedy", Self::Greedy), ("mcl", Self::Markov)];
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

/// Two records, and the weight of the link between them.
type Link = (u32, u32, f32);
/// Two records of the whole set that are linked, and their score in units.
pub(crate) type KnownLink = (usize, usize, i64);
/// The memory for each link of Markov clustering.
const BYTES_PER_LINK: u64 = 64;

/// The `size=N` of a header, as vsearch and USEARCH write it.
pub(crate) fn abundance(header: &str) -> Option<u64> {
    header.split([';', ' ', '\t']).find_map(|field| field.strip_prefix("size=")?.parse().ok())
}

/// The records of a set, grouped by identical sequence. Identical records share a cluster, whatever their alignment scores.
/// The groups are sorted by their sequences, so that the order of the file does not decide which of a pair is the query.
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
        let mut keyed: Vec<_> = group_of_key.into_iter().collect();
        keyed.sort_unstable_by(|a, b| (b.0.len(), &a.0).cmp(&(a.0.len(), &b.0)));
        Self { set, groups: keyed.into_iter().map(|(_, group)| std::mem::take(&mut groups[group])).collect() }
    }

    /// Every pair of identical records.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> {
        self.groups.iter().flat_map(|group| {
            (1..group.len()).flat_map(move |later| {
                group[..later].iter().map(move |&earlier| (earlier as u32, group[later] as u32))
            })
        })
    }

    /// The first record of each group.
    pub fn distinct(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group[0]).collect()
    }

    /// Returns the families, largest first. Each lists its representative first, and then the other members in input order.
    ///
    /// `distinct` has one record for each group. The links are the hits of `linker` among those records, unless they
    /// are `known`.
    pub fn clusters(
        &self,
        linker: &Aligner,
        distinct: &SequenceSet,
        (linkage, precedence): (Linkage, Precedence),
        (inflation, known): (f64, Option<&[KnownLink]>),
    ) -> Result<(Vec<Vec<usize>>, Summary)> {
        let (mut linker, pairs, groups) = (linker.clone(), Pairs::all_vs_all(distinct), &self.groups);
        // Fix the database size for E-values, so that a link does not depend on which other pairs are in its run.
        let letters = distinct.all_letters().len();
        linker = linker.or_database_size((letters - letters / groups.len().max(1)) as u64);
        let (mut chains, mut summary) = (Chains::new(groups.len()), Summary::default());
        // The number and the total score of each group's links, counted as if every identical copy had been aligned.
        let mut totals: Vec<(usize, i128)> = groups.iter().map(|group| (group.len() - 1, 0)).collect();
        let (mut links, most_links) = (Vec::<Link>::new(), (linker.memory() / BYTES_PER_LINK) as usize);
        let needs_all = linkage == Linkage::Markov || (linkage == Linkage::Greedy && known.is_some());
        let mut add = |(a, b, units): KnownLink| {
            chains.join(a, b);
            if (needs_all || linkage == Linkage::Single) && links.len() < most_links {
                links.push((a as u32, b as u32, units.max(1) as f32));
            } else if needs_all {
                let bytes = BYTES_PER_LINK * (links.len() as u64 + 1);
                return Err(Error::memory("keeping the links found so far", bytes, linker.memory()));
            }
            for (group, copies) in [(a, groups[b].len()), (b, groups[a].len())] {
                totals[group].0 += copies;
                totals[group].1 += i128::from(units) * copies as i128;
            }
            Ok(())
        };
        if let Some(known) = known {
            let group_of = self.group_of();
            let is_first = |record: usize| groups[group_of[record]][0] == record;
            let distinct = known.iter().filter(|link| is_first(link.0) && is_first(link.1));
            distinct.map(|&(a, b, units)| (group_of[a], group_of[b], units)).try_for_each(&mut add)?;
        } else if linkage != Linkage::Greedy || precedence == Precedence::Links {
            let link = |hit: Hit| (hit.query_index(), hit.target_index(), hit.units());
            summary = linker.run(&pairs, |hits| hits.iter().map(link).try_for_each(&mut add))?;
        }
        let order = self.order(precedence, &totals);
        match linkage {
            Linkage::Greedy if known.is_some() => chains = greedy::chains_of_links(&links, &order),
            Linkage::Greedy => (chains, summary) = greedy::chains(&linker, distinct, &order)?,
            Linkage::Markov => chains = markov::chains(&linker, groups.len(), &links, inflation)?,
            Linkage::Single if links.len() < most_links => bridges::warn(&linker, distinct, &links),
            Linkage::Single => (),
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

    fn group_of(&self) -> Vec<usize> {
        let mut group_of = vec![0; self.set.len()];
        (0..)
            .zip(&self.groups)
            .for_each(|(number, group)| group.iter().for_each(|&record| group_of[record] = number));
        group_of
    }

    fn copies(&self, record: usize) -> u128 {
        abundance(self.set.header(record)).unwrap_or(1).into()
    }

    /// Returns the groups in order of precedence. `totals` has the number and the total score of each group's links.
    fn order(&self, precedence: Precedence, totals: &[(usize, i128)]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.groups.len()).collect();
        order.sort_unstable_by_key(|&group| self.groups[group][0]);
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
        let group_of = self.group_of();
        let memberships =
            families.iter().flat_map(|members| members.iter().map(|&member| (members[0], member)));
        let (members, pairs): (Vec<usize>, Vec<_>) = memberships
            .map(|(representative, member)| (member, (group_of[representative], group_of[member])))
            .filter(|(_, (a, b))| a != b)
            .map(|(member, (a, b))| (member, (self.groups[usize::min(a, b)][0], self.groups[a.max(b)][0])))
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
