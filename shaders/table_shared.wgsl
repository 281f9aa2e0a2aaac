// The table of scores is copied to workgroup memory, where all lanes share it.
// `table_uniform.wgsl` explains the functions.

const SECOND_TABLE = (TABLES - 1u) * TABLE_SIZE;

var<workgroup> table: array<Entry, TABLES * TABLE_SIZE>;

fn stage_table(index: u32) {
    for (var entry = index; entry < TABLE_SIZE; entry += WORKGROUP) {
        table[entry] = Entry(scheme_score(entry));
        if TABLES == 2u {
            table[SECOND_TABLE + entry] = Entry(scheme_score(entry) << 16u);
        }
    }
}

fn column_places(codes: vec2<u32>) -> vec2<u32> {
    return codes;
}

fn select_row(code: u32) -> u32 {
    return code * STRIDE;
}

fn look_up(row: u32, places: vec2<u32>) -> Cell {
    return gather(table[row + places.x], table[row + places.y + SECOND_TABLE]);
}
