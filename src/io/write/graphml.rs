//! Networks as GraphML.

use std::collections::HashSet;

use super::Append;
use super::columns::write_cell;
use crate::results::{Cell, Column, Row, ValueType};
use crate::util::escaped;
use crate::{Error, Result, SequenceSet};

pub(super) const CLOSING: &[u8] = b"</graph>\n</graphml>\n";

/// The columns that an edge has as data. Its two ids are its ends.
fn data_columns(columns: &[Column]) -> impl Iterator<Item = Column> {
    let is_data = |&(index, column): &(usize, &Column)| {
        !matches!(column, Column::Query | Column::Target) && !columns[..index].contains(column)
    };
    columns.iter().enumerate().filter(is_data).map(|(_, &column)| column)
}

/// Returns the declarations and the nodes.
pub(super) fn opening(columns: &[Column], records: &SequenceSet) -> Result<Vec<u8>> {
    let mut out = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n".to_vec();
    let mut declare = |key: &str, owner: &str, name: &str, kind: &str| {
        out.shown(format_args!(
            "<key id=\"{key}\" for=\"{owner}\" attr.name=\"{name}\" attr.type=\"{kind}\"/>\n"
        ));
    };
    for (name, kind) in [("name", "string"), ("description", "string"), ("length", "long")] {
        declare(&format!("node_{name}"), "node", name, kind);
    }
    for column in data_columns(columns) {
        let kind = match column.value_type() {
            ValueType::Text => "string",
            ValueType::Count => "long",
            ValueType::Score | ValueType::Number => "double",
        };
        declare(column.name(), "edge", column.name(), kind);
    }
    out.text("<graph edgedefault=\"undirected\">\n");
    let mut seen = HashSet::new();
    for (index, record) in records.iter().enumerate() {
        let (id, length) = (escaped(record.id()), record.letters().len());
        out.shown(format_args!(
            "<node id=\"{id}\"><data key=\"node_name\">{id}</data><data key=\"node_length\">{length}</data>"
        ));
        if let Some(description) = records.description(index).filter(|text| !text.is_empty()) {
            out.text("<data key=\"node_description\">").text(&escaped(description)).text("</data>");
        }
        out.text("</node>\n");
        if !seen.insert(id) {
            return Err(Error::input(
                records.origin(),
                format!("the id '{}' is repeated, and each node of a network needs its own", record.id()),
            ));
        }
    }
    Ok(out)
}

pub(super) fn write_edge(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    out.text("<edge source=\"")
        .text(&escaped(row.query.id()))
        .text("\" target=\"")
        .text(&escaped(row.target.id()))
        .text("\">");
    for (column, cell) in data_columns(columns).map(|column| (column, column.cell(row))) {
        if matches!(cell, Cell::Missing) {
            continue;
        }
        out.text("<data key=\"").text(column.name()).text("\">");
        match cell {
            Cell::Text(text) => _ = out.text(&escaped(text)),
            Cell::Score(score) => _ = out.shown(format_args!("{}", score.to_f64())),
            cell => write_cell(cell, row, out),
        }
        out.text("</data>");
    }
    out.text("</edge>\n");
}
