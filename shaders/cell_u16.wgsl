// A cell is the scores of two pairs, as 16-bit integers. `cell_i32.wgsl` explains the functions.

enable wgpu_int16;

alias Cell = vec2<u16>;
alias Entry = u16;
const PAIRS = 2u;
const TABLES = 1u;

fn join(values: vec2<i32>) -> Cell {
    return Cell(vec2<u32>(values));
}

// By way of u32, since naga extends the sign when it turns a u16 into an i32.
fn split(cell: Cell) -> vec2<i32> {
    return vec2<i32>(vec2<u32>(cell));
}

fn spread(value: i32) -> Cell {
    return join(vec2(value));
}

fn ramp(start: i32, slope: i32, count: i32) -> Cell {
    return spread(start + slope * count);
}

fn larger(a: Cell, b: Cell) -> Cell {
    return max(a, b);
}

fn gather(first: Entry, second: Entry) -> Cell {
    return Cell(first, second);
}

fn to_word(cell: Cell) -> i32 {
    return i32(u32(cell.x) | (u32(cell.y) << 16u));
}

fn from_word(word: i32) -> Cell {
    return join(vec2(word, word >> 16u));
}

fn field_at(cell: Cell, bit: u32) -> Cell {
    // A product, since Mesa shifts each half alone.
    let on_top = bitcast<vec2<i16>>(cell * spread(0x1000 >> (bit & 15u)));
    // Half by half, since Metal refuses to shift a vector by counts of another width.
    return bitcast<Cell>(vec2(on_top.x >> 12u, on_top.y >> 12u));
}

// Two substitution scores as `table_rows.wgsl` stores them, and from those to a cell.
alias Half = u16;

fn to_halves(values: vec2<i32>) -> vec2<Half> {
    return join(values);
}

fn from_halves(halves: vec2<Half>) -> Cell {
    return halves;
}
