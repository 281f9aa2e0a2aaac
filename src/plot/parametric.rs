//! Plots parameter space: the envelope of optimal scores for one parameter, a plane of regions for two, and slices
//! for three. Only the drawing uses floating point.

use num_traits::ToPrimitive;

use super::svg::{ACCENT, SIDE, Svg, Ticks, escaped, label, round_numbers, shade, shortened};
use crate::counted;
use crate::parametric::reference::WHOLE;
use crate::parametric::{Analysis, Rational};

const SLICE_SIDE: f64 = 300.0;
/// Straight edges bend on a stretched axis, so each is drawn in pieces about this many pixels long.
const PIECE: f64 = 6.0;

type Point = [f64; 2];

fn rough(value: &Rational) -> f64 {
    value.to_f64().unwrap_or(0.0)
}

/// An axis that is linear near its low end and logarithmic beyond `knee`, so that the many small
/// regions there stay visible.
struct Axis<'a> {
    name: &'a str,
    low: f64,
    high: f64,
    is_cut: bool,
    knee: Option<f64>,
    /// The coordinates of the regions' vertices on this axis, sorted.
    coordinates: Vec<f64>,
}

impl<'a> Axis<'a> {
    fn new(analysis: &'a Analysis, index: usize) -> Self {
        let parameter = &analysis.space.parameters[index];
        let low = rough(&parameter.low);
        let vertices =
            analysis.map.regions().iter().flat_map(|region| region.vertices()).chain(&analysis.space.own);
        let mut coordinates: Vec<f64> =
            vertices.map(|vertex| rough(&vertex[index])).filter(|&coordinate| coordinate > low).collect();
        coordinates.sort_by(f64::total_cmp);
        let end = parameter.high.as_ref().map_or(f64::INFINITY, rough);
        coordinates.retain(|&coordinate| coordinate < end);
        // Far beyond the last vertex there is nothing more to see.
        let enough = coordinates.last().map(|last| low + 1.5 * (last - low));
        let high = enough.filter(|enough| end - low > 3.0 * (enough - low)).unwrap_or(if end.is_finite() {
            end
        } else {
            low + 1.0
        });
        let knee = coordinates
            .get(coordinates.len() / 4)
            .map(|coordinate| coordinate - low)
            .filter(|knee| 12.0 * knee < high - low);
        Self { name: parameter.name(), low, high, is_cut: high < end, knee, coordinates }
    }

    /// Maps a parameter value to a fraction of the axis, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let stretched = |offset: f64| self.knee.map_or(offset, |knee| (offset.max(0.0) / knee).ln_1p());
        stretched(value - self.low) / stretched(self.high - self.low).max(f64::MIN_POSITIVE)
    }

    fn title(&self) -> String {
        let remarks = [(self.knee.is_some(), "stretched"), (self.is_cut, "runs on")];
        let remarks: Vec<_> = remarks.iter().filter(|remark| remark.0).map(|remark| remark.1).collect();
        if remarks.is_empty() {
            self.name.to_owned()
        } else {
            format!("{} (axis {})", self.name, remarks.join(", "))
        }
    }

    fn ticks(&self, side: f64, is_upward: bool) -> Ticks {
        let mut values = round_numbers(self.low, self.high, 0.0);
        if self.knee.is_some() {
            let steps = (-6..19).flat_map(|power| [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powi(power)));
            values = [self.low]
                .into_iter()
                .chain(steps.map(|step| self.low.min(0.0) + step))
                .filter(|value| (self.low..=self.high).contains(value))
                .collect();
        }
        values.dedup_by(|next, last| side * (self.share(*next) - self.share(*last)) < 32.0);
        let pixel = |value| side * if is_upward { 1.0 - self.share(value) } else { self.share(value) };
        values.into_iter().map(|value| (pixel(value), label(value))).collect()
    }
}

/// The part of a polygon where `constant + slopes · point` is not negative.
fn clipped(polygon: &[Point], [constant, across, up]: [f64; 3]) -> Vec<Point> {
    let value = |[x, y]: Point| constant + across * x + up * y;
    let mut kept = Vec::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (here, there) = (value(from), value(to));
        kept.extend((here >= 0.0).then_some(from));
        kept.extend(
            (here * there < 0.0)
                .then(|| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * here / (here - there))),
        );
    }
    kept
}

struct Picture<'a> {
    analysis: &'a Analysis<'a>,
    axes: Vec<Axis<'a>>,
    /// The value that sets each region's colour. `range` has the least and the greatest of them.
    values: Vec<f64>,
    range: (f64, f64),
}

