// Each lane copies its query letter's row of the table to a place of its own in workgroup memory. A
// column then finds its score at the same address in every row, so a cell needs no address arithmetic.
// The words of the lanes' rows are interleaved, so that each lane reads from its own memory bank.
//
// This is for packed cells, with at most CODES letter codes. `table_uniform.wgsl` explains the functions.

const ROW_WORDS = CODES / 2u;
// A row is read four words at a time. An odd stride spreads the rows over the banks.
const ROW_STRIDE = ((ROW_WORDS + 3u) / 4u) | 1u;
alias FourWords = array<vec2<Half>, 4>;

var<workgroup> table: array<FourWords, CODES * ROW_STRIDE>;
var<workgroup> own_rows: array<Half, CODES * WORKGROUP>;

fn stage_table(index: u32) {
    for (var place = index; place < CODES * ROW_WORDS; place += WORKGROUP) {
        let row = place / ROW_WORDS;
        let word = place % ROW_WORDS;
        let entry = row * STRIDE + 2u * word;
        let halves = to_halves(vec2(scheme_score(entry), scheme_score(entry + 1u)));
        table[row * ROW_STRIDE + word / 4u][word % 4u] = halves;
    }
}

fn own_word(word: u32) -> u32 {
    return 2u * (word * WORKGROUP + local_index);
}

fn column_places(codes: vec2<u32>) -> vec2<u32> {
    let places = vec2(own_word(codes.x / 2u), own_word(codes.y / 2u)) + codes % 2u;
    // These stores make Mesa work out the byte addresses here, and not keep both forms in registers.
    own_rows[places.x] = Half();
    own_rows[places.y] = Half();
    return places;
}

fn select_row(code: u32) -> u32 {
    var four: FourWords;
    for (var word = 0u; word < ROW_WORDS; word++) { // written out
        if word % 4u == 0u {
            four = table[code * ROW_STRIDE + word / 4u];
        }
        own_rows[own_word(word)] = four[word % 4u].x;
        own_rows[own_word(word) + 1u] = four[word % 4u].y;
    }
    return 0u;
}

fn look_up(row: u32, places: vec2<u32>) -> Cell {
    return from_halves(vec2(own_rows[places.x], own_rows[places.y]));
}
