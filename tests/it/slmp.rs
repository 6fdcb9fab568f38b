//! The SLMP samples, through the binary.

use serde_json::json;

use crate::support::{decode, finding_ids, run_with_input, statuses, value};

#[test]
fn a_real_clients_four_frame_types_decode_alike() {
    let records = decode(&["captures/slmp-pymcprotocol.pcap"]);
    assert_eq!(records.len(), 4 * 14);
    let forms = [
        (0x5000, false),
        (0x5400, false),
        (0x5000, true),
        (0x5400, true),
    ];
    for (session, (subheader, ascii)) in records.chunks(14).zip(forms) {
        assert_eq!(statuses(session), [&["ok"; 13][..], &["error"]].concat());
        assert!(
            session[..13]
                .iter()
                .all(|record| finding_ids(record).is_empty())
        );
        assert_eq!(value(&session[0], "type_name")["raw"], "MOCK-PLC");
        let write = &session[5]["request"]["fields"];
        assert_eq!(
            (&write["subheader"], write["ascii"] == true),
            (&json!(subheader), ascii)
        );
        assert_eq!(
            (&write["address"], &write["words"]),
            (&json!(200), &json!([1, 0xFFFE, 0x1234]))
        );
        assert_eq!(
            session[4]["response"]["fields"]["bits"],
            json!([0, 0, 1, 0, 0])
        );
        assert_eq!(session[13]["response"]["fields"]["end_code"], 0xC056);
    }
}

#[test]
fn the_type_name_identifies_an_hl_g2_and_names_its_cyclic_writes() {
    let records = decode(&["captures/hl-g2-slmp.pcap"]);
    assert_eq!(statuses(&records), ["ok"; 19]);
    assert!(records.iter().all(|record| record["device"] == "hl-g2"));
    let mut findings = records
        .iter()
        .flat_map(|record| record["findings"].as_array().unwrap());
    assert!(findings.all(|finding| finding["severity"] == "info"));
    let measured = value(&records[4], "measured_value");
    assert_eq!(
        (&measured["value"], &measured["address"]),
        (&json!(7.4565), &json!("D19"))
    );
    let cyclic = &records[10];
    assert_eq!(cyclic["client"], "192.168.1.6:45238");
    assert_eq!(value(cyclic, "measured_value")["value"], 7.4515);
    assert_eq!(value(cyclic, "update_flag")["raw"], 1);
    assert_eq!(value(cyclic, "label")["raw"], "Gap A-1");
}

/// Two cyclic writes of the measured value alone, a minute apart, that nobody answers.
fn unanswered_writes() -> Vec<u8> {
    let file_header = "d4c3b2a1 02000400 00000000 00000000 ffff0000 65000000";
    let packets = [("00", 1), ("3c", 2)].map(|(second, count)| {
        format!(
            "{second}000000 00000000 3d000000 3d000000 \
             4500003d 00004000 40110000 c0a80106 c0a80164 b0b6 b0b5 0029 0000 \
             5400 0000 0000 00ffff0300 1400 0400 0114 0000 000000a8 0400 45230100 1027 0{count}00"
        )
    });
    const_hex::decode(format!("{file_header}{}", packets.concat()).replace(' ', "")).unwrap()
}

#[test]
fn cyclic_writes_need_no_reply_and_their_items_are_a_setting() {
    let decode_with = |more: &[&str]| {
        let args = ["decode", "-", "--format", "json", "--device", "hl-g2"];
        run_with_input(&[&args, more].concat(), &unanswered_writes()).records()
    };
    let records = decode_with(&[]);
    assert_eq!(statuses(&records), ["one-way"; 2]);
    assert_eq!(finding_ids(&records[0]), ["assumption"]);
    assert_eq!(records[0]["values"], json!([]));

    let folder = tempfile::tempdir().unwrap();
    let grammar = r#"format = 1
        extends = "hl-g2"
        push.fields = ["measured_value", "decimal_point_position", "update_flag"]"#;
    std::fs::write(folder.path().join("hl-g2.toml"), grammar).unwrap();
    let records = decode_with(&["--grammar", folder.path().to_str().unwrap()]);
    assert_eq!(value(&records[1], "measured_value")["value"], 7.4565);
    assert_eq!(value(&records[1], "update_flag")["raw"], 2);
    assert_eq!(finding_ids(&records[1]), [""; 0]);
}
