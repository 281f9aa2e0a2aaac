//! The letters of a pair as diagonal transition compares them, eight at a time.

use super::costs::Costs;

/// The two sequences, each followed by [`WORD`] bytes of padding that equal no byte of the other.
#[derive(Default)]
pub(super) struct Letters([Vec<u8>; 2]);

const WORD: usize = 8;

impl Letters {
    pub fn set(&mut self, sequences: [&[u8]; 2], costs: &Costs) {
        for (side, (padded, letters)) in self.0.iter_mut().zip(sequences).enumerate() {
            padded.clear();
            match &costs.classes {
                Some(classes) => {
                    padded.extend(letters.iter().map(|&letter| classes[side][usize::from(letter)]))
                }
                None => padded.extend_from_slice(letters),
            }
            padded.extend_from_slice(&[254 + side as u8; WORD]);
        }
    }

    /// The numbers of rows and columns of the matrix.
    #[inline(always)]
    pub fn size(&self) -> [i32; 2] {
        [(self.0[0].len() - WORD) as i32, (self.0[1].len() - WORD) as i32]
    }

    /// The length of the run of matches that ends at a cell.
    #[inline(always)]
    pub fn equal_before(&self, row: usize, column: usize) -> usize {
        let (query, target, mut count) = (&self.0[0][..row], &self.0[1][..column], 0);
        for (above, below) in
            query.as_rchunks::<WORD>().1.iter().rev().zip(target.as_rchunks::<WORD>().1.iter().rev())
        {
            match u64::from_le_bytes(*above) ^ u64::from_le_bytes(*below) {
                0 => count += WORD,
                different => return count + different.leading_zeros() as usize / 8,
            }
        }
        count
            + query[..row - count]
                .iter()
                .rev()
                .zip(target[..column - count].iter().rev())
                .take_while(|(a, b)| a == b)
                .count()
    }

    /// Advances each column along its diagonal while the letters match. The first column is on `diagonal`, and each next one on
    /// the next.
    ///
    /// # Safety
    /// Each column must lie in the matrix, on its diagonal.
    #[inline(always)]
    pub unsafe fn slide(&self, columns: &mut [i32], diagonal: i32) {
        let (query, target) = (self.0[0].as_ptr(), self.0[1].as_ptr());
        // SAFETY: each cell read is in the matrix, at first by the caller's guarantee and then because the padding never
        // matches. Each sequence has `WORD` bytes of padding after its last letter.
        let differences = |column: i32, diagonal: isize| unsafe {
            let above = query.offset(column as isize - diagonal).cast::<u64>().read_unaligned();
            u64::from_le(above ^ target.offset(column as isize).cast::<u64>().read_unaligned())
        };
        let equal = |different: u64| (different.trailing_zeros() / 8) as i32;
        // Few diagonals match for all 8 bytes, so four are advanced at a time, with one branch for all of them.
        let (fours, rest) = columns.as_chunks_mut::<4>();
        let mut diagonal = diagonal as isize;
        let slide_far = |columns: &mut [i32], diagonal: isize| {
            for (column, diagonal) in columns.iter_mut().zip(diagonal..) {
                let mut slid_column = *column;
                while differences(slid_column, diagonal) == 0 {
                    slid_column += WORD as i32;
                }
                *column = slid_column + equal(differences(slid_column, diagonal));
            }
        };
        for four in fours {
            let mut longest = 0;
            for (column, diagonal) in four.iter_mut().zip(diagonal..) {
                let count = equal(differences(*column, diagonal));
                (*column, longest) = (*column + count, longest | count);
            }
            if longest >= WORD as i32 {
                slide_far(four, diagonal);
            }
            diagonal += 4;
        }
        slide_far(rest, diagonal);
    }
}
