// How a workgroup of `fill.wgsl` derives its tiles from the plan, one for each group of lanes.

const MOST_GROUPS = WORKGROUP / 4u;

// The flags of a tile, after the two that it takes from the scheme.
const ENDS_IN_CORNER = 4u;
const HAS_LEFT = 8u;
const HAS_RIGHT = 16u;
const HAS_BELOW = 32u;
const HAS_DIRECTIONS = 64u;
const HAS_ABOVE = 128u;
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

// The diagonal of the top left cell of the tile in pass 0 and chunk 0.
fn first_diagonal(section: Section, job: Job) -> i32 {
    return -i32(padding_of(section, job.first.length));
}

// Whether a job has a tile at a place. Under a band, the tiles that miss it or hold only padding are left out.
// Their neighbours take the values of row 0 and column 0 in their place, which overrate a path by at most `open`.
fn has_tile(section: Section, job: Job, place: vec2<u32>) -> bool {
    if place.x >= section.passes || place.y >= section.chunks || place.y * section.height >= job.block.rows {
        return false;
    }
    let columns_before = first_diagonal(section, job) + i32(place.x * section.width);
    let diagonal = columns_before - i32(place.y * section.height);
    let meets_band = diagonal + i32(section.width) > job.block.lowest && diagonal - i32(section.height) < job.block.highest;
    return section.band_span == 0u || (meets_band && columns_before + i32(section.width) > 0);
}

// The first chunk in which a job can have a tile of the section's wave.
fn first_chunk(section: Section, job: Job) -> u32 {
    let in_matrix = max(section.wave + 1u, section.passes) - section.passes;
    let excess = first_diagonal(section, job) + i32(section.wave * section.width) - job.block.highest;
    let in_band = u32(excess + i32(section.width)) / (section.width + section.height);
    return max(in_matrix, select(in_band, 0u, section.band_span == 0u || excess < -i32(section.width)));
}

fn tile_in(section: Section, number: u32, job: Job, place: vec2<u32>) -> Tile {
    let rows_before = place.y * section.height;
    let has_right = place.x + 1u < section.passes;
    let has_below = rows_before + section.height < job.block.rows;
    let ends_pass = !has_tile(section, job, place + vec2(0u, 1u));
    let follows_pass = place.x > 0u && (section.band_span == 0u || first_diagonal(section, job) + i32(place.x * section.width) > 0);
    let flags = select(0u, HAS_LEFT, has_tile(section, job, place - vec2(1u, 0u)))
        | select(scheme.flags & ENDS_IN_LAST_COLUMN, HAS_RIGHT, has_right)
        | select(scheme.flags & ENDS_IN_LAST_ROW, HAS_BELOW, has_below)
        | select(ENDS_IN_CORNER, 0u, has_right || has_below)
        | select(0u, HAS_ABOVE, has_tile(section, job, place - vec2(0u, 1u)))
        | select(0u, JOINS_LEFT, follows_pass && ends_pass)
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
    own.flags &= HAS_LEFT | HAS_ABOVE | HAS_DIRECTIONS;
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
    let job = job_of(section, number);
    let chunk = first_chunk(section, job) + index / section.jobs;
    let place = vec2(section.wave - chunk, chunk);
    if chunk > section.wave || !has_tile(section, job, place) {
        return spare_tile(section);
    }
    return tile_in(section, number, job, place);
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
