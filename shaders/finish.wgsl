// Turns the tile results of `fill.wgsl` into the little that the host reads. An invocation has one job.
//
// The words of the output are either buckets or records, and then the heap:
//     buckets  for each query, the best score among every K-th of its pairs. The least of them is a
//              lower bound on its K-th best score
//     records  by slot, the first `record_words` of: score, end row, end column, start of its path
//     heap     paths. Or, where there are no records, the slot and score of each pair that may pass the filters
//
// A score has its sign bit flipped, so that 0 stands for none: the pair overflowed, or was not taken.
// A path holds the directions of the cells that the walk from the end visits, eight a word. The
// place of each is the number of anti-diagonals between it and the end. The CPU does the traceback on those.
//
// This file follows `launch.wgsl`, `letters.wgsl` and `plan.wgsl`.

// The values of `launch.argument`.
const RAISE_BUCKETS = 0u;
const REPORT = 1u;
const WALK = 2u;

// Stays below the 65,535 iterations after which lavapipe ends an invocation's loops.
const MOST_WALK_STEPS = 16384u;

// The rest of a walk's state.
const WALK_GAP = 3u;
const WALK_REMAINING = 4u;
const WALK_PATH = 5u;
const WALK_PLACE = 6u;
const WALK_WORD = 7u;

// A direction is one of these, plus a bit for each kind of gap that opens at the cell.
const DELETION = 0u;
const INSERTION = 1u;
const PAIR = 2u;
const INSERTION_OPENS = 4u;
const DELETION_OPENS = 8u;

struct Output {
    // The scheme's stamp, summed over the jobs that were completed.
    completed: atomic<u32>,
    heap_words: atomic<u32>,
    words: array<atomic<u32>>,
}

@group(0) @binding(9) var<storage, read_write> output: Output;

fn scheme_has(flag: u32) -> bool {
    return (scheme.flags & flag) != 0u;
}

fn unshifted(value: i32) -> i32 {
    return value >> (scheme.tag_bits & 31u);
}

fn coded(score: i32) -> u32 {
    return bitcast<u32>(score) ^ 0x80000000u;
}

fn border_score(border: vec2<i32>, length: u32) -> i32 {
    return unshifted(border.x + (border.y - scheme.extend) * i32(length));
}

fn or_end(best: TileResult, score: i32, row: u32, column: u32) -> TileResult {
    let other = TileResult(vec2(score), row, column, 0u, 0u);
    if ends_better(other, best) {
        return other;
    }
    return best;
}

// The best end of one pair, counting those in row 0 and column 0, which no tile holds.
fn best_end(result: TileResult, is_second: bool, rows: u32, columns: u32) -> TileResult {
    var best = result;
    best.scores.x = select(result.scores.x, result.scores.y, is_second);
    if scheme_has(IS_LOCAL) {
        return or_end(best, 0, 0u, 0u);
    }
    if scheme_has(ENDS_IN_LAST_ROW) {
        best = or_end(best, border_score(scheme.column_border, rows), rows, 0u);
    }
    if scheme_has(ENDS_IN_LAST_COLUMN) {
        best = or_end(best, border_score(scheme.row_border, columns), 0u, columns);
    }
    return best;
}

fn first_bucket_of(job: Job) -> u32 {
    return job.block.query_number * scheme.buckets_per_query;
}

fn may_be_among_the_best(job: Job, score: i32) -> bool {
    for (var bucket = 0u; bucket < scheme.buckets_per_query; bucket++) {
        if atomicLoad(&output.words[first_bucket_of(job) + bucket]) <= coded(score) {
            return true;
        }
    }
    return scheme.buckets_per_query == 0u;
}

fn is_inside(row: u32, column: u32, remaining: i32) -> bool {
    return row > 0u && column > 0u && (remaining > 0 || !scheme_has(IS_LOCAL));
}

// Returns where the path will start.
fn start_walk(job: Job, end: TileResult) -> u32 {
    let has_path = is_inside(end.row, end.column, end.scores.x);
    let path = atomicAdd(&output.heap_words, select(0u, (end.row + end.column + 7u) / 8u, has_path));
    directions[job.directions + WALK_ROW] = end.row;
    directions[job.directions + WALK_COLUMN] = end.column;
    directions[job.directions + WALK_IS_UNDER_WAY] = select(0u, launch.nonce, has_path);
    directions[job.directions + WALK_GAP] = PAIR;
    directions[job.directions + WALK_REMAINING] = bitcast<u32>(end.scores.x);
    directions[job.directions + WALK_PATH] = scheme.heap_start + path;
    directions[job.directions + WALK_PLACE] = 0u;
    directions[job.directions + WALK_WORD] = 0u;
    tile_results[job.first_result].mark = 0u;
    if !has_path {
        atomicAdd(&output.completed, scheme.stamp);
    }
    return path;
}

