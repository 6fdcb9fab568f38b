use crate::grammar::testing::{Talk, catalog, namer, readings};
use crate::grammar::{Binding, Catalog, Namer};

fn error(body: &str) -> String {
    match Catalog::with_text(&format!("format = 1\n{body}")) {
        Ok(_) => panic!("accepted: {body}"),
        Err(error) => error.0,
    }
}

#[test]
fn every_built_in_grammar_compiles_in_every_variant() {
    let catalog = Catalog::default();
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/grammars"));
    for file in files.expect("the folder exists") {
        let path = file.expect("an entry").path();
        let id = path.file_stem().expect("a name").to_string_lossy();
        let binding: Binding = id.parse().expect("an id");
        let (_, grammar) = catalog
            .resolve(&binding)
            .unwrap_or_else(|error| panic!("{error}"));
        let variants = (0..grammar.header.variants.len() as u8).map(Some);
        for variant in variants.chain([None]) {
            let model = grammar
                .model(variant)
                .unwrap_or_else(|error| panic!("{error}"));
            assert!(model.points.len() > 20, "{id}");
        }
    }
}

#[test]
fn every_example_in_the_format_description_loads() {
    let examples = include_str!("../../../docs/grammars.md")
        .split("```toml")
        .skip(1);
    let mut count = 0;
    for example in examples.filter_map(|rest| rest.split("```").next()) {
        catalog(&example.replace("format = 1", ""));
        count += 1;
    }
    assert!(count > 10);
}

#[test]
fn mistakes_are_reported_with_their_line_and_cause() {
    let point = |keys: &str| format!("[[point]]\nkey = \"a\"\n{keys}");
    let cases = [
        (
            "nmae = \"x\"".to_owned(),
            "2: unknown key `nmae` (did you mean `name`?)",
        ),
        (
            point("scael = 2"),
            "4: unknown key `scael` (did you mean `scale`?)",
        ),
        (point("type = \"int16\""), "4: unknown type `int16`"),
        (point("scale = 0,1"), "decimal point"),
        (point("name = \u{201C}A\u{201D}"), "curly quotes"),
        (
            point("scale = \"0.1\""),
            "4: `scale` must be a number, not \"0.1\"",
        ),
        (point("scale = 0"), "other than 0"),
        (point("scale = nan"), "not a number"),
        (point("at = { holding = 19 }"), "set `address_base`"),
        (point("at = { holding = 300001 }"), "400001 to 465536"),
        (point("at = { holdng = 400001 }"), "did you mean `holding`"),
        (
            point("type = \"u32\"\nat = { holding = 465536 }"),
            "5: this point runs past",
        ),
        (point("type = \"f32\"\nat = { coil = 1 }"), "bit address"),
        (point("type = \"text\""), "needs a `size`"),
        (point("type = \"f32\"\ncount = 2"), "use `repeat`"),
        (point("range = [5, 1]"), "lowest value first"),
        (point("choices = { on = \"1\" }"), "`on` is not a raw value"),
        (point("flags = [{ bit = 16, key = \"b\" }]"), "no bit 16"),
        (point("only = [\"x\"]"), "unknown variant `x`"),
        (point("repeat = { count = 2 }"), "needs `{n}`"),
        (point("repeat = { count = 10001 }"), "1 to 10000"),
        (point(&point("")), "5: the key `a` is used twice"),
        (
            point("type = \"t\"\n[types.t]\ntype = \"t\""),
            "name itself",
        ),
        (
            point("[[constraint]]\nrule = \"a > b\""),
            "5: unknown point `b`",
        ),
        ("[[point]]\nkey = \"Supply Temp\"".to_owned(), "lower-case"),
        (
            "[[point]]\nname = \"A\"".to_owned(),
            "2: this point needs `key`",
        ),
        ("extends = \"hl-g3\"".to_owned(), "did you mean `hl-g2`"),
        ("\"\\u001b[2J\" = 1".to_owned(), "`<ESC>[2J`"),
        (
            "assembly = [{ instance = 1, size = 1, fields = [{ key = \"a\" }] }]".to_owned(),
            "take 2 bytes",
        ),
        (
            "layouts.a = [{ layout = \"a\" }]\npush.fields = [{ layout = \"a\" }]".to_owned(),
            "name itself",
        ),
        (
            "command = [{ key = \"a\", code = 1 }]".to_owned(),
            "[mailbox]",
        ),
        (
            "push.fields = [{ repeat.count = 9999, fields = [{ skip = 1, repeat.count = 9999 }] }]"
                .to_owned(),
            "more than 200000",
        ),
    ];
    for (body, expected) in cases {
        let error = error(&body);
        assert!(
            error.starts_with("test.toml:") && error.contains(expected),
            "{body}\n{error}"
        );
    }
}

#[test]
fn another_format_is_refused_before_its_keys_are_read() {
    let error = |text| Catalog::with_text(text).err().expect("refused").0;
    assert!(error("format = 2\nnew_key = 1").contains("format 2"));
    assert!(error("").contains("`format = 1`"));
}

