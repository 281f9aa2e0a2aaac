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
// Scores drift, so that extending a gap costs no instruction. Local mode stores H + extend * row,
// and the other modes H + extend * (row + column). The host adds the drift to the scores s:
//
//     H(i, j)   = max(H(i-1, j-1) + s(i, j), I(i, j), D(i, j))
//     I(i+1, j) = max(I(i, j), H(i, j) - open)
//     D(i, j+1) = max(D(i, j), H(i, j) - open)    local: less extend, and no less than a score of 0
//
// Targets are aligned to the right, behind padding whose scores hand column 0 on unchanged.
//
// This file follows one `cell_*.wgsl`, one `exchange_*.wgsl` and these constants:
//     TILE         columns a lane
//     RUN          steps that are unrolled: 1, 4 or 8
//     LOCAL        local mode
//     LINEAR       open is 0, so gaps need no state
//     FOUR_LETTERS scores come from a register, not from a table in workgroup memory
//     BY_POSITION  the query is a profile, and `letters` starts with a row of scores for each position
//     ENDS         the end cell is wanted; the host multiplies all values by 32 to make room for tags
//     DIRECTIONS   four bits a cell are wanted too

const WORKGROUP = 128u;
// Odd, to spread the rows over the banks of workgroup memory.
const STRIDE = 29u;
const TABLE_SIZE = STRIDE * 28u;
// Multiplies a value into every half of a word.
const EACH_HALF = select(1, 0x10001, PAIRS == 2u);
const NOTHING = -0x7fffffff;

// With DIRECTIONS, the low bits of a value say where it came from. A plain maximum then breaks ties
// by the rule (pair, insertion, deletion; opening before extending) and records its choice.
const PAIR_TAG = 2 * i32(DIRECTIONS);
const INSERTION_TAG = 1 * i32(DIRECTIONS);
const OPENED_TAG = 12 * i32(DIRECTIONS);
const TAG_BITS = 5u * u32(ENDS);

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
    // Added to each field of a FOUR_LETTERS word.
    least_score: i32,
    // Cell k of column 0, and of row 0, holds `zero + x + y * k` from k = 1 on.
    column_border: vec2<i32>,
    row_border: vec2<i32>,
    // By query code * STRIDE + target code. With FOUR_LETTERS, a word of fields by target code.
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
@group(0) @binding(2) var<storage, read> letters: array<u32>;
@group(0) @binding(3) var<storage, read> crews: array<Crew>;
@group(0) @binding(4) var<storage, read> tiles: array<Tile>;
@group(0) @binding(5) var<storage, read_write> edges: array<vec2<i32>>;
@group(0) @binding(6) var<storage, read_write> findings: array<Finding>;
@group(0) @binding(7) var<storage, read_write> directions: array<u32>;

var<workgroup> table: array<Entry, select(TABLE_SIZE, 1u, FOUR_LETTERS || BY_POSITION)>;
var<workgroup> lane_findings: array<Finding, WORKGROUP>;

fn letter_at(index: u32) -> u32 {
    // Shifts count modulo 32.
    return (letters[index >> 2u] >> (index << 3u)) & 0xffu;
}

fn scheme_score(index: u32) -> i32 {
    return scheme.scores[index >> 2u][index & 3u];
}

// One value for every pair of a cell.
fn spread(value: i32) -> Cell {
    return join(vec2(value));
}

// What a column keeps of its letter in each pair: its code, and what the scheme holds for that.
struct Key {
    codes: vec2<u32>,
    fields: Cell,
}

fn column_key(offset: u32) -> Key {
    var codes = vec2(0u);
    for (var pair = 0u; pair < PAIRS; pair++) {
        let index = tile.columns_before[pair] + i32(offset);
        codes[pair] = select(0u, letter_at(tile.target_start[pair] + u32(max(index, 0))), index >= 0);
    }
    return Key(codes, join(vec2(scheme_score(codes.x), scheme_score(codes.y))));
}

fn row_key(place: u32) -> u32 {
    if BY_POSITION {
        return place * STRIDE;
    }
    let code = letter_at(place);
    return select(code * STRIDE, ((code - 1u) & 3u) * (8u / PAIRS), FOUR_LETTERS);
}

fn substitution(row: u32, column: Key) -> Cell {
    if FOUR_LETTERS {
        let field = shifted_right(column.fields, row) & spread(select(0xff, 0xf, PAIRS == 2u));
        return field * spread(1 << TAG_BITS) + spread(scheme.least_score);
    }
    if BY_POSITION {
        let scores = vec2(letters[row + column.codes.x], letters[row + column.codes.y]);
        return join(vec2<i32>(scores << vec2(TAG_BITS))) + column.fields;
    }
    return gather(table[row + column.codes.x], table[row + column.codes.y]);
}

fn tagged(value: Cell, tag: i32) -> Cell {
    return select(value, (value & spread(~31)) | spread(tag), DIRECTIONS);
}

