//! Families from links between sequences.

use std::cmp::Reverse;

use crate::SequenceSet;

pub(crate) struct Link {
    pub ends: [u32; 2],
    pub strength: i64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Linkage {
    /// Any chain of links makes a family. The representative has the most links, then the strongest.
    Single,
    /// The longest sequence left becomes a representative, and takes all those left that are linked to it.
    Greedy,
}

/// The families, largest first. Each starts with its representative, and goes on in input order.
pub(crate) fn clusters(set: &SequenceSet, links: &[Link], linkage: Linkage) -> Vec<Vec<usize>> {
    let (mut neighbours, mut strengths) = (vec![Vec::new(); set.len()], vec![0i128; set.len()]);
    for &Link { ends: [a, b], strength } in links {
        for (own, other) in [(a, b), (b, a)] {
            neighbours[own as usize].push(other);
            strengths[own as usize] += i128::from(strength);
        }
    }
    let mut candidates: Vec<usize> = (0..set.len()).collect();
    match linkage {
        Linkage::Single => {
            candidates.sort_by_key(|&record| Reverse((neighbours[record].len(), strengths[record])))
        }
        Linkage::Greedy => candidates.sort_by_key(|&record| Reverse(set.length(record))),
    }
    let (mut is_placed, mut families) = (vec![false; set.len()], Vec::new());
    for representative in candidates {
        if std::mem::replace(&mut is_placed[representative], true) {
            continue;
        }
        let (mut members, mut next) = (vec![representative], 0);
        while next < if linkage == Linkage::Single { members.len() } else { 1 } {
            let linked = neighbours[members[next]].iter().map(|&other| other as usize);
            members.extend(linked.filter(|&other| !std::mem::replace(&mut is_placed[other], true)));
            next += 1;
        }
        members[1..].sort_unstable();
        families.push(members);
    }
    families.sort_by_key(|members| (Reverse(members.len()), members[0]));
    families
}
