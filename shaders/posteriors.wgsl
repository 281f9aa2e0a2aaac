// Turns the matrices that `sums.wgsl` left into probabilities, and lists only those that the host wants. Each invocation
// has one row of a pair. `launch.argument` chooses the stage: the rows' totals, the pairs' totals, or the probabilities.
//
// This file follows `launch.wgsl` and `sums_records.wgsl`. `src/dp/sums/wide.rs` has the same arithmetic.

const ROW_TOTALS = 0u;
const PAIR_TOTALS = 1u;
const CERTAIN = 50000.0;

// The rows of one workgroup.
struct Strip {
    job: u32,
    first_row: u32,
    // Where the job's rows start in `wanted`, and where their records start in the output.
    first_wanted: u32,
    first_record: u32,
}

struct Total {
    sum: Wide,
    // The launch's nonce, if every term was added.
    mark: u32,
    unused: u32,
}

@group(0) @binding(3) var<storage, read> strips: array<Strip>;
// The columns to look at in each row: the first times 2^16, plus the end.
@group(0) @binding(5) var<storage, read> wanted: array<u32>;
// In the forward job's edges each row's total, and in the backward job's that of the pair.
@group(0) @binding(6) var<storage, read_write> totals: array<Total>;
// Word 0 counts the letter pairs, each of which is its column times 2^16, plus its probability. A row's record is the index
// of its first, their number, and a mark.
@group(0) @binding(9) var<storage, read_write> output: array<atomic<u32>>;

fn add(a: Wide, b: Wide) -> Wide {
    let exponent = max(a.exponent, b.exponent);
    let sum = a.value * power_of_two(a.exponent - exponent) + b.value * power_of_two(b.exponent - exponent);
    return normalised(Wide(rounded(sum), exponent));
}

fn row_total(job: Job, row: u32) -> Total {
    var total = Total(Wide(0.0, NOTHING), launch.nonce - job.columns, 0u);
    let rows_left = job.rows - 1u - row;
    let first = select(job.columns - 1u, 0u, rows_left == 0u || odds.ends.z > 0.0);
    total.mark += first;
    for (var column = first; column < job.columns; column++) {
        let cell = normalised(matrices[place_of(job, row, column)]);
        let weighed = rounded(cell.value * leaving_out(odds.ends, rows_left, job.columns - 1u - column));
        total.sum = add(total.sum, normalised(Wide(weighed, cell.exponent)));
        total.mark++;
    }
    return total;
}

// Returns `CERTAIN` over the sum of the rows' totals.
fn divisor(job: Job) -> Total {
    var sum = Wide(0.0, NOTHING);
    var mark = launch.nonce - job.rows;
    for (var row = 0u; row < job.rows; row++) {
        sum = add(sum, totals[job.edges + row].sum);
        mark += u32(totals[job.edges + row].mark == launch.nonce);
    }
    var inverse = 0.7;
    for (var turn = 0u; turn < 5u; turn++) {
        inverse = rounded(inverse * rounded(2.0 - rounded(sum.value * inverse)));
    }
    return Total(Wide(inverse * CERTAIN, -sum.exponent), mark, 0u);
}

fn probability(forward: Job, backward: Job, row: u32, column: u32, factor: Wide) -> u32 {
    let before = normalised(matrices[place_of(forward, row, column)]);
    let rest = normalised(matrices[place_of(backward, forward.rows - 1u - row, forward.columns - 1u - column)]);
    let scale = power_of_two(clamp(before.exponent + rest.exponent + factor.exponent, -40, 4));
    return u32(min(rounded(rounded(before.value * rest.value) * factor.value) * scale, CERTAIN));
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    let workgroup = launch.first_workgroup + workgroup_id.x;
    if launch.argument == PAIR_TOTALS {
        // This stage has one entry for each pair, and gives each to an invocation.
        let entry = workgroup * WORKGROUP + local_index;
        if entry < launch.entries {
            let job = strips[launch.first_entry + entry].job;
            totals[jobs[job + 1u].edges] = divisor(jobs[job]);
        }
        return;
    }
    let strip = strips[launch.first_entry + workgroup];
    let forward = jobs[strip.job];
    let backward = jobs[strip.job + 1u];
    let row = strip.first_row + local_index;
    if row >= forward.rows {
        return;
    }
    if launch.argument == ROW_TOTALS {
        totals[forward.edges + row] = row_total(forward, row);
        return;
    }

    // The row is scanned twice: to count its letter pairs, and to write them.
    let total = totals[backward.edges];
    let columns = vec2(wanted[strip.first_wanted + row] >> 16u, wanted[strip.first_wanted + row] & 0xffffu);
    var likely = columns.yx;
    var count = 0u;
    var mark = total.mark - (columns.y - columns.x);
    for (var column = columns.x; column < columns.y; column++) {
        if probability(forward, backward, row, column, total.sum) >= odds.least {
            likely = vec2(min(likely.x, column), column + 1u);
            count++;
        }
        mark++;
    }
    let first = odds.first_pair + atomicAdd(&output[0], count);
    var next = first;
    for (var column = likely.x; column < likely.y; column++) {
        let found = probability(forward, backward, row, column, total.sum);
        if found >= odds.least {
            if next < odds.end_of_pairs {
                atomicStore(&output[next], (column << 16u) | found);
            }
            next++;
        }
    }
    let record = strip.first_record + 3u * row;
    atomicStore(&output[record], first);
    atomicStore(&output[record + 1u], count);
    atomicStore(&output[record + 2u], mark + (next - first) - count);
}
