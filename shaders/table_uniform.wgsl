// The table of scores is read from the uniform buffer. That is the fastest way on a software driver.

// Called once by each invocation, before the first barrier.
fn stage_table(index: u32) {}

// What a column keeps of its target letter in each pair.
fn column_places(codes: vec2<u32>) -> vec2<u32> {
    return codes;
}

// What a row keeps of its query letter. It is called before any of the row's scores are looked up.
fn select_row(code: u32) -> u32 {
    return code * STRIDE;
}

fn look_up(row: u32, places: vec2<u32>) -> Cell {
    return join(vec2(scheme_score(row + places.x), scheme_score(row + places.y)));
}
