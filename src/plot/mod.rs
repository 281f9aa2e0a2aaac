//! SVG pictures.

mod near;
mod svg;

pub(crate) use self::near::neighbourhood;
