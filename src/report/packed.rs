//! A compact binary encoding of all the pairs of a family. `web/pairs.js` decodes it.
//!
//! The pairs come in all-against-all order. Each is a series of LEB128 numbers, zigzag-encoded if signed: the score
//! in units, the identical residues, the columns, ten times log10 of the E-value, and the number of runs plus 1, or 0
//! if the path is left out. A path is the two start positions, and then each run as four times its length plus its
//! kind. Runs do not distinguish matches from mismatches, since the page can work that out from the sequences.

use std::io::Write;

use base64::Engine;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::{Hit, Op};

/// The limit on the compressed pairs. With base64 and the rest of the page, the file then stays under 20 MB.
const MOST_BYTES: usize = 11_000_000;

fn push(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63) as u64
}

#[derive(Default)]
pub(super) struct PackedPairs {
    bytes: Vec<u8>,
    /// For each pair: its score, where its path starts among the bytes, and where it ends.
    spans: Vec<(i64, usize, usize)>,
}

impl PackedPairs {
    pub fn add(&mut self, hit: &Hit) {
        let (Some(alignment), out) = (hit.alignment(), &mut self.bytes) else { return };
        let decades = hit.ln_evalue().map_or(0.0, |ln_evalue| ln_evalue / std::f64::consts::LN_10);
        let (tally, tenths) = (alignment.tally(), (10.0 * decades).round() as i64);
        for number in [zigzag(hit.units()), tally.matches as u64, tally.columns() as u64, zigzag(tenths)] {
            push(number, out);
        }
        let mut runs: Vec<(u64, u64)> = Vec::new();
        for (op, length) in alignment.runs() {
            let kind = [Op::Insertion, Op::Deletion]
                .iter()
                .position(|&gap| gap == op)
                .map_or(0, |gap| gap as u64 + 1);
            match runs.last_mut() {
                Some(last) if last.0 == kind => last.1 += length as u64,
                _ => runs.push((kind, length as u64)),
            }
        }
        let (start, head) =
            (out.len(), [runs.len() as u64 + 1, alignment.start.row.into(), alignment.start.column.into()]);
        head.into_iter()
            .chain(runs.into_iter().map(|(kind, length)| 4 * length + kind))
            .for_each(|number| push(number, out));
        self.spans.push((hit.units(), start, out.len()));
    }

    /// Returns the pairs compressed with zlib and encoded in base64, and how many of the weakest lost their paths to fit the limit.
    pub fn finish(&self) -> (String, usize) {
        self.within(MOST_BYTES)
    }

    fn within(&self, most_bytes: usize) -> (String, usize) {
        let mut best_first: Vec<usize> = (0..self.spans.len()).collect();
        best_first.sort_by_key(|&pair| std::cmp::Reverse(self.spans[pair].0));
        let (mut kept, mut has_path) = (best_first.len(), vec![true; best_first.len()]);
        loop {
            let (mut bytes, mut before) = (Vec::new(), 0);
            for (&(_, start, end), &has_path) in self.spans.iter().zip(&has_path) {
                bytes.extend(&self.bytes[std::mem::replace(&mut before, end)..start]);
                bytes.extend(if has_path { &self.bytes[start..end] } else { &[0][..] });
            }
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(4));
            let packed =
                encoder.write_all(&bytes).and_then(|()| encoder.finish()).expect("memory takes any bytes");
            if packed.len() <= most_bytes || kept == 0 {
                return (base64::engine::general_purpose::STANDARD.encode(packed), best_first.len() - kept);
            }
            kept = (0.8 * kept as f64 * most_bytes as f64 / packed.len() as f64) as usize;
            best_first[kept..].iter().for_each(|&pair| has_path[pair] = false);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::random::Generator;
    use crate::{Aligner, Alphabet, Mode, Pairs, Scoring};

    #[test]
    fn paths_are_dropped_until_the_rest_fits() {
        let (set, mut pairs) = (Generator::new(Alphabet::Dna, 1).set(&[200; 30]), PackedPairs::default());
        Aligner::new(Scoring::dna(), Mode::GLOBAL)
            .for_each(&Pairs::all_vs_all(&set), |hit| pairs.add(&hit))
            .unwrap();
        let ((whole, none), (part, some)) = (pairs.finish(), pairs.within(4000));
        assert!(none == 0 && whole.len() > 8000, "{}", whole.len());
        assert!((1..435).contains(&some) && part.len() <= 5336, "{some} {}", part.len());
    }
}
