// A cell is the scores of two pairs, in the halves of a word, for GPUs that have a paired maximum of
// half floats and none of integers. `cell_i32.wgsl` explains the functions.
//
// The halves are added as integers and compared as half floats, so nothing is ever rounded. The bit
// patterns from 0x0400 to 0x7bff are the positive normal half floats, in increasing order, and the host
// offsets all scores into that range. So one 32-bit addition serves both pairs: a term may be
// negative, but no sum carries from one half into the other.

enable f16;

alias Cell = i32;
alias Entry = i32;
const PAIRS = 2u;
// The second table has its scores in the upper half, so that one addition of three terms takes both.
const TABLES = 2u;

fn join(values: vec2<i32>) -> Cell {
    return values.x + values.y * 0x10000;
}

fn split(cell: Cell) -> vec2<i32> {
    return vec2(cell, cell >> 16u) & vec2(0xffff);
}

// For values that are not negative. Compilers would merge a product into each sum that uses it.
fn spread(value: i32) -> Cell {
    return value | (value << 16u);
}

fn ramp(start: i32, slope: i32, count: i32) -> Cell {
    return spread(start) + spread(slope) * count;
}

fn larger(a: Cell, b: Cell) -> Cell {
    return bitcast<Cell>(max(bitcast<vec2<f16>>(a), bitcast<vec2<f16>>(b)));
}

fn gather(first: Entry, second: Entry) -> Cell {
    return first + second;
}

fn to_word(cell: Cell) -> i32 {
    return cell;
}

fn from_word(word: i32) -> Cell {
    return word;
}

// Flipping a field's sign bit adds 8 to it, so no sign needs extending.
fn field_at(cell: Cell, bit: u32) -> Cell {
    return (((cell >> (bit & 15u)) & 0xf000f) ^ 0x80008) - 0x80008;
}

// Two substitution scores as `table_rows.wgsl` stores them, and from those to a cell.
// The offset makes each a normal number, whose bits every device keeps.
alias Half = f16;
const HALF_OFFSETS = 0x40004000;

fn to_halves(values: vec2<i32>) -> vec2<Half> {
    return bitcast<vec2<Half>>(join(values) + HALF_OFFSETS);
}

fn from_halves(halves: vec2<Half>) -> Cell {
    return bitcast<Cell>(halves) - HALF_OFFSETS;
}
