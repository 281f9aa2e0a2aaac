use num_traits::{One, Zero};
use rand::Rng;
use rand::seq::SliceRandom;

use super::reference::{Graded, best_overall};
use super::vector::rational;
use super::*;
use crate::dp::Problem;
use crate::near::Within;
use crate::seq::random::Generator;
use crate::testing::{dna, protein};
use crate::{Aligner, Alphabet, Device, Mode, Score, Scoring};

fn whole(value: i64) -> Rational {
    Rational::from_integer(value.into())
}

fn space_of(aligner: &Aligner, ranges: &[&str]) -> Space {
    aligner.parametric(&ranges.iter().map(|range| range.parse().unwrap()).collect::<Vec<_>>()).unwrap()
}

/// The plain aligner at a point.
fn aligner_at(space: &Space, point: &[Rational]) -> Aligner {
    let mut options = space.aligner.scoring().options().clone();
    for (parameter, value) in space.parameters.iter().zip(point) {
        for &(setting, factor) in &parameter.terms {
            options = setting.set(options, (value * rational(factor)).to_string().parse::<Score>().unwrap());
        }
    }
    space.aligner.clone().with_device(Device::Cpu).with_scoring(options.build().unwrap())
}

/// A point strictly inside a region, by random weights on its corners.
fn inside(region: &Region, random: &mut Generator) -> Vec<Rational> {
    let weights: Vec<_> = region.vertices().iter().map(|_| whole(random.rng.random_range(1..4))).collect();
    let coordinate = |axis: usize| {
        let sum: Rational =
            region.vertices().iter().zip(&weights).map(|(vertex, weight)| &vertex[axis] * weight).sum();
        sum / weights.iter().sum::<Rational>() + region.rays().iter().map(|ray| &ray[axis]).sum::<Rational>()
    };
    (0..region.plane().slopes().len()).map(coordinate).collect()
}

/// The length, area or volume of a bounded region, by slicing it along its last axis.
fn measure(points: &[Vec<Rational>]) -> Rational {
    let Some(last) = points[0].len().checked_sub(1) else { return Rational::one() };
    let mut levels: Vec<_> = points.iter().map(|point| point[last].clone()).collect();
    levels.sort();
    levels.dedup();
    if last == 0 {
        return &levels[levels.len() - 1] - &levels[0];
    }
    let slice = |level: &Rational| {
        let pairs = points
            .iter()
            .flat_map(|a| points.iter().map(move |b| (a, b)))
            .filter(|(a, b)| a[last] <= *level && *level <= b[last] && a[last] < b[last]);
        let cut = pairs.map(|(a, b)| {
            (0..last)
                .map(|axis| &a[axis] + (&b[axis] - &a[axis]) * (level - &a[last]) / (&b[last] - &a[last]))
                .collect()
        });
        let mut cut: Vec<Vec<Rational>> = cut.collect();
        cut.sort();
        cut.dedup();
        measure(&cut)
    };
    // Between two levels a slice's measure is quadratic, so Simpson's rule is exact.
    let slab = |ends: &[Rational]| {
        (&ends[1] - &ends[0])
            * (slice(&ends[0]) + whole(4) * slice(&((&ends[0] + &ends[1]) / whole(2))) + slice(&ends[1]))
            / whole(6)
    };
    levels.windows(2).map(slab).sum()
}

