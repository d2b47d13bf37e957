//! Each parser's samples, with seeded damage. `COROOM_DAMAGE=1000000` tries more.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::fuzzing::{PARSERS, Parser};

fn damage(samples: &[Vec<u8>], seed: u64) -> Vec<u8> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut damaged = samples[random.random_range(0..samples.len())].clone();
    for _ in 0..random.random_range(1..4) {
        // Small numbers are the clocks, lengths and kinds that get furthest.
        let (place, most) = (random.random_range(0..damaged.len()), [3, 12, 255][random.random_range(0..3)]);
        damaged[place] = random.random_range(0..=most);
    }
    damaged
}

#[test]
fn a_parser_takes_its_samples_and_no_damage_to_them_makes_it_panic() {
    let cases = std::env::var("COROOM_DAMAGE").map_or(20_000, |cases| cases.parse().unwrap());
    for Parser { name, samples, read } in PARSERS {
        let samples = samples();
        assert!(samples.iter().all(|sample| read(sample)), "{name} refuses a sample");
        let mut refused = 0;
        for seed in 0..cases {
            let damaged = damage(&samples, seed);
            let taken = std::panic::catch_unwind(|| read(&damaged));
            refused += u64::from(!taken.unwrap_or_else(|_| panic!("{name} panics on seed {seed}: {damaged:?}")));
        }
        assert!(0 < refused && refused < cases, "{name} refused {refused} of {cases}");
    }
}

/// The test above cannot tell an update that the scan refuses from one that the door does.
#[test]
fn damage_is_sometimes_malformed_sometimes_a_misfit_and_sometimes_harmless() {
    let parser = |name| PARSERS.into_iter().find(|parser| parser.name == name).unwrap();
    let (scan, door) = (parser("old-documents"), parser("documents"));
    let lone_update = &(door.samples)()[..1];
    let [mut malformed, mut harmless, mut misfit] = [0; 3];
    for damaged in (0..20_000).map(|seed| damage(lone_update, seed)).filter(|damaged| *damaged != lone_update[0]) {
        match ((scan.read)(&damaged), (door.read)(&damaged)) {
            (false, _) => malformed += 1,
            (true, true) => harmless += 1,
            (true, false) => misfit += 1,
        }
    }
    assert!(
        malformed > 0 && harmless > 0 && misfit > 0,
        "{malformed} malformed, {harmless} harmless, {misfit} misfits"
    );
}
