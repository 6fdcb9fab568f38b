//! The readers of captures and of text logs.

use std::io::{BufReader, Read, Write};
use std::ops::ControlFlow;

use flate2::{Compression, read::GzEncoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::outputs::{Outputs, assert_inert};
use super::{pick, samples};
use crate::source::text::{looks_like_log, read_log, typed_frames};
use crate::source::{Control, Event, EventSink, Source, SourceError};

/// A small input can unpack to a great many bytes, which would only slow the search.
const TRAFFIC_LIMIT: usize = 64 << 10;
const SEED_BYTES: usize = 2500;

/// Decodes what `read` delivers. Its messages must be safe to print too.
fn decode(read: impl FnOnce(&mut EventSink<'_>) -> Result<(), SourceError>) {
    let (mut pipeline, mut outputs, mut traffic) = (samples::pipeline(), Outputs::new(), 0);
    let outcome = read(&mut |event| {
        match event {
            Event::Packet(packet) => traffic += 16 + packet.data.len(),
            Event::Bytes(bytes) => traffic += bytes.data.len(),
            Event::Note(note) => assert_inert(note.as_bytes()),
            Event::Finding(finding) => assert_inert(finding.message.as_bytes()),
            _ => {}
        }
        if traffic > TRAFFIC_LIMIT {
            return ControlFlow::Break(());
        }
        pipeline.feed(event, &mut outputs)
    });
    if let Err(error) = outcome {
        assert_inert(error.0.as_bytes());
    }
    pipeline.finish(&mut outputs);
    assert_inert(pipeline.census().as_bytes());
    outputs.finish();
}

/// The input is a file.
pub(super) fn capture(data: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(data).expect("room for a temporary file");
    decode(|sink| samples::source(file.path().to_owned()).run(&Control::default(), sink));
}

pub(super) fn capture_seeds() -> Vec<Vec<u8>> {
    let mut seeds = samples::contents("tests/fixtures/formats", &["pcapng"]);
    seeds.extend(samples::contents("captures", &["pcap", "pcapng"]));
    seeds.iter_mut().for_each(|seed| seed.truncate(SEED_BYTES));
    let mut gzip = Vec::new();
    (GzEncoder::new(&seeds[0][..], Compression::fast()).read_to_end(&mut gzip))
        .expect("bytes in memory can be read");
    let zstd = compress_to_vec(&seeds[0][..], CompressionLevel::Fastest);
    seeds.extend([gzip, zstd]);
    seeds
}

/// The input is a log. Its length picks how much of it comes at a time, as from a pipe.
pub(super) fn log(data: &[u8]) {
    let piece = *pick(&[1 << 16, 1 << 16, 61, 1], data.len() as u8);
    looks_like_log(data);
    decode(|sink| read_log("log", &mut BufReader::with_capacity(piece, data), sink));
    if let Err(cause) = typed_frames(&String::from_utf8_lossy(data)) {
        assert_inert(cause.to_string().as_bytes());
    }
}

pub(super) fn log_seeds() -> Vec<Vec<u8>> {
    let mut seeds = samples::contents("tests/fixtures/logs", &["log"]);
    seeds.extend(samples::contents("tests/fixtures/fuzz/seeds", &["log"]));
    let utf16 = (seeds[0].iter()).flat_map(|&byte| [byte, 0]);
    seeds.push([0xFF, 0xFE].into_iter().chain(utf16).collect());
    seeds
}
