//! The SLMP samples, through the binary.

use serde_json::json;

use crate::support::{decode, finding_ids, statuses, value};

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
