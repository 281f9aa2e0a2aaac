use crate::support::*;

fn write_shards(folder: &Folder, command: &str, count: usize) -> String {
    let write = |number: usize| {
        folder.run(&format!(
            "{command} --shard {number}/{count} -o {number}.shard --threads {}",
            1 + number % 2
        ));
        format!("{number}.shard")
    };
    (1..=count).rev().map(write).collect::<Vec<_>>().join(" ")
}

#[test]
fn merged_shards_have_the_bytes_of_the_whole_run() {
    let folder = Folder::new();
    folder.write("two.fa", format!(">human\n{HUMAN}\n>mouse\n{MOUSE}\n"));
    folder.write(
        "list",
        "human HBA_AILME\nmouse MYG_HORSE\nhuman HBA_PROLO\nmouse HBA_AILME\nhuman MYG_HORSE\n",
    );
    for command in [
        "all-vs-all globins.fa",
        "all-vs-all globins.fa --top 2 --min-identity 50 --format sam",
        "search two.fa globins.fa --top 3 --shuffles 5",
        "search two.fa globins.fa --format pretty --hits 2 --prefilter",
        "search two.fa globins.fa --mode global --format sam",
        "align two.fa globins.fa --pairs list --top 1",
        "align two.fa two.fa --format jsonl",
        "all-vs-all globins.fa --format sam",
        "all-vs-all globins.fa --both-ways --top 2 --evalue 1",
    ] {
        assert_eq!(
            folder.run(&format!("merge {}", write_shards(&folder, command, 5))),
            folder.run(command),
            "{command}"
        );
    }
}

#[test]
fn shards_are_balanced_by_cells() {
    let folder = Folder::new();
    folder.write(
        "growing.fa",
        (1..60).map(|index| format!(">s\n{}\n", bases(5 * index, 1))).collect::<String>(),
    );
    write_shards(&folder, "all-vs-all growing.fa --columns query_length,target_length", 4);
    let cells = [1, 2, 3, 4].map(|number| {
        let shard = folder.read(&format!("{number}.shard"));
        let rows = shard.lines().skip(3).step_by(2);
        rows.map(|row| row.split('\t').map(|length| length.parse::<f64>().unwrap()).product::<f64>())
            .sum::<f64>()
    });
    assert!(cells.iter().all(|share| (share / cells[0] - 1.0).abs() < 0.02), "{cells:?}");
}

#[test]
fn a_faulty_set_of_shards_is_refused() {
    let folder = Folder::new();
    write_shards(&folder, "all-vs-all globins.fa", 3);
    folder.refuses(1, "merge 1.shard 3.shard", "missing: 2");
    folder.refuses(1, "merge 1.shard 2.shard 3.shard 2.shard", "repeated");
    folder.refuses(1, "merge globins.fa", "not a shard");
    let whole = folder.read("2.shard");
    for damaged in [
        &whole[..0],
        &whole[..40],
        &whole[..whole.len() / 2],
        &whole[..whole.len() - 14],
        &whole.replacen("HBA", "HBX", 1),
    ] {
        folder.write("2.shard", damaged).refuses(1, "merge 1.shard 2.shard 3.shard", "truncated or damaged");
    }
    folder.write("other.fa", folder.read("globins.fa").replacen("VLS", "VLT", 1));
    for other in ["globins.fa --gap-open 10 --shard 2/3", "other.fa --shard 2/3", "globins.fa --shard 2/4"] {
        folder.run(&format!("all-vs-all {other} -o 2.shard"));
        folder.refuses(1, "merge 1.shard 2.shard 3.shard", "another run");
    }
    folder.refuses(2, "all-vs-all globins.fa --shard 0/3", "from 1 to N");
}

/// Shards that users have stored must stay readable.
#[test]
fn format_1_is_read() {
    let folder = Folder::new();
    folder.write("old.shard", include_bytes!("../data/format-1.shard"));
    assert_eq!(folder.run("merge old.shard"), "score\tcigar\n1\t2=1I2=\n");
}
