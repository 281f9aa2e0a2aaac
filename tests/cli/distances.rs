//! Matrices and trees.

use crate::support::*;

#[test]
fn matrices_are_written_and_read_back_into_trees() {
    let folder = Folder::new();
    folder.write("three.fa", ">a'[1]\nAAAACCCC\n>b\nAAAACCCG\n>c<\nATTACCGG\n");
    let matrix = |options: &str| {
        folder.run(&format!("all-vs-all three.fa --mode global --matrix-out m {options}"));
        folder.read("m")
    };
    assert_eq!(
        matrix("--plot map.svg").replace('\t', " "),
        " a'[1] b c<\na'[1] 16 11 -4\nb 11 16 1\nc< -4 1 16\n"
    );
    assert!(folder.read("map.svg").contains(">c&lt;</text>"));
    folder.refuses(1, "tree --distances m", "line 2: row 'a'[1]': '-4' is not a distance");
    assert!(matrix("--matrix-values identity").ends_with("c<\t50.00\t62.50\t100.00\n"));
    let tree = "('a''[1]':0.125,b:0,'c<':0.375);\n";
    for format in ["tsv", "phylip"] {
        matrix(&format!("--matrix-values distance --matrix-format {format}"));
        assert_eq!(folder.run("tree --distances m"), tree);
    }
    assert_eq!(folder.run_on_both("tree three.fa"), tree);
    folder.write("sheet.csv", "\u{feff},\"x, y\",z\r\n\"x, y\",0,4\r\nz,4,0\r\n");
    assert_eq!(folder.run("tree --distances sheet.csv --method upgma"), "('x, y':2,z:2);\n");
    folder.write("sheet.csv", ",a,c,\na,0,4,\nb,4,0,\n").refuses(
        1,
        "tree --distances sheet.csv",
        "column 2 is 'c' but row 2 is 'b'",
    );
    folder.refuses(2, "all-vs-all three.fa --top 1 --matrix-out m", "each pair once");
}

/// The distances of the first record to each.
fn first_row(folder: &Folder, options: &str) -> Vec<f64> {
    let matrix = folder
        .run_on_both(&format!("all-vs-all in.fa -o rows --matrix-out - --matrix-values distance{options}"));
    numbers(matrix.lines().nth(1).unwrap().split_once('\t').unwrap().1)
}

#[test]
fn missing_data_and_overhangs_are_no_differences() {
    let (folder, a) = (Folder::new(), bases(400, 1));
    let holed = format!("{}{}{}", &a[..100], "N".repeat(200), &a[300..]);
    let (near, far) = (mutated(&a[..150], 10) + &a[150..], mutated(&a, 7));
    folder.write_fasta(
        "in.fa",
        &[("a", &a), ("holed", &holed), ("start", &a[..150]), ("near", &near), ("far", &far)],
    );
    assert_eq!(first_row(&folder, "")[..3], [0.0; 3]);
    assert_eq!(first_row(&folder, " --mode global")[1], 0.0);
    let tree = folder.run_on_both("tree in.fa");
    assert!(
        ["a", "holed", "start"]
            .iter()
            .all(|id| tree.contains(&format!("{id}:0,")) || tree.contains(&format!("{id}:0)"))),
        "{tree}"
    );
}

#[test]
fn pieces_lie_with_their_source_though_they_do_not_overlap() {
    let (folder, full) = (Folder::new(), bases(900, 1));
    let (start, end) = (mutated(&full[..300], 100), mutated(&full[600..], 100));
    folder.write_fasta(
        "in.fa",
        &[("full", &full), ("other", &mutated(&full, 8)), ("start", &start), ("end", &end)],
    );
    let tree = folder.warns("tree in.fa --method upgma", "no clear overlap, such as 'start' and 'end'");
    assert!(tree.starts_with("(((full:0.005,start:0.005)") && tree.contains(",other:0.06"), "{tree}");
}

#[test]
fn unrelated_sequences_are_far_apart() {
    let (folder, primer) = (Folder::new(), bases(20, 9));
    let records: String = (0..4)
        .map(|seed| format!(">s{seed}\n{}{}\n", &primer[..seed % 2 * 20], bases(300, seed as u64)))
        .collect();
    folder.write("in.fa", format!(">first\n{}{primer}\n{records}", bases(300, 7)));
    for options in ["", " --mode overlap"] {
        assert!(first_row(&folder, options)[1..].iter().all(|&distance| distance > 0.8), "{options}");
    }
    folder.warns("all-vs-all in.fa --matrix-out m --matrix-values identity", "short or weak");
    assert!(!folder.warns("tree in.fa --method upgma", "no clear overlap").contains(":0,"));
}

