//! A table by columns, through Arrow's C stream interface.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, LargeStringBuilder};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchIterator};
use arrow_schema::{Field, Schema};
use wavealign::{Column, HitTable, Value, ValueType};

enum Builder {
    Text(LargeStringBuilder),
    Integers(Int64Builder),
    Floats(Float64Builder),
}

impl Builder {
    /// The type depends on the column and the scheme, and never on the rows.
    fn new(column: Column, table: &HitTable) -> Self {
        match column.value_type() {
            ValueType::Text => Self::Text(LargeStringBuilder::with_capacity(table.len(), 8 * table.len())),
            ValueType::Score if !table.has_whole_scores() => {
                Self::Floats(Float64Builder::with_capacity(table.len()))
            }
            ValueType::Score | ValueType::Count => Self::Integers(Int64Builder::with_capacity(table.len())),
            ValueType::Number => Self::Floats(Float64Builder::with_capacity(table.len())),
        }
    }

    fn append(&mut self, value: Value) {
        match (self, value) {
            (Self::Text(builder), Value::Text(text)) => builder.append_value(text),
            (Self::Integers(builder), Value::Count(count)) => builder.append_value(count as i64),
            (Self::Integers(builder), Value::Score(score)) => builder.append_value(score.numerator()),
            (Self::Floats(builder), Value::Score(score)) => builder.append_value(score.to_f64()),
            (Self::Floats(builder), Value::Number(number)) => builder.append_value(number),
            (Self::Text(builder), _) => builder.append_null(),
            (Self::Integers(builder), _) => builder.append_null(),
            (Self::Floats(builder), _) => builder.append_null(),
        }
    }

    fn finish(self) -> ArrayRef {
        match self {
            Self::Text(mut builder) => Arc::new(builder.finish()),
            Self::Integers(mut builder) => Arc::new(builder.finish()),
            Self::Floats(mut builder) => Arc::new(builder.finish()),
        }
    }
}

pub fn stream(table: &HitTable, columns: &[Column]) -> FFI_ArrowArrayStream {
    let mut builders: Vec<_> = columns.iter().map(|&column| Builder::new(column, table)).collect();
    for hit in table.iter() {
        builders.iter_mut().zip(hit.values(columns)).for_each(|(builder, value)| builder.append(value));
    }
    let arrays: Vec<_> = builders.into_iter().map(Builder::finish).collect();
    let field =
        |(column, array): (&Column, &ArrayRef)| Field::new(column.name(), array.data_type().clone(), true);
    let schema = Arc::new(Schema::new(columns.iter().zip(&arrays).map(field).collect::<Vec<_>>()));
    let batch = RecordBatch::try_new(Arc::clone(&schema), arrays);
    FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([batch], schema)))
}
