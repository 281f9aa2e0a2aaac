// Finds in each row the first and the last cell through which an alignment can reach a score, from the
// matrices that `sweep.wgsl` left for a pair and for its reverse. The host reads only those two columns.
//
// This file follows `launch.wgsl` and `sweep_records.wgsl`.

// The rows of one workgroup.
struct Strip {
    // The next job is this one reversed.
    job: u32,
    first_row: u32,
    least: i32,
    // Where the job's rows start in the output.
    first_output: u32,
}

struct RowResult {
    first: u32,
    end: u32,
    // The launch's nonce, plus the columns that were looked at.
    mark: u32,
}

@group(0) @binding(3) var<storage, read> strips: array<Strip>;
@group(0) @binding(9) var<storage, read_write> output: array<RowResult>;

// The most that an alignment can have scored on reaching a cell.
fn best_up_to(job: Job, row: u32, column: u32) -> i32 {
    if row > 0u && column > 0u {
        let score = matrices[place_of(job, row, column)];
        return select(score, max(score, 0), (job.mode & LOCAL) != 0u);
    }
    let is_free = (job.mode & (LOCAL | select(FREE_TARGET_START, FREE_QUERY_START, row > 0u))) != 0u;
    return select(-job.first.x - job.later.x * (i32(row + column) - 1), 0, is_free || row + column == 0u);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    let strip = strips[launch.first_entry + launch.first_workgroup + workgroup_id.x];
    let forward = jobs[strip.job];
    let backward = jobs[strip.job + 1u];
    let row = strip.first_row + local_index;
    if row > forward.rows {
        return;
    }
    // The two halves of a gap through the cell have each paid for opening it.
    let least = strip.least - (forward.first.x - forward.later.x);
    var result = RowResult(0u, 0u, launch.nonce);
    for (var column = 0u; column <= forward.columns; column++) {
        let rest = best_up_to(backward, forward.rows - row, forward.columns - column);
        if best_up_to(forward, row, column) + rest >= least {
            result.first = select(result.first, column, result.end == 0u);
            result.end = column + 1u;
        }
        result.mark++;
    }
    output[strip.first_output + row] = result;
}