#[test]
fn a_reverse_complement_has_no_branch_on_both_strands() {
    let (folder, a) = (Folder::new(), bases(200, 1));
    folder.write_fasta("in.fa", &[("a", &a), ("b", &mutated(&a, 20)), ("turned", &reverse_complement(&a))]);
    assert_eq!(folder.run_on_both("tree in.fa --strand both"), "(a:0,b:0.05,turned:0);\n");
}

#[test]
fn an_alignment_can_be_taken_as_it_is() {
    let folder = Folder::new();
    folder.write_fasta("in.fa", &[("a", "ACGTACGT-N"), ("b", "-ACGTACGTA")]);
    assert_eq!(folder.is_silent("tree in.fa --aligned"), "(a:0.5,b:0.5);\n");
    assert!(!folder.warns("tree in.fa", "--aligned").contains("0.5"));
}

#[test]
fn a_matrix_is_read_in_any_layout() {
    let folder = Folder::new();
    for (text, names) in [
        ("3\n1 0.1 0.3\n2 0.4\n3\n", ["1", "2", "3"]),
        ("3\n1\n2 0.1\n3 0.3 0.4\n", ["1", "2", "3"]),
        ("3\na 0\nb 0.1 0\nc 0.3\n  0.4 0\n", ["a", "b", "c"]),
        ("3\na 0 0.1 0.3\nb 0 0.4\nc 0\n", ["a", "b", "c"]),
        ("Title\n 3\nsp 1 0 0,1 0,3\nsp 2 0,1 0 0,4\nc 0,3 0,4 0\n", ["'sp 1'", "'sp 2'", "c"]),
        (
            "3\nHomo sapie0.0 0.1\n 0.3\nb         0.1 0 0.4\nc         0.3 0.4 0\n",
            ["'Homo sapie'", "b", "c"],
        ),
        (",a,b,c\na,,,\nb,0.1,,\nc,0.3,0.4,\n", ["a", "b", "c"]),
        ("\ta\tb\tc\na\t\t0.1\t0.3\nb\t\t\t0.4\nc\n", ["a", "b", "c"]),
        ("sep=;\nDistances;;;\n;a;b;c\na;0;0,1;0,3\nb;0,1;0;0,4\nc;0,3;0,4;0\n", ["a", "b", "c"]),
        ("\"a\" \"b\" \"c\"\n\"a\" 0 0.1 0.3\n\"b\" 0.1 0 0.4\n\"c\" 0.3 0.4 0\n", ["a", "b", "c"]),
    ] {
        let [a, b, c] = names;
        assert_eq!(
            folder.write("m", text).run("tree --distances m"),
            format!("({a}:0,{b}:0.1,{c}:0.3);\n"),
            "{text}"
        );
    }
    for (text, message) in [
        (",a,b,c\na,,,\nb,0.1,,\nc,,0.4,\n", "line 4: row 'c': its distance to 'a' is missing"),
        ("2\na 0 1\nb 2 0\n", "line 3: row 'b': its distance to 'a' differs"),
        ("3\na 0 1 2\nb 1 0 3\n", "announces 3 rows, and 2 follow"),
        ("4000000000\na 0\n", "fewer follow"),
    ] {
        folder.write("m", text).refuses(1, "tree --distances m", message);
    }
}

#[test]
fn a_matrix_needs_no_names_on_its_rows() {
    let (folder, square) = (Folder::new(), "0,0.1,0.2,0.3\n0.1,0,0.4,0.5\n0.2,0.4,0,0.6\n0.3,0.5,0.6,0\n");
    let named: String = square.lines().zip(1..).map(|(row, name)| format!("{name},{row}\n")).collect();
    folder.write("named.csv", format!(",1,2,3,4\n{named}"));
    let tree = folder.run("tree --distances named.csv");
    assert_eq!(folder.write("bare.txt", square.replace(',', " ")).run("tree --distances bare.txt"), tree);
    assert_eq!(folder.write("top.csv", format!("1,2,3,4\n{square}")).run("tree --distances top.csv"), tree);
    let lettered = folder.write("top.csv", format!("A,B,C,D\n{square}")).run("tree --distances top.csv");
    assert!(["A:", "B:", "C:", "D:"].iter().all(|leaf| lettered.contains(leaf)), "{lettered}");
    folder.write("uneven.txt", square.replacen("0.6", "0.7", 1)).refuses(
        1,
        "tree --distances uneven.txt",
        "other direction",
    );
}
