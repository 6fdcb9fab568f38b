//! Each target on the inputs that once broke it, and on seeded mutations of its seeds.

use std::panic::catch_unwind;

use super::{TARGETS, Target, samples};

/// `FIELDTAP_MUTATIONS` asks for more.
const USUAL_MUTATIONS: u64 = 100;
/// Longer seeds are slow in a debug build, and are left to the fuzzer.
const LONGEST_SEED: usize = 5000;

fn mutate(input: &mut Vec<u8>, donor: &[u8], rng: &mut fastrand::Rng) {
    const EXTREMES: [&[u8]; 6] = [
        b"\0\0",
        b"\xFF\xFF",
        b"\xFF\xFF\xFF\x7F",
        b"FFFF",
        b"99999999999999999999",
        "é\u{1b}".as_bytes(),
    ];
    let at = rng.usize(..=input.len());
    let span = |len: usize| at..input.len().min(at + len);
    let (place, bytes) = match rng.u8(..6) {
        0 => (span(1), vec![rng.u8(..)]),
        1 => (span(1), vec![rng.digit(16).to_ascii_uppercase() as u8]),
        2 => (span(rng.usize(1..16)), Vec::new()),
        3 => {
            let extreme = EXTREMES[rng.usize(..EXTREMES.len())];
            (span(extreme.len()), extreme.to_vec())
        }
        4 => {
            let borrowed = donor.iter().skip(rng.usize(..=donor.len()));
            (span(0), borrowed.take(rng.usize(1..40)).copied().collect())
        }
        _ => {
            let flipped = input.get(at).map(|byte| byte ^ 1 << rng.u8(..8));
            (span(1), flipped.into_iter().collect())
        }
    };
    input.splice(place, bytes);
}

fn survives(name: &str) {
    let target = Target::named(name);
    let mut seeds = target.seeds();
    seeds.retain(|seed| seed.len() <= LONGEST_SEED);
    let mutations = std::env::var("FIELDTAP_MUTATIONS")
        .map_or(USUAL_MUTATIONS, |count| count.parse().expect("a number"));
    let mutated = (0..mutations).map(|number| {
        let mut rng = fastrand::Rng::with_seed(number);
        let [mut input, donor] = [(); 2].map(|()| rng.choice(&seeds).expect("a seed").clone());
        (0..rng.u8(1..5)).for_each(|_| mutate(&mut input, &donor, &mut rng));
        input
    });
    let kept = samples::contents("tests/fixtures/fuzz", &[name]);
    for input in kept.into_iter().chain(mutated) {
        let outcome = catch_unwind(|| target.run(&input));
        assert!(outcome.is_ok(), "on {}", const_hex::encode(&input));
    }
}

macro_rules! targets {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            survives(stringify!($name));
        })*

        #[test]
        fn each_target_has_a_test() {
            let names: Vec<_> = TARGETS.iter().map(|target| target.name).collect();
            assert_eq!(names, [$(stringify!($name)),*]);
        }
    };
}

targets!(capture reassembly modbus enip slmp mewtocol se2l scip wenglor log grammar register_list filter);
