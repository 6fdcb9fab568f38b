//! The quick ways of reading values give what the plain rules do.

use super::EVERY_TYPE;
use crate::grammar::testing::{Talk, namer};
use crate::record::Span;
use crate::record::value::Raw;

#[test]
fn integers_are_read_in_each_order_of_words_and_bytes() {
    let mut rng = fastrand::Rng::with_seed(7);
    // Where each byte of the number stands on the wire, from the highest to the lowest.
    let orders = [
        ("high-first", "high-first", [0, 1, 2, 3]),
        ("high-first", "low-first", [1, 0, 3, 2]),
        ("low-first", "high-first", [2, 3, 0, 1]),
        ("low-first", "low-first", [3, 2, 1, 0]),
    ];
    for (word_order, byte_order, places) in orders {
        let grammar = format!(
            r#"address_base = 0
            word_order = "{word_order}"
            byte_order = "{byte_order}"
            point = [
              {{ key = "a", type = "u32", at.holding = 5 }},
              {{ key = "b", type = "i32", at.holding = 5 }},
              {{ key = "c", type = "u16", at.holding = 6 }},
              {{ key = "d", type = "i16", at.holding = 6 }},
            ]"#
        );
        let wires: Vec<[u8; 4]> = (0..50).map(|_| rng.u32(..).to_be_bytes()).collect();
        let mut talk = Talk::modbus();
        for &[a, b, c, d] in &wires {
            talk.read(
                4,
                &[0, u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])],
            );
        }
        let records = talk.named(&mut namer(&grammar, &["test"]));
        assert_eq!(records.len(), wires.len());
        for (record, wire) in records.iter().zip(wires) {
            let long = places.map(|place| wire[place]);
            let short = [wire[2 + places[0] % 2], wire[2 + places[1] % 2]];
            let expected = [
                (Raw::Int(u32::from_be_bytes(long).into()), Span::new(11, 4)),
                (Raw::Int(i32::from_be_bytes(long).into()), Span::new(11, 4)),
                (Raw::Int(u16::from_be_bytes(short).into()), Span::new(13, 2)),
                (Raw::Int(i16::from_be_bytes(short).into()), Span::new(13, 2)),
            ];
            let found = (record.values.iter()).map(|value| (value.raw.clone(), value.span));
            assert_eq!(
                found.collect::<Vec<_>>(),
                expected,
                "{word_order} {byte_order}"
            );
        }
    }
}

/// `named` makes the comparison, with values that are overwritten and values that are new.
#[test]
fn nothing_of_an_earlier_poll_shows_in_a_later_one() {
    let mut rng = fastrand::Rng::with_seed(8);
    for (binding, start) in [
        ("test", 0),
        ("hl-g2", 10),
        ("sc-hg1-485", 100),
        ("sc-hg1-485", 999),
    ] {
        let mut talk = Talk::modbus();
        for _ in 0..100 {
            let word = |_| [0, 0, 1, 0xFFFF, rng.u16(..)][rng.usize(..5)];
            let words: Vec<u16> = (0..31).map(word).collect();
            let (start, words) = (start + rng.u16(..8) / 7, &words[rng.usize(..8) / 7 * 9..]);
            match rng.u8(..4) {
                0 => talk.write(start, words),
                _ => talk.read(start, words),
            };
        }
        let records = talk.named(&mut namer(EVERY_TYPE, &[binding]));
        let named = records.iter().filter(|record| !record.values.is_empty());
        assert!(named.count() > 50, "{binding}");
    }
}
