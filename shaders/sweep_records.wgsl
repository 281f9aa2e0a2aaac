// What `sweep.wgsl` and `corridor.wgsl` share with the host. `src/gpu/sweep.rs` mirrors it.

const WORKGROUP = 64u;

// The flags of a job's mode.
const LOCAL = 1u;
const FREE_QUERY_START = 2u;
const FREE_QUERY_END = 4u;
const FREE_TARGET_START = 8u;
const FREE_TARGET_END = 16u;

// A pair of letters scores its constant times `weight`, plus the value of its class.
struct Job {
    weight: vec4<i32>,
    classes: array<vec4<i32>, 4>,
    // The costs of the first letter of a gap, and of each later one.
    first: vec4<i32>,
    later: vec4<i32>,
    query_start: u32,
    target_start: u32,
    rows: u32,
    columns: u32,
    // A link for each row, one for each column, and then the corner of each lane.
    edges: u32,
    matrix: u32,
    mode: u32,
    unused: u32,
}

@group(0) @binding(4) var<storage, read> jobs: array<Job>;
// The best score of each cell outside row 0 and column 0, column by column.
@group(0) @binding(8) var<storage, read_write> matrices: array<i32>;

fn place_of(job: Job, row: u32, column: u32) -> u32 {
    return job.matrix + (column - 1u) * job.rows + row - 1u;
}
