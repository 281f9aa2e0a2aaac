//! A group as its alignments are summed: a sequence of those of its columns that are not rare insertions.

use std::sync::OnceLock;

use super::columns::Columns;
use super::model::{Model, normalise};
use super::seeds::Words;

/// A column is a position of the outline if this share of the sequences that span it have a letter there.
const LEAST_OCCUPANCY: f32 = 0.6;

pub(super) struct Outline {
    /// The group's column for each position.
    pub columns: Vec<u32>,
    /// The commonest residue of each position, or the letters of a single record.
    pub letters: Vec<u8>,
    /// Whether `letters` say it all.
    pub is_single: bool,
    /// For each position, the share of each of the model's residues.
    pub shares: Vec<f32>,
    /// For each position, whether any letter there is not N or X.
    pub is_known: Vec<bool>,
    pub words: OnceLock<Words>,
}

impl Outline {
    /// `letters` are given for a single record.
    pub fn new(model: &Model, group: &Columns, letters: Option<&[u8]>) -> Self {
        let is_usual = |&column: &usize| {
            group.occupied[column] >= LEAST_OCCUPANCY * group.spanning[column].max(group.spanning[column + 1])
        };
        let mut outline = Self {
            columns: (0..group.width()).filter(is_usual).map(|column| column as u32).collect(),
            letters: Vec::new(),
            is_single: letters.is_some(),
            shares: Vec::new(),
            is_known: Vec::new(),
            words: OnceLock::new(),
        };
        outline.shares.reserve_exact(outline.len() * model.residues.len());
        for &column in &outline.columns {
            let (residues, start) = (group.residues(column as usize), outline.shares.len());
            let commonest =
                (0..residues.len()).max_by(|&a, &b| residues[a].total_cmp(&residues[b])).unwrap_or(0);
            let is_known = residues[commonest] > 0.0;
            outline.shares.extend(if is_known { residues } else { &model.background });
            let shares = &mut outline.shares[start..];
            normalise(shares);
            // A mixture has flatter odds than any one residue. Favouring the enriched residues makes up for that.
            if letters.is_none() {
                shares
                    .iter_mut()
                    .zip(&model.background)
                    .for_each(|(share, usual)| *share *= (*share / usual).sqrt());
                normalise(shares);
            }
            outline.is_known.push(is_known);
            outline.letters.push(match letters {
                Some(letters) => letters[column as usize],
                None if is_known => model.residues[commonest],
                None => b'X',
            });
        }
        outline
    }

    pub fn known_count(&self) -> usize {
        self.is_known.iter().filter(|&&is_known| is_known).count()
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }
}
