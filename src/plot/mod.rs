//! Plots, each returned as the text of an SVG file.

mod heat_map;
mod near;
mod parametric;
mod svg;
mod tree;

pub use self::heat_map::heat_map;
pub use self::near::neighbourhood;
pub use self::parametric::regions;
pub use self::tree::tree;
