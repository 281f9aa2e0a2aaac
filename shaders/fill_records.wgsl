// What `fill.wgsl` shares with the host. `src/gpu/kernel.rs` mirrors it.

const WORKGROUP = 128u;
// Odd, to spread the rows over the banks of workgroup memory.
const STRIDE = 29u;
const TABLE_SIZE = STRIDE * 28u;
const NOTHING = -0x7fffffff;

const ENDS_IN_LAST_ROW = 1u;
const ENDS_IN_LAST_COLUMN = 2u;
const ENDS_IN_CORNER = 4u;
const HAS_LEFT = 8u;
const HAS_RIGHT = 16u;
const HAS_BELOW = 32u;
const HAS_DIRECTIONS = 64u;

struct Scheme {
    open: i32,
    extend: i32,
    // The stored value of a score of 0.
    zero: i32,
    unused: i32,
    // Cell k of column 0, and of row 0, holds `zero + x + y * k` from k = 1 on.
    column_border: vec2<i32>,
    row_border: vec2<i32>,
    // By query code * STRIDE + target code. With FOUR_LETTERS, a word of signed fields by target code.
    // With BY_POSITION, what to add for each target code.
    scores: array<vec4<i32>, TABLE_SIZE / 4u>,
}

struct Launch {
    first_crew: u32,
    // Differs between submissions, so that a stale result cannot pass for a new one.
    nonce: u32,
}

// The tiles of one workgroup.
struct Crew {
    first_tile: u32,
    tiles: u32,
    lanes_log2: u32,
    steps: u32,
}

// The two-part fields are for the two pairs of a packed cell.
struct Tile {
    target_start: vec2<u32>,
    // Negative where the tile starts in the padding.
    columns_before: vec2<i32>,
    query_start: u32,
    rows_before: u32,
    rows: u32,
    flags: u32,
    side_edge: u32,
    lower_edge: u32,
    directions: u32,
    unused: u32,
}

struct Finding {
    // With ENDS, `scores.y` is not used.
    scores: vec2<i32>,
    row: u32,
    column: u32,
    // Nonce plus steps, summed over the lanes: the host's proof that every lane finished.
    mark: u32,
    unused: u32,
}

@group(0) @binding(0) var<uniform> scheme: Scheme;
@group(0) @binding(1) var<uniform> launch: Launch;
@group(0) @binding(3) var<storage, read> crews: array<Crew>;
@group(0) @binding(4) var<storage, read> tiles: array<Tile>;
@group(0) @binding(5) var<storage, read_write> edges: array<Edge>;
@group(0) @binding(6) var<storage, read_write> findings: array<Finding>;
@group(0) @binding(7) var<storage, read_write> directions: array<u32>;
