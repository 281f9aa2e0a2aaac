//! Each item that the first release exported. Programs depend on these, so a test here may be added to but not changed.

use std::time::Duration;

use tempfile::TempDir;
use wavealign::family::{Ancestors, Distances, Tree};
use wavealign::near::{BigUint, Column, Graph, Neighbourhood, Share, Within, safe_windows};
use wavealign::parametric::{Map, Parameter, Plane, Rational, Region, Space};
use wavealign::{
    Adapter, Aligner, Alignment, Alphabet, Device, End, Error, Filter, Hit, IdentityOver, MAX_LENGTH, Matrix,
    Mode, MultipleAlignment, Op, Pairs, Result, Score, Scoring, ScoringBuilder, Sequence, SequenceSet,
    Statistics, Summary, adapters,
};

const FASTA: &str = ">a\nACTGA\n>b\nACGA\n>c\nTTTT\n";

fn global(scoring: Scoring) -> Aligner {
    Aligner::new(scoring, Mode::GLOBAL)
}

#[test]
fn sequences_and_files() -> Result<()> {
    let folder = TempDir::new().unwrap();
    let file = |text: &str| {
        std::fs::write(folder.path().join("file"), text).unwrap();
        folder.path().join("file")
    };
    let mut set = SequenceSet::new();
    assert!(set.is_empty() && SequenceSet::default().is_empty());
    set.push("x", "acgt")?;
    let record: Sequence = set.get(0).unwrap();
    assert_eq!((record.id(), record.letters(), MAX_LENGTH), ("x", &b"ACGT"[..], 1_000_000_000));
    for set in [
        SequenceSet::parse(FASTA)?,
        SequenceSet::from_reader("name", FASTA.as_bytes())?,
        SequenceSet::read(file(FASTA))?,
    ] {
        assert_eq!((set.len(), set.iter().len(), set.warnings().len()), (3, 3, 0));
        assert_eq!(Alphabet::detect(&[&set])?, Alphabet::Dna);
    }
    let rows = ">a\nAC-T\n>b\nACGT\n";
    for rows in [MultipleAlignment::parse(rows)?, MultipleAlignment::read(file(rows))?] {
        assert_eq!(
            (rows.width(), rows.iter().len(), rows.consensus(), rows.sequences().len()),
            (4, 2, b"ACGT".to_vec(), 2)
        );
    }
    let text = "  A C\nA 1 -1\nC -1 2\n";
    for matrix in [Matrix::parse("own", text)?, Matrix::read(file(text))?] {
        assert_eq!((matrix.get(b'C', b'C'), matrix.alphabet()), (Some(2.into()), Alphabet::Dna));
    }
    assert_eq!(Tree::read(file("(a,b);"))?, Tree::parse("(a,b);")?);
    assert!(matches!(SequenceSet::read(folder.path().join("none")), Err(Error::Io { .. })));
    assert!(matches!(SequenceSet::parse(">a\nAC!"), Err(Error::Input { .. })));
    Ok(())
}

#[test]
fn schemes() -> Result<()> {
    let third = Score::new(1, 3)?;
    assert_eq!(
        (third.numerator(), third.denominator(), third.to_f64(), "1/3".parse::<Score>()?),
        (1, 3, 1.0 / 3.0, third)
    );
    let builder: ScoringBuilder = Scoring::builder(Alphabet::Dna).match_score(1).mismatch(2).matrix_offset(0);
    let scoring = builder.transition(1).transversion(4).gap_open(3).gap_extend(third).build()?;
    assert_eq!(global(scoring).align("AAGA", "AAAAC")?.score(), Score::new(-4, 3)?);
    let by_length = Scoring::builder(Alphabet::Dna).distance().gap_costs([2, 3]).build()?;
    assert_eq!(global(by_length).align("AAAA", "A")?.score(), 4.into());
    let pam = Scoring::builder(Alphabet::Protein).matrix(Matrix::named("PAM250")?).build()?;
    assert_eq!((pam.alphabet(), pam.to_string()), (Alphabet::Protein, "protein, PAM250, gaps 11/1".into()));
    assert_eq!(
        Mode::free_ends([End::QueryStart, End::QueryEnd, End::TargetStart, End::TargetEnd]),
        Mode::OVERLAP
    );
    assert_eq!([Mode::FIT, Mode::LOCAL].map(|mode| mode.to_string()), ["fit", "local"]);
    let statistics: Statistics = Statistics::of(&Scoring::protein())?.unwrap();
    assert!(statistics.bits(100) > 40.0 && statistics.evalue(100, 200, 200) < 1e-6);
    assert!(matches!(Matrix::named("none"), Err(Error::Options(_))));
    Ok(())
}

