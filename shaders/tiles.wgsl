// How a workgroup of `fill.wgsl` derives its tiles from the plan, one for each group of lanes.

const MOST_GROUPS = WORKGROUP / 4u;

// The flags of a tile, after the two that it takes from the scheme.
const ENDS_IN_CORNER = 4u;
const HAS_LEFT = 8u;
const HAS_RIGHT = 16u;
const HAS_BELOW = 32u;
const HAS_DIRECTIONS = 64u;
const JOINS_ABOVE = 128u;
const JOINS_LEFT = 256u;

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
    result: u32,
    // For HOLDS_CONSTANTS: the mask of the bits above the tags, and the scheme's `open`.
    score_bits: i32,
    open: i32,
}

var<workgroup> tiles: array<Tile, MOST_GROUPS>;
var<workgroup> least_and_most_rows: vec2<u32>;

// A group with no work runs over padding and writes nothing, so that all lanes meet at every exchange.
fn spare_tile(section: Section) -> Tile {
    var spare = Tile();
    spare.columns_before = vec2(-i32(section.width));
    return spare;
}

fn tile_in(section: Section, number: u32, job: Job, place: vec2<u32>) -> Tile {
    let rows_before = place.y * section.height;
    let has_right = place.x + 1u < section.passes;
    let has_below = place.y + 1u < section.chunks;
    let flags = select(0u, HAS_LEFT, place.x > 0u)
        | select(scheme.flags & ENDS_IN_LAST_COLUMN, HAS_RIGHT, has_right)
        | select(scheme.flags & ENDS_IN_LAST_ROW, HAS_BELOW, has_below)
        | select(ENDS_IN_CORNER, 0u, has_right || has_below)
        | select(0u, JOINS_ABOVE, place.y > 0u)
        | select(0u, JOINS_LEFT, place.x > 0u && !has_below)
        | HAS_DIRECTIONS;
    let paddings = vec2(padding_of(section, job.first.length), padding_of(section, job.second.length));
    let first_edge = section.edges.x + number * section.edges.y;
    let lower_edge_width = section.width + (1u << (section.lanes_log2 & 31u));
    return Tile(
        vec2(job.first.start, job.second.start),
        i32(place.x * section.width) - vec2<i32>(paddings),
        job.block.query_start + rows_before,
        rows_before,
        min(section.height, job.block.rows - rows_before),
        flags,
        first_edge + place.x * section.side_step + rows_before,
        first_edge + section.lower_start + place.y * section.lower_step + place.x * lower_edge_width,
        directions_of(section, job, place),
        job.first_result + place.x,
        ~31,
        scheme.open,
    );
}

// The tile that a job's walk has reached, down to the walk's row. It leaves the checkpoints alone.
fn tile_to_refill(section: Section, number: u32) -> Tile {
    let job = job_of(section, number);
    if !is_under_way(job) {
        return spare_tile(section);
    }
    let row = directions[job.directions + WALK_ROW];
    var own = tile_in(section, number, job, tile_at(section, job, row, directions[job.directions + WALK_COLUMN]));
    own.rows = row - own.rows_before;
    own.flags &= HAS_LEFT | HAS_DIRECTIONS;
    own.result = job.first_result;
    return own;
}

// A section numbers the tiles of its wave by chunk, and then by job.
fn tile_numbered(section: Section, index: u32) -> Tile {
    let number = index % section.jobs;
    if DIRECTIONS && section.tracing == REFILLS {
        if index < section.jobs {
            return tile_to_refill(section, number);
        }
        return spare_tile(section);
    }
    let chunk = max(section.wave + 1u, section.passes) - section.passes + index / section.jobs;
    if chunk > min(section.wave, section.chunks - 1u) {
        return spare_tile(section);
    }
    return tile_in(section, number, job_of(section, number), vec2(section.wave - chunk, chunk));
}

// Fills `tiles`, and returns the rows of the shortest that is not spare, and of the longest.
fn derive_tiles(section: Section, workgroup: u32, index: u32) -> vec2<u32> {
    let groups = WORKGROUP >> (section.lanes_log2 & 31u);
    if index < groups {
        tiles[index] = tile_numbered(section, (workgroup - section.first_workgroup) * groups + index);
    }
    workgroupBarrier();
    if index == 0u {
        var range = vec2(section.height, 0u);
        for (var group = 0u; group < groups; group++) {
            let rows = tiles[group].rows;
            range = vec2(select(min(range.x, rows), range.x, rows == 0u), max(range.y, rows));
        }
        least_and_most_rows = range;
    }
    return workgroupUniformLoad(&least_and_most_rows);
}
