use std::io::Write;
use std::ops::ControlFlow;

use pcap_file::Endianness;
use pcap_file::pcap::{PcapHeader, PcapTsResolution};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::*;

/// What a source yielded: each event as text, and how it ended.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Yield {
    pub events: Vec<String>,
    pub error: Option<String>,
}

pub(crate) fn describe(event: &Event<'_>) -> String {
    match event {
        Event::Packet(packet) => {
            let Stamp { time, origin } = packet.stamp;
            let time = time.map_or("untimed".into(), |time| time.0.to_string());
            let data = packet.data.escape_ascii();
            format!(
                "{origin:?} {time} {} {data}/{}",
                packet.interface.link_type.0, packet.wire_len
            )
        }
        other => format!("{other:?}"),
    }
}

pub(crate) fn drain(source: &mut dyn Source) -> Yield {
    let mut events = Vec::new();
    let outcome = source.run(&Control::default(), &mut |event| {
        if !matches!(event, Event::Idle) {
            events.push(describe(&event));
        }
        ControlFlow::Continue(())
    });
    let error = outcome.err().map(|error| error.0);
    Yield { events, error }
}

pub(crate) fn read_paths(paths: Vec<PathBuf>) -> Yield {
    let format = InputFormat::Auto;
    drain(&mut Files { paths, format })
}

pub(crate) fn read(bytes: &[u8]) -> Yield {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    read_paths(vec![file.path().into()])
}

const PAYLOADS: [&str; 3] = ["one", "three", "eleven"];
const PACKETS: [&str; 3] = [
    "Packet(1) 1000005000 1 one/3",
    "Packet(2) 1000005000 1 three/5",
    "Packet(3) 1000005000 1 eleven/6",
];

fn words(order: Endianness, words: &[u32]) -> Vec<u8> {
    let bytes = |word: &u32| match order {
        Endianness::Big => word.to_be_bytes(),
        Endianness::Little => word.to_le_bytes(),
    };
    words.iter().flat_map(bytes).collect()
}

/// Two 16-bit fields as one word.
fn pair(order: Endianness, first: u32, second: u32) -> u32 {
    match order {
        Endianness::Big => first << 16 | second,
        Endianness::Little => second << 16 | first,
    }
}

/// A file as its header and its records.
fn pcap(order: Endianness, resolution: PcapTsResolution) -> Vec<Vec<u8>> {
    let mut header = Vec::new();
    let fields = PcapHeader {
        endianness: order,
        ts_resolution: resolution,
        ..PcapHeader::default()
    };
    fields.write_to(&mut header).unwrap();
    let fraction = if resolution == PcapTsResolution::NanoSecond {
        5000
    } else {
        5
    };
    let record = |data: &str| {
        let len = data.len() as u32;
        [words(order, &[1, fraction, len, len]), data.into()].concat()
    };
    [vec![header], PAYLOADS.map(record).into()].concat()
}

fn block(order: Endianness, kind: u32, fields: &[u32], data: &[u8]) -> Vec<u8> {
    let mut body = [&words(order, fields), data].concat();
    body.resize(body.len().next_multiple_of(4), 0);
    let len = body.len() as u32 + 12;
    [words(order, &[kind, len]), body, words(order, &[len])].concat()
}

/// A file as its blocks. The section's comment is in Shift-JIS.
fn pcapng(order: Endianness, interface_options: &[u8], ticks: u64) -> Vec<Vec<u8>> {
    let section = [0x1A2B_3C4D, pair(order, 1, 0), !0, !0, pair(order, 1, 2)];
    let packet = |data: &str| {
        let len = data.len() as u32;
        block(
            order,
            6,
            &[0, (ticks >> 32) as u32, ticks as u32, len, len],
            data.as_bytes(),
        )
    };
    let head = vec![
        block(order, 0x0A0D_0D0A, &section, b"\x82\xA0"),
        block(order, 1, &[pair(order, 1, 0), 0], interface_options),
    ];
    [head, PAYLOADS.map(packet).into()].concat()
}

