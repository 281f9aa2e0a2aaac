//! Seeded schemes and sequences for the property tests.

use rand::Rng;
use rand::seq::IndexedRandom;

use crate::seq::random::Generator;
use crate::{Alphabet, Device, End, Matrix, Mode, Scoring, ScoringBuilder, SequenceSet};

pub const DEVICES: [Device; 2] = [Device::Cpu, Device::Gpu];

/// Local mode, and every choice of free ends.
pub fn modes() -> Vec<Mode> {
    let free = |bits: usize| (0..4).filter(move |end| bits >> end & 1 == 1).map(|end| End::NAMES[end].1);
    (0..16).map(|bits| Mode::free_ends(free(bits))).chain([Mode::LOCAL]).collect()
}

pub fn dna() -> ScoringBuilder {
    Scoring::builder(Alphabet::Dna)
}

pub fn protein(matrix: &str) -> ScoringBuilder {
    Scoring::builder(Alphabet::Protein).matrix(Matrix::named(matrix).unwrap())
}

impl Generator {
    /// Local mode a third of the time.
    pub fn mode(&mut self) -> Mode {
        if self.rng.random_ratio(1, 3) { Mode::LOCAL } else { *modes().choose(&mut self.rng).unwrap() }
    }

    /// A sequence of up to `most` letters.
    pub fn short(&mut self, most: u32) -> Vec<u8> {
        let length = self.rng.random_range(0..=most);
        self.sequence(length as usize)
    }

    /// Pair scores for this generator's letters: two values, or an asymmetric matrix.
    pub fn substitution(&mut self) -> ScoringBuilder {
        let alphabet = if self.letters.len() <= 4 { Alphabet::Dna } else { Alphabet::Protein };
        let builder = Scoring::builder(alphabet);
        if self.rng.random_bool(0.4) {
            return builder.match_score(self.rng.random_range(1..5)).mismatch(self.rng.random_range(0..5));
        }
        let mut text: String = self.letters.iter().map(|&letter| format!(" {}", letter as char)).collect();
        for &row in self.letters {
            text += &format!("\n{}", row as char);
            for &column in self.letters {
                text += &format!(" {}", self.rng.random_range(if row == column { 0..7 } else { -5..3 }));
            }
        }
        builder.matrix(Matrix::parse("random", &text).unwrap())
    }

    /// The records as profiles, with scores of their own for each position.
    pub fn profiles(&mut self, set: SequenceSet) -> SequenceSet {
        let rows =
            set.all_letters().iter().map(|_| std::array::from_fn(|_| self.rng.random_range(-6..5))).collect();
        set.with_positions(rows)
    }

    /// Affine gaps, of which either cost is often 0.
    pub fn affine(&mut self) -> Scoring {
        let [open, extend] = [[0, 1, 3, 8], [0, 1, 1, 2]].map(|costs| *costs.choose(&mut self.rng).unwrap());
        self.substitution().gap_open(open).gap_extend(extend).build().unwrap()
    }

    /// Gap costs by length, which need not rise.
    pub fn general(&mut self) -> Scoring {
        let mut costs: Vec<i32> =
            (0..self.rng.random_range(1..4)).map(|_| self.rng.random_range(0..7)).collect();
        costs.push(costs[costs.len() - 1] + self.rng.random_range(0..3));
        self.substitution().gap_costs(costs).build().unwrap()
    }
}

/// Translates a shader to MSL, HLSL and SPIR-V.
pub fn assert_translates(source: &str) {
    use naga::back::{hlsl, msl, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&module).unwrap();
    assert_eq!(unmasked_shifts(&module), 0, "SPIR-V defines no shift beyond the width");
    let options = msl::Options { lang_version: (2, 3), ..Default::default() };
    let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
    assert!(metal.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok));
    let options = hlsl::Options { shader_model: hlsl::ShaderModel::V6_2, ..Default::default() };
    let mut direct3d = String::new();
    hlsl::Writer::new(&mut direct3d, &options, &Default::default()).write(&module, &info, None).unwrap();
    assert!(direct3d.contains("numthreads"));
    let options = spv::Options { lang_version: (1, 3), ..Default::default() };
    assert!(spv::write_vec(&module, &info, &options, None).unwrap().len() > 100);
}

/// The shifts whose count is neither a constant nor masked. A software driver hides these by wrapping the count.
fn unmasked_shifts(module: &naga::Module) -> usize {
    use naga::BinaryOperator::{And, ShiftLeft, ShiftRight};
    use naga::{Arena, Expression, Function, Handle};

    fn is_bounded(all: &Arena<Expression>, count: Handle<Expression>) -> bool {
        match all[count] {
            Expression::Literal(_) | Expression::Constant(_) => true,
            Expression::Splat { value, .. } => is_bounded(all, value),
            Expression::Binary { op: And, right, .. } => is_bounded(all, right),
            _ => false,
        }
    }
    let count = |Function { expressions: all, .. }: &Function| {
        let counts = all.iter().filter_map(|(_, expression)| match *expression {
            Expression::Binary { op: ShiftLeft | ShiftRight, right, .. } => Some(right),
            _ => None,
        });
        counts.filter(|&count| !is_bounded(all, count)).count()
    };
    let entries = module.entry_points.iter().map(|entry| &entry.function);
    module.functions.iter().map(|(_, function)| function).chain(entries).map(count).sum()
}

#[test]
fn a_shift_by_a_plain_variable_is_found() {
    let source = "fn f(a: u32, b: u32) -> u32 { return (a >> b) + (a << 3u) + (a >> (b & 31u)); }";
    assert_eq!(unmasked_shifts(&naga::front::wgsl::parse_str(source).unwrap()), 1);
}
