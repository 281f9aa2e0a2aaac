//! SVG helpers that all the plots share: escaped text, a frame with axes, colours and legends.

use std::fmt::{Display, Write};

/// The side of a square frame.
pub(super) const SIDE: f64 = 560.0;
pub(super) const ACCENT: &str = "#e4002b";
const MOST_LABEL_CHARACTERS: usize = 40;

pub(super) use crate::util::escaped;

/// Truncates an id to fit a label.
pub(super) fn shortened(id: &str) -> String {
    match id.char_indices().nth(MOST_LABEL_CHARACTERS) {
        Some((end, _)) => format!("{}…", &id[..end]),
        None => id.to_owned(),
    }
}

/// Returns a colour from pale yellow at 0 through green to dark blue at 1. It darkens steadily, so it also reads in greyscale.
pub(super) fn shade(level: f64) -> String {
    const STOPS: [[f64; 3]; 5] =
        [[250., 248., 200.], [170., 220., 180.], [65., 182., 196.], [34., 100., 172.], [12., 32., 96.]];
    let scaled = level.clamp(0.0, 1.0) * 4.0;
    let stop = (scaled as usize).min(3);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (STOPS[stop][part] + (scaled - stop as f64) * (STOPS[stop + 1][part] - STOPS[stop][part])) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// About six round numbers from `low` to `high`, at least `least_step` apart.
pub(super) fn round_numbers(low: f64, high: f64, least_step: f64) -> Vec<f64> {
    let rough = ((high - low) / 8.0).max(least_step).max(f64::MIN_POSITIVE);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * power);
    let first = (low / step).ceil();
    (0..10)
        .map(|index| (first + f64::from(index)) * step)
        .take_while(|&tick| tick <= high + step * 1e-9)
        .collect()
}

/// Formats a number for a label, with at most six significant digits.
pub(super) fn label(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    if rounded.abs() >= 1e7 { format!("{rounded:e}") } else { (rounded + 0.0).to_string() }
}

/// The ticks of an axis: each one's offset in pixels, and its label.
pub(super) type Ticks = Vec<(f64, String)>;

pub(super) struct Svg(String);

impl Svg {
    pub fn new(width: f64, height: f64, title: &str, subtitle: &str) -> Self {
        let mut svg = Self(String::new());
        svg.add(format_args!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"sans-serif\" font-size=\"12\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
        ));
        svg.text((20.0, 26.0), "font-size=\"16\" font-weight=\"bold\"", title);
        svg.text((20.0, 46.0), "fill=\"#555\"", subtitle);
        svg
    }

    /// Adds markup, which must hold none of the user's text unescaped.
    pub fn add(&mut self, markup: impl Display) {
        writeln!(self.0, "{markup}").expect("memory takes any text");
    }

    pub fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.add(format_args!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>", escaped(text)));
    }

    /// Draws with the origin moved.
    pub fn at(&mut self, (x, y): (f64, f64), draw: impl FnOnce(&mut Self)) {
        self.add(format_args!("<g transform=\"translate({x:.1} {y:.1})\">"));
        draw(self);
        self.add("</g>");
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, colour: &str, width: f64) {
        let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect();
        let style =
            format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-linejoin=\"round\"");
        self.add(format_args!("<polyline points=\"{}\" {style}/>", points.join(" ")));
    }

    /// A square frame from the origin, with a named axis below it and one on its left.
    pub fn frame(&mut self, side: f64, (x_name, x_ticks): (&str, &Ticks), (y_name, y_ticks): (&str, &Ticks)) {
        self.line([(0.0, 0.0), (side, 0.0), (side, side), (0.0, side), (0.0, 0.0)], "#333", 1.0);
        for (x, label) in x_ticks {
            self.line([(*x, side), (*x, side + 4.0)], "#333", 1.0);
            self.text((*x, side + 18.0), "text-anchor=\"middle\"", label);
        }
        for (y, label) in y_ticks {
            self.line([(-4.0, *y), (0.0, *y)], "#333", 1.0);
            self.text((-8.0, y + 4.0), "text-anchor=\"end\"", label);
        }
        self.text((side / 2.0, side + 40.0), "text-anchor=\"middle\" font-size=\"14\"", x_name);
        self.text(
            (-side / 2.0, -52.0),
            "text-anchor=\"middle\" font-size=\"14\" transform=\"rotate(-90)\"",
            y_name,
        );
    }

    /// A column of swatches from the origin, each with its label. Returns its height.
    pub fn legend(&mut self, title: &str, entries: impl IntoIterator<Item = (String, String)>) -> f64 {
        self.text((0.0, 10.0), "font-weight=\"bold\"", title);
        entries.into_iter().fold(20.0, |y, (colour, label)| {
            self.add(format_args!("<rect y=\"{y}\" width=\"16\" height=\"16\" fill=\"{colour}\" stroke=\"#999\" stroke-width=\"0.5\"/>"));
            self.text((24.0, y + 12.0), "", &label);
            y + 20.0
        })
    }

    /// Fills squares of a grid, each given as its row, its column and an index into `colours`. They must come in
    /// row-major order, and adjacent squares of one colour are drawn as one rectangle.
    pub fn squares(
        &mut self,
        (width, height): (f64, f64),
        colours: &[String],
        squares: &[(usize, usize, usize)],
    ) {
        let mut paths = vec![String::new(); colours.len()];
        for run in squares.chunk_by(|a, b| (a.0, a.1 + 1, a.2) == *b) {
            let ((row, column, colour), length) = (run[0], run.len());
            paths[colour] += &format!("M{column} {row}h{length}v1h-{length}z");
        }
        self.add(format_args!(
            "<g transform=\"scale({width:.5} {height:.5})\" shape-rendering=\"crispEdges\">"
        ));
        for (path, colour) in paths.iter().zip(colours).filter(|(path, _)| !path.is_empty()) {
            self.add(format_args!("<path fill=\"{colour}\" d=\"{path}\"/>"));
        }
        self.add("</g>");
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(escaped("<a b=\"c\">&\x01é"), "&lt;a b=&quot;c&quot;&gt;&amp;\u{fffd}é");
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(round_numbers(0.0, 0.7, 0.0).into_iter().map(label).nth(3).unwrap(), "0.3");
        assert_eq!(round_numbers(1.0, 2000.0, 1.0), [500.0, 1000.0, 1500.0, 2000.0]);
    }
}
