// Lanes pass their last column on by subgroup shuffles.

struct Invocation {
    @builtin(local_invocation_index) index: u32,
    @builtin(subgroup_id) subgroup: u32,
    @builtin(subgroup_size) subgroup_size: u32,
    @builtin(subgroup_invocation_id) member: u32,
}

// Numbered along the subgroups, which `index` need not be.
fn local_index_of(invocation: Invocation) -> u32 {
    return (invocation.subgroup * invocation.subgroup_size + invocation.member) % WORKGROUP;
}

// Whether a group of so many lanes lies within one subgroup.
fn fits_subgroup(invocation: Invocation, lanes: u32) -> bool {
    return lanes <= invocation.subgroup_size;
}

// A score and the gap that leaves it. Whole words, since a shuffle would take each half of a packed cell alone.
alias Edge = vec2<i32>;

fn edge_of(score: Cell, gap: Cell) -> Edge {
    return vec2(to_word(score), to_word(gap));
}

fn score_at(edge: Edge) -> Cell {
    return from_word(edge.x);
}

fn gap_at(edge: Edge) -> Cell {
    return from_word(edge.y);
}

// The first lane's next left edge. It is loaded a step early, so that the row hides the wait.
var<private> incoming: Edge;

fn start_exchange() {
    incoming = border_edge(0u);
    if reads_edges {
        incoming = edges[tile.side_edge];
    }
}

// What enters this lane's row: its neighbour's `right`, or for the first lane the tile's left edge.
// `turn` is 0 and 1 by turns. In a steady step, every lane has a row and one more after it.
fn from_the_left(step: u32, turn: u32, is_steady: bool) -> Edge {
    let left = select(subgroupShuffleUp(right, 1u), incoming, lane == 0u);
    incoming += to_word(spread(scheme.column_border.y));
    if reads_edges & (is_steady | (step + 1u < tile.rows)) {
        incoming = edges[tile.side_edge + step + 1u];
    }
    return left;
}
