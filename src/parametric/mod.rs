//! The optimal alignments for every choice of one to three parameters.
//!
//! An alignment's score is linear in the parameters, so it is a [`Plane`] over them. The optimum is the upper envelope
//! of all the planes, so parameter space divides into convex [`Region`]s. All arithmetic is exact.
//!
//! ```
//! use wavealign::{Aligner, Mode, Scoring};
//!
//! let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL);
//! let space = aligner.parametric(&["gap-open=0..inf".parse()?])?;
//! let map = space.map("TACGT", "ACGTA")?;
//! let cigars: Vec<_> = map.regions().iter().map(|region| region.alignment().cigar().to_string()).collect();
//! assert_eq!(cigars, ["1I4=1D", "5X"]);
//! assert_eq!(map.regions()[1].vertices()[0][0].to_string(), "19/2");
//! # Ok::<(), wavealign::Error>(())
//! ```

mod analysis;
mod cone;
mod corridors;
mod envelope;
mod fill;
mod map;
mod parameter;
mod probe;
pub(crate) mod reference;
mod run;
mod space;
#[cfg(test)]
mod tests;
mod ties;
mod vector;

/// An exact rational number of any size.
pub type Rational = num_rational::BigRational;

pub use self::analysis::Analysis;
pub use self::map::{Map, Plane, Region};
pub use self::parameter::Parameter;
pub use self::reference::{Choice, Graded, Reference};
pub use self::space::Space;

/// Formats a number for display: as a decimal where one is exact and fits, and otherwise as a fraction.
pub(crate) fn shown(value: &Rational) -> String {
    let small = || crate::Score::new(value.numer().try_into().ok()?, value.denom().try_into().ok()?).ok();
    small().map_or_else(|| value.to_string(), |score| score.to_string())
}
