//! Writing the regions of a parametric analysis of one pair, as a human-readable table or as JSON.

use super::Append;
use crate::counted;
use crate::parametric::reference::{Choice, WHOLE};
use crate::parametric::{Analysis, Rational, Region, Space, shown};
use crate::results::inclusive;

fn percent(agreement: u64) -> String {
    let mut text = Vec::new();
    text.percentage((agreement as usize, WHOLE as usize));
    String::from_utf8_lossy(&text).into_owned()
}

fn starts(region: &Region) -> [usize; 2] {
    [region.alignment().query_range(), region.alignment().target_range()].map(|range| inclusive(range).0)
}

fn outline(region: &Region) -> String {
    if let [low, rest @ ..] = region.vertices()
        && low.len() == 1
    {
        return format!("{}..{}", shown(&low[0]), rest.first().map_or("inf".into(), |high| shown(&high[0])));
    }
    let points = |points: &[Vec<Rational>]| {
        let point =
            |point: &Vec<Rational>| format!("({})", point.iter().map(shown).collect::<Vec<_>>().join(","));
        points.iter().map(point).collect::<Vec<_>>().join(" ")
    };
    points(region.vertices())
        + if region.rays().is_empty() { "" } else { " and on along " }
        + &points(region.rays())
}

impl Space {
    /// Describes a choice of parameter values and its agreement with the reference alignment, in words.
    pub fn describe_choice(&self, choice: &Choice) -> String {
        let caveat = if choice.is_proved { "" } else { " (the best found; the search was cut short)" };
        let (agreement, point) = (percent(choice.agreement), self.describe_point(&choice.point));
        format!("{agreement}% of the reference's letter pairs, at {point}{caveat}")
    }
}

impl std::fmt::Display for Analysis<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = Vec::new();
        write_table(self, &mut text);
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

impl Analysis<'_> {
    /// One line of JSON, with rationals as strings.
    pub fn to_json(&self) -> String {
        let mut text = Vec::new();
        write_json(self, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }
}

fn write_table(analysis: &Analysis, out: &mut Vec<u8>) {
    let Analysis { space, records: [query, target], map, own, graded } = analysis;
    let (regions, probes) =
        (counted(map.regions().len() as u64, "region"), counted(map.probes() as u64, "probe"));
    out.shown(format_args!("{} against {}: {regions}, from {probes}\n\n", query.id(), target.id()));
    let has_counts = map.regions()[0].count().is_some();
    let names = [
        ("region", true),
        ("optimum", true),
        ("agreement", graded.is_some()),
        ("alignments", has_counts),
        ("extent", true),
        ("starts", true),
        ("cigar", true),
    ];
    let mut rows = vec![names.iter().filter(|name| name.1).map(|name| name.0.to_owned()).collect::<Vec<_>>()];
    for (index, region) in map.regions().iter().enumerate() {
        let mark = if own.iter().any(|(region_index, _)| *region_index == index) { " *" } else { "" };
        let mut row = vec![format!("{}{mark}", index + 1), space.describe_plane(region.plane())];
        row.extend(
            graded
                .iter()
                .map(|(agreements, _)| percent(agreements[index]))
                .chain(region.count().map(ToString::to_string)),
        );
        row.extend([
            outline(region),
            starts(region).map(|start| start.to_string()).join(","),
            region.alignment().cigar().to_string(),
        ]);
        rows.push(row);
    }
    // The last column is not padded, and a long outline does not push every other row aside.
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0).min(60);
    let widths: Vec<_> = (0..rows[0].len() - 1).map(width).collect();
    for row in &rows {
        row.iter().zip(&widths).for_each(|(cell, &width)| _ = out.shown(format_args!("{cell:width$}  ")));
        out.text(&row[widths.len()]).text("\n");
    }
    match &space.own {
        None => out.text("\nThe scheme's own values lie outside what is varied.\n"),
        Some(point) => {
            let location = if own.len() > 1 {
                "lie on a border, where several alignments tie"
            } else {
                "lie in the marked region"
            };
            out.shown(format_args!(
                "\n* The scheme's own values ({}) {location}.\n",
                space.describe_point(point)
            ))
        }
    };
    for (index, spans) in own {
        let spans = space.parameters.iter().zip(spans).map(|(parameter, (low, high))| {
            format!("{} {}..{}", parameter.name(), shown(low), high.as_ref().map_or("inf".into(), shown))
        });
        out.shown(format_args!(
            "  Moving one at a time, region {} holds for {}.\n",
            index + 1,
            spans.collect::<Vec<_>>().join(", ")
        ));
    }
    if let Some((_, best)) = graded {
        out.shown(format_args!("Best: {}.\n", space.describe_choice(best)));
    }
    out.text("\n");
}

fn list<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Vec<u8>, T),
) -> &mut Vec<u8> {
    out.text("[");
    for (index, item) in items.into_iter().enumerate() {
        write(out.text(if index == 0 { "" } else { "," }), item);
    }
    out.text("]")
}

fn numbers(out: &mut Vec<u8>, values: &[Rational]) {
    list(out, values, |out, value| _ = out.shown(format_args!("\"{value}\"")));
}

fn write_json(analysis: &Analysis, out: &mut Vec<u8>) {
    let Analysis { space, records: [query, target], map, own, graded } = analysis;
    out.text("{\"query\":")
        .json_string(query.id())
        .text(",\"target\":")
        .json_string(target.id())
        .text(",\"parameters\":");
    list(out, &space.parameters, |out, parameter| _ = out.json_string(parameter.name()));
    out.text(",\"probes\":").number(map.probes());
    if let Some(point) = &space.own {
        numbers(out.text(",\"own\":"), point);
    }
    if let Some((_, best)) = graded {
        numbers(
            out.text(",\"best\":{\"agreement\":").text(&percent(best.agreement)).text(",\"point\":"),
            &best.point,
        );
        out.text("}");
    }
    list(out.text(",\"regions\":"), map.regions().iter().enumerate(), |out, (index, region)| {
        numbers(
            out.shown(format_args!("{{\"constant\":\"{}\",\"slopes\":", region.plane().constant())),
            region.plane().slopes(),
        );
        list(out.text(",\"vertices\":"), region.vertices(), |out, vertex| numbers(out, vertex));
        list(out.text(",\"rays\":"), region.rays(), |out, ray| numbers(out, ray));
        let [query_start, target_start] = starts(region);
        out.text(",\"query_start\":").number(query_start).text(",\"target_start\":").number(target_start);
        out.text(",\"cigar\":\"").cigar(region.alignment()).text("\"");
        if let Some(count) = region.count() {
            out.shown(format_args!(",\"count\":\"{count}\""));
        }
        if let Some((agreements, _)) = graded {
            out.text(",\"agreement\":").text(&percent(agreements[index]));
        }
        if let Some((_, spans)) = own.iter().find(|(region_index, _)| *region_index == index) {
            list(out.text(",\"own_ranges\":"), spans, |out, (low, high)| {
                out.shown(format_args!(
                    "[\"{low}\",\"{}\"]",
                    high.as_ref().map_or("inf".into(), ToString::to_string)
                ));
            });
        }
        out.text("}");
    });
    out.text("}\n");
}
