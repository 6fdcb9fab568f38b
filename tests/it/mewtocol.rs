//! MEWTOCOL-COM through the binary.

use serde_json::{Value, json};

use crate::support::{decode, finding_ids, frames, statuses, value};

#[test]
fn the_sample_is_clean_and_follows_the_selected_controller() {
    let records = decode(&[
        "captures/sc-hg1-485-mewtocol.pcap",
        "--device",
        "sc-hg1-485:hg-s",
    ]);
    assert_eq!(statuses(&records), ["ok"; 20]);
    assert!(records.iter().all(|record| finding_ids(record).is_empty()));
    assert_eq!(value(&records[0], "connected_controllers")["raw"], 3);
    let low = value(&records[3], "low_set_value");
    assert_eq!(
        (&low["raw"], &low["target"]),
        (&json!(-40_000), &json!("slave 1"))
    );
    assert_eq!(value(&records[4], "slave_1_measured_value")["value"], -0.12);
    assert_eq!(value(&records[14], "master_input_1")["text"], "on");
    assert_eq!(value(&records[19], "preset_value")["raw"], 0);
}

#[test]
fn typed_frames_need_no_terminator() {
    let records = frames(&[
        "%01#RDD0010000101**",
        "%01$RD4523010017",
        "--device",
        "sc-hg1-485",
    ]);
    assert_eq!(statuses(&records), ["ok"]);
    assert_eq!(
        records[0]["request"]["checksum"].get("valid"),
        Some(&Value::Null)
    );
    assert_eq!(records[0]["response"]["checksum"]["valid"], true);
    let measured = value(&records[0], "measured_value");
    assert_eq!(
        (&measured["raw"], &measured["address"]),
        (&json!(74565), &json!("DT00100"))
    );
}
