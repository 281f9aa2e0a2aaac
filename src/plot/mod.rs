//! SVG pictures.

mod near;
mod parametric;
mod svg;

pub(crate) use self::near::neighbourhood;
pub(crate) use self::parametric::regions;
