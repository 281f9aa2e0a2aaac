// Lanes pass their last column on through workgroup memory, which every WebGPU device has.
// `exchange_subgroup.wgsl` explains the functions.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
}

struct Edge {
    score: Cell,
    gap: Cell,
}

// Each turn has its own mailboxes, so one barrier a step is enough.
var<workgroup> mailboxes: array<Edge, 2u * WORKGROUP>;

fn local_index_of(invocation: Invocation) -> u32 {
    return invocation.index;
}

fn fits_subgroup(invocation: Invocation, lanes: u32) -> bool {
    return true;
}

fn edge_of(score: Cell, gap: Cell) -> Edge {
    return Edge(score, gap);
}

fn score_at(edge: Edge) -> Cell {
    return edge.score;
}

fn gap_at(edge: Edge) -> Cell {
    return edge.gap;
}

// The first lane posts to itself, since choosing between packed cells in registers splits them.
fn from_the_left(step: u32, turn: u32, has_row: bool) -> Edge {
    let own = turn * WORKGROUP + local_index;
    if lane != lanes - 1u {
        mailboxes[own + 1u] = right;
    }
    if lane == 0u {
        mailboxes[own] = border_edge(step);
    }
    if lane == 0u && has_row && has(HAS_LEFT) {
        mailboxes[own] = edges[tile.side_edge + step];
    }
    workgroupBarrier();
    return mailboxes[own];
}
