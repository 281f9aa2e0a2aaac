//! Plots the cells of near-optimal alignments on the dynamic-programming matrix.

use std::collections::BTreeMap;

use super::svg::{ACCENT, SIDE, Svg, Ticks, label, round_numbers, shade, shortened};
use crate::near::{Neighbourhood, Within};
use crate::{Result, Score, Sequence};

/// The most squares along one axis. With more, a thin neighbourhood would be hidden under the optimal path.
const MOST_SQUARES: usize = 140;
const MOST_LETTERS_SHOWN: usize = 42;
const MOST_SHADES: usize = 7;

/// One side of the matrix.
struct Axis<'a> {
    record: Sequence<'a>,
    cells_per_square: usize,
    square: f64,
}

impl<'a> Axis<'a> {
    fn new(record: Sequence<'a>) -> Self {
        let cells = record.letters().len() + 1;
        let cells_per_square = cells.div_ceil(MOST_SQUARES);
        Self { record, cells_per_square, square: SIDE / cells.div_ceil(cells_per_square) as f64 }
    }

    fn centre(&self, cell: f64) -> f64 {
        (cell + 0.5) * self.square / self.cells_per_square as f64
    }

    fn ticks(&self) -> Ticks {
        let letters = self.record.letters();
        if letters.len() <= MOST_LETTERS_SHOWN {
            return (1..)
                .zip(letters)
                .map(|(cell, &letter)| (self.centre(cell.into()), char::from(letter).into()))
                .collect();
        }
        round_numbers(0.0, letters.len() as f64, 1.0)
            .into_iter()
            .map(|tick| (self.centre(tick), label(tick)))
            .collect()
    }

    fn name(&self, role: &str) -> String {
        let id = if self.record.id() == role { String::new() } else { shortened(self.record.id()) + " " };
        format!("{role} {id}({} letters)", self.record.letters().len())
    }
}

/// Draws the cells that lie on alignments `within` a threshold of the optimum, and the optimal path. `records` are
/// the query and the target.
///
/// # Errors
/// As [`Neighbourhood::cells`].
pub fn neighbourhood(
    near: &Neighbourhood,
    within: Within,
    records: [Sequence; 2],
    subtitle: &str,
) -> Result<String> {
    let [down, across] = records.map(Axis::new);
    let mut least: BTreeMap<(usize, usize), Score> = BTreeMap::new();
    for (row, column, loss) in near.cells(within)? {
        let known =
            least.entry((row / down.cells_per_square, column / across.cells_per_square)).or_insert(loss);
        *known = loss.min(*known);
    }
    let mut losses: Vec<Score> = least.values().copied().collect();
    losses.sort_unstable();
    losses.dedup();
    // The optimal cells have a shade to themselves.
    let (optimal, rest) = losses.split_at(losses.len().min(1));
    let classes: Vec<_> =
        optimal.chunks(1).chain(rest.chunks(rest.len().div_ceil(MOST_SHADES - 1).max(1))).collect();
    let colours: Vec<_> = (0..classes.len())
        .map(|class| shade(0.85 - 0.75 * class as f64 / classes.len().saturating_sub(1).max(1) as f64))
        .collect();
    let class = |loss: Score| classes.partition_point(|class| class[0] <= loss) - 1;
    let squares: Vec<_> = least.iter().map(|(&(row, column), &loss)| (row, column, class(loss))).collect();

    let optimum = near.optimum().map_or("no alignment".into(), |optimum| format!("optimum {optimum}"));
    let mut svg = Svg::new(
        SIDE + 270.0,
        SIDE + 130.0,
        "Cells on near-optimal alignments",
        &format!("{subtitle}; {optimum}"),
    );
    svg.at((80.0, 66.0), |svg| {
        svg.squares((across.square, down.square), &colours, &squares);
        if let Some(optimal) = near.optimal() {
            let cells = optimal.steps().map(|step| step.1).chain([optimal.end]);
            let points = cells.map(|cell| (across.centre(cell.column.into()), down.centre(cell.row.into())));
            svg.line(points, ACCENT, (down.square.min(across.square) / 4.0).clamp(1.2, 3.0));
        }
        svg.frame(SIDE, (&across.name("target"), &across.ticks()), (&down.name("query"), &down.ticks()));
    });
    svg.at((SIDE + 104.0, 66.0), |svg| {
        let range = |class: &&[Score]| match class {
            [first, .., last] => format!("{first} to {last}"),
            _ => class[0].to_string(),
        };
        let y = svg.legend("loss of the best path", colours.iter().cloned().zip(classes.iter().map(range)));
        svg.line([(0.0, y + 14.0), (16.0, y + 14.0)], ACCENT, 2.0);
        svg.text((24.0, y + 18.0), "", "optimal alignment");
        if down.cells_per_square * across.cells_per_square > 1 {
            svg.text((0.0, y + 44.0), "fill=\"#555\"", "a square shows the best");
            svg.text(
                (0.0, y + 60.0),
                "fill=\"#555\"",
                &format!("of {} × {} cells", down.cells_per_square, across.cells_per_square),
            );
        }
    });
    Ok(svg.finish())
}
