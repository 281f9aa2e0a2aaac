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
//     LOCAL        local mode
//     LINEAR       open is 0, so gaps need no state
//     FOUR_LETTERS scores come from a register, not from a table in workgroup memory
//     ENDS         the end cell is wanted; the host multiplies all values by 32 to make room for tags
//     DIRECTIONS   four bits a cell are wanted too

const WORKGROUP = 128u;
// Odd, to spread the rows over the banks of workgroup memory.
const STRIDE = 29u;
const TABLE_SIZE = STRIDE * 28u;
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

// Packed cells have a second copy, shifted into the high half.
var<workgroup> table: array<i32, select(TABLE_SIZE * PAIRS, 1u, FOUR_LETTERS)>;
var<workgroup> lane_findings: array<Finding, WORKGROUP>;

fn letter_at(index: u32) -> u32 {
    return (letters[index >> 2u] >> ((index & 3u) << 3u)) & 0xffu;
}

fn scheme_score(index: u32) -> i32 {
    return scheme.scores[index >> 2u][index & 3u];
}

// What a column keeps of its letter in each pair, for `substitution`.
fn column_key(tile: Tile, offset: u32) -> vec2<u32> {
    var codes = vec2(0u);
    for (var pair = 0u; pair < PAIRS; pair++) {
        let index = tile.columns_before[pair] + i32(offset);
        codes[pair] = select(0u, letter_at(tile.target_start[pair] + u32(max(index, 0))), index >= 0);
    }
    if FOUR_LETTERS {
        return vec2(u32(join(vec2(scheme_score(codes.x), scheme_score(codes.y)))), 0u);
    }
    return codes + vec2(0u, TABLE_SIZE);
}

fn row_key(code: u32) -> u32 {
    return select(code * STRIDE, ((code - 1u) & 3u) * (8u / PAIRS), FOUR_LETTERS);
}

fn substitution(row: u32, column: vec2<u32>) -> i32 {
    if FOUR_LETTERS {
        let field = i32(column.x >> row) & spread(select(0xff, 0xf, PAIRS == 2u));
        return (field << TAG_BITS) + spread(scheme.least_score);
    }
    if PAIRS == 2u {
        return table[row + column.x] + table[row + column.y];
    }
    return table[row + column.x];
}

fn tagged(value: i32, tag: i32) -> i32 {
    return select(value, (value & ~31) | tag, DIRECTIONS);
}

// Row 0 at a column, for each pair. Columns in the padding stand for column 0.
fn row_border(columns: vec2<i32>) -> i32 {
    let offsets = select(vec2(0), scheme.row_border.x + scheme.row_border.y * columns, columns > vec2(0));
    return join(scheme.zero + offsets) + PAIR_TAG;
}

fn column_border(row: u32) -> i32 {
    return spread(scheme.zero + scheme.column_border.x) + spread(scheme.column_border.y) * i32(row);
}

