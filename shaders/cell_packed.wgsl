// A cell is the scores of two pairs, as unsigned halves of 16 bits. The host's `zero` keeps each half
// above 0, so plain 32-bit addition serves both halves, and only the maximum is a packed instruction.

enable wgpu_int16;

const PAIRS = 2u;

fn larger(a: i32, b: i32) -> i32 {
    return bitcast<i32>(max(bitcast<vec2<u16>>(a), bitcast<vec2<u16>>(b)));
}

// One value for every pair of the cell.
fn spread(value: i32) -> i32 {
    return value * 0x10001;
}

fn join(values: vec2<i32>) -> i32 {
    return values.x + (values.y << 16u);
}

fn split(cell: i32) -> vec2<i32> {
    return vec2(cell, cell >> 16u) & vec2(0xffff);
}
