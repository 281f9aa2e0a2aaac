//! The columns of a table of hits. The table below is all that defines one, for text, Rust, Python and Arrow.

use std::borrow::Cow;

use super::Row;
use crate::dp::{Detail, sums};
use crate::{Score, stats};

/// The kind of [`Value`] that a [`Column`] holds, wherever it is not missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueType {
    /// [`Value::Text`].
    Text,
    /// [`Value::Count`].
    Count,
    /// [`Value::Score`].
    Score,
    /// [`Value::Number`].
    Number,
}

/// What a hit has in a [`Column`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// An id, a description, a CIGAR, an aligned sequence or a strand.
    Text(Cow<'a, str>),
    /// A count, or a position that counts from 0 along the forward strand. An end is one past the last letter.
    Count(usize),
    /// The score.
    Score(Score),
    /// A percentage or a statistic.
    Number(f64),
    /// The job did not compute it, or the row stands for a query that has no hit.
    Missing,
}

/// A column's value in internal form, with everything that is needed to print it exactly.
pub(crate) enum Cell<'a> {
    Text(&'a str),
    /// Text that needs no escaping in TSV.
    Composed(String),
    Cigar,
    /// The aligned query (0) or target (1), with its gaps.
    Aligned(usize),
    Count(usize),
    /// A position in two forms: as text prints it (from 1, along the aligned strand), and as a [`Value::Count`].
    Position(usize, usize),
    Score(Score),
    /// A numerator and a denominator.
    Percentage((usize, usize)),
    /// A number, and the decimals to print.
    Decimal(f64, usize),
    /// The natural logarithm of a number that may be too small for a float.
    Logarithm(f64),
    Missing,
}

/// What must be known of a row for a column to have a value.
#[derive(Clone, Copy)]
enum Needs {
    Query,
    Score,
    End,
    Alignment,
}

