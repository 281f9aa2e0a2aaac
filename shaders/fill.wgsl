// Fills tiles of many pairs' matrices. A group of lanes owns a tile. Each lane keeps TILE columns
// in registers and runs one row behind its left neighbour. The numbers are steps:
//
//               lane 0     lane 1     lane 2     lane 3
//             +----------+----------+----------+----------+
//     row 1   |    0    ->    1    ->    2    ->    3    ->
//     row 2   |    1    ->    2    ->    3    ->    4    ->   `edges`, for the
//     row 3   |    2    ->    3    ->    4    ->    5    ->   tile on the right
//             +----------+----------+----------+----------+
//                     `edges`, for the tile below
//
// Scores drift, so that extending a gap costs no instruction: a cell stores H + extend * (row + column).
// The host adds the drift to the scores s:
//
//     H(i, j)   = max(H(i-1, j-1) + s(i, j), I(i, j), D(i, j))
//     I(i+1, j) = max(I(i, j), H(i, j) - open)
//     D(i, j+1) = max(D(i, j), H(i, j) - open)    local: no less than a score of 0
//
// Local mode compares cells with 0 and with each other, which needs equal drift. In 32 bits it
// drifts by rows alone, and D pays for `extend`. `LEVELLED` says what packed cells do.
//
// Targets are aligned to the right, behind padding whose scores hand column 0 on unchanged.
//
// This file follows one `cell_*.wgsl`, one `exchange_*.wgsl`, one `table_*.wgsl`, `launch.wgsl`,
// `letters.wgsl`, `plan.wgsl`, `tiles.wgsl` and these constants:
//     TILE         columns a lane
//     RUN          steps that are unrolled: 1, 4 or 8
//     LOCAL        local mode
//     LINEAR       open is 0, so gaps need no state
//     FOUR_LETTERS scores come from a register, not from a table
//     CODES        for `table_rows.wgsl`, the letter codes in a row of the table
//     BY_POSITION  the query is a profile, and `letters` starts with a row of scores for each position
//     ENDS         the end cell is wanted; the host multiplies all values by 32 to make room for tags
//     DIRECTIONS   four bits a cell are wanted too
//     FOR_NVIDIA   the GPU is NVIDIA's
//
// For hardware with a driver other than Mesa, the host repeats the body of each loop that is marked "written out".

// A cell drifts by its level: its step, plus its column within the lane, plus 2. A score of 0 on a
// level is then the same in all lanes, so it takes no register. Each level has its own best score.
const LEVELLED = LOCAL && PAIRS == 2u;

// The tags of DIRECTIONS add a constant to many instructions, and one of NVIDIA's has no room for two.
// There, lanes hold the other constants in registers.
const HOLDS_CONSTANTS = DIRECTIONS && FOR_NVIDIA;

// With DIRECTIONS, the low bits of a value say where it came from. A plain maximum then breaks ties
// by the rule (pair, insertion, deletion; opening before extending) and records its choice.
const PAIR_TAG = 2 * i32(DIRECTIONS);
const INSERTION_TAG = 1 * i32(DIRECTIONS);
const OPENED_TAG = 12 * i32(DIRECTIONS);
const TAG_BITS = 5u * u32(ENDS);
const WORDS = (TILE + 7u) / 8u;
const LEVELS = TILE + RUN - 1u;

@group(0) @binding(6) var<storage, read_write> edges: array<Edge>;
var<workgroup> lane_results: array<TileResult, WORKGROUP>;

fn scheme_score(index: u32) -> i32 {
    return scheme.scores[index >> 2u][index & 3u];
}

// What a column keeps of its letter in each pair: its place in a row of scores, and what the scheme holds for it.
struct Key {
    places: vec2<u32>,
    fields: Cell,
}

fn column_key(offset: u32) -> Key {
    let columns = tile.columns_before + i32(offset);
    let places = tile.target_start + vec2<u32>(max(columns, vec2(0)));
    let codes = select(vec2(0u), vec2(letter_at(places.x), letter_at(places.y)), columns >= vec2(0));
    return Key(column_places(codes), join(vec2(scheme_score(codes.x), scheme_score(codes.y))));
}

// `code` is the letter at `place`.
fn row_key(place: u32, code: u32) -> u32 {
    if BY_POSITION {
        return place * STRIDE;
    }
    return select(select_row(code), ((code - 1u) & 3u) * (8u / PAIRS), FOUR_LETTERS);
}

fn substitution(row: u32, column: Key) -> Cell {
    if FOUR_LETTERS {
        return field_at(column.fields, row) * Cell(Entry(1 << TAG_BITS));
    }
    if BY_POSITION {
        let scores = vec2(letters[row + column.places.x], letters[row + column.places.y]);
        return join(vec2<i32>(scores << vec2(TAG_BITS))) + column.fields;
    }
    return look_up(row, column.places);
}

