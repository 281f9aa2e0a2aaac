//! Progress, cancellation, warnings and errors.

use std::sync::{Arc, Mutex};

use wavealign::family::Distances;
use wavealign::jobs::{Batch, Clustering, IteratedSearch, Profile, ProfileOptions, ProfileSearch};
use wavealign::{
    Aligner, Cancellation, Device, Error, Filter, Mode, MultipleAlignment, Pairs, Result, Scoring,
    SequenceSet,
};

use crate::{globins, local};

/// Each kind of long work.
fn jobs() -> [fn(&Aligner) -> Result<()>; 9] {
    [
        |aligner| {
            aligner
                .clone()
                .with_filter(Filter::new().as_good_as(9999))
                .for_each(&Pairs::all_vs_all(&globins()), |_| panic!())
                .map(drop)
        },
        |aligner| Batch::search(globins(), globins()).collect(aligner).map(drop),
        |aligner| IteratedSearch::new(Batch::search(globins(), globins()), 2).run(aligner).map(drop),
        |aligner| Clustering::default().run(aligner, &globins()).map(drop),
        |aligner| Distances::of(aligner, &globins()).map(drop),
        |aligner| MultipleAlignment::progressive(aligner, &globins(), 1).map(drop),
        |aligner| aligner.neighbourhood("HEAGAWGHEE", "PAWHEAE").map(drop),
        |aligner| aligner.parametric(&["gap-open=0..9".parse()?])?.map("HEAGAWGHEE", "PAWHEAE").map(drop),
        |aligner| {
            let rows = MultipleAlignment::parse(">a\nMKWCHEAG\n>b\nMRW-HEAG\n")?;
            let hmm = Profile::hmm("own", &rows, aligner.scoring(), &ProfileOptions::default())?;
            ProfileSearch::new(vec![hmm], globins()).collect(aligner).map(drop)
        },
    ]
}

#[test]
fn progress_rises_to_the_end_also_when_no_hit_passes() {
    for (number, job) in jobs().into_iter().enumerate() {
        let shares = Arc::new(Mutex::new(Vec::new()));
        let kept = Arc::clone(&shares);
        job(&local().with_progress(move |share| kept.lock().unwrap().push(share))).unwrap();
        let shares = shares.lock().unwrap();
        assert!(shares.is_sorted() && shares.last() == Some(&1.0), "{number}: {shares:?}");
    }
}

#[test]
fn every_job_can_be_cancelled() {
    let cancellation = Cancellation::new();
    cancellation.cancel();
    for (number, job) in jobs().into_iter().enumerate() {
        assert!(
            matches!(job(&local().with_cancellation(cancellation.clone())), Err(Error::Cancelled)),
            "{number}"
        );
    }
}

#[test]
fn a_run_that_keeps_nothing_stops_when_it_is_cancelled_midway() {
    let (family, mut set) = (globins(), SequenceSet::new());
    (0..200).flat_map(|_| family.iter()).for_each(|record| set.push(record.id(), record.letters()).unwrap());
    let cancellation = Cancellation::new();
    let own = cancellation.clone();
    let aligner = local()
        .with_filter(Filter::new().as_good_as(9999))
        .with_cancellation(cancellation)
        .with_progress(move |share| {
            assert!(share < 0.5);
            own.cancel();
        });
    assert!(matches!(aligner.for_each(&Pairs::all_vs_all(&set), |_| panic!()), Err(Error::Cancelled)));
}

#[test]
fn errors_and_warnings_name_no_flag() {
    let (messages, set) = (Arc::new(Mutex::new(Vec::new())), globins());
    let (kept, dna) = (Arc::clone(&messages), Aligner::new(Scoring::dna(), Mode::GLOBAL));
    let reads =
        SequenceSet::parse(">a\nGATTACAGGCTTCAGTCGATCCATGA\n>b\nTCATGGATCGACTGAAGCCTGTAATC\n").unwrap();
    let watched = dna.clone().with_warnings(move |warning| kept.lock().unwrap().push(warning.to_owned()));
    Batch::all_vs_all(reads).collect(&watched).unwrap();
    let errors = [
        dna.align("HEAGAWGHEE", "A").err(),
        dna.clone().with_hits(2).for_each(&Pairs::all_vs_all(&SequenceSet::new()), |_| ()).err(),
        dna.clone().with_memory(1000).neighbourhood("ACGT".repeat(99), "ACGT".repeat(99)).err(),
        dna.clone().with_device(Device::Adapters(Vec::new())).align("A", "A").err(),
        MultipleAlignment::exact(&local(), &set, None).err(),
        Clustering::default().run(&Aligner::new(Scoring::protein(), Mode::GLOBAL), &set).err(),
        Scoring::builder(wavealign::Alphabet::Dna).gap_open(-1).build().err(),
    ];
    let mut messages = messages.lock().unwrap();
    messages.extend(errors.map(|error| error.unwrap().to_string()));
    assert!(messages.len() == 8 && messages.iter().all(|message| !message.contains("--")), "{messages:#?}");
}