#[test]
fn an_extension_overrides_only_what_it_names() {
    let patch = r#"
        extends = "hl-g2"
        id = "hl-g2"
        word_order = "high-first"
        point = [{ key = "measured_value", name = "Gap" }, { key = "extra", at.holding = 400022 }]
    "#;
    let mut namer = namer(patch, &["hl-g2"]);
    let records = Talk::modbus()
        .read(19, &[0x0001, 0x2345, 7])
        .named(&mut namer);
    assert_eq!(readings(&records[0])[0], "measured_value = 7.4565 mm");
    assert_eq!(records[0].values[0].label.name, "Gap");
    assert_eq!(readings(&records[0])[2], "extra = 7");
    let (_, grammar) = namer
        .catalog()
        .resolve(&"hl-g2".parse().expect("an id"))
        .expect("known");
    let assumed = &grammar.header.assumptions;
    assert!(!assumed.is_empty() && assumed.iter().all(|(name, _)| name != "word_order"));
}

#[test]
fn an_extension_can_remove_a_point() {
    let patch = "extends = \"sc-hg1-485\"\npoint = [{ key = \"measured_value\", remove = true }]";
    let records = Talk::modbus()
        .read(100, &[1, 0])
        .named(&mut namer(patch, &["test"]));
    assert!(records[0].values.is_empty());
    assert!(error(&patch.replace("measured_value", "nothing")).contains("no such point"));
}

#[test]
fn a_missing_word_order_is_noted_only_where_it_matters() {
    let point =
        |kind| format!("point = [{{ key = \"a\", type = \"{kind}\", at.holding = 40001 }}]");
    assert!(catalog(&point("f32")).notes()[0].contains("high word first"));
    assert!(catalog(&point("u16")).notes().is_empty());
    assert!(
        catalog(&format!("word_order = \"high-first\"\n{}", point("f32")))
            .notes()
            .is_empty()
    );
}

/// Whatever a damaged grammar says, it is refused or it names traffic without a panic.
#[test]
fn damaged_grammars_never_panic() {
    #[rustfmt::skip]
    const VALUES: [&str; 16] = [
        "0", "1", "3", "-1", "63", "65535", "9223372036854775807", "1e18", "true", "[]", "[0, 63]",
        "{}", "\"rest\"", "\"text\"", "\"i64\"", "\"hex\"",
    ];
    let mut rng = fastrand::Rng::with_seed(7);
    let (mut loaded, mut refused) = (0, 0);
    for source in [super::values::EVERY_TYPE, crate::grammar::testing::MAILBOX] {
        let equals: Vec<usize> = source.match_indices(" = ").map(|(at, _)| at + 3).collect();
        for _ in 0..400 {
            let start = equals[rng.usize(..equals.len())];
            let end = start + source[start..].find([',', '\n', ' ']).unwrap_or(0);
            let value = VALUES[rng.usize(..VALUES.len())];
            let text = format!("format = 1\n{}{value}{}", &source[..start], &source[end..]);
            let Ok(catalog) = Catalog::with_text(&text) else {
                refused += 1;
                continue;
            };
            let mut namer = Namer::new(catalog.into());
            namer
                .bind(&"test".parse().expect("an id"))
                .expect("it loaded");
            let words: Vec<u16> = (0..rng.usize(1..60)).map(|_| rng.u16(..)).collect();
            let bytes: Vec<u8> = (0..10).map(|_| rng.u8(..)).collect();
            Talk::modbus()
                .read(rng.u16(..30), &words)
                .write(rng.u16(..30), &words)
                .named(&mut namer);
            let mut cip = Talk::cip();
            cip.send(1, rng.u8(..5), &bytes[..6])
                .fetch(1, 2, &bytes[..6]);
            cip.get([4, 100, 3], &bytes).named(&mut namer);
            loaded += 1;
        }
    }
    assert!(loaded > 20 && refused > 20, "{loaded} {refused}");
}

#[test]
fn a_namer_can_be_shared_between_threads() {
    let namer = namer("", &[]);
    let count = || namer.catalog().grammars().count();
    assert_eq!(
        std::thread::scope(|scope| scope.spawn(count).join().ok()),
        Some(6)
    );
}

#[test]
fn a_built_in_grammars_header_reads_the_same_alone_and_names_every_protocol() {
    let catalog = crate::grammar::Catalog::default();
    let alone: Vec<String> = catalog
        .listed()
        .map(|listed| format!("{:?}", listed.header))
        .collect();
    let whole: Vec<String> = catalog
        .grammars()
        .map(|(_, grammar)| format!("{:?}", grammar.header))
        .collect();
    assert_eq!((alone.len(), &alone), (5, &whole));
    for (_, grammar) in catalog.grammars() {
        let model = grammar.model(None).expect("it compiles");
        assert_eq!(
            grammar.header.families,
            model.families().collect::<Vec<_>>(),
            "{}",
            grammar.id
        );
    }
}
