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
        b"LOCUS       x 8 bp\nVERSION     a\nCOMMENT     see\n            ORIGIN\nORIGIN\n   1 acgta cgt\n//\n\nLOCUS b\nVERSION     .\nORIGIN\n 1 ttgca\n//".to_vec(),
        b"ID   a; linear; 8 BP.\nSQ   Sequence 8 BP;\n     acgtacgt     8\n//\nID   b  Reviewed;  5 AA.\nSQ   SEQUENCE\n  TTGCA\n//\n".to_vec(),
        b"MUSCLE (3.8) multiple sequence alignment\n\na  ACGT 4\nb  TT-G 3\n    * \na  ACGT 8\nb  C--A 5\n".to_vec(),
        b"# STOCKHOLM 1.0\n#=GS a DE first\na AC.GT\n\na ACGT\n//\n# STOCKHOLM 1.0\nb TTGCA\n#=GC RF xxxxx\n//\n".to_vec(),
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
        (b"LOCUS       X 4 bp\nORIGIN\n 1 acgt\n", "line 1: entry 'X' is truncated"),
        (b"LOCUS       X 4 bp\nCONTIG      join(Y)\n//\n", "entry 'X' has no sequence"),
        (b"ID   X; SV 1\nID   Y; SV 1\nSQ\n acgt\n//\n", "entry 'X' is truncated"),
        (b"# STOCKHOLM 1.0\na ACGT\n", "truncated"),
        (b"# STOCKHOLM 1.0\na AC\nb AC\na GT\nb GT\n//\n", "line 4: 'a' has two rows in one block"),
        (b"CLUSTAL W\n\na ACGT\n\nb ACGT\n", "line 5: 'b' is not the name of one row"),
        (b"2 4\na ACGT\nb ACGT\n", "PHYLIP"),
    ] {
        assert!(refusal(text).contains(message), "{}", refusal(text));
    }
}

#[cfg(feature = "cli")]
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
        "a\t\tb,1",
        ",query,target\n0,a,\"b,1\"\n",
        ";first;second\n0;a;b,1\n",
        "\"query\" \"target\"\n\"1\" \"a\" \"b,1\"\n",
        "query\tfamily\ttarget\na\ta\tb,1\n",
        "Target\tQuery\nb,1\ta\n",
    ] {
        assert_eq!(read(text).unwrap(), [(0, 1)], "{text}");
    }
    for (text, message) in [
        ("a a\nx y\n", "line 2: sequence has no record 'x'"),
        ("a z\na a\n", "line 1: sequence has no record 'z'"),
        ("query,target,note\na,,a\n", "line 2: the cell of the target is empty"),
        ("a,,a\n", "line 1: the cell of the target is empty"),
        ("a\ta\ta\n\ta\ta\n", "line 2: the cell of the query is empty"),
        ("a c\n", "several records 'c'"),
        ("a\n", "expected a query id and a target id"),
    ] {
        let error: crate::Error = read(text).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn flat_files_give_their_accessions_and_descriptions() {
    let genbank =
        "LOCUS       AB1 4 bp\nDEFINITION  Two\n            lines.\nVERSION     AB1.2\nORIGIN\n 1 acgt\n//\n";
    let embl = "ID   AB1; SV 2; 5 BP.\nDE   Two\nDE   lines.\nSQ\n acgt 4\n//\n";
    let sets = [genbank, embl].map(|text| SequenceSet::parse(text).unwrap());
    assert!(sets.iter().all(|set| set.header(0) == "AB1.2 Two lines."));
    assert!(
        sets[0].warnings().is_empty() && sets[1].warnings()[0].contains("announces 5 letters, and has 4")
    );
}

#[test]
fn alignments_keep_their_rows_apart_and_in_line() {
    for (text, wanted) in [
        ("CLUSTAL W\n\nHomo AC\nHomo AG\n\nHomo GT\nHomo GA\n", "Homo ACGT, Homo AGGA"),
        (
            "PROBCONS version 1.12 multiple sequence alignment\n\nseq 1   AC 2\nPan paniscus A-\n",
            "seq_1 AC, Pan_paniscus A-",
        ),
        ("Kalign (2.0) alignment in ClustalW format\n\na  ACGTACGTAC GT\n", "a ACGTACGTACGT"),
        (">a\nAC?TACGT\n>b\nACGTAC.A\n", "a ACNTACGT, b ACGTAC-A"),
        (">ss_pred\nCCH\n>a\nMKW\n>b\nMppK-\n", "a M--KW, b MppK-"),
        (">a\nCDEfHIK\n>b\nmCDEHIK\n", "a -CDEfHIK, b mCDE-HIK"),
        (">a\nCDEfHIK\n>b\ncDEFHIK\n", "a CDEfHIK, b cDEFHIK"),
    ] {
        let alignment = MultipleAlignment::parse(text).unwrap();
        let rows: Vec<_> = alignment.iter().map(|(id, row)| format!("{id} {}", row.escape_ascii())).collect();
        assert_eq!(rows.join(", "), wanted);
    }
}

#[test]
fn a_dot_in_a_protein_is_a_gap_only_in_an_alignment() {
    for (text, first) in [
        (">a\nMKW.HEL.\n>b\nMKW\n", "MKW*HEL"),
        (">a\nMKW.HEL\n>b\nMKWPHEL\n", "MKWHEL"),
        (">a\nMKW....HEL\n", "MKWHEL"),
        (">a\nMKW.H-EL\n", "MKWHEL"),
    ] {
        assert_eq!(records(text)[0].1, first, "{text}");
    }
}
