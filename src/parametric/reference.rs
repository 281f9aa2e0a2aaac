//! How well regions recover a trusted alignment, and the penalties that do so best.

use std::collections::{HashMap, HashSet};

use num_bigint::BigInt;

use super::cone::Cone;
use super::vector::Vector;
use super::{Map, Parameter, Rational};
use crate::{Alignment, Error, MultipleAlignment, Result, Sequence};

/// Full agreement. Agreements are integers so that their sums compare alike everywhere.
pub(crate) const WHOLE: u64 = 1_000_000_000;
/// The number of plane comparisons after which the search for the best penalties stops, with its result unproved.
const MOST_WORK: usize = 400_000_000;

/// A trusted alignment, against which regions are graded. If it has any upper-case letters, only those are trusted.
#[derive(Debug)]
pub struct Reference<'a> {
    alignment: &'a MultipleAlignment,
    /// The index of the row with each id, or `None` if several rows have that id.
    rows: HashMap<&'a str, Option<usize>>,
    /// Where there is upper case, lower case marks what is not trusted.
    has_upper_case: bool,
}

/// The trusted letter pairs of the reference, each as a query index and a target index.
pub(crate) struct Truth(HashSet<(u32, u32)>);

impl<'a> Reference<'a> {
    /// Uses a multiple alignment as the reference. It needs a row for each record that is graded, under the record's id.
    pub fn new(alignment: &'a MultipleAlignment) -> Self {
        let mut rows = HashMap::new();
        for (row, (id, _)) in alignment.iter().enumerate() {
            rows.entry(id).and_modify(|known| *known = None).or_insert(Some(row));
        }
        Self { alignment, rows, has_upper_case: alignment.rows.iter().flatten().any(u8::is_ascii_uppercase) }
    }

    /// Finds the row with a record's id. Failing that, a reference of two rows gives row `side`: 0 for the query, 1 for
    /// the target.
    fn row(&self, record: Sequence, side: usize) -> Result<&'a [u8]> {
        let (set, id) = (&self.alignment.set, record.id());
        let fail = |cause: String| Error::input(set.origin(), cause);
        let row = match self.rows.get(id) {
            Some(row) => row.ok_or_else(|| fail(format!("several rows are named '{id}'")))?,
            None if set.len() == 2 && set.letters(side) == record.letters() => side,
            None => return Err(fail(format!("there is no row for '{id}'"))),
        };
        if set.letters(row) != record.letters() {
            let position =
                set.letters(row).iter().zip(record.letters()).take_while(|(a, b)| a == b).count() + 1;
            return Err(fail(format!(
                "row '{id}' differs from the sequence of that name, from letter {position} on"
            )));
        }
        Ok(&self.alignment.rows[row])
    }

    pub(crate) fn truth(&self, [query, target]: [Sequence; 2]) -> Result<Truth> {
        let is_trusted = |letter: u8| letter != b'-' && !(self.has_upper_case && letter.is_ascii_lowercase());
        let (mut pairs, mut indices) = (HashSet::new(), (0, 0));
        for (&above, &below) in self.row(query, 0)?.iter().zip(self.row(target, 1)?) {
            pairs.extend((is_trusted(above) && is_trusted(below)).then_some(indices));
            indices = (indices.0 + u32::from(above != b'-'), indices.1 + u32::from(below != b'-'));
        }
        if pairs.is_empty() {
            let cause = format!("no letter of '{}' is aligned with one of '{}'", query.id(), target.id());
            return Err(Error::input(self.alignment.set.origin(), cause));
        }
        Ok(Truth(pairs))
    }
}

impl Truth {
    /// The fraction of the trusted letter pairs that an alignment has, out of [`WHOLE`].
    pub fn agreement(&self, alignment: &Alignment) -> u64 {
        let found =
            alignment.steps().filter(|(op, cell)| !op.is_gap() && self.0.contains(&(cell.row, cell.column)));
        found.count() as u64 * WHOLE / self.0.len() as u64
    }
}

/// The plane and the agreement of each region of one pair, from [`super::Analysis::grades`].
#[derive(Clone)]
pub struct Graded {
    regions: Vec<(Vector, u64)>,
    parameters: usize,
}

impl Graded {
    pub(crate) fn new(map: &Map, agreements: &[u64]) -> Self {
        let planes = map.regions().iter().map(|region| region.plane().units.clone());
        let parameters = map.regions()[0].plane().slopes().len();
        Self { regions: planes.zip(agreements.iter().copied()).collect(), parameters }
    }
}

/// The penalties with the best mean agreement.
#[derive(Clone, Debug)]
pub struct Choice {
    pub(crate) point: Vec<Rational>,
    pub(crate) agreement: u64,
    pub(crate) is_proved: bool,
}

impl Choice {
    /// A value for each parameter.
    pub fn point(&self) -> &[Rational] {
        &self.point
    }

    /// The percentage of the trusted letter pairs that are recovered there, as a mean over the pairs.
    pub fn agreement(&self) -> f64 {
        100.0 * self.agreement as f64 / WHOLE as f64
    }

    /// Whether the point is proved to be the best. False if the search reached its limit on work first.
    pub fn is_proved(&self) -> bool {
        self.is_proved
    }
}