fn finish_pair(job: Job, own: Target, result: TileResult, is_second: bool) {
    let end = best_end(result, is_second, job.block.rows, own.length);
    let slot = job.block.first_slot + own.slot;
    // A pair that overflows may carry into the other half of a packed cell, so both are redone.
    let overflowed = max(result.scores.x, result.scores.y) > job.block.ceiling;
    let score = select(coded(end.scores.x), 0u, overflowed);
    if launch.argument == RAISE_BUCKETS {
        let bucket = first_bucket_of(job) + slot % scheme.buckets_per_query;
        atomicMax(&output.words[bucket], score);
        return;
    }
    if scheme.record_words == 0u {
        let is_wanted = overflowed || (job.block.is_sampled != 0u && job.is_first_of_block);
        if is_wanted || (end.scores.x >= job.block.least && may_be_among_the_best(job, end.scores.x)) {
            let entry = scheme.heap_start + atomicAdd(&output.heap_words, 2u);
            atomicStore(&output.words[entry], slot);
            atomicStore(&output.words[entry + 1u], score);
        }
        return;
    }
    let record = slot * scheme.record_words;
    atomicStore(&output.words[record], score);
    if scheme.record_words > 1u {
        atomicStore(&output.words[record + 1u], end.row);
        atomicStore(&output.words[record + 2u], end.column);
    }
    if scheme.record_words > 3u {
        atomicStore(&output.words[record + 3u], start_walk(job, end));
    }
}

fn pair_score(job: Job, row: u32, column: u32) -> i32 {
    let code = letter_at(job.first.start + column);
    if scheme_has(IS_PROFILE) {
        return bitcast<i32>(letters[(job.block.query_start + row) * STRIDE + code]);
    }
    let index = letter_at(job.block.query_start + row) * STRIDE + code;
    return scheme.plain_scores[index >> 2u][index & 3u];
}

// Follows the directions as `dp::Walker` will, as far as they are at hand.
fn walk(section: Section, job: Job) {
    var row = directions[job.directions + WALK_ROW];
    var column = directions[job.directions + WALK_COLUMN];
    var gap = directions[job.directions + WALK_GAP];
    var remaining = bitcast<i32>(directions[job.directions + WALK_REMAINING]);
    var place = directions[job.directions + WALK_PLACE];
    var word = directions[job.directions + WALK_WORD];
    let path = directions[job.directions + WALK_PATH];
    let first_tile = tile_at(section, job, row, column);
    let lane_width = section.width >> (section.lanes_log2 & 31u);

    for (var step = 0u; step < MOST_WALK_STEPS && is_inside(row, column, remaining); step++) {
        let tile_place = tile_at(section, job, row, column);
        if section.tracing != STORES_DIRECTIONS && any(tile_place != first_tile) {
            break;
        }
        let across = column - 1u + padding_of(section, job.first.length) - tile_place.x * section.width;
        let fill_step = row - 1u - tile_place.y * section.height + across / lane_width;
        let stored = directions[directions_of(section, job, tile_place) + (fill_step * section.width + across) / 8u];
        let direction = (stored >> ((28u - 4u * across) & 31u)) & 15u;
        word |= direction << ((4u * place) & 31u);

        let extends_gap = gap != PAIR && (direction & select(DELETION_OPENS, INSERTION_OPENS, gap == INSERTION)) == 0u;
        gap = select(min(direction & 3u, PAIR), gap, extends_gap);
        row -= u32(gap != DELETION);
        column -= u32(gap != INSERTION);
        if gap == PAIR {
            remaining -= pair_score(job, row, column);
        } else {
            remaining += unshifted(scheme.extend + select(scheme.open, 0, extends_gap));
        }
        let next_place = place + select(1u, 2u, gap == PAIR);
        if next_place / 8u != place / 8u || !is_inside(row, column, remaining) {
            atomicStore(&output.words[path + place / 8u], word);
            word = 0u;
        }
        place = next_place;
    }

    directions[job.directions + WALK_ROW] = row;
    directions[job.directions + WALK_COLUMN] = column;
    directions[job.directions + WALK_GAP] = gap;
    directions[job.directions + WALK_REMAINING] = bitcast<u32>(remaining);
    directions[job.directions + WALK_PLACE] = place;
    directions[job.directions + WALK_WORD] = word;
    if !is_inside(row, column, remaining) {
        directions[job.directions + WALK_IS_UNDER_WAY] = 0u;
        atomicAdd(&output.completed, scheme.stamp);
    }
}

// Each step goes on only from work whose mark is right, so one that was skipped leaves the count short.
@compute @workgroup_size(WORKGROUP)
fn main(@builtin(local_invocation_index) local_index: u32, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    let workgroup = launch.first_workgroup + workgroup_id.x;
    let section = section_of(workgroup);
    let number = (workgroup - section.first_workgroup) * WORKGROUP + local_index;
    if number >= section.jobs {
        return;
    }
    let job = job_of(section, number);
    let tile_mark = launch.nonce << (section.lanes_log2 & 31u);

    if launch.argument == WALK {
        let has_directions = section.tracing == STORES_DIRECTIONS || tile_results[job.first_result].mark == tile_mark;
        tile_results[job.first_result].mark = 0u;
        if has_directions && is_under_way(job) {
            walk(section, job);
        }
        return;
    }
    let result = tile_results[job.first_result + section.passes - 1u];
    let is_inside_matrix = scheme.record_words < 3u || (result.row <= job.block.rows && result.column <= job.first.length);
    let tiles = select(job.block.band_tiles, section.passes * section.chunks, section.band_span == 0u);
    if result.mark != tile_mark * tiles || !is_inside_matrix {
        return;
    }
    finish_pair(job, job.first, result, false);
    if job.second.slot != job.first.slot {
        finish_pair(job, job.second, result, true);
    }
    if launch.argument == REPORT && scheme.record_words <= 3u {
        atomicAdd(&output.completed, scheme.stamp);
    }
}