fn every_container() -> Vec<Vec<Vec<u8>>> {
    let both = |order| {
        [
            pcap(order, PcapTsResolution::MicroSecond),
            pcap(order, PcapTsResolution::NanoSecond),
            pcapng(order, &[], 1_000_005),
        ]
    };
    [both(Endianness::Little), both(Endianness::Big)].concat()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

fn is_cut_off(event: &str) -> bool {
    event.contains("CaptureTruncated")
}

#[test]
fn a_file_cut_at_any_length_gives_its_whole_packets_and_a_warning() {
    for parts in every_container() {
        let whole = parts.concat();
        let ends: Vec<usize> = (1..=parts.len())
            .map(|count| parts[..count].concat().len())
            .collect();
        for len in 4..=whole.len() {
            let Yield { mut events, error } = read(&whole[..len]);
            assert_eq!(error, None);
            let warned = events.pop_if(|event| is_cut_off(event)).is_some();
            assert_eq!(warned, !ends.contains(&len), "cut at {len}");
            let lost = ends.iter().filter(|end| **end > len).count();
            assert_eq!(events, PACKETS[..PACKETS.len().saturating_sub(lost)]);
        }
    }
}

#[test]
fn a_tail_of_zeros_is_a_cut() {
    for parts in every_container() {
        let events = read(&[parts.concat(), vec![0; 100]].concat()).events;
        assert_eq!(events[..3], PACKETS);
        assert!(events.len() == 4 && is_cut_off(&events[3]));
    }
}

#[test]
fn compressed_files_are_read_through_all_their_members() {
    let whole = every_container()[0].concat();
    let (first, second) = whole.split_at(50);
    let skippable = b"\x50\x2A\x4D\x18\x02\0\0\0ab".to_vec();
    for packed in [
        [gzip(first), gzip(second)].concat(),
        [skippable.clone(), zstd(first), skippable, zstd(second)].concat(),
        gzip(&zstd(&whole)),
    ] {
        assert_eq!(read(&packed).events, PACKETS);
        for len in 4..packed.len() {
            let Yield { mut events, error } = read(&packed[..len]);
            events.pop_if(|event| is_cut_off(event));
            // Too little may come out to tell what it is.
            events.retain(|event| !event.starts_with("Bytes"));
            assert!(
                error.is_none() || events.is_empty(),
                "cut at {len}: {error:?}"
            );
            assert_eq!(events, PACKETS[..events.len()], "cut at {len}");
        }
    }
}

#[test]
fn a_cut_compressed_file_gives_up_what_it_has() {
    let parts = &every_container()[0];
    let whole = [parts[0].clone(), parts[1].repeat(20_000)].concat();
    for packed in [gzip(&whole), zstd(&whole)] {
        let events = read(&packed[..packed.len() - 12]).events;
        assert!(events.len() > 13_000, "{}", events.len());
        assert!(is_cut_off(events.last().unwrap()));
    }
}

#[test]
fn any_time_resolution_and_offset_is_applied() {
    let time = |options: &[u8], ticks| {
        let events = read(&pcapng(Endianness::Little, options, ticks).concat()).events;
        events[0].split(' ').nth(1).unwrap().to_owned()
    };
    let resolution = |code| [9, 0, 1, 0, code, 0, 0, 0];
    assert_eq!(time(&resolution(3), 1500), "1500000000");
    assert_eq!(time(&resolution(12), 1_500_000_000_000), "1500000000");
    assert_eq!(time(&resolution(0x80 | 32), 3 << 31), "1500000000");
    assert_eq!(time(&resolution(0), u64::MAX), i64::MAX.to_string());
    assert_eq!(time(&resolution(127), u64::MAX), "0");
    assert_eq!(
        time(&[14, 0, 8, 0, 2, 0, 0, 0, 0, 0, 0, 0], 1),
        "2000001000"
    );
}

#[test]
fn packets_are_numbered_on_through_files_and_sections() {
    let folder = tempfile::tempdir().unwrap();
    let kinds: Vec<Vec<u8>> = every_container()
        .iter()
        .map(|parts| parts.concat())
        .collect();
    let contents = [
        [&kinds[0][..], &kinds[4]].concat(),
        Vec::new(),
        [&kinds[2][..], &kinds[5]].concat(),
    ];
    let paths = ["a", "b", "c", "missing"].map(|name| folder.path().join(name));
    for (path, content) in paths.iter().zip(contents) {
        std::fs::write(path, content).unwrap();
    }
    let Yield { events, error } = read_paths(paths.into());
    assert!(events[6].contains("b is empty"));
    assert_eq!(events[12..], ["Packet(12) 1000005000 1 eleven/6"]);
    assert!(error.unwrap().ends_with("missing: no such file"));
}

#[test]
fn damage_is_an_error_after_the_packets_before_it() {
    for (mut parts, place) in [
        (every_container().remove(0), 11),
        (every_container().remove(2), 7),
    ] {
        parts.last_mut().unwrap()[place] = 0x7F;
        let Yield { events, error } = read(&parts.concat());
        assert_eq!(events, PACKETS[..2]);
        assert!(error.unwrap().contains("damaged after packet 2"));
    }
}

#[test]
fn mangled_files_invent_no_packets_in_silence() {
    let mut rng = fastrand::Rng::with_seed(1);
    for parts in every_container() {
        for pack in [<[u8]>::to_vec, gzip, zstd] {
            let packed = pack(&parts.concat());
            for _ in 0..100 {
                let mut bytes = packed.clone();
                let place = rng.usize(4..bytes.len());
                bytes[place] = rng.u8(..);
                let Yield { events, error } = read(&bytes);
                let packets = events.iter().filter(|event| event.starts_with("Packet"));
                let complained = error.is_some() || events.iter().any(|event| is_cut_off(event));
                assert!(packets.count() <= 3 || complained, "{events:?}");
            }
        }
    }
}

#[test]
fn what_cannot_be_decoded_is_named() {
    let cases: [(&[u8], &str); 6] = [
        (b"", "it is empty"),
        (b"%PDF-1.7\n", "a PDF document"),
        (b"PK\x03\x04\x14\0", "a zip archive"),
        (b"\x89PNG\r\n\x1a\n", "a PNG image"),
        (b"snoop\0\0\0\0\0\0\x02", "editcap"),
        (&gzip(b"GIF89a"), "a GIF image"),
    ];
    for (content, cause) in cases {
        let Yield { events, error } = read(content);
        assert!(
            events.is_empty() && error.unwrap().contains(cause),
            "{cause}"
        );
    }
    let error = read_paths(vec![std::env::temp_dir()]).error;
    assert!(error.unwrap().contains("it is a folder"));
}

#[test]
fn raw_bytes_carry_their_offsets_and_move_the_progress_counter() {
    let bytes = b"\x01\x03\x00\x64\x00\x02\x85\xD4".repeat(1000);
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&bytes).unwrap();
    let (control, mut seen) = (Control::default(), Vec::new());
    let mut files = Files {
        paths: vec![file.path().into()],
        format: InputFormat::Auto,
    };
    let outcome = files.run(&control, &mut |event| {
        if let Event::Bytes(chunk) = event {
            assert_eq!(chunk.stamp.origin, Origin::Offset(seen.len() as u64));
            seen.extend_from_slice(chunk.data);
        }
        ControlFlow::Continue(())
    });
    assert!(outcome.is_ok() && seen == bytes);
    let counters = [control.bytes_read, control.bytes_total];
    assert_eq!(counters.map(|counter| counter.into_inner()), [8000, 8000]);
}

#[test]
fn a_stop_ends_a_read_from_a_silent_pipe() {
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(b"some").unwrap();
    let control = Control::default();
    let mut sink = |event: Event<'_>| {
        if matches!(event, Event::Idle) && control.bytes_read.load(Ordering::Relaxed) > 0 {
            control.request_stop();
        }
        ControlFlow::Continue(())
    };
    let outlet = Outlet::new(&control, &mut sink);
    let mut input = Input::new(Box::new(Pipe::new(|| Ok(reader), &outlet)), &outlet);
    assert!(!input.fill(100));
    assert_eq!(input.at_hand(), b"some");
}
