// A cell is one pair's score in 32 bits.

alias Cell = i32;
alias Entry = i32;
const PAIRS = 1u;

// From a value for each pair of the cell, and back.
fn join(values: vec2<i32>) -> Cell {
    return values.x;
}

fn split(cell: Cell) -> vec2<i32> {
    return vec2(cell);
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