impl Picture<'_> {
    fn colour(&self, value: f64) -> String {
        shade(0.8 * (value - self.range.0) / (self.range.1 - self.range.0).max(1e-9))
    }

    fn region(&self, svg: &mut Svg, index: usize, outline: &[(f64, f64)]) {
        let region = &self.analysis.map.regions()[index];
        let mut tip = format!(
            "region {}: {}\n{}",
            index + 1,
            self.analysis.space.describe_plane(region.plane()),
            region.alignment().cigar()
        );
        if self.analysis.graded.is_some() {
            tip += &format!("\nagreement {:.1}%", self.values[index]);
        }
        let points: Vec<_> = outline.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        let style =
            format!("fill=\"{}\" stroke=\"#222\" stroke-width=\"0.4\"", self.colour(self.values[index]));
        svg.add(format_args!(
            "<polygon points=\"{}\" {style}><title>{}</title></polygon>",
            points.join(" "),
            escaped(&tip)
        ));
    }

    fn scheme_point(&self) -> Option<Vec<f64>> {
        Some(self.analysis.space.own.as_ref()?.iter().map(rough).collect())
    }

    fn envelope(&self, svg: &mut Svg) {
        let (axis, regions) = (&self.axes[0], self.analysis.map.regions());
        let optimum = |index: usize, x: f64| {
            rough(regions[index].plane().constant()) + x * rough(&regions[index].plane().slopes()[0])
        };
        let mut curve = Vec::new();
        for (index, region) in regions.iter().enumerate() {
            let (from, to) = (
                rough(&region.vertices()[0][0]),
                region.vertices().get(1).map_or(axis.high, |end| rough(&end[0])),
            );
            let [left, right] = [from, to].map(|x| SIDE * axis.share(x));
            self.region(svg, index, &[(left, 0.0), (right, 0.0), (right, SIDE), (left, SIDE)]);
            curve.extend(
                (0..=32)
                    .map(|step| from + (to - from) * (f64::from(step) / 32.0).powi(3))
                    .map(|x| (x, optimum(index, x))),
            );
        }
        let (least, most) = curve
            .iter()
            .fold((f64::MAX, f64::MIN), |(least, most), point| (least.min(point.1), most.max(point.1)));
        let margin = 0.05 * (most - least).max(1.0);
        let height = |y: f64| SIDE * (most + margin - y) / (most - least + 2.0 * margin);
        for (colour, width) in [("white", 4.5), ("black", 2.0)] {
            svg.line(curve.iter().map(|&(x, y)| (SIDE * axis.share(x), height(y))), colour, width);
        }
        if let Some((scheme_point, (index, _))) = self.scheme_point().zip(self.analysis.own.first()) {
            mark(svg, (SIDE * axis.share(scheme_point[0]), height(optimum(*index, scheme_point[0]))));
        }
        let ticks = round_numbers(least - margin, most + margin, 0.0)
            .into_iter()
            .map(|y| (height(y), label(y)))
            .collect();
        svg.frame(SIDE, (&axis.title(), &axis.ticks(SIDE, false)), ("optimum", &ticks));
    }

    /// Draws the regions over the first two parameters. If there is a third, `depth` is its value.
    fn plane(&self, svg: &mut Svg, side: f64, depth: Option<f64>) {
        let (across, up) = (&self.axes[0], &self.axes[1]);
        let pixel = |[x, y]: Point| (side * across.share(x), side * (1.0 - up.share(y)));
        let regions = self.analysis.map.regions().iter().enumerate().filter(|(_, region)| {
            let depths = || region.vertices().iter().map(|vertex| rough(&vertex[2]));
            let runs_on = || region.rays().iter().any(|ray| rough(&ray[2]) > 0.0);
            depth.is_none_or(|depth| {
                depths().any(|vertex_depth| vertex_depth <= depth)
                    && (runs_on() || depths().any(|vertex_depth| vertex_depth >= depth))
            })
        });
        let flat =
            |plane: Vec<f64>| [plane[0] + depth.map_or(0.0, |depth| depth * plane[3]), plane[1], plane[2]];
        let planes: Vec<_> = regions.map(|(index, region)| (index, flat(region.plane().rough()))).collect();
        for &(index, plane) in &planes {
            let whole = vec![
                [across.low, up.low],
                [across.high, up.low],
                [across.high, up.high],
                [across.low, up.high],
            ];
            let polygon = planes.iter().fold(whole, |polygon, (_, other)| {
                clipped(&polygon, [0, 1, 2].map(|part| plane[part] - other[part]))
            });
            let mut outline = Vec::new();
            for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
                bend(from, to, &pixel, 0, &mut outline);
            }
            if polygon.len() >= 3 {
                self.region(svg, index, &outline);
            }
        }
        if let Some(scheme_point) =
            self.scheme_point().filter(|scheme_point| scheme_point.get(2).copied() == depth)
        {
            mark(svg, pixel([scheme_point[0], scheme_point[1]]));
        }
        svg.frame(side, (&across.title(), &across.ticks(side, false)), (&up.title(), &up.ticks(side, true)));
    }

    /// Picks up to six values of the third parameter for slices: quantiles of the vertices, and the scheme's value.
    fn depths(&self) -> Vec<f64> {
        let axis = &self.axes[2];
        let spread = [5, 25, 50, 75, 92]
            .into_iter()
            .filter_map(|percent| axis.coordinates.get(axis.coordinates.len() * percent / 100));
        let rounded = spread.map(|coordinate| {
            format!("{coordinate:.1e}").parse().unwrap_or(*coordinate).clamp(axis.low, axis.high)
        });
        let mut depths: Vec<f64> =
            rounded.chain([self.scheme_point().map_or(axis.low, |scheme_point| scheme_point[2])]).collect();
        depths.sort_by(f64::total_cmp);
        depths.dedup();
        depths
    }
}