fn tagged(value: Cell, tag: i32) -> Cell {
    return select(value, (value & spread(select(~31, tile.score_bits, HOLDS_CONSTANTS))) | spread(tag), DIRECTIONS);
}

// With ENDS the low bits rank a lane's columns, so that the earliest wins a tie for the best score.
fn rank_of(column: u32) -> i32 {
    return select(0, i32(TILE - 1u - column), LOCAL && ENDS);
}

// With DIRECTIONS, `scores` keeps the rank, since setting it along with the tag costs nothing.
fn kept_rank(column: u32) -> i32 {
    return select(0, rank_of(column), DIRECTIONS);
}

// Row 0 at a column, for each pair. Columns in the padding stand for column 0.
fn row_border(columns: vec2<i32>) -> Cell {
    let offsets = select(vec2(0), scheme.row_border.x + scheme.row_border.y * columns, columns > vec2(0));
    return join(scheme.zero + offsets + PAIR_TAG);
}

fn column_border(row: u32) -> i32 {
    return scheme.zero + scheme.column_border.x + scheme.column_border.y * i32(row);
}

fn zero_on(level: u32) -> Cell {
    return spread(scheme.zero + scheme.extend * i32(level));
}

// What to take from a value that moves down so many levels.
fn drift_over(levels: u32) -> Cell {
    return spread(select(0, scheme.extend * i32(levels), LEVELLED));
}

// An edge for the lane or the tile that takes it, whose level is lower.
fn edge_below(drift: Cell, score: Cell, gap: Cell) -> Edge {
    return edge_of(score - drift, gap - drift);
}

// A stored value, as true scores that end in a cell.
fn result_at(value: Cell, row: u32, columns: vec2<i32>) -> TileResult {
    let real_columns = max(columns, vec2(0));
    let drift = scheme.extend * (i32(row) + select(real_columns, vec2(0), LOCAL));
    return TileResult((split(value) - scheme.zero - drift) >> vec2(TAG_BITS), row, u32(real_columns.x), 0u, 0u);
}

fn better(a: TileResult, b: TileResult) -> TileResult {
    var best = a;
    if ENDS && ends_better(b, a) {
        best = b;
    }
    best.scores = max(a.scores, b.scores);
    best.mark = a.mark + b.mark;
    return best;
}

// What an invocation keeps from step to step.
var<private> local_index: u32;
var<private> lanes: u32;
var<private> lane: u32;
var<private> tile: Tile;
var<private> keys: array<Key, TILE>;
// The row above: its scores, the insertions that leave them, and its score left of this lane.
var<private> scores: array<Cell, TILE>;
var<private> insertions: array<Cell, TILE>;
var<private> corner: Cell;
// This lane's last column: its score, and the deletion that leaves it.
var<private> right: Edge;
// Whether this lane takes its left edge from `edges`, and whether it leaves its right edge there.
var<private> reads_edges: bool;
var<private> writes_edges: bool;
// From the level of the last lane to that of the first lane in the tile on the right.
var<private> drift_to_next_tile: Cell;
// Column 0, and the best score so far. Both drift along with the rows, unless LEVELLED.
var<private> border: i32;
var<private> best: Cell;
// The best on each level of the current run of steps.
var<private> peaks: array<Cell, LEVELS>;
var<private> best_row: u32;

fn has(flags: u32) -> bool {
    return (tile.flags & flags) != 0u;
}

fn open_cost() -> Cell {
    return spread(select(select(scheme.open, tile.open, HOLDS_CONSTANTS), 0, LINEAR) + PAIR_TAG - OPENED_TAG);
}

fn columns_before() -> vec2<i32> {
    return tile.columns_before + i32(lane * TILE);
}

fn lower_edge(column: u32) -> u32 {
    return tile.lower_edge + lane * (TILE + 1u) + column;
}

// Column 0 of the first lane's row in a step, asked for before the row is filled.
fn border_edge(step: u32) -> Edge {
    if LEVELLED {
        return edge_of(zero_on(step + 1u), zero_on(step + 2u));
    }
    let next = border + scheme.column_border.y;
    return edge_of(spread(next + PAIR_TAG), spread(select(next - scheme.open, next, LOCAL)));
}

// Row 0, after so many of this lane's columns.
fn above(columns: u32) -> Cell {
    return select(row_border(columns_before() + i32(columns)), zero_on(lane + columns), LEVELLED);
}

