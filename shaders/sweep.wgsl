// The recurrence with its three states kept apart, for the corridors of `near` and for lexicographic probes.
// Tiles and lanes form the same wavefront as in `fill.wgsl`, here with targets aligned to the left.
//
//     P(i, j)   = B(i-1, j-1) + s(i, j)     local: or s(i, j) alone, if that is above 0
//     B(i, j)   = max(P, I, D)(i, j)
//     I(i+1, j) = max(max(P, D)(i, j) - first, I(i, j) - later)
//     D(i, j+1) = max(max(P, I)(i, j) - first, D(i, j) - later)
//
// This file follows `value_score.wgsl` or `value_probe.wgsl`, `launch.wgsl`, `letters.wgsl` and `sweep_records.wgsl`.
// `launch.argument` is the place of the wave's first result.

const LANES = 8u;
const TILE = 8u;

struct Scheme {
    // By query code * 32 + target code: a constant score times 4, plus the class of the pair.
    entries: array<vec4<i32>, 256>,
}

struct Tile {
    job: u32,
    rows_before: u32,
    columns_before: u32,
    // The first tile of a workgroup has the most. A spare one has none.
    rows: u32,
}

// A cell's best score, and the gap that leaves it.
struct Link {
    score: Value,
    gap: Value,
}

struct TileResult {
    best: vec4<i32>,
    // Nonce plus steps, summed over the lanes: the host's proof that every lane finished.
    mark: u32,
}

@group(0) @binding(0) var<uniform> scheme: Scheme;
@group(0) @binding(3) var<storage, read> tiles: array<Tile>;
@group(0) @binding(6) var<storage, read_write> edges: array<Link>;
@group(0) @binding(9) var<storage, read_write> output: array<TileResult>;

// Even and odd steps use different mailboxes, so one barrier a step is enough.
var<workgroup> mailboxes: array<Link, 2u * WORKGROUP>;
var<workgroup> lane_results: array<TileResult, WORKGROUP>;
var<private> job: Job;

fn is(mode: u32) -> bool {
    return (job.mode & mode) != 0u;
}

fn nothing() -> Value {
    return narrow(vec4(-0x40000000, 0, 0, 0));
}

fn larger(a: Value, b: Value) -> Value {
    return select(a, b, beats(b, a));
}

fn substitution(index: u32) -> Value {
    let entry = scheme.entries[index >> 2u][index & 3u];
    let odd = (entry & 1) != 0;
    let low = select(job.classes[0], job.classes[1], odd);
    let high = select(job.classes[2], job.classes[3], odd);
    return narrow(job.weight * (entry >> 2u) + select(low, high, (entry & 2) != 0));
}

// The cell of row 0 or column 0 after so many letters.
fn border(length: u32, free: u32) -> Link {
    let gap = narrow(-job.first - job.later * (i32(length) - 1));
    let score = select(select(gap, Value(), length == 0u || is(free)), nothing(), is(LOCAL));
    return Link(score, score - narrow(job.first));
}

fn may_end(row: u32, column: u32) -> bool {
    let last = vec2(row == job.rows, column == job.columns);
    return is(LOCAL) || all(last) || any(last & vec2(is(FREE_TARGET_END), is(FREE_QUERY_END)));
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    let tiles_before = (launch.first_workgroup + workgroup_id.x) * (WORKGROUP / LANES);
    let first_tile = launch.first_entry + tiles_before;
    let tile = tiles[first_tile + local_index / LANES];
    let lane = local_index % LANES;
    job = jobs[tile.job];
    let before = tile.columns_before + lane * TILE;
    let width = (job.columns + LANES * TILE - 1u) / (LANES * TILE) * (LANES * TILE);
    let lower_edge = job.edges + job.rows + before;
    let corner_edge = job.edges + job.rows + width + before / TILE;

    var above: array<Link, TILE>;
    var codes: array<u32, TILE>;
    var corner = border(before, FREE_TARGET_START).score;
    for (var offset = 0u; offset < TILE; offset++) { // written out
        codes[offset] = letter_at(job.target_start + min(before + offset, job.columns - 1u));
        above[offset] = border(before + offset + 1u, FREE_TARGET_START);
        if tile.rows_before > 0u {
            above[offset] = edges[lower_edge + offset];
        }
    }
    if tile.rows_before > 0u {
        corner = edges[corner_edge].score;
    }

    var best = nothing();
    var link = Link();
    var step = 0u;
    for (; step < tiles[first_tile].rows + LANES - 1u; step++) {
        let mailbox = 2u * local_index + (step & 1u);
        mailboxes[mailbox] = link;
        workgroupBarrier();
        if step - lane < tile.rows {
            let row = tile.rows_before + step - lane + 1u;
            if lane > 0u {
                link = mailboxes[mailbox - 2u];
            } else if before > 0u {
                link = edges[job.edges + row - 1u];
            } else {
                link = border(row, FREE_QUERY_START);
            }
            let key = 32u * letter_at(job.query_start + row - 1u);
            var diagonal = corner;
            corner = link.score;
            for (var offset = 0u; offset < TILE; offset++) { // written out
                let column = before + offset + 1u;
                let score = substitution(key + codes[offset]);
                let pair = select(diagonal, larger(diagonal, Value()), is(LOCAL) && beats(score, Value())) + score;
                let insertion = above[offset].gap;
                let deletion = link.gap;
                let not_deletion = larger(pair, insertion);
                link.score = larger(not_deletion, deletion);
                link.gap = larger(not_deletion - narrow(job.first), deletion - narrow(job.later));
                diagonal = above[offset].score;
                above[offset].score = link.score;
                above[offset].gap = larger(larger(pair, deletion) - narrow(job.first), insertion - narrow(job.later));
                if column <= job.columns {
                    best = select(best, larger(best, link.score), may_end(row, column));
                    keep(place_of(job, row, column), link.score);
                }
            }
            if lane == LANES - 1u {
                edges[job.edges + row - 1u] = link;
            }
        }
    }

    if tile.rows > 0u {
        edges[corner_edge].score = corner;
        for (var offset = 0u; offset < TILE; offset++) { // written out
            edges[lower_edge + offset] = above[offset];
        }
    }
    lane_results[local_index] = TileResult(widen(best), launch.nonce + step);
    workgroupBarrier();
    if lane == 0u {
        var mark = 0u;
        for (var other = local_index; other < local_index + LANES; other++) {
            best = larger(best, narrow(lane_results[other].best));
            mark += lane_results[other].mark;
        }
        output[launch.argument + tiles_before + local_index / LANES] = TileResult(widen(best), mark);
    }
}