/// Adds an edge to `outline`, without its last point. The edge is bisected until its pieces look straight on the stretched axes.
fn bend(
    from: Point,
    to: Point,
    pixel: &impl Fn(Point) -> (f64, f64),
    depth: u32,
    outline: &mut Vec<(f64, f64)>,
) {
    let middle = [0, 1].map(|axis| f64::midpoint(from[axis], to[axis]));
    let (a, b, c) = (pixel(from), pixel(middle), pixel(to));
    let length = (c.0 - a.0).hypot(c.1 - a.1);
    let is_straight = ((b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)).abs() < 0.1 * length;
    if length < PIECE || is_straight || depth == 40 {
        return outline.push(a);
    }
    bend(from, middle, pixel, depth + 1, outline);
    bend(middle, to, pixel, depth + 1, outline);
}

fn mark(svg: &mut Svg, (x, y): (f64, f64)) {
    svg.add(format_args!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"5\" fill=\"{ACCENT}\" stroke=\"white\" stroke-width=\"1.5\"/>"));
}

/// Draws the regions of an analysis: the envelope of optimal scores for one parameter, a plane for two, or slices for three.
pub fn regions(analysis: &Analysis) -> String {
    let Analysis { space, records, map, graded, .. } = analysis;
    let (meaning, values): (_, Vec<f64>) = match graded {
        Some((agreements, _)) => (
            "agreement, %",
            agreements.iter().map(|&agreement| 100.0 * agreement as f64 / WHOLE as f64).collect(),
        ),
        None => (
            "identical pairs",
            map.regions().iter().map(|region| region.alignment().matches() as f64).collect(),
        ),
    };
    let range =
        values.iter().fold((f64::MAX, f64::MIN), |(least, most), &value| (least.min(value), most.max(value)));
    let picture = Picture {
        analysis,
        axes: (0..space.parameters.len()).map(|index| Axis::new(analysis, index)).collect(),
        values,
        range,
    };
    let depths = if picture.axes.len() == 3 { picture.depths() } else { Vec::new() };
    let step = SLICE_SIDE + 90.0;
    let (width, height) = match depths.len() {
        0 => (SIDE + 104.0, SIDE + 130.0),
        slices => (step * slices.clamp(2, 3) as f64 + 14.0, step * slices.div_ceil(3) as f64 + 70.0),
    };
    let [query, target] = records.map(|record| shortened(record.id()));
    let title = format!("{query} against {target}: {}", counted(map.regions().len() as u64, "region"));
    let mut svg = Svg::new(
        width + 150.0,
        height,
        &title,
        &format!("{}, {}", space.aligner.mode(), space.aligner.scoring()),
    );
    match picture.axes.len() {
        1 => svg.at((80.0, 66.0), |svg| picture.envelope(svg)),
        2 => svg.at((80.0, 66.0), |svg| picture.plane(svg, SIDE, None)),
        _ => (),
    }
    for (index, &depth) in depths.iter().enumerate() {
        svg.at((80.0 + step * (index % 3) as f64, 90.0 + step * (index / 3) as f64), |svg| {
            svg.text(
                (0.0, -8.0),
                "font-weight=\"bold\"",
                &format!("{} {}", picture.axes[2].name, label(depth)),
            );
            picture.plane(svg, SLICE_SIDE, Some(depth));
        });
    }
    svg.at((width, 66.0), |svg| {
        let mut levels = round_numbers(range.0, range.1, 1.0);
        levels.extend(levels.is_empty().then_some(range.0));
        let y =
            svg.legend(meaning, levels.into_iter().rev().map(|level| (picture.colour(level), label(level))));
        if space.own.is_some() {
            mark(svg, (8.0, y + 14.0));
            svg.text((24.0, y + 18.0), "", "the scheme's values");
        }
    });
    svg.finish()
}
