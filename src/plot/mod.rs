//! SVG pictures.

mod heat_map;
mod near;
mod parametric;
mod svg;

pub(crate) use self::heat_map::heat_map;
pub(crate) use self::near::neighbourhood;
pub(crate) use self::parametric::regions;