// Row 0 at a column, for each pair. Columns in the padding stand for column 0.
fn row_border(columns: vec2<i32>) -> Cell {
    let offsets = select(vec2(0), scheme.row_border.x + scheme.row_border.y * columns, columns > vec2(0));
    return join(scheme.zero + offsets + PAIR_TAG);
}

fn column_border(row: u32) -> i32 {
    return scheme.zero + scheme.column_border.x + scheme.column_border.y * i32(row);
}

// A stored value, as true scores that end in a cell.
fn finding(value: Cell, row: u32, columns: vec2<i32>) -> Finding {
    let real_columns = max(columns, vec2(0));
    let drift = scheme.extend * (i32(row) + select(real_columns, vec2(0), LOCAL));
    return Finding((split(value) - scheme.zero - drift) >> vec2(TAG_BITS), row, u32(real_columns.x), 0u, 0u);
}

// Of equal scores, the one in the earlier column wins, and then the one in the earlier row.
fn better(a: Finding, b: Finding) -> Finding {
    var best = a;
    let is_earlier = b.column < a.column || (b.column == a.column && b.row < a.row);
    if ENDS && (b.scores.x > a.scores.x || (b.scores.x == a.scores.x && is_earlier)) {
        best = b;
    }
    best.scores = max(a.scores, b.scores);
    best.mark = a.mark + b.mark;
    return best;
}

// What an invocation keeps from step to step.
var<private> seat: u32;
var<private> lanes: u32;
var<private> lane: u32;
var<private> tile: Tile;
var<private> keys: array<Key, TILE>;
// The row above: its scores, the insertions that leave them, and its score left of this lane.
var<private> scores: array<Cell, TILE>;
var<private> insertions: array<Cell, TILE>;
var<private> corner: Cell;
// This lane's last column: its score, and the deletion that leaves it.
var<private> right: vec2<i32>;
// Column 0, as a word, and the best score so far. Both drift along with the rows.
var<private> border: i32;
var<private> best: Cell;
var<private> best_row: u32;

fn has(flags: u32) -> bool {
    return (tile.flags & flags) != 0u;
}

fn open_cost() -> Cell {
    return spread(select(scheme.open, 0, LINEAR) + PAIR_TAG - OPENED_TAG);
}

fn columns_before() -> vec2<i32> {
    return tile.columns_before + i32(lane * TILE);
}

fn lower_edge(column: u32) -> u32 {
    return tile.lower_edge + lane * (TILE + 1u) + column;
}

fn start_tile() {
    corner = row_border(columns_before());
    for (var column = 0u; column < TILE; column++) {
        keys[column] = column_key(lane * TILE + column);
        scores[column] = row_border(columns_before() + i32(column + 1u));
        insertions[column] = tagged(scores[column] - open_cost(), INSERTION_TAG);
    }
    if tile.rows_before > 0u {
        corner = from_word(edges[lower_edge(TILE)].x);
        for (var column = 0u; column < TILE; column++) {
            scores[column] = from_word(edges[lower_edge(column)].x);
            insertions[column] = from_word(edges[lower_edge(column)].y);
        }
    }
    border = column_border(tile.rows_before) * EACH_HALF;
    best = select(scores[TILE - 1u], from_word(border), LOCAL);
}

// This lane's columns of one row.
fn fill_row(step: u32, from_neighbour: vec2<i32>) {
    let row = step - lane;
    let extend = spread(scheme.extend);
    border += scheme.column_border.y * EACH_HALF;
    let from_border = vec2(border + PAIR_TAG, select(border - scheme.open * EACH_HALF, border, LOCAL));
    var left = select(from_neighbour, from_border, lane == 0u);
    if lane == 0u && has(HAS_LEFT) {
        left = edges[tile.side_edge + row];
    }
    let key = row_key(tile.query_start + row);
    let floor = from_word(border) + extend;
    let best_before = best + extend;
    best = best_before;
    var deletion = from_word(left.y);
    var pair = corner + substitution(key, keys[0]);
    corner = from_word(left.x);
    var words: array<u32, (TILE + 7u) / 8u>;
    for (var column = 0u; column < TILE; column++) {
        let insertion = select(insertions[column], tagged(scores[column], INSERTION_TAG), LINEAR);
        let next_pair = scores[column] + substitution(key, keys[min(column + 1u, TILE - 1u)]);
        let chosen = max(max(pair, insertion), deletion);
        let score = tagged(chosen, PAIR_TAG);
        let opened = score - open_cost();
        let down = select(max(insertion, opened), opened, LINEAR);
        var across = select(max(deletion, opened), opened, LINEAR);
        if LOCAL {
            across = max(across, floor);
            // With ENDS the low bits rank the columns, so that the earliest wins a tie.
            best = max(best, score + spread(select(0, i32(TILE - 1u - column), ENDS)));
        }
        pair = next_pair;
        scores[column] = score;
        insertions[column] = tagged(down, INSERTION_TAG);
        deletion = select(tagged(across, 0), tagged(across, 0) - extend, LOCAL);
        let nibble = (to_word(chosen) & 3) | (to_word(down) & 4) | (to_word(across) & 8);
        words[column / 8u] = (words[column / 8u] << 4u) | u32(nibble);
    }
    if !LOCAL {
        best = max(best, scores[TILE - 1u]);
    }
    if ENDS && to_word(best) != to_word(best_before) {
        best_row = row + 1u;
    }
    right = vec2(to_word(scores[TILE - 1u]), to_word(deletion));
    if lane == lanes - 1u && has(HAS_RIGHT) {
        edges[tile.side_edge + row] = right;
    }
    if DIRECTIONS && has(HAS_DIRECTIONS) {
        for (var word = 0u; word < TILE / 8u; word++) {
            directions[tile.directions + (step * lanes + lane) * (TILE / 8u) + word] = words[word];
        }
    }
}

