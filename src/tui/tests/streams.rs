//! Traffic that goes on arriving, and what is kept of it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::fixture::{User, records, settings};
use crate::grammar::Namer;
use crate::pipeline::{Collector, Pipeline};
use crate::record::{Origin, Record, Stamp};
use crate::source::file::{Files, InputFormat};
use crate::source::{Control, Event, LineBytes};
use crate::tui::data::spool::Spool;
use crate::tui::data::store::Store;

/// A read of registers 0 and 1 in Modbus RTU, which hold 0 and 7456.
fn poll(wire: &Sender<Vec<u8>>, times: usize) {
    for _ in 0..times {
        for frame in [&[1, 3, 0, 0, 0, 2][..], &[1, 3, 4, 0, 0, 0x1D, 0x20]] {
            let crc = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(frame);
            wire.send([frame, &crc.to_le_bytes()].concat()).unwrap();
        }
    }
}

fn decode(path: &std::path::Path) -> Vec<Record> {
    let mut files = Files {
        paths: vec![path.into()],
        format: InputFormat::Auto,
    };
    let mut collector = Collector::default();
    Pipeline::new(&settings())
        .unwrap()
        .run(&mut files, &Control::default(), &mut collector)
        .unwrap();
    collector.records
}

#[test]
fn pausing_holds_the_view_while_capture_goes_on() {
    let (mut user, wire) = User::on_a_wire(None);
    user.press("f").sees("Waiting for traffic");
    poll(&wire, 3);
    user.wait_until(|app| app.selected() == Some(3));
    user.press(" ");
    poll(&wire, 2);
    user.wait_until(|app| app.store.kept().end == 6);
    user.sees("PAUSED +2")
        .sees(" 3 records")
        .press(" ")
        .sees("5 records, following");

    user.press("k");
    poll(&wire, 1);
    user.wait_until(|app| app.scope.examined == 6);
    assert_eq!(user.app.selected(), Some(4));
}

#[test]
fn binding_a_device_names_past_and_future_traffic_and_is_saved_with_it() {
    let (mut user, wire) = User::on_a_wire(None);
    poll(&wire, 3);
    user.wait_until(|app| app.scope.examined == 3);
    user.sees("= 0 7456")
        .press("bG")
        .sees("--device 1=bench")
        .press("\n");
    poll(&wire, 2);
    user.wait_until(|app| app.scope.examined == 5);
    user.sees("Gap 7.456 mm").press("2").sees("5 readings");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("line.pcapng");
    user.press(&format!("w\x15{}\n", path.display()))
        .wait_until(|app| app.saving.is_none());
    let readings: Vec<String> = decode(&path)
        .iter()
        .map(|record| record.values[0].to_string())
        .collect();
    assert_eq!(readings, ["7.456 mm"; 5]);
}

#[test]
fn a_count_ends_the_input() {
    let (mut user, wire) = User::on_a_wire(Some(4));
    poll(&wire, 4);
    user.wait_until(|app| !app.is_reading());
    user.sees(" 4 records");
}

#[test]
fn every_sample_comes_back_from_the_store_as_it_went_in() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/captures")).unwrap();
    let is_capture = |path: &std::path::PathBuf| {
        path.extension()
            .is_some_and(|end| end == "pcap" || end == "pcapng")
    };
    let samples = folder
        .map(|entry| entry.unwrap().path())
        .filter(is_capture)
        .map(|path| decode(&path));
    for records in samples.chain([records()]) {
        let store = Store::new(usize::MAX, Namer::new(settings().catalog));
        store.push(records.clone());
        for record in records {
            assert_eq!(store.record(record.index), Some(record));
        }
    }
}

#[test]
fn a_full_history_drops_its_oldest_records_and_says_so() {
    let mut user = User::at_the_bench(80, 24);
    let store = Arc::new(Store::new(300_000, Namer::new(settings().catalog)));
    user.app.store = store.clone();
    let record = records().swap_remove(0);
    store.push(std::iter::repeat_n(record.clone(), 10_000));
    user.wait_until(|app| app.backlog() == 0);

    let kept = store.kept();
    assert!(kept.start > 5000 && kept.end == 10_001, "{kept:?}");
    assert_eq!(store.record(kept.start - 1), None);
    assert_eq!(
        store.record(kept.start),
        Some(Record {
            index: kept.start,
            ..record
        })
    );
    assert_eq!(user.app.selected(), Some(kept.start));
    user.sees("oldest records are being dropped")
        .sees("dropped ╮");
}

#[test]
fn a_full_spool_keeps_its_notes_and_the_newest_traffic_in_order() {
    let mut spool = Spool::new(1 << 20);
    spool.push(Event::Note("first"));
    for number in 0..5000 {
        let stamp = Stamp {
            time: None,
            origin: Origin::Line(number),
        };
        spool.push(Event::Bytes(LineBytes {
            stamp,
            line: &Arc::default(),
            from: None,
            data: &[0; 1000],
        }));
    }
    let (mut notes, mut origins) = (0, Vec::new());
    let _ = spool.replay(&mut |event| {
        match event {
            Event::Bytes(bytes) => origins.push(bytes.stamp.origin),
            _ => notes += 1,
        }
        ControlFlow::Continue(())
    });
    assert!(!spool.is_complete() && notes == 1 && (900..1400).contains(&origins.len()));
    assert!(
        origins
            .iter()
            .copied()
            .eq((5000 - origins.len() as u64..5000).map(Origin::Line))
    );
}