// A stored value, as true scores that end in a cell.
fn finding(value: i32, row: u32, columns: vec2<i32>) -> Finding {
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

@compute @workgroup_size(WORKGROUP)
fn fill(invocation: Invocation, @builtin(workgroup_id) workgroup: vec3<u32>) {
    if !FOUR_LETTERS {
        for (var index = invocation.index; index < TABLE_SIZE * PAIRS; index += WORKGROUP) {
            table[index] = scheme_score(index % TABLE_SIZE) << (16u * (index / TABLE_SIZE));
        }
        workgroupBarrier();
    }
    let crew = crews[launch.first_crew + workgroup.x];
    let lanes = 1u << crew.lanes_log2;
    let seat = seat_of(invocation);
    let lane = seat & (lanes - 1u);
    // Spare groups repeat the last tile with no rows, so that all lanes meet at every exchange.
    let is_spare = seat >> crew.lanes_log2 >= crew.tiles;
    let tile_index = crew.first_tile + min(seat >> crew.lanes_log2, crew.tiles - 1u);
    let tile = tiles[tile_index];
    let rows = select(tile.rows, 0u, is_spare);
    let columns_before = tile.columns_before + i32(lane * TILE);
    let lower_edge = tile.lower_edge + lane * (TILE + 1u);
    let reads_left = lane == 0u && (tile.flags & HAS_LEFT) != 0u;
    let writes_right = lane == lanes - 1u && (tile.flags & HAS_RIGHT) != 0u;
    let open = select(spread(scheme.open), 0, LINEAR) + PAIR_TAG - OPENED_TAG;
    let extend = spread(scheme.extend);

    // The row above: its scores, the insertions that leave them, and its score left of this lane.
    var scores: array<i32, TILE>;
    var insertions: array<i32, TILE>;
    var corner = row_border(columns_before);
    var keys: array<vec2<u32>, TILE>;
    for (var column = 0u; column < TILE; column++) {
        keys[column] = column_key(tile, lane * TILE + column);
        scores[column] = row_border(columns_before + i32(column + 1u));
        insertions[column] = tagged(scores[column] - open, INSERTION_TAG);
    }
    if tile.rows_before > 0u {
        corner = edges[lower_edge + TILE].x;
        for (var column = 0u; column < TILE; column++) {
            scores[column] = edges[lower_edge + column].x;
            insertions[column] = edges[lower_edge + column].y;
        }
    }

    // Both of these drift along with the rows.
    var border = column_border(tile.rows_before);
    var best = select(scores[TILE - 1u], border, LOCAL);
    var best_row = 0u;
    var deletion = 0;
    var step = 0u;
    for (; step < crew.steps; step++) {
        var left = from_left_neighbour(vec2(scores[TILE - 1u], deletion), seat, step);
        let row = step - lane;
        if row >= rows {
            continue;
        }
        border += spread(scheme.column_border.y);
        if lane == 0u {
            left = vec2(border + PAIR_TAG, select(border - spread(scheme.open), border, LOCAL));
        }
        if reads_left {
            left = edges[tile.side_edge + row];
        }
        let key = row_key(letter_at(tile.query_start + row));
        let floor = border + extend;
        let best_before = best + extend;
        best = best_before;
        deletion = left.y;
        var pair = corner + substitution(key, keys[0]);
        corner = left.x;
        var words: array<u32, (TILE + 7u) / 8u>;
        for (var column = 0u; column < TILE; column++) {
            let insertion = select(insertions[column], tagged(scores[column], INSERTION_TAG), LINEAR);
            let chosen = larger(larger(pair, insertion), deletion);
            // Using the old score before the new one exists lets the two share a register.
            pair = scores[column] + substitution(key, keys[min(column + 1u, TILE - 1u)]);
            let score = tagged(chosen, PAIR_TAG);
            let opened = score - open;
            let down = select(larger(insertion, opened), opened, LINEAR);
            var across = select(larger(deletion, opened), opened, LINEAR);
            if LOCAL {
                across = larger(across, floor);
                // With ENDS the low bits rank the columns, so that the earliest wins a tie.
                best = larger(best, score + select(0, i32(TILE - 1u - column), ENDS));
            }
            scores[column] = score;
            insertions[column] = tagged(down, INSERTION_TAG);
            deletion = tagged(across, 0) - select(0, extend, LOCAL);
            words[column / 8u] = (words[column / 8u] << 4u) | u32((chosen & 3) | (down & 4) | (across & 8));
        }
        if !LOCAL {
            best = larger(best, scores[TILE - 1u]);
        }
        if ENDS && best != best_before {
            best_row = row + 1u;
        }
        if writes_right {
            edges[tile.side_edge + row] = vec2(scores[TILE - 1u], deletion);
        }
        if DIRECTIONS {
            for (var word = 0u; word < TILE / 8u; word++) {
                directions[tile.directions + (step * lanes + lane) * (TILE / 8u) + word] = words[word];
            }
        }
    }

    if (tile.flags & HAS_BELOW) != 0u && !is_spare {
        edges[lower_edge + TILE].x = corner;
        for (var column = 0u; column < TILE; column++) {
            edges[lower_edge + column] = vec2(scores[column], insertions[column]);
        }
    }
    let last_row = tile.rows_before + rows;
    let is_last_lane = lane == lanes - 1u;
    var found = Finding(vec2(NOTHING), 0u, 0u, 0u, 0u);
    if LOCAL || (is_last_lane && (tile.flags & ENDS_IN_LAST_COLUMN) != 0u) {
        let rank = select(0, (best & 31) - PAIR_TAG, LOCAL && ENDS);
        found = finding(best, last_row, columns_before + i32(TILE) - rank);
        found.row = tile.rows_before + best_row;
    }
    if !LOCAL {
        for (var column = 0u; column < TILE; column++) {
            let is_corner = is_last_lane && column == TILE - 1u;
            if (tile.flags & (ENDS_IN_LAST_ROW | select(0u, ENDS_IN_CORNER, is_corner))) != 0u {
                found = better(found, finding(scores[column], last_row, columns_before + i32(column + 1u)));
            }
        }
    }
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