fn steady_step(step: u32) {
    fill_row(step, from_left_neighbour(right, seat, step));
}

// A run of steps with no branch between them, so that the compiler need not put the tile back into
// the same registers after each row.
fn steady_steps(first: u32) {
    steady_step(first);
    steady_step(first + 1u);
    steady_step(first + 2u);
    steady_step(first + 3u);
    if RUN == 8u {
        steady_step(first + 4u);
        steady_step(first + 5u);
        steady_step(first + 6u);
        steady_step(first + 7u);
    }
}

// Leaves the last row for the tile below, and returns the best end in this lane.
fn finish_tile(before: vec2<i32>) -> Finding {
    if has(HAS_BELOW) {
        edges[lower_edge(TILE)].x = to_word(corner);
        for (var column = 0u; column < TILE; column++) {
            edges[lower_edge(column)] = vec2(to_word(scores[column]), to_word(insertions[column]));
        }
    }
    let last_row = tile.rows_before + tile.rows;
    let is_last_lane = lane == lanes - 1u;
    var found = Finding(vec2(NOTHING), 0u, 0u, 0u, 0u);
    if LOCAL || (is_last_lane && has(ENDS_IN_LAST_COLUMN)) {
        let rank = select(0, (to_word(best) & 31) - PAIR_TAG, LOCAL && ENDS);
        found = finding(best, last_row, before + i32(TILE) - rank);
        found.row = tile.rows_before + best_row;
    }
    if !LOCAL {
        for (var column = 0u; column < TILE; column++) {
            if has(ENDS_IN_LAST_ROW | select(0u, ENDS_IN_CORNER, is_last_lane && column == TILE - 1u)) {
                found = better(found, finding(scores[column], last_row, before + i32(column + 1u)));
            }
        }
    }
    return found;
}

@compute @workgroup_size(WORKGROUP)
fn fill(invocation: Invocation, @builtin(workgroup_id) workgroup: vec3<u32>) {
    if !FOUR_LETTERS && !BY_POSITION {
        for (var index = invocation.index; index < TABLE_SIZE; index += WORKGROUP) {
            table[index] = Entry(scheme_score(index));
        }
        workgroupBarrier();
    }
    let crew = crews[launch.first_crew + workgroup.x];
    seat = seat_of(invocation);
    lanes = 1u << crew.lanes_log2;
    lane = seat & (lanes - 1u);
    // Spare groups repeat the last tile and write nothing, so that all lanes meet at every exchange.
    let is_spare = seat >> crew.lanes_log2 >= crew.tiles;
    let tile_index = crew.first_tile + min(seat >> crew.lanes_log2, crew.tiles - 1u);
    tile = tiles[tile_index];
    tile.flags = select(tile.flags | HAS_DIRECTIONS, 0u, is_spare);
    start_tile();

    // From this step to that, every lane of the workgroup has a row. Its last tile is its shortest.
    let steady = vec2(lanes - 1u, tiles[crew.first_tile + crew.tiles - 1u].rows);
    var step = 0u;
    for (; step < crew.steps; step++) {
        for (; RUN > 1u && step >= steady.x && step + RUN <= steady.y; step += RUN) {
            steady_steps(step);
        }
        let left = from_left_neighbour(right, seat, step);
        if step - lane < tile.rows && !is_spare {
            fill_row(step, left);
        }
    }

    // The difference is 0. It keeps the compiler from holding every column's number in a register all along.
    var found = finish_tile(columns_before() + i32(crew.steps - step));
    found.mark = select(0u, launch.nonce + step, can_seat(invocation, lanes));
    lane_findings[seat] = found;
    workgroupBarrier();
    if lane == 0u && !is_spare {
        for (var other = 1u; other < lanes; other++) {
            found = better(found, lane_findings[seat + other]);
        }
        findings[tile_index] = found;
    }
}