macro_rules! columns {
    (|$row:ident| $($(#[$doc:meta])* $column:ident $name:literal, $type:ident, needs $needs:ident => $cell:expr;)*) => {
        /// A column of a table of hits. It can be parsed from its name, such as `query_start`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Column {
            $($(#[$doc])* $column,)*
        }

        impl Column {
            pub(crate) const NAMES: [(&str, Self); [$($name),*].len()] = [$(($name, Self::$column)),*];
            const TYPES_AND_NEEDS: &[(ValueType, Needs)] = &[$((ValueType::$type, Needs::$needs)),*];

            #[inline(always)]
            fn known_cell<'a>(self, $row: &Row<'a>) -> Cell<'a> {
                match self {
                    $(Self::$column => $cell,)*
                }
            }
        }
    };
}

columns! { |row|
    /// The query's id.
    Query "query", Text, needs Query => Cell::Text(row.query.id());
    /// The target's id.
    Target "target", Text, needs Score => Cell::Text(row.target.id());
    /// The score, or the distance.
    Score "score", Score, needs Score => Cell::Score(row.alignment.score());
    /// Where the alignment starts in the query.
    QueryStart "query_start", Count, needs Alignment => Cell::Position(row.ends(0).0, row.range(0).start);
    /// Where it ends in the query.
    QueryEnd "query_end", Count, needs End => Cell::Position(row.ends(0).1, row.range(0).end);
    /// Where it starts in the target.
    TargetStart "target_start", Count, needs Alignment => Cell::Position(row.ends(1).0, row.range(1).start);
    /// Where it ends in the target.
    TargetEnd "target_end", Count, needs End => Cell::Position(row.ends(1).1, row.range(1).end);
    /// The length of the whole query.
    QueryLength "query_length", Count, needs Query => Cell::Count(row.lengths().0);
    /// The length of the whole target.
    TargetLength "target_length", Count, needs Score => Cell::Count(row.lengths().1);
    /// The number of columns in the alignment.
    Length "length", Count, needs Alignment => Cell::Count(row.tally.columns());
    /// The number of columns with identical letters.
    Matches "matches", Count, needs Alignment => Cell::Count(row.tally.matches);
    /// The number of columns with two different letters.
    Mismatches "mismatches", Count, needs Alignment => Cell::Count(row.tally.mismatches);
    /// The number of columns whose letters score above 0.
    Positives "positives", Count, needs Alignment => Cell::Count(row.positives());
    /// The number of gaps.
    GapOpens "gap_opens", Count, needs Alignment => Cell::Count(row.tally.gap_opens);
    /// The number of columns with a gap.
    Gaps "gaps", Count, needs Alignment => Cell::Count(row.tally.gaps);
    /// The identity, in percent.
    Identity "identity", Number, needs Alignment => Cell::Percentage(row.identity());
    /// The alignment as a CIGAR of `=`, `X`, `I` and `D`. A frameshift is `\` or `/`.
    Cigar "cigar", Text, needs Alignment => if row.is_translated() { Cell::Composed(row.translated_cigar()) } else { Cell::Cigar };
    /// The aligned part of the query, with `-` for a gap.
    QueryAligned "query_aligned", Text, needs Alignment => Cell::Aligned(0);
    /// The aligned part of the target, with `-` for a gap.
    TargetAligned "target_aligned", Text, needs Alignment => Cell::Aligned(1);
    /// `+`, or `-` if the reverse complement of one sequence is aligned: the query, unless only the target is translated.
    Strand "strand", Text, needs Score => Cell::Text(if row.is_minus() { "-" } else { "+" });
    /// The E-value.
    Evalue "evalue", Number, needs Score => row.ln_evalue.map_or(Cell::Missing, Cell::Logarithm);
    /// The score in bits.
    Bits "bits", Number, needs Score => row.bits.map_or(Cell::Missing, |bits| Cell::Decimal(bits, 1));
    /// The Z-score: how many standard deviations the score lies above those of shuffled targets.
    Z "z", Number, needs Score => row.z.map_or(Cell::Missing, |z| Cell::Decimal(z, 2));
    /// The P-value of that Z-score.
    Pvalue "pvalue", Number, needs Score => row.z.map(stats::p_value).map_or(Cell::Missing, Cell::Logarithm);
    /// The percentage of the query that the alignment spans.
    QueryCoverage "query_coverage", Number, needs Alignment => Cell::Percentage(row.coverage(0));
    /// The percentage of the target that the alignment spans.
    TargetCoverage "target_coverage", Number, needs Alignment => Cell::Percentage(row.coverage(1));
    /// The percentage of the columns that lie in safe windows.
    Safe "safe", Number, needs Alignment =>
        row.safe_columns.map_or(Cell::Missing, |safe| Cell::Percentage((safe, row.tally.columns())));
    /// The query's header after its id.
    QueryDescription "query_description", Text, needs Query => Cell::Text(row.description(0));
    /// The target's header after its id.
    TargetDescription "target_description", Text, needs Score => Cell::Text(row.description(1));
    /// The expected percentage of the letter pairs that are right.
    Confidence "confidence", Number, needs Alignment =>
        row.probabilities.map_or(Cell::Missing, |all| Cell::Percentage(sums::mean(all)));
    /// In a translated search, the frame of the first codon, from `+1` to `-3`. With two translated sides it is like `+1/-2`.
    Frame "frame", Text, needs Alignment => match row.codons {
        [Some(query), Some(target)] => Cell::Composed(format!("{}/{}", query.frame(), target.frame())),
        [query, target] => query.or(target).map_or(Cell::Missing, |codons| Cell::Text(codons.frame())),
    };
    /// In a translated search, the number of stop codons in the alignment.
    Stops "stops", Count, needs Alignment =>
        row.count_in_codons(|codons| codons.residues.iter().filter(|&&residue| residue == b'*').count()).map_or(Cell::Missing, Cell::Count);
    /// In a translated search, the number of frameshifts.
    Frameshifts "frameshifts", Count, needs Alignment =>
        row.count_in_codons(|codons| codons.shifts().count()).map_or(Cell::Missing, Cell::Count);
    /// The base of each frameshift that is skipped or read twice, counted from 1, with commas between them.
    FrameshiftPositions "frameshift_positions", Text, needs Alignment =>
        row.frameshifts().map(|base| base.to_string()).reduce(|all, next| all + "," + &next).map_or(Cell::Missing, Cell::Composed);
}

crate::util::parsed_by_name!(Column, "column");

impl Column {
    pub(crate) const DEFAULT: [Self; 9] = {
        use Column::*;
        [Query, Target, Score, Identity, QueryStart, QueryEnd, TargetStart, TargetEnd, Cigar]
    };

    /// Its name in a header.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The kind of value that it holds.
    pub fn value_type(self) -> ValueType {
        Self::TYPES_AND_NEEDS[self as usize].0
    }

    /// Returns the detail (score, end cell or whole alignment) that this column needs. `None` if it describes the query alone.
    #[inline]
    pub(crate) fn detail(self) -> Option<Detail> {
        match Self::TYPES_AND_NEEDS[self as usize].1 {
            Needs::Query => None,
            Needs::Score => Some(Detail::Score),
            Needs::End => Some(Detail::End),
            Needs::Alignment => Some(Detail::Alignment),
        }
    }

    #[inline(always)]
    pub(crate) fn cell<'a>(self, row: &Row<'a>) -> Cell<'a> {
        if self.detail() <= row.detail { self.known_cell(row) } else { Cell::Missing }
    }

    pub(super) fn value<'a>(self, row: &Row<'a>) -> Value<'a> {
        match self.cell(row) {
            Cell::Text(text) => Value::Text(text.into()),
            Cell::Composed(text) => Value::Text(text.into()),
            Cell::Cigar => Value::Text(row.alignment.cigar_text().into()),
            Cell::Aligned(side) => Value::Text(row.aligned(side).map(char::from).collect()),
            Cell::Count(count) | Cell::Position(_, count) => Value::Count(count),
            Cell::Score(score) => Value::Score(score),
            Cell::Percentage((part, whole)) => Value::Number(100.0 * part as f64 / whole.max(1) as f64),
            Cell::Decimal(number, _) => Value::Number(number),
            Cell::Logarithm(logarithm) => Value::Number(libm::exp(logarithm)),
            Cell::Missing => Value::Missing,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::Batch;
    use crate::{Aligner, Layout, Mode, Scoring, SequenceSet};

    #[test]
    fn every_column_has_a_value_of_its_stated_type() {
        let (set, all) =
            (SequenceSet::parse(">a one\nHEAGAWGHEE\n").unwrap(), Column::NAMES.map(|named| named.1));
        let search =
            Batch::search(set.clone(), set).with_shuffles(5, 1).with_layout(Layout::tsv(all.to_vec()));
        let hit = search.collect(&Aligner::new(Scoring::protein(), Mode::LOCAL)).unwrap().get(0).unwrap();
        let [protein, gene] =
            ["WCWHMMWCWH", "TGGTGTTGGCATATGCATGTGGTGTTGGCAT"].map(|text| SequenceSet::parse(text).unwrap());
        let translation = crate::jobs::Translation { frameshift: Some(15.into()), genetic_code: None };
        let translated = Batch::search(protein, gene).with_translation(translation);
        let translated =
            translated.collect(&Aligner::new(Scoring::protein(), Mode::LOCAL)).unwrap().get(0).unwrap();
        for (column, (value, other)) in all.iter().zip(hit.values(&all).zip(translated.values(&all))) {
            let value = if value == Value::Missing { other } else { value };
            let found = match value {
                Value::Text(_) => ValueType::Text,
                Value::Count(_) => ValueType::Count,
                Value::Score(_) => ValueType::Score,
                Value::Number(_) => ValueType::Number,
                Value::Missing => panic!("{column:?} is missing"),
            };
            assert_eq!(found, column.value_type(), "{column:?}");
        }
    }
}
