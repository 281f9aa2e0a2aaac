//! A pair's map, with the answers that people want of it.

use super::reference::{Choice, Graded, Truth, best_overall};
use super::{Map, Plane, Rational, Space, shown};
use crate::Sequence;

/// A range whose high end may be infinite.
pub(crate) type Span = (Rational, Option<Rational>);

pub(crate) struct Analysis<'a> {
    pub space: &'a Space,
    pub records: [Sequence<'a>; 2],
    pub map: Map,
    /// The regions that hold the scheme's own values, each with how far those can move in it.
    pub own: Vec<(usize, Vec<Span>)>,
    /// With a reference: each region's agreement, and the best penalties.
    pub graded: Option<(Vec<u64>, Choice)>,
}

impl<'a> Analysis<'a> {
    pub fn new(space: &'a Space, records: [Sequence<'a>; 2], map: Map, truth: Option<&Truth>) -> Self {
        let own = space.own.iter().flat_map(|point| {
            map.regions_at(point)
                .into_iter()
                .map(|region| (region, map.leeway(region, point, &space.parameters)))
        });
        let graded = truth.map(|truth| {
            let agreements: Vec<_> =
                map.regions().iter().map(|region| truth.agreement(region.alignment())).collect();
            let best = best_overall(&[Graded::new(&map, &agreements)], &space.parameters);
            (agreements, best)
        });
        Self { space, records, own: own.collect(), map, graded }
    }
}

impl Space {
    /// Such as `gap-open 11, gap-extend 1`.
    pub(crate) fn describe_point(&self, point: &[Rational]) -> String {
        let parts = self
            .parameters
            .iter()
            .zip(point)
            .map(|(parameter, value)| format!("{} {}", parameter.name(), shown(value)));
        parts.collect::<Vec<_>>().join(", ")
    }

    /// Such as `10 - 2 gap-open`.
    pub(crate) fn describe_plane(&self, plane: &Plane) -> String {
        let terms =
            self.parameters.iter().zip(plane.slopes()).filter(|(_, slope)| **slope != Rational::default());
        terms.fold(shown(plane.constant()), |text, (parameter, slope)| {
            let (slope, name) = (shown(slope), parameter.name());
            let slope =
                slope.strip_prefix('-').map_or_else(|| format!("+ {slope}"), |size| format!("- {size}"));
            if name.contains(['+', '*']) {
                format!("{text} {slope} ({name})")
            } else {
                format!("{text} {slope} {name}")
            }
        })
    }
}