fn assert_exact(space: &Space, query: &[u8], target: &[u8], random: &mut Generator) {
    let context = format!(
        "{} {} {:?} {:?}",
        query.escape_ascii(),
        target.escape_ascii(),
        space.aligner,
        space.parameters
    );
    let map = space.clone().with_counts().map(query, target).unwrap();
    for (place, region) in map.regions().iter().enumerate() {
        let inner = inside(region, random);
        assert_eq!(map.regions_at(&inner), [place], "{context}");
        for point in region.vertices().iter().chain([&inner]) {
            let (plain, wanted) = (aligner_at(space, point), region.plane().at(point));
            let problem = Problem::new(query, target, plain.scoring(), plain.mode());
            assert_eq!(rational(crate::engine::expected(&problem).score()), wanted, "{context}");
            assert_eq!(
                rational(plain.scoring().score(problem.total(region.alignment()))),
                wanted,
                "{context}"
            );
        }
        let ties =
            aligner_at(space, &inner).neighbourhood(query, target).unwrap().counts(Within::score(0)).unwrap();
        assert_eq!(
            region.count(),
            Some(&ties.first().map_or(1u8.into(), |tied| tied.1.clone())),
            "{context}"
        );
        if inner.len() == 2 && region.rays().is_empty() {
            let edges = region.vertices().iter().zip(region.vertices().iter().cycle().skip(1));
            let twice_area: Rational = edges.map(|(a, b)| &a[0] * &b[1] - &a[1] * &b[0]).sum();
            assert_eq!(twice_area, whole(2) * measure(region.vertices()), "{context}");
        }
    }
    let sides: Option<Vec<_>> =
        space.parameters.iter().map(|parameter| Some(parameter.high.as_ref()? - &parameter.low)).collect();
    if let Some(sides) = sides {
        let covered: Rational = map.regions().iter().map(|region| measure(region.vertices())).sum();
        assert_eq!(covered, sides.into_iter().product(), "{context}");
    }
    let far: Vec<_> = space
        .parameters
        .iter()
        .map(|parameter| parameter.high.clone().unwrap_or(whole(random.rng.random_range(2..999))))
        .collect();
    let optimum = aligner_at(space, &far).align(query, target).unwrap().score();
    assert_eq!(map.regions()[map.regions_at(&far)[0]].plane().at(&far), rational(optimum), "{context}");
}

#[test]
fn regions_tile_the_ranges_and_agree_with_the_plain_aligner() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    let names =
        ["gap-open", "gap-extend*1/2", "match", "mismatch", "transition", "transversion*2", "matrix-offset"];
    for round in 0..240 {
        let mode = random.mode();
        let scoring = if round % 5 == 0 && !mode.is_local() {
            dna().distance()
        } else {
            dna().gap_open(round % 2).mismatch(2)
        };
        let mut names = names.map(String::from);
        names.shuffle(&mut random.rng);
        if round % 4 == 0 {
            names[0] = format!("{}+{}", names[0], names[3]);
        }
        let range = |name: &String| {
            format!(
                "{name}={}",
                ["0..6", "0..inf", "1/2..4", "1..inf"][random.rng.random_range(0..2u32) as usize * 2
                    + usize::from(round % 7 < 2 && random.rng.random_bool(0.7))]
            )
        };
        let ranges: Vec<_> = names[..1 + round as usize % 3].iter().map(range).collect();
        let mut aligner = Aligner::new(scoring.build().unwrap(), mode)
            .with_threads(1)
            .with_device(if round % 8 < 2 { Device::Gpu } else { Device::Cpu });
        let levels = crate::simd::levels();
        aligner =
            aligner.with_tuning(|tuning| tuning.simd.level = levels[round as usize / 3 % levels.len()].1);
        random.letters = [&b"ACGT"[..], b"ACGTN", b"A", b"AC"][round as usize / 2 % 4];
        let (query, target) = (random.short(12), random.short(10));
        assert_exact(
            &space_of(&aligner, &ranges.iter().map(String::as_str).collect::<Vec<_>>()),
            &query,
            &target,
            &mut random,
        );
    }
}

#[test]
fn identical_sequences_and_matrices_work() {
    let mut random = Generator::new(Alphabet::Protein, 2);
    let letters = random.sequence(14);
    for (mode, target) in
        [(Mode::LOCAL, letters.clone()), (Mode::GLOBAL, letters.clone()), (Mode::FIT, random.sequence(16))]
    {
        let aligner = Aligner::new(protein("PAM250").build().unwrap(), mode);
        assert_exact(
            &space_of(&aligner, &["matrix-offset=-3..9", "gap-open=0..20"]),
            &letters,
            &target,
            &mut random,
        );
    }
}

