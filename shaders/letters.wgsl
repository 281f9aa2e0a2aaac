// The sequences, four codes a word, as every shader reads them.

@group(0) @binding(2) var<storage, read> letters: array<u32>;

// Shift counts are masked throughout: naga leaves them alone, and SPIR-V defines none beyond the width.
fn byte_of(word: u32, index: u32) -> u32 {
    return (word >> ((index << 3u) & 31u)) & 0xffu;
}

fn letter_at(index: u32) -> u32 {
    return byte_of(letters[index >> 2u], index);
}

// The first is in the lowest byte.
fn four_letters_at(index: u32) -> u32 {
    let shift = index << 3u;
    return (letters[index >> 2u] >> (shift & 31u)) | (letters[(index + 3u) >> 2u] << ((32u - shift) & 31u));
}
