use std::io::Write;

use super::*;

const CLEAN: &str = ">a first\nACGTAC\nGT\n>b\nTTGCA\n";

fn records(text: impl AsRef<[u8]>) -> Vec<(String, String)> {
    let set = SequenceSet::parse(text).unwrap();
    set.iter().map(|record| (record.id().to_owned(), record.letters().escape_ascii().to_string())).collect()
}

fn refusal(text: impl AsRef<[u8]>) -> String {
    SequenceSet::parse(text).unwrap_err().to_string()
}

fn archives(text: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), Default::default()).unwrap();
    for writer in [&mut gzip as &mut dyn Write, &mut bzip2, &mut xz] {
        writer.write_all(text).unwrap();
    }
    [gzip.finish(), bzip2.finish(), xz.finish(), zstd::encode_all(text, 0)].map(Result::unwrap)
}

#[test]
fn untidy_text_gives_the_clean_records() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for text in [
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{CLEAN}").into_bytes(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        b">a caf\xe9\nacgtacgt\n\n\n>b\nTTGCA".to_vec(),
        b"; comment\nMy sequences\n> a\n; more\n  1 acgt acgt\n>b\tx\nTT-GC..A*\n".to_vec(),
        b"@a\nACGTACGT\n+\n@IIIIII>\n@b\nTTG\nCA\n+b\n>II\nII\n".to_vec(),
    ] {
        assert_eq!(records(&text), records(CLEAN), "{}", text.escape_ascii());
    }
}

#[test]
fn archives_are_read_whole_even_when_joined_and_refused_when_cut() {
    let (first, second) = CLEAN.as_bytes().split_at(12);
    for (first, second) in archives(first).into_iter().zip(archives(second)) {
        let joined = [first, second].concat();
        assert_eq!(records(&joined), records(CLEAN));
        assert!(refusal(&joined[..joined.len() - 5]).contains("truncated"));
    }
}

#[test]
fn oddities_are_kept_and_named() {
    let set = SequenceSet::parse(">a\n>b\nA-C\n>b\nMK*L\n>\nA\n").unwrap();
    assert_eq!(
        set.iter().map(|record| record.letters()).collect::<Vec<_>>(),
        [&b""[..], b"AC", b"MK*L", b"A"]
    );
    for remark in ["'a': no letters", "'b': gap characters", "'b': repeated id", "'record_4': no id"] {
        assert!(set.warnings().concat().contains(remark), "{remark}");
    }
}

#[test]
fn reading_in_pieces_gives_the_same_records_warnings_and_places() {
    let text = format!("title\r\n{}>e\n>late\r\nA-\n\nAE\n{CLEAN}", ">g\nAC-G\n\n".repeat(30));
    let whole = format!("{:?}", SequenceSet::parse(&text).unwrap());
    let in_pieces = |text: &str, count| {
        fasta::read_in_pieces(&Text::from_reader("sequence", text.as_bytes()).unwrap(), count)
    };
    for count in 2..9 {
        assert_eq!(format!("{:?}", in_pieces(&text, count).unwrap().finish().unwrap()), whole);
        assert!([">x\nA?\n", ">\nA\n"].iter().all(|odd| in_pieces(&format!("{text}{odd}"), count).is_none()));
    }
}

#[test]
fn faults_name_their_place_and_cause() {
    for (text, message) in [
        (&b">a\nAC\n>b\nA?C\n"[..], "line 4, record 'b': '?' in column 2"),
        (b">a\nAC>b\nAC\n", "a header must start its own line"),
        (b"ACGTACGT\n>b\nAC\n", "line 1: a sequence stands above"),
        (b"@a\nACGT\n+\nII\n", "record 'a'"),
        (b"@a\nACGT\n", "record 'a'"),
        (b"", "no sequences"),
        (b"\x7fELF\x02\x01\x01\x00\x00", "binary"),
        (b"LOCUS       X 4 bp\nORIGIN\n 1 acgt\n//\n", "GenBank"),
        (b"ID   X; SV 1\nSQ\n acgt\n//\n", "EMBL"),
        (b"# STOCKHOLM 1.0\na ACGT\n//\n", "Stockholm"),
        (b"CLUSTAL W\n\na ACGT\n", "Clustal"),
    ] {
        assert!(refusal(text).contains(message), "{}", refusal(text));
    }
}

#[test]
fn pair_lists_take_any_separator_and_lose_no_line() {
    let set = SequenceSet::parse(">a\nA\n>b,1\nC\n>c\nG\n>c\nT\n").unwrap();
    let read = |text: &str| {
        let (pairs, _) = read_pair_list(&Text::from_reader("list", text.as_bytes())?, &set, &set)?;
        Ok(pairs.iter().map(|pair| (pair.query, pair.target)).collect::<Vec<_>>())
    };
    for text in [
        "a\tb,1\n",
        "# note\r\n\r\na  b,1\r\n",
        "\u{feff}query,target\n\"a\",\"b,1\"\n",
        "a;b,1",
        "Target\tQuery\nb,1\ta\n",
    ] {
        assert_eq!(read(text).unwrap(), [(0, 1)], "{text}");
    }
    for (text, message) in [
        ("a a\nx y\n", "line 2: sequence has no record 'x'"),
        ("a z\na a\n", "line 1: sequence has no record 'z'"),
        ("a c\n", "several records 'c'"),
        ("a\n", "expected a query id and a target id"),
    ] {
        let error: crate::Error = read(text).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}
