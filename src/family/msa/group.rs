//! A group: some members, aligned with each other. A member is a record, or within a join one of the groups that are joined.

use super::columns::Columns;

/// A member's index, and the group's column for each of its letters or columns.
pub(super) type Member = (usize, Vec<u32>);

pub(super) struct Group {
    pub members: Vec<Member>,
    pub columns: Columns,
}

impl Group {
    pub fn single(member: usize, columns: Columns) -> Self {
        Self { members: vec![(member, (0..columns.width() as u32).collect())], columns }
    }
}

/// Moves each column `c` of some members to `places[c]`.
pub(super) fn move_columns(members: &mut [Member], places: &[u32]) {
    for (_, columns) in members {
        columns.iter_mut().for_each(|column| *column = places[*column as usize]);
    }
}

/// Drops those of `width` columns in which the members have only gaps, and returns how many are left.
pub(super) fn drop_empty_columns(members: &mut [Member], width: usize) -> usize {
    let mut places = vec![0; width];
    members.iter().flat_map(|member| &member.1).for_each(|&column| places[column as usize] = 1);
    let left = places.iter_mut().fold(0, |before, place| before + std::mem::replace(place, before));
    move_columns(members, &places);
    left as usize
}
