//! Lists of pairs by id.

use std::collections::HashMap;

use super::text::{Text, decode, is_blank};
use crate::{Error, Pairs, Result, SequenceSet};

/// The records of a set by id. `None` marks an id that several records have.
struct Index<'a> {
    set: &'a SequenceSet,
    places: HashMap<&'a str, Option<usize>>,
}

impl<'a> Index<'a> {
    fn new(set: &'a SequenceSet) -> Self {
        let mut places = HashMap::with_capacity(set.len());
        for (place, record) in set.iter().enumerate() {
            places.entry(record.id()).and_modify(|known| *known = None).or_insert(Some(place));
        }
        Self { set, places }
    }

    /// The id as written, or else without the quotes or the `>` that came along with it.
    fn look_up(&self, field: &str) -> Option<Option<usize>> {
        let unquoted = || field.strip_prefix('"')?.strip_suffix('"').map(|inner| inner.replace("\"\"", "\""));
        let known = |id: &str| self.places.get(id).copied();
        known(field).or_else(|| known(unquoted()?.trim())).or_else(|| known(field.strip_prefix('>')?))
    }

    fn find(&self, field: &str) -> Result<usize, String> {
        let origin = self.set.origin();
        let place = self.look_up(field).ok_or_else(|| format!("{origin} has no record '{field}'"))?;
        place.ok_or_else(|| format!("{origin} has several records '{field}'"))
    }
}

/// The first two fields of a line, by each separator that gives two. Ids can hold commas.
fn readings(line: &str) -> impl Iterator<Item = [&str; 2]> {
    let separators: [fn(char) -> bool; 4] = [|c| c == '\t', |c| c == ',', |c| c == ';', is_blank];
    separators.into_iter().filter_map(move |is_separator| {
        let mut quoted = false;
        let splits = |c: char| {
            quoted ^= c == '"' && line.starts_with('"');
            !quoted && is_separator(c)
        };
        let mut fields =
            line.split(splits).map(|field| field.trim_matches(is_blank)).filter(|field| !field.is_empty());
        Some([fields.next()?, fields.next()?])
    })
}

/// Reads a query id and a target id from each line. Also returns a warning for each line passed over.
pub(crate) fn read_pair_list<'a>(
    text: &Text,
    queries: &'a SequenceSet,
    targets: &'a SequenceSet,
) -> Result<(Pairs<'a>, Vec<String>)> {
    /// A title and a line of column names.
    const MOST_HEADER_LINES: usize = 2;
    let (queries, targets) = (Index::new(queries), Index::new(targets));
    let (mut list, mut warnings, mut first_error) = (Vec::new(), Vec::new(), None);
    let mut is_swapped = false;
    for (number, line) in text.lines() {
        let line = decode(line);
        let resolve = |[first, second]: [&str; 2]| {
            let (query, target) = if is_swapped { (second, first) } else { (first, second) };
            Ok::<_, String>((queries.find(query)?, targets.find(target)?))
        };
        if let Some(pair) = readings(&line).find_map(|fields| resolve(fields).ok()) {
            list.push(pair);
            continue;
        }
        let is_heading = |field: &str, role: &str| field.trim_matches('"').eq_ignore_ascii_case(role);
        let names = |roles: [&str; 2]| {
            readings(&line).any(|[first, second]| is_heading(first, roles[0]) && is_heading(second, roles[1]))
        };
        if list.is_empty() && (names(["query", "target"]) || names(["target", "query"])) {
            is_swapped = names(["target", "query"]);
            continue;
        }
        if line.starts_with(['#', ';']) || line.chars().all(|c| is_blank(c) || c == ',') {
            continue;
        }
        let names_a_record = |field: &str| queries.look_up(field).or(targets.look_up(field)).is_some();
        let closest = readings(&line).find(|fields| fields.iter().any(|field| names_a_record(field)));
        let cause = closest.or(readings(&line).next()).and_then(|fields| resolve(fields).err());
        let error = Error::at_line(
            text.origin(),
            number,
            cause.unwrap_or("expected a query id and a target id".into()),
        );
        if !list.is_empty() || closest.is_some() || names_a_record(&line) {
            return Err(error);
        }
        let error = first_error.take().unwrap_or(error);
        if warnings.len() == MOST_HEADER_LINES {
            return Err(error);
        }
        first_error = Some(error);
        warnings.push(format!(
            "{}, line {number}: '{line}' names no record, and is taken for a header",
            text.origin()
        ));
    }
    if list.is_empty() {
        return Err(first_error.unwrap_or_else(|| Error::input(text.origin(), "there are no pairs in it")));
    }
    Ok((Pairs::listed(queries.set, targets.set, list)?, warnings))
}
