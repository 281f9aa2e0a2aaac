// Sums over alignments, by the recurrence of `src/dp/sums/reference.rs`. Tiles and lanes form the same wavefront as in
// `sweep.wgsl`. Each cell has an exponent of its own, so nothing can overflow.
//
// This file follows `launch.wgsl`, `letters.wgsl` and `sums_records.wgsl`. `launch.argument` is the number of earlier tiles.

const LANES = 8u;
const TILE = 8u;

struct Tile {
    job: u32,
    rows_before: u32,
    columns_before: u32,
    // The first tile of a workgroup has the most. A spare one has none.
    rows: u32,
}

// A cell's H, and its short and long gap in one direction, all times 2^`exponent`.
struct State {
    gaps: vec2<f32>,
    sum: f32,
    exponent: i32,
}

const OUTSIDE = State(vec2(0.0), 0.0, NOTHING);

@group(0) @binding(3) var<storage, read> tiles: array<Tile>;
@group(0) @binding(6) var<storage, read_write> edges: array<State>;
// After one word that `posteriors.wgsl` uses, each tile's mark: nonce plus steps, summed over its lanes.
@group(0) @binding(9) var<storage, read_write> output: array<u32>;

// Even and odd steps use different mailboxes, so one barrier a step is enough.
var<workgroup> mailboxes: array<State, 2u * WORKGROUP>;
var<workgroup> marks: array<u32, WORKGROUP>;

// The gaps that go on from a neighbouring cell, times 2^-`exponent`.
fn gaps_from(state: State, exponent: i32) -> vec2<f32> {
    let short_gap = rounded(rounded(state.sum * odds.first.x) + rounded(state.gaps.x * odds.later.x));
    let long_gap = rounded(rounded(state.sum * odds.first.y) + rounded(state.gaps.y * odds.later.y));
    return vec2(short_gap, long_gap) * power_of_two(state.exponent - exponent);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    let tiles_before = (launch.first_workgroup + workgroup_id.x) * (WORKGROUP / LANES);
    let first_tile = launch.first_entry + tiles_before;
    let tile = tiles[first_tile + local_index / LANES];
    let lane = local_index % LANES;
    let job = jobs[tile.job];
    let is_backward = (tile.job & 1u) == 1u;
    let starts = select(odds.starts, odds.ends, is_backward);
    let before = tile.columns_before + lane * TILE;
    let width = (job.columns + LANES * TILE - 1u) / (LANES * TILE) * (LANES * TILE);
    let lower_edge = job.edges + job.rows + before;
    let corner_edge = job.edges + job.rows + width + before / TILE;

    // A sequence starts with the padding code, for row 0 or column 0.
    var codes: array<u32, TILE>;
    var above: array<State, TILE>;
    var corner = OUTSIDE;
    for (var offset = 0u; offset < TILE; offset++) { // written out
        codes[offset] = letter_at(job.target_start + min(before + offset, job.columns - 1u));
        above[offset] = OUTSIDE;
        if tile.rows_before > 0u {
            above[offset] = edges[lower_edge + offset];
        }
    }
    if tile.rows_before > 0u {
        corner = edges[corner_edge];
    }

    var left = OUTSIDE;
    var step = 0u;
    for (; step < tiles[first_tile].rows + LANES - 1u; step++) {
        let mailbox = 2u * local_index + (step & 1u);
        mailboxes[mailbox] = left;
        workgroupBarrier();
        if step - lane < tile.rows {
            let row = tile.rows_before + step - lane;
            if lane > 0u {
                left = mailboxes[mailbox - 2u];
            } else if before > 0u {
                left = edges[job.edges + row];
            } else {
                left = OUTSIDE;
            }
            let key = 32u * letter_at(job.query_start + row);
            var diagonal = corner;
            corner = left;
            for (var offset = 0u; offset < TILE; offset++) { // written out
                let column = before + offset;
                let start = leaving_out(starts, row, column);
                let exponent = max(max(diagonal.exponent, select(NOTHING, 0, start > 0.0)), max(above[offset].exponent, left.exponent));
                let index = key + codes[offset];
                let pair = rounded(diagonal.sum * odds.pairs[index >> 2u][index & 3u]) * power_of_two(diagonal.exponent - exponent);
                let down = gaps_from(above[offset], exponent);
                let across = gaps_from(left, exponent);
                let entering = rounded(pair + start * power_of_two(-exponent));
                let sum = rounded(rounded(entering + rounded(across.x + across.y)) + rounded(down.x + down.y));
                let shift = exponent_of(sum);
                let factor = power_of_two(-shift);
                diagonal = above[offset];
                above[offset] = State(down * factor, sum * factor, exponent + shift);
                left = State(across * factor, sum * factor, exponent + shift);
                if column < job.columns {
                    matrices[place_of(job, row, column)] = Wide(select(sum, pair, is_backward), exponent);
                }
            }
            if lane == LANES - 1u {
                edges[job.edges + row] = left;
            }
        }
    }

    if tile.rows > 0u {
        edges[corner_edge] = corner;
        for (var offset = 0u; offset < TILE; offset++) { // written out
            edges[lower_edge + offset] = above[offset];
        }
    }
    marks[local_index] = launch.nonce + step;
    workgroupBarrier();
    if lane == 0u {
        var mark = 0u;
        for (var other = local_index; other < local_index + LANES; other++) {
            mark += marks[other];
        }
        output[1u + launch.argument + tiles_before + local_index / LANES] = mark;
    }
}
