// What `sums.wgsl` and `posteriors.wgsl` share with the host, and their arithmetic. `src/gpu/sums.rs` mirrors the records.

const WORKGROUP = 64u;
// The exponent of 0.
const NOTHING = -0x10000000;

struct Odds {
    // By query code * 32 + target code.
    pairs: array<vec4<f32>, 256>,
    // The weights of a gap's first letter and of each later one, for a short gap and a long one.
    first: vec2<f32>,
    later: vec2<f32>,
    // The weights of leaving out letters of the query, of the target, and of both.
    starts: vec4<f32>,
    ends: vec4<f32>,
    // Always 0, which the compiler cannot know.
    zero: u32,
    // The least probability that is wanted.
    least: u32,
    // Where the letter pairs start in the output, and where they must end.
    first_pair: u32,
    end_of_pairs: u32,
}

// One direction of a pair. The forward job has an even index, and the backward job follows it.
struct Job {
    query_start: u32,
    target_start: u32,
    // These count row 0 and column 0.
    rows: u32,
    columns: u32,
    // A state for each row, one for each column, and then the corner of each lane.
    edges: u32,
    matrix: u32,
}

// The number `value` * 2^`exponent`.
struct Wide {
    value: f32,
    exponent: i32,
}

@group(0) @binding(0) var<uniform> odds: Odds;
@group(0) @binding(4) var<storage, read> jobs: array<Job>;
// The forward H or the backward P of each cell, column by column.
@group(0) @binding(8) var<storage, read_write> matrices: array<Wide>;

fn place_of(job: Job, row: u32, column: u32) -> u32 {
    return job.matrix + column * job.rows + row;
}

// Keeps a compiler from fusing or reordering the operation that gave `value`, so that it rounds as on the CPU.
fn rounded(value: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(value) | odds.zero);
}

// It is 0 below the normal floats.
fn power_of_two(exponent: i32) -> f32 {
    return bitcast<f32>(u32(clamp(exponent, -127, 127) + 127) << 23u);
}

fn exponent_of(value: f32) -> i32 {
    return i32(bitcast<u32>(value) >> 23u) - 127;
}

// The same number with a value from 1 to below 2, or else 0.
fn normalised(number: Wide) -> Wide {
    let shift = exponent_of(number.value);
    if shift == -127 {
        return Wide(0.0, NOTHING);
    }
    return Wide(number.value * power_of_two(-shift), number.exponent + shift);
}

fn leaving_out(weights: vec4<f32>, query_letters: u32, target_letters: u32) -> f32 {
    return select(select(1.0, weights.x, query_letters > 0u), select(weights.y, weights.z, query_letters > 0u), target_letters > 0u);
}
