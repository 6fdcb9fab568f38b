//! Loading a user's grammar, register list or EDS file, and then using it.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use super::outputs::{Outputs, assert_inert};
use super::{conversation, pick, samples};
use crate::grammar::import::{self, AddressBase, ImportOptions, WordOrder};
use crate::grammar::{Binding, Catalog, Order};
use crate::pipeline::{Pipeline, Settings};
use crate::protocol::checksum;
use crate::protocol::encode::{Intent, Route};
use crate::record::{ChecksumKind, End, Protocol};

/// How many of a grammar's keys are read and written, and how many samples it names.
const TRIALS: usize = 3;

static TRAFFIC: LazyLock<HashMap<Protocol, Vec<Vec<u8>>>> = LazyLock::new(|| {
    HashMap::from(Protocol::ALL.map(|protocol| (protocol, conversation::seeds(&[protocol]))))
});

pub(super) fn toml(data: &[u8]) {
    match Catalog::with_text(&String::from_utf8_lossy(data)) {
        Ok(catalog) => exercise(Arc::new(catalog), data),
        Err(error) => assert_inert(error.0.as_bytes()),
    }
}

/// The first byte picks the options, and the rest is the file.
pub(super) fn list(data: &[u8]) {
    let Some((&flags, file)) = data.split_first() else {
        return;
    };
    let options = ImportOptions {
        address_base: *pick(
            &[None, Some(AddressBase::Zero), Some(AddressBase::One)],
            flags,
        ),
        word_order: *pick(&[None, Some(WordOrder::LowFirst)], flags),
        encoding: None,
    };
    match import::to_toml(Path::new("list.csv"), file, &options) {
        // An error now would point into a text that the user has never seen.
        Ok(imported) => match Catalog::with_text(&imported.toml) {
            Ok(catalog) => exercise(Arc::new(catalog), data),
            Err(error) => panic!("the import does not load: {error}\n{}", imported.toml),
        },
        Err(error) => assert_inert(error.0.as_bytes()),
    }
}

/// Uses the catalog's last grammar, in ways that `data` picks.
fn exercise(catalog: Arc<Catalog>, data: &[u8]) {
    let mut rng =
        fastrand::Rng::with_seed(checksum::compute(ChecksumKind::Crc16Kermit, data).into());
    let (_, grammar) = catalog.grammars().next_back().expect("it was loaded");
    let variant = rng.choice(grammar.header.variant_ids().collect::<Vec<_>>());
    let name = variant.map_or(grammar.id.clone(), |id| format!("{}:{id}", grammar.id));
    let binding: Binding = name.parse().expect("--device can name a loaded grammar");
    let settings = Settings {
        bindings: vec![binding.clone()],
        ..Settings::new(catalog.clone())
    };
    // A variant is compiled when it is first bound, and may be at fault on its own.
    if let Err(error) = Pipeline::new(&settings) {
        return assert_inert(error.0.as_bytes());
    }
    let pipeline = || Pipeline::new(&settings).expect("it was bound before");
    let model = grammar.model(None).expect("it was loaded");
    let spoken: Vec<_> = (Protocol::ALL.into_iter().filter(|&p| model.speaks(p))).collect();
    for _ in 0..TRIALS {
        let Some(&protocol) = rng.choice(&spoken) else {
            return;
        };
        if let Some(seed) = rng.choice(&TRAFFIC[&protocol]) {
            conversation::replay(protocol, seed, &mut pipeline());
        }
        let Some(point) = rng.choice(&model.points) else {
            continue;
        };
        let typed = ["0", "1", "-1", "2.5", "65535", "1e30", "on"][rng.usize(..7)];
        let key = point.key.to_string();
        let orders = [
            Order::Read(vec![key.clone()]),
            Order::Write(vec![(key, typed.to_owned())]),
        ];
        let intents = (orders.iter())
            .filter_map(|order| catalog.intents(Some(&binding), protocol, order).ok());
        let frames = intents
            .flatten()
            .flat_map(|intent| exchange(protocol, &intent, &mut rng));
        let frames: Vec<_> = frames.collect();
        let mut outputs = Outputs::new();
        let typed = frames.iter().map(|(from, bytes)| (Some(*from), &bytes[..]));
        pipeline().typed_frames(typed, &mut outputs);
        outputs.finish();
    }
}

/// The request for an intent. A Modbus read also gets a reply, with arbitrary contents.
fn exchange(protocol: Protocol, intent: &Intent, rng: &mut fastrand::Rng) -> Vec<(End, Vec<u8>)> {
    let codec = crate::protocol::codec(protocol).expect("each protocol has a codec");
    let Ok(request) = codec.build(intent, Route::default()) else {
        return Vec::new();
    };
    let reply = match (protocol, intent) {
        (Protocol::ModbusRtu, &Intent::Read { count, .. }) => {
            let is_bits = request[1] <= 2;
            let len = if is_bits {
                count.div_ceil(8)
            } else {
                count * 2
            } as u8;
            let mut reply = vec![request[0], request[1], len];
            reply.extend((0..len).map(|_| [0x00, 0xFF, 0x7F, 0x80, rng.u8(..)][rng.usize(..5)]));
            checksum::append(ChecksumKind::Crc16Modbus, &mut reply, 0);
            Some((End::B, reply))
        }
        _ => None,
    };
    [(End::A, request)].into_iter().chain(reply).collect()
}

/// The examples of the format's description, and the built-in grammars in small pieces.
pub(super) fn toml_seeds() -> Vec<Vec<u8>> {
    const TABLES_IN_PIECE: usize = 6;
    let page = samples::text("docs/grammars.md");
    let examples = (page.split("```toml").skip(1)).filter_map(|rest| rest.split("```").next());
    let mut seeds: Vec<String> = examples
        .map(|example| match example.contains("format = ") {
            true => example.to_owned(),
            false => format!("format = 1{example}"),
        })
        .collect();
    for grammar in samples::contents("grammars", &["toml"]) {
        let text = String::from_utf8_lossy(&grammar);
        let lines = text
            .lines()
            .filter(|line| !line.starts_with(['#']) && !line.starts_with("note"));
        let text = lines.collect::<Vec<_>>().join("\n");
        let (items, shared): (Vec<_>, Vec<_>) = (text.split("\n\n"))
            .partition(|table| table.starts_with("[[point]]") || table.starts_with("[[command]]"));
        let piece = |items: &[&str]| [&shared, items].concat().join("\n");
        seeds.extend(items.chunks(TABLES_IN_PIECE).map(piece));
        seeds.push(text);
    }
    seeds.into_iter().map(String::into_bytes).collect()
}

pub(super) fn list_seeds() -> Vec<Vec<u8>> {
    let folders = [
        "captures",
        "tests/fixtures/import",
        "tests/fixtures/fuzz/seeds",
    ];
    (folders
        .iter()
        .flat_map(|folder| samples::contents(folder, &["csv", "eds"])))
    .map(|file| [&[1], &file[..]].concat())
    .collect()
}
