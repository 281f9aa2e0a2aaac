//! A pair's map of regions, with the regions that hold the scheme's values and the agreement with a reference.

use super::reference::{Choice, Graded, Reference, best_overall};
use super::{Map, Plane, Rational, Space, shown};
use crate::{Error, Result, Sequence};

/// A range whose high end may be infinite.
pub(crate) type Span = (Rational, Option<Rational>);

/// A pair's map, with the regions in which the scheme's given values lie. It prints as a table, and
/// [`crate::plot::regions`] draws it.
pub struct Analysis<'a> {
    pub(crate) space: &'a Space,
    pub(crate) records: [Sequence<'a>; 2],
    pub(crate) map: Map,
    pub(crate) own: Vec<(usize, Vec<Span>)>,
    /// With a reference: each region's agreement, and the best penalties.
    pub(crate) graded: Option<(Vec<u64>, Choice)>,
}

impl<'a> Analysis<'a> {
    /// Analyses the `map` that `space` gave for a query and a target. With a `reference`, it also grades each region by
    /// how well its alignment agrees with that.
    ///
    /// # Errors
    /// [`Error::Input`] if the reference lacks a record or aligns none of their letters, and [`Error::Options`] for a map
    /// with another number of parameters.
    pub fn new(
        space: &'a Space,
        records: [Sequence<'a>; 2],
        map: Map,
        reference: Option<&Reference>,
    ) -> Result<Self> {
        if map.regions()[0].plane().slopes().len() != space.parameters.len() {
            return Err(Error::options("this map is from another space"));
        }
        let own = space.own.iter().flat_map(|point| {
            map.regions_at(point)
                .into_iter()
                .map(|region| (region, map.leeway(region, point, &space.parameters)))
        });
        let graded = reference.map(|reference| reference.truth(records)).transpose()?.map(|truth| {
            let agreements: Vec<_> =
                map.regions().iter().map(|region| truth.agreement(region.alignment())).collect();
            let best = best_overall(&[Graded::new(&map, &agreements)], &space.parameters);
            (agreements, best)
        });
        Ok(Self { space, records, own: own.collect(), map, graded })
    }

    /// The map.
    pub fn map(&self) -> &Map {
        &self.map
    }

    /// The indices of the regions that hold the scheme's given values. Each comes with the range over which each
    /// parameter can move, with the others fixed, and stay in the region. A high end of `None` is infinite.
    pub fn own_regions(&self) -> &[(usize, Vec<Span>)] {
        &self.own
    }

    /// The parameter values at which this pair agrees best with the reference. `None` without a reference.
    pub fn best(&self) -> Option<&Choice> {
        self.graded.as_ref().map(|graded| &graded.1)
    }

    /// This pair's input to [`Space::best_overall`]. `None` without a reference.
    pub fn grades(&self) -> Option<Graded> {
        self.graded.as_ref().map(|graded| Graded::new(&self.map, &graded.0))
    }
}

impl Space {
    /// Formats a point of parameter space, such as `gap-open 11, gap-extend 1`.
    pub(crate) fn describe_point(&self, point: &[Rational]) -> String {
        let parts = self
            .parameters
            .iter()
            .zip(point)
            .map(|(parameter, value)| format!("{} {}", parameter.name(), shown(value)));
        parts.collect::<Vec<_>>().join(", ")
    }

    /// Formats a plane as a linear expression, such as `10 - 2 gap-open`.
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
