//! Published and independently computed optimal alignments, on both devices.

use crate::support::*;

#[test]
fn known_answers() {
    let folder = Folder::new();
    folder.write("dual", " A C G T\nA 5 0 3 0\nC 0 5 0 3\nG 3 0 5 0\nT 0 3 0 5\n");
    let (rows, cigar) = ("score,query_aligned,target_aligned", "score,cigar");
    for (arguments, columns, answer) in [
        ("AUAAA AUGGAAA --distance", "score", "2"),
        ("CTAGG TTGT --distance --transition 2 --transversion 5 --gap-extend 10", rows, "17 CTAGG TT-GT"),
        ("CTAGG TTGT --matrix dual --gap-open 0 --gap-extend 10.1", "score", "2.9"),
        ("CTAGG TTGT --matrix dual --gap-open 0 --gap-extend 7.5", "score", "5.5"),
        ("HEAGAWGHE PAWHE --matrix BLOSUM50 --gap-open 0 --gap-extend 8", rows, "3 HEAGAWGHE --P-AW-HE"),
        (
            "HEAGAWGHE PAWHE --matrix blosum50 --gap-open 0 --gap-extend 8 --mode local",
            rows,
            "28 AWGHE AW-HE",
        ),
        (
            "AAUGCCAUUGACGG CAGCCUCGCUUAG --mode local --match 1 --mismatch 1/3 --gap-open 1 --gap-extend 1/3",
            rows,
            "10/3 GCCAUUG GCC-UCG",
        ),
        (&format!("{HUMAN} {MOUSE}"), "score,matches,positives,length", "648 122 131 142"),
        ("GTCTATCAC ATCTCGTATGATG --alphabet protein --gap-open 0 --gap-extend 4", "score", "12"),
        (
            "GTCTATCAC ATCTCGTATGATG --alphabet protein --gap-open 0 --gap-extend 4 --mode local",
            "score",
            "27",
        ),
        ("GTCTATCAC ATCTCGTATGATG --alphabet protein", "score", "4"),
        (
            "WSAPSVLLNAS WHSSPSILLNS --mode local --matrix BLOSUM50 --gap-open 2 --gap-extend 1",
            rows,
            "56 W-SAPSVLLNAS WHSSPSILLN-S",
        ),
        (
            "AGTGTAAACTGTACCTGATGGCTAA ATGTAAACTGTACCTGATGGCTAA --mode local --match 3 --mismatch 2 --gap-open 1 --gap-extend 1",
            cigar,
            "70 1=1I23=",
        ),
        ("ACTGA ACGA", cigar, "1 2=1I2="),
        ("GAAT AGAATA --mode fit", "score,target_start,target_end,cigar", "8 2 5 4="),
        ("AAAA TTTT --match 1 --mismatch 10 --gap-open 1 --gap-extend 1", cigar, "-10 4D4I"),
        (" ACGT", "score,query_start,query_end,cigar", "-13 0 0 4D"),
        ("AAAA TTTT --mode overlap", "score,query_end,target_end,cigar", "0 0 0 *"),
        ("ACGTTTTACG ACGACG --gap-costs 4,5,5", cigar, "7 3=4I3="),
    ] {
        let output =
            folder.run_on_both(&format!("align --literal {arguments} --no-header --columns {columns}"));
        assert_eq!(output.trim_end().replace('\t', " "), answer, "{arguments}");
    }
}

#[test]
fn forty_thousand_bases_do_not_overflow() {
    let folder = Folder::new();
    folder.write("long.fa", bases(40_000, 1));
    assert_eq!(
        folder.run_on_both("align long.fa long.fa --no-header --columns score,cigar"),
        "80000\t40000=\n"
    );
}

#[test]
fn a_family_gives_the_same_bytes_everywhere() {
    let folder = Folder::new();
    let output = folder.run_on_both("all-vs-all globins.fa");
    assert_eq!(output.lines().count(), 1 + 45 * 44 / 2);
    assert_eq!(folder.run("all-vs-all globins.fa --threads 1 --memory 1M"), output);
}

#[test]
fn a_fixed_band_says_when_it_proves_nothing() {
    let arguments = "align --literal AAAAAACCGGTTCCGGTT CCGGTTCCGGTTAAAAAA --band";
    assert!(Folder::new().exits(0, &format!("{arguments} 1")).1.contains("1 pair not proved optimal"));
    assert!(!Folder::new().exits(0, &format!("{arguments} 12")).1.contains("warning"));
}