fn start_tile() {
    reads_edges = lane == 0u && has(HAS_LEFT);
    writes_edges = lane == lanes - 1u && has(HAS_RIGHT);
    corner = above(0u);
    for (var column = 0u; column < TILE; column++) { // written out
        keys[column] = column_key(lane * TILE + column);
        let score = above(column + 1u);
        scores[column] = score + spread(kept_rank(column));
        insertions[column] = tagged(score - open_cost(), INSERTION_TAG);
    }
    if has(HAS_ABOVE) {
        corner = tagged(score_at(edges[lower_edge(TILE)]), PAIR_TAG);
        for (var column = 0u; column < TILE; column++) { // written out
            scores[column] = tagged(score_at(edges[lower_edge(column)]), PAIR_TAG + kept_rank(column));
            insertions[column] = tagged(gap_at(edges[lower_edge(column)]), INSERTION_TAG);
        }
    }
    drift_to_next_tile = drift_over(TILE + lane);
    border = column_border(tile.rows_before);
    best = select(scores[TILE - 1u], spread(select(border, 0, LEVELLED)), LOCAL);
    start_exchange();
}

// This lane's columns of one row, `offset` steps into a run.
fn fill_row(first: u32, offset: u32, code: u32, left: Edge) {
    let step = first + offset;
    let row = step - lane;
    let extend = spread(scheme.extend);
    border += scheme.column_border.y;
    let key = row_key(tile.query_start + row, code);
    let floor = spread(border) + extend;
    let best_before = select(best + extend, best, LEVELLED);
    best = best_before;
    var deletion = gap_at(left);
    var pair = corner + substitution(key, keys[0]);
    corner = score_at(left);
    var words: array<i32, WORDS>;
    for (var column = 0u; column < TILE; column++) { // written out
        let insertion = select(insertions[column], tagged(scores[column], INSERTION_TAG), LINEAR);
        let rank = kept_rank(column);
        let next_pair = scores[column] + substitution(key, keys[min(column + 1u, TILE - 1u)]) - spread(rank);
        let chosen = larger(larger(pair, insertion), deletion);
        let score = tagged(chosen, PAIR_TAG + rank);
        let opened = score - (open_cost() + spread(rank));
        let down = select(larger(insertion, opened), opened, LINEAR);
        var across = select(larger(deletion, opened), opened, LINEAR);
        if LEVELLED {
            // In this order, the next cell waits for one instruction fewer.
            let zero = ramp(scheme.zero + scheme.extend * i32(first), scheme.extend, i32(offset + column + 3u));
            across = larger(select(larger(deletion, zero), zero, LINEAR), opened);
            let is_new_level = offset == 0u || column == TILE - 1u;
            peaks[offset + column] = select(larger(peaks[offset + column], score), score, is_new_level);
        } else if LOCAL {
            across = max(across, floor);
            best = max(best, score + spread(rank_of(column) - rank));
        }
        pair = next_pair;
        scores[column] = score;
        insertions[column] = tagged(down, INSERTION_TAG);
        deletion = select(tagged(across, 0), tagged(across, 0) - extend, LOCAL && !LEVELLED);
        let earlier = words[column / 8u] << 4u;
        words[column / 8u] = earlier | (to_word(chosen) & 3) | (to_word(down) & 4) | (to_word(across) & 8);
    }
    if !LOCAL {
        best = larger(best, scores[TILE - 1u]);
    }
    if ENDS && to_word(best) != to_word(best_before) {
        best_row = row + 1u;
    }
    if writes_edges {
        edges[tile.side_edge + step] = edge_below(drift_to_next_tile, scores[TILE - 1u], deletion);
    }
    right = edge_below(drift_over(TILE - 1u), scores[TILE - 1u], deletion);
    if DIRECTIONS && has(HAS_DIRECTIONS) {
        for (var word = 0u; word < WORDS; word++) { // written out
            directions[tile.directions + (step * lanes + lane) * WORDS + word] = bitcast<u32>(words[word]);
        }
    }
}

// Takes the peaks of a run into `best`. That is done in integers, so that a score which has passed
// the ceiling stays there, whatever `larger` makes of the values that overflow later.
fn end_run(first: u32, steps: u32) {
    if !LEVELLED {
        return;
    }
    let levels = TILE + steps - 1u;
    var peak = peaks[0];
    for (var level = 0u; level < LEVELS; level++) { // written out
        if level > 0u && level < levels {
            peak = larger(peak + drift_over(1u), peaks[level]);
        }
    }
    best = join(max(split(best), split(peak - zero_on(first + levels + 1u))));
}

// A run starts on an odd step, so each turn is a constant.
fn steady_step(first: u32, offset: u32, codes: u32) {
    let left = from_the_left(first + offset, (offset + 1u) & 1u, true);
    fill_row(first, offset, byte_of(codes, offset), left);
}

fn four_steady_steps(first: u32, offset: u32) {
    let codes = four_letters_at(tile.query_start - lane + first + offset);
    steady_step(first, offset, codes);
    steady_step(first, offset + 1u, codes);
    steady_step(first, offset + 2u, codes);
    steady_step(first, offset + 3u, codes);
}