impl super::Space {
    /// Finds the parameter values with the best mean agreement over several pairs that were mapped in this space.
    ///
    /// # Errors
    /// [`Error::Options`] if some grades have another number of parameters.
    pub fn best_overall(&self, pairs: &[Graded]) -> Result<Choice> {
        if pairs.iter().any(|pair| pair.parameters != self.parameters.len()) {
            return Err(Error::options("these grades are from another space"));
        }
        Ok(best_overall(pairs, &self.parameters))
    }
}

/// For each pair, the regions that may reach into a part of the space.
type Candidates<'a> = Vec<Vec<&'a (Vector, u64)>>;

/// Drops the regions that another beats throughout `cone`, and moves the region that wins at `centre` to the front.
fn narrow(cone: &Cone, centre: &Vector, regions: &mut Vec<&(Vector, u64)>) {
    let winner = |point: &Vector| {
        (0..regions.len()).max_by(|&a, &b| {
            point
                .compare(&regions[a].0, &regions[b].0)
                .then_with(|| regions[a].0[1..].cmp(&regions[b].0[1..]))
        })
    };
    let mut winners: Vec<usize> = [centre].into_iter().chain(cone.points()).filter_map(winner).collect();
    winners.dedup();
    let rivals: Vec<_> = winners.iter().map(|&winner| regions[winner]).collect();
    regions.swap(0, winners[0]);
    let beats = |rival: &(Vector, u64), region: &(Vector, u64)| {
        !std::ptr::eq(rival, region) && cone.points().all(|point| point.compare(&rival.0, &region.0).is_ge())
    };
    regions.retain(|region| !rivals.iter().any(|rival| beats(rival, region)));
}

/// Branch and bound over the overlay of all the maps. A part of the space is split along a border
/// of the pair that has most to gain there, and dropped once its best regions together cannot win.
pub(crate) fn best_overall(pairs: &[Graded], parameters: &[Parameter]) -> Choice {
    let everything: Candidates = pairs.iter().map(|pair| pair.regions.iter().collect()).collect();
    let mut parts = vec![(Cone::of_box(parameters), everything)];
    let (mut best, mut chosen, mut work) = (None, Vec::new(), 0);
    while let Some((cone, mut candidates)) = parts.pop_if(|_| work < MOST_WORK) {
        let centre = Vector::sum(parameters.len() + 1, cone.points());
        for regions in candidates.iter_mut().filter(|regions| regions.len() > 1) {
            work += regions.len() * cone.points().count().pow(2);
            narrow(&cone, &centre, regions);
        }
        work += candidates.len() + 1000;
        let here: u64 = candidates.iter().map(|regions| regions[0].1).sum();
        if Some(here) > best {
            (best, chosen) = (Some(here), candidates.iter().map(|regions| &regions[0].0).collect());
        }
        let hopes = candidates
            .iter()
            .filter_map(|regions| Some((regions[0], *regions.iter().max_by_key(|region| region.1)?)));
        let bound: u64 = hopes.clone().map(|(_, hope)| hope.1).sum();
        if let Some((current, hope)) =
            hopes.max_by_key(|(current, hope)| hope.1 - current.1).filter(|_| Some(bound) > best)
        {
            for (winner, loser) in [(current, hope), (hope, current)] {
                let (mut part, mut candidates) = (cone.clone(), candidates.clone());
                part.cut(&winner.0.minus(&loser.0), 0);
                candidates
                    .iter_mut()
                    .for_each(|regions| regions.retain(|region| !std::ptr::eq(*region, loser)));
                parts.push((part, candidates));
            }
        }
    }
    let borders = pairs.iter().zip(chosen).flat_map(|(pair, chosen_plane)| {
        pair.regions
            .iter()
            .filter(move |other| other.0 != *chosen_plane)
            .map(|other| chosen_plane.minus(&other.0))
    });
    let point = simple_point(parameters, borders.collect());
    Choice { point, agreement: best.unwrap_or(0) / pairs.len().max(1) as u64, is_proved: parts.is_empty() }
}

/// A point with few digits, inside the ranges and strictly on the positive side of all `borders`.
fn simple_point(parameters: &[Parameter], mut borders: Vec<Vector>) -> Vec<Rational> {
    let mut cell = Cone::of_box(parameters);
    borders.iter().for_each(|border| cell.cut(border, 0));
    borders.extend(Cone::box_parts(parameters).1);
    // In a large region, prefer a point near the lowest corner, where the penalties are closest to the usual ones.
    let size = parameters.len();
    let centre = Vector::sum(size + 1, cell.points()).coordinates(size);
    let finite = cell.points().filter(|point| point.is_finite()).map(|point| point.coordinates(size));
    let lowest = finite.min_by_key(|point| point.iter().sum::<Rational>()).unwrap_or_else(|| centre.clone());
    let towards = |share: i32| {
        lowest.iter().zip(&centre).map(move |(low, centre)| low + (centre - low) / BigInt::from(share))
    };
    let denominators = std::iter::successors(Some(BigInt::from(1)), |denominator| Some(denominator * 10));
    let mut points = denominators.flat_map(|power| [1, 2].map(|factor| &power * factor)).flat_map(
        |denominator: BigInt| {
            [64, 16, 4, 2, 1].map(|share| {
                towards(share).map(|value| (value * &denominator).round() / &denominator).collect::<Vec<_>>()
            })
        },
    );
    let is_inside = |point: &Vec<Rational>| {
        let point = Vector::of(1, point);
        borders.iter().all(|border| point.side(border).is_gt())
    };
    points.find(is_inside).unwrap_or(centre.clone())
}