#[test]
fn alignments_and_batches() -> Result<()> {
    let (set, aligner) =
        (SequenceSet::parse(FASTA)?, global(Scoring::dna()).with_threads(1).with_memory(1 << 26));
    let alignment: Alignment<'static> = aligner.align("ACTGA", "ACGA")?.into_owned();
    assert_eq!(alignment.runs().collect::<Vec<_>>(), [(Op::Match, 2), (Op::Insertion, 1), (Op::Match, 2)]);
    assert_eq!(
        aligner.align("AGGGG", "CGGGGT")?.runs().map(|run| run.0).collect::<Vec<_>>(),
        [Op::Mismatch, Op::Match, Op::Deletion]
    );
    assert_eq!(
        (alignment.query_range(), alignment.target_range(), alignment.columns(), alignment.matches()),
        (0..5, 0..4, 5, 4)
    );
    assert_eq!(
        (alignment.cigar().to_string(), alignment.rows("ACTGA", "ACGA").unwrap()[1].as_str()),
        ("2=1I2=".into(), "AC-GA")
    );

    let counts = [
        Pairs::all_vs_all(&set),
        Pairs::search(&set, &set),
        Pairs::one_to_one(&set, &set)?,
        Pairs::listed(&set, &set, [(0, 1)])?,
    ];
    assert_eq!(counts.map(|pairs| pairs.count()), [3, 9, 3, 1]);
    let mut seen = Vec::new();
    let keep = |hit: Hit| {
        assert!(
            hit.is_proved_optimal()
                && !hit.is_reverse()
                && hit.evalue().is_none()
                && hit.alignment().is_some()
        );
        seen.push((
            hit.query_index(),
            hit.target_index(),
            format!("{}{}", hit.query().id(), hit.target().id()),
            hit.score(),
        ));
    };
    let filter = Filter::new().as_good_as(0).min_identity(50, IdentityOver::Columns).top(1);
    let summary: Summary =
        aligner.clone().with_band(9).with_filter(filter).for_each(&Pairs::all_vs_all(&set), keep)?;
    assert_eq!(seen, [(0, 1, "ab".to_owned(), 1.into())]);
    assert!(summary.pairs() == 3 && summary.elapsed() > Duration::ZERO && summary.gcups() > 0.0);
    assert!(summary.device().starts_with("CPU") && summary.warnings().is_empty());
    assert_ne!(IdentityOver::Shorter, IdentityOver::Longer);

    let statistics = Statistics::of(&Scoring::dna())?.unwrap();
    let scanner =
        Aligner::new(Scoring::dna(), Mode::LOCAL).with_evalues(statistics, 1, 10.0).with_both_strands();
    let read = SequenceSet::parse("GATTACAGGCTTCAGTCGATCCATGA")?;
    for scanner in [scanner.clone().with_hits(2), scanner.with_prefilter().scores_only()] {
        let first = scanner
            .try_for_each(&Pairs::search(&read, &read), |hit| Err(Error::Limit(hit.score().to_string())));
        assert!(matches!(first, Err(Error::Limit(score)) if score == "52"));
    }
    Ok(())
}

#[test]
fn devices() -> Result<()> {
    let adapter: &Adapter = &adapters()[0];
    assert!(adapter.index() == 0 && adapter.to_string().contains(adapter.name()));
    assert!(adapters().iter().all(|other| other.is_software() >= adapter.is_software()));
    for device in [Device::Auto, Device::Cpu, Device::Gpu, Device::Adapters(vec![0])] {
        assert_eq!(global(Scoring::dna()).with_device(device).align("ACTGA", "ACGA")?.score(), 1.into());
    }
    assert!(matches!(
        global(Scoring::dna()).with_device(Device::Adapters(vec![99])).align("A", "A"),
        Err(Error::Device(_))
    ));
    Ok(())
}

