//! The two scanner protocols and the SE2L grammar. Frames are written out here, without the
//! program's encoder.

mod scip;
mod se2l;

use serde_json::Value;

use crate::support::{decode, finding_ids, run_with_input, statuses, value};

/// Decodes both directions' bytes, in the order given.
fn wire(frames: &[impl AsRef<str>]) -> Vec<Value> {
    let bytes: String = frames.iter().map(AsRef::as_ref).collect();
    let args = ["decode", "-", "--input-format", "raw", "--format", "json"];
    run_with_input(&args, bytes.as_bytes()).records()
}

/// The positions of the records that have this finding.
fn having(records: &[Value], id: &str) -> Vec<usize> {
    (0..records.len())
        .filter(|&at| finding_ids(&records[at]).contains(&id))
        .collect()
}

/// The text line of each record of a sample.
fn text_of(sample: &str) -> String {
    crate::support::run(&["decode", sample]).stdout
}

#[test]
fn the_samples_are_clean_and_need_no_device() {
    for (sample, before, scans, after) in [
        ("captures/se2l.pcap", 5, 11, 3),
        ("captures/scip.pcap", 5, 24, 1),
    ] {
        let records = decode(&[sample]);
        assert_eq!(
            statuses(&records),
            [
                vec!["ok"; before],
                vec!["one-way"; scans],
                vec!["ok"; after]
            ]
            .concat()
        );
        for record in &records {
            assert_eq!(record["device"], "se2l");
            assert_eq!(finding_ids(record), [""; 0], "{}", record["findings"]);
        }
        assert_eq!(value(&records[0], "model")["raw"], "SE2L-HA05LP");
    }
}

#[test]
fn a_scans_line_gives_area_outputs_and_the_nearest_object() {
    let text = text_of("captures/se2l.pcap");
    let line = text
        .lines()
        .rfind(|line| line.contains("streamed-scan"))
        .unwrap();
    for words in ["Area 3", "OSSD 1 detection", "nearest 82"] {
        assert!(line.contains(words), "{line}");
    }
    assert!(line.len() < 400, "{line}");
}

#[test]
fn both_protocols_alternate_on_one_link() {
    let records = wire(&[
        "QT\n".into(),
        scip::reply("QT", "00", &[]),
        se2l::sealed("AR00"),
        se2l::scan("AR00", 0),
        "BM\r".into(),
        scip::reply("BM", "02", &[]),
        se2l::sealed("DC00"),
        se2l::sealed("DC0000"),
    ]);
    assert_eq!(statuses(&records), ["ok"; 4]);
    let protocols: Vec<_> = records.iter().map(|record| &record["protocol"]).collect();
    assert_eq!(protocols, ["scip", "se2l", "scip", "se2l"]);
}
