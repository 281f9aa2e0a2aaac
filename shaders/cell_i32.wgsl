// A cell is one pair's score in 32 bits.

alias Cell = i32;
alias Entry = i32;
const PAIRS = 1u;
// The copies of the table of scores in workgroup memory.
const TABLES = 1u;

// From a value for each pair of the cell, and back.
fn join(values: vec2<i32>) -> Cell {
    return values.x;
}

fn split(cell: Cell) -> vec2<i32> {
    return vec2(cell);
}

// One value for every pair of a cell.
fn spread(value: i32) -> Cell {
    return value;
}

// `spread(start + slope * count)`, in the form that costs least for many constant counts.
fn ramp(start: i32, slope: i32, count: i32) -> Cell {
    return start + slope * count;
}

// The greater score of each pair.
fn larger(a: Cell, b: Cell) -> Cell {
    return max(a, b);
}

// From an entry of the table for each pair.
fn gather(first: Entry, second: Entry) -> Cell {
    return first;
}

// To the form in which cells are stored and exchanged, and back.
fn to_word(cell: Cell) -> i32 {
    return cell;
}

fn from_word(word: i32) -> Cell {
    return word;
}

// The signed quarter of each value that starts at a bit.
fn field_at(cell: Cell, bit: u32) -> Cell {
    return extractBits(cell, bit, 8u);
}
