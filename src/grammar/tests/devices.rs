use crate::grammar::testing::{Talk, namer};
use crate::grammar::{Fitting, Namer};
use crate::record::Record;

const GRAMMAR: &str = r#"
variants = { big = "" }
point = [{ key = "a", at = { holding = 40001, cip = "0x64/1/1" } }]
recognise = [{ product_name = "Pump" }, { product_name = "Pump XL", variant = "big" }, { server_id = "AB CD" }]
"#;

fn devices(records: &[Record]) -> Vec<String> {
    let names = records
        .iter()
        .map(|record| match record.naming.device.as_deref() {
            Some(device) => format!(
                "{}:{}",
                device.id,
                device.variant.as_deref().unwrap_or_default()
            ),
            None => String::new(),
        });
    names.collect()
}

fn modbus_device(namer: &mut Namer) -> String {
    devices(&Talk::modbus().read(0, &[0]).named(namer)).remove(0)
}

#[test]
fn the_most_specific_binding_that_speaks_the_protocol_wins() {
    let cases: [(&[&str], &str); 7] = [
        (&[], ""),
        (&["hl-g2", "test"], "hl-g2:"),
        (&["ocp", "test"], "test:"),
        (&["hl-g2", "1=test:big"], "test:big"),
        (&["1=hl-g2", "192.0.2.2=test"], "test:"),
        (&["192.0.2.2=hl-g2", "192.0.2.2/1=test"], "test:"),
        (&["2=test", "192.0.2.1=test", "192.0.2.2:503=test"], ""),
    ];
    for (bindings, expected) in cases {
        assert_eq!(
            modbus_device(&mut namer(GRAMMAR, bindings)),
            expected,
            "{bindings:?}"
        );
    }
}

#[test]
fn a_product_name_holds_for_the_other_protocols_at_that_address() {
    for (name, bindings, expected) in [
        (&b"\x06Pump 2"[..], &[][..], "test:"),
        (b"\x07PUMP XL", &[], "test:big"),
        (b"\x07Pump XL", &["192.0.2.2=test"], "test:big"),
        (b"\x04Pump", &["hl-g2", "test:big"], "test:big"),
        (b"\x04Pump", &["192.0.2.2=hl-g2"], "hl-g2:"),
        (b"\x05Valve", &[], ""),
    ] {
        let mut namer = namer(GRAMMAR, bindings);
        Talk::cip().get([1, 1, 7], name).named(&mut namer);
        assert_eq!(modbus_device(&mut namer), expected, "{bindings:?}");
    }
}

#[test]
fn a_server_id_holds_for_its_station_alone() {
    let mut talk = Talk::modbus();
    talk.read(0, &[0])
        .pdu(&[17], Some(&[17, 3, 0xAB, 0xCD, 0xFF]))
        .read(0, &[0]);
    talk.unit = 2;
    let records = talk.read(0, &[0]).named(&mut namer(GRAMMAR, &[]));
    assert_eq!(devices(&records), ["", "test:", "test:", ""]);
}

#[test]
fn a_grammar_is_suggested_only_if_all_the_traffic_fits_it() {
    let suggested = |talk: &mut Talk, bindings| {
        let (mut namer, mut fitting) = (namer("", bindings), Fitting::default());
        talk.named(&mut namer)
            .iter()
            .for_each(|record| fitting.observe(&namer, record));
        fitting
            .suggestions()
            .into_iter()
            .map(|found| found.binding)
            .collect::<Vec<_>>()
    };
    let polls = |talk: &mut Talk| {
        talk.read(19, &[0x2345, 1]).read(19, &[0x2346, 1]);
    };
    let mut talks = [Talk::modbus(), Talk::modbus(), Talk::modbus()];
    talks.iter_mut().for_each(polls);
    assert_eq!(suggested(&mut talks[0], &[]), ["192.0.2.2/1=hl-g2"]);
    assert!(suggested(&mut talks[1], &["hl-g2"]).is_empty());
    assert!(suggested(talks[2].read(5000, &[1]), &[]).is_empty());
    assert!(suggested(Talk::modbus().read(0, &[1, 2, 3]), &[]).is_empty());
}

#[test]
fn no_register_traffic_makes_a_built_in_grammar_panic() {
    let mut rng = fastrand::Rng::with_seed(3);
    for device in ["hl-g2", "sc-hg1-485", "sc-hg1-485:hg-t"] {
        let mut talk = Talk::modbus();
        for _ in 0..1000 {
            let words: Vec<u16> = (0..rng.usize(1..12))
                .map(|_| rng.u16(..) >> rng.u32(..16))
                .collect();
            let start = [0, 1000, 2700, 65_300][rng.usize(..4)] + rng.u16(..220);
            match rng.bool() {
                true => talk.read(start, &words),
                false => talk.write(start, &words),
            };
        }
        let records = talk.named(&mut namer("", &[device]));
        assert!(
            records
                .iter()
                .filter(|record| !record.values.is_empty())
                .count()
                > 100
        );
        for record in &records {
            for value in &record.values {
                let frame = record.frame(value.side).expect("a value has its frame");
                assert!(frame.bytes.get(value.span.range()).is_some(), "{value}");
            }
        }
    }
}