#[test]
fn families() -> Result<()> {
    let (set, edits) = (SequenceSet::parse(FASTA)?, Scoring::builder(Alphabet::Dna).distance().build()?);
    let tree = Tree::upgma(&Distances::of(&global(edits.clone()), &set)?);
    assert!(tree.to_string().starts_with("((a:"));
    assert_eq!(
        Tree::neighbour_joining(&Distances::from_fn(["a", "b"], |_, _| 2.0)?).to_string(),
        "(a:1,b:1);"
    );
    assert_eq!(MultipleAlignment::progressive(&global(edits.clone()), &set, 2)?.width(), 5);
    let (rows, cost) = MultipleAlignment::exact(&global(edits.clone()), &set, Some(&tree))?;
    let ancestors = Ancestors::new(&rows, &tree, &edits)?;
    assert_eq!((ancestors.cost(), ancestors.rows().count()), (cost, 2));
    assert!(ancestors.tree().to_string().ends_with("node1;"));
    Ok(())
}

#[test]
fn near_the_optimum() -> Result<()> {
    let aligner = global(Scoring::dna());
    let (near, within): (Neighbourhood, _) = (aligner.neighbourhood("CAAT", "CAT")?, Within::score(0));
    assert_eq!(near.counts(Within::percent(0))?, [(near.optimum().unwrap(), BigUint::from(2u8))]);
    assert_eq!(
        (
            near.alignments(within)?.count(),
            near.samples(within, 1)?.take(3).count(),
            near.cells(within)?.len()
        ),
        (2, 3, 6)
    );
    let (column, shares): (Column, Vec<Share>) = (near.columns()[0], near.shares(within)?);
    assert_eq!(
        (column.query_index(), column.target_index(), column.margin()),
        (Some(0), Some(0), Some(5.into()))
    );
    assert_eq!(
        (shares[1].agreeing() * 2u8, safe_windows(&shares, 90)),
        (shares[1].total().clone(), vec![0..1, 3..4])
    );
    let (set, mut places) = (SequenceSet::parse(FASTA)?, Vec::new());
    aligner.for_each_neighbourhood(&Pairs::all_vs_all(&set), |query, target, _| {
        places.push((query, target));
        Ok::<_, Error>(())
    })?;
    assert_eq!(places, [(0, 1), (0, 2), (1, 2)]);
    assert_eq!(Graph::new([(1, 2, 5)])?.paths(&1, &2, 0).collect::<Vec<_>>(), [(5, vec![&1, &2])]);
    Ok(())
}

#[test]
fn parameter_space() -> Result<()> {
    let (parameter, zero): (Parameter, _) = ("gap-open=0..inf".parse()?, [Rational::default()]);
    assert_eq!(parameter.name(), "gap-open");
    let space: Space = global(Scoring::dna()).parametric(&[parameter])?.with_counts();
    let map: Map = space.map("TACGT", "ACGTA")?;
    let (first, last): (&Region, _) = (&map.regions()[0], &map.regions()[1]);
    let plane: &Plane = first.plane();
    assert_eq!((plane.at(&zero), plane.slopes()[0].to_string()), (plane.constant().clone(), "-2".into()));
    assert_eq!((first.vertices().len(), last.rays().len(), last.count()), (2, 1, Some(&BigUint::from(1u8))));
    assert!(map.regions_at(&zero) == [0] && map.probes() > 1);
    assert_eq!(space.probe("TACGT", "ACGTA", &zero, &[])?, (plane.clone(), first.alignment().clone()));
    let set = SequenceSet::parse(">a\nTACGT\n>b\nACGTA\n")?;
    let summary = space.for_each_map(&Pairs::all_vs_all(&set), |_, _, own| {
        assert_eq!(own, map);
        Ok::<_, Error>(())
    })?;
    assert_eq!(summary.pairs(), 1);
    Ok(())
}