#[test]
fn probes_too_wide_for_64_or_128_bits_give_the_same_planes() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    let (query, target) = (random.sequence(70), random.sequence(66));
    for device in crate::testing::DEVICES {
        let aligner = Aligner::new(Scoring::dna(), Mode::GLOBAL)
            .with_device(device)
            .with_tuning(|tuning| tuning.gpu.rows_per_tile = 30);
        let space = space_of(&aligner, &["gap-open=0..9", "mismatch=0..9"]);
        let point = [whole(1), whole(2)];
        for direction in [[whole(1), whole(-1)], [whole(-1), whole(3)]] {
            let wanted = space.probe(&query, &target, &point, &[&direction]).unwrap();
            for digits in [5, 15, 60] {
                let step = num_traits::pow(whole(10), digits);
                let beside = [0, 1].map(|axis| &point[axis] + &direction[axis] / &step);
                assert_eq!(space.probe(&query, &target, &beside, &[]).unwrap(), wanted);
            }
        }
        assert!(space.probe(&query, &target, &[whole(0), whole(1)], &[&[whole(-1), whole(0)]]).is_err());
    }
}

#[test]
fn no_point_of_a_grid_beats_the_best_overall_and_leeway_ends_on_borders() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    let space = space_of(&Aligner::new(Scoring::dna(), Mode::GLOBAL), &["gap-open=0..12", "gap-extend=0..6"]);
    let maps: Vec<_> = (0..8).map(|_| space.map(random.sequence(30), random.sequence(26)).unwrap()).collect();
    let grades: Vec<Vec<u64>> = maps
        .iter()
        .map(|map| map.regions().iter().map(|_| 8 * random.rng.random_range(0..100)).collect())
        .collect();
    let mean_at = |point: &[Rational]| {
        maps.iter().zip(&grades).map(|(map, grades)| grades[map.regions_at(point)[0]]).sum::<u64>() / 8
    };
    let best = best_overall(
        &maps.iter().zip(&grades).map(|(map, grades)| Graded::new(map, grades)).collect::<Vec<_>>(),
        &space.parameters,
    );
    assert!(best.is_proved && mean_at(&best.point) == best.agreement);
    for (across, up) in (0..50).flat_map(|across| (0..50).map(move |up| (across, up))) {
        assert!(
            mean_at(&[whole(2 * across * across + 1) / whole(419), whole(2 * up * up + 1) / whole(839)])
                <= best.agreement
        );
    }
    let point = [whole(1) / whole(7), whole(5) / whole(11)];
    let region = maps[0].regions_at(&point)[0];
    let (low, high) = maps[0].leeway(region, &point, &space.parameters).remove(1);
    for end in [low, high.unwrap()].into_iter().filter(|end| !end.is_zero()) {
        let tied = maps[0].regions_at(&[point[0].clone(), end]);
        assert!(tied.len() > 1 && tied.contains(&region));
    }
}

#[test]
fn corridors_give_the_regions_of_whole_matrices() {
    for round in 0..12 {
        let mut random = Generator::new(crate::Alphabet::Dna, round);
        let (set, mode) =
            (random.set(&[140, 0, 130]), [Mode::GLOBAL, Mode::LOCAL, Mode::OVERLAP][round as usize % 3]);
        let ranges = [["gap-open=0..inf", "gap-extend=0..9"], ["mismatch=0..7", "gap-open=1/3..8"]]
            [round as usize % 2];
        let parameters = ranges.map(|range| range.parse().unwrap());
        let space = Aligner::new(crate::Scoring::dna(), mode).parametric(&parameters).unwrap();
        let map = space.map(set.letters(0), set.letters(2)).unwrap();
        // A single probe has no bound to narrow its fill by, and a plane that wins at each corner wins throughout.
        for region in map.regions() {
            for vertex in region.vertices() {
                let (plane, _) = space.probe(set.letters(0), set.letters(2), vertex, &[]).unwrap();
                assert_eq!(plane.at(vertex), region.plane().at(vertex), "{round}");
            }
        }
    }
}