// A run of steps with no branch between them, so that the compiler need not put the tile back into
// the same registers after each row.
fn steady_steps(first: u32) {
    four_steady_steps(first, 0u);
    if RUN == 8u {
        four_steady_steps(first, 4u);
    }
    end_run(first, RUN);
}

fn single_step(step: u32, has_row: bool) {
    let left = from_the_left(step, step & 1u, false);
    if has_row {
        fill_row(step, 0u, letter_at(tile.query_start - lane + step), left);
        end_run(step, 1u);
    }
}

// Leaves the last row for the tile below, and returns the best end in this lane.
fn finish_tile(lower_step: u32) -> TileResult {
    let before = columns_before();
    if has(HAS_BELOW) {
        let drift = drift_over(tile.rows);
        edges[lower_edge(TILE) + lower_step] = edge_below(drift, corner, corner);
        for (var column = 0u; column < TILE; column++) { // written out
            edges[lower_edge(column) + lower_step] = edge_below(drift, scores[column], insertions[column]);
        }
    }
    let last_row = tile.rows_before + tile.rows;
    let is_last_lane = lane == lanes - 1u;
    var result = TileResult(vec2(NOTHING), 0u, 0u, 0u, 0u);
    if LEVELLED {
        result.scores = split(best);
    } else if LOCAL || (is_last_lane && has(ENDS_IN_LAST_COLUMN)) {
        let rank = select(0, (to_word(best) & 31) - PAIR_TAG, LOCAL && ENDS);
        result = result_at(best, last_row, before + i32(TILE) - rank);
        result.row = tile.rows_before + best_row;
    }
    if !LOCAL {
        for (var column = 0u; column < TILE; column++) { // written out
            if has(ENDS_IN_LAST_ROW | select(0u, ENDS_IN_CORNER, is_last_lane && column == TILE - 1u)) {
                result = better(result, result_at(scores[column], last_row, before + i32(column + 1u)));
            }
        }
    }
    return result;
}

// Checkpoints come from the kernel for end cells, whose values have no tags.
fn tag_left_checkpoint() {
    for (var row = lane; row < tile.rows && has(HAS_LEFT); row += lanes) {
        let edge = edges[tile.side_edge + row];
        edges[tile.side_edge + row] = edge_of(tagged(score_at(edge), PAIR_TAG), gap_at(edge));
    }
}

// Joins the results of a group's lanes with those of the tiles before it.
fn store_result(is_refill: bool) {
    var result = lane_results[local_index];
    for (var other = 1u; other < lanes; other++) {
        result = better(result, lane_results[local_index + other]);
    }
    if has(HAS_ABOVE) && !is_refill {
        result = better(result, tile_results[tile.result]);
    }
    if has(JOINS_LEFT) {
        result = better(result, tile_results[tile.result - 1u]);
    }
    tile_results[tile.result] = result;
}

@compute @workgroup_size(WORKGROUP)
fn main(invocation: Invocation, @builtin(workgroup_id) workgroup_id: vec3<u32>) {
    stage_table(invocation.index);
    let workgroup = launch.first_workgroup + workgroup_id.x;
    let section = section_of(workgroup);
    let group_size = 1u << (section.lanes_log2 & 31u);
    let row_counts = derive_tiles(section, workgroup, invocation.index);
    local_index = local_index_of(invocation);
    lanes = group_size;
    lane = local_index & (lanes - 1u);
    let group = local_index >> (section.lanes_log2 & 31u);
    tile = tiles[group];
    if DIRECTIONS && section.tracing == REFILLS {
        tag_left_checkpoint();
        storageBarrier();
    }
    // Only the first lane reads the left edge, and only the last writes the right one. Both index it by step.
    tile.side_edge += select(0u, section.side_step - lane, lane == lanes - 1u);
    start_tile();

    // From this step to that, every lane of the workgroup has a row and one after it, or is in a spare group.
    let steady = vec2(group_size - 1u, row_counts.x);
    let steps = select(row_counts.y + group_size - 1u, 0u, row_counts.y == 0u);
    var step = 0u;
    for (; step < steps; step++) {
        for (; RUN > 1u && step >= steady.x && step + RUN < steady.y; step += RUN) {
            steady_steps(step);
        }
        single_step(step, step - lane < tile.rows);
    }

    // The difference is 0. It keeps the compiler from holding what only the end needs in registers all along.
    tile = tiles[(group + (steps - step)) % MOST_GROUPS];
    var result = finish_tile(section.lower_step);
    result.mark = select(0u, launch.nonce, step == steps && fits_subgroup(invocation, lanes));
    lane_results[local_index] = result;
    workgroupBarrier();
    if lane == 0u && tile.rows > 0u {
        store_result(DIRECTIONS && section.tracing == REFILLS);
    }
}
