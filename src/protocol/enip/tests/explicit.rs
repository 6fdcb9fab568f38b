use serde_json::json;

use super::*;
use crate::protocol::codec::Codec;
use crate::protocol::encode::{FieldMap, Intent, Route};
use crate::protocol::enip::explicit::Explicit;
use crate::protocol::testing::{decode_frames, decode_line, fields, finding_ids, statuses};
use crate::record::access::Clue;
use crate::record::{CipPath, Protocol, Side, Status};

#[test]
fn logical_segments_of_every_width_give_the_same_fields() {
    for path in [
        "04 2064 2401 3100 0709",
        "06 2100 6400 2500 0100 3100 0709",
        "09 2200 64000000 2600 01000000 3200 07090000",
    ] {
        let request = fields(
            &exchange(&format!("0e {path}"), "8e000000 45230100"),
            Side::Request,
        );
        assert_eq!(
            [
                &request["class"],
                &request["instance"],
                &request["attribute"]
            ],
            [0x64, 1, 2311],
            "{path}"
        );
    }
}

#[test]
fn other_segments_are_listed_in_order() {
    let path = "0100 1203 312e32 00 0f 2c01 05 4302 3404 0100 0e00 3600 9401 9103 476170 00 62 4142 00 2803 8001 aabb e0ff";
    let record = exchange(
        &format!("4b {:02x} {path}", hex(path).len() / 2),
        "cb000000",
    );
    let expected = json!([
        {"port": 1, "link": 0},
        {"port": 2, "link_address": "1.2"},
        {"port": 300, "link": 5},
        {"network_type": 3, "network_value": 2},
        {"vendor_id": 1, "device_type": 14, "product_code": 54, "major_revision": 0x94, "minor_revision": 1},
        {"symbol": "Gap"},
        {"short_symbol": "AB"},
        {"member": 3},
        {"data": "aabb"},
        {"other": "e0ff"},
    ]);
    assert_eq!(fields(&record, Side::Request)["path"], expected);
}

#[test]
fn an_unknown_service_shows_its_payload() {
    let record = exchange("4c 02 2072 2401 010203", "cc000000 0405");
    assert_eq!(
        (&*record.operation, record.status),
        ("service-0x4c", Status::Ok)
    );
    assert_eq!(fields(&record, Side::Request)["data"], "010203");
    assert_eq!(fields(&record, Side::Response)["data"], "0405");
}

#[test]
fn an_unconnected_send_is_named_for_what_it_carries() {
    let request = "52 02 2006 2401 07e9 0900 10 03 20f5 2401 3008 05 00 01 00 0102";
    let record = exchange(request, "90000000");
    let asked = fields(&record, Side::Request);
    assert_eq!(
        [
            &asked["service"],
            &asked["class"],
            &asked["unconnected_send"]["service"]
        ],
        [0x10, 0xF5, 0x52]
    );
    assert_eq!(
        asked["unconnected_send"]["route"],
        json!([{"port": 1, "link": 2}])
    );
    assert_eq!(readings(&record), ["multicast_ttl = 5"]);

    let undelivered = exchange(request, "d2 00 01 01 1203 0100");
    assert_eq!(
        (&*undelivered.operation, undelivered.status),
        ("set-attribute-single", Status::Error)
    );
    assert!(
        undelivered.findings[0]
            .message
            .contains("link address not valid")
    );
}

#[test]
fn one_refusal_in_a_batch_leaves_the_other_values() {
    let record = exchange(
        "0a 02 2002 2401 0200 0600 0e00 0e03 2001 2401 3063 0e03 2001 2401 3001",
        "8a 00 1e 00 0200 0600 0a00 8e001400 8e000000 3a06",
    );
    assert_eq!(
        (record.status, finding_ids(&record)),
        (Status::Error, vec!["device-error"])
    );
    assert_eq!(
        record.findings[0].message,
        "get-attribute-single of 0x01/1/99 was refused with status 0x14, attribute not supported"
    );
    assert_eq!(readings(&record), ["vendor_id = 1594"]);
}

#[test]
fn nesting_is_opened_only_so_far() {
    let nest = |head: &str, core: &str| head.repeat(500) + core;
    let record = exchange(
        &nest("0a 02 2002 2401 0100 0400", "0e03 2001 2401 3001"),
        &nest("8a000000 0100 0400", "8e000000 0100"),
    );
    let mut level = &fields(&record, Side::Request);
    for _ in 0..super::super::cip::DEEPEST_NESTING {
        level = &level["services"][0];
    }
    assert!(
        level["data"].is_string() && level["services"].is_null(),
        "{level}"
    );
}

#[test]
fn attribute_lists_are_split_where_the_sizes_are_certain() {
    let record = exchange(
        "03 02 2001 2401 0300 0700 6300 0400",
        "83 00 0a 00 0300 0700 0000 024142 6300 1400 0400 0000 0207",
    );
    assert_eq!(
        readings(&record),
        ["product_name = \"AB\"", "revision = 2.7"]
    );
    assert!(
        record.findings[0]
            .message
            .ends_with("attribute 99: 0x14, attribute not supported")
    );

    let request = "03 02 2064 2401 0200 0709 0009";
    let entries = |reply| fields(&exchange(request, reply), Side::Response)["attributes"].clone();
    assert_eq!(
        entries("83000000 0200 0709 0000 45230100 0009 0000 0804")[0]["data"],
        "45230100"
    );
    // The first value holds what could also be the start of the second entry.
    assert!(entries("83000000 0200 0709 0000 01 00090000 0009 0000 0804").is_null());

    let written = exchange(
        "04 02 20f5 2401 0200 0800 02 0d00 7800",
        "84000000 0200 0800 0000 0d00 0000",
    );
    assert_eq!(
        readings(&written),
        ["multicast_ttl = 2", "inactivity_timeout = 120 s"]
    );
}

#[test]
fn standard_attributes_have_their_meanings() {
    #[rustfmt::skip]
    let cases: &[(&str, &str, &[&str])] = &[
        ("2001 2401 3002", "0c00", &["device_type = communications adapter"]),
        ("2001 2401 3005", "5504", &["identity_status = [owned, configured, major recoverable fault]", "extended_device_status = major fault"]),
        ("2001 2400 3006", "07000000", &["max_class_attribute = 7"]),
        ("2002 2401 3002", "1000", &["connections_available = 16"]),
        ("2004 2464 3004", "1000", &["assembly_size = 16 bytes"]),
        ("2006 2401 3008", "0300", &["connection_timeouts = 3"]),
        ("20f5 2401 3004", "0200 20f6 2401", &["physical_link = 0xF6/1"]),
        ("20f5 2401 3006", "0300 616263 00", &["host_name = \"abc\""]),
        ("20f5 2401 3006", "0300 616263", &["host_name = \"abc\""]),
        ("20f6 2401 3001", "64000000", &["interface_speed = 100 Mbit/s"]),
        ("20f6 2401 3003", "0200c0a80106", &["mac_address = 02:00:c0:a8:01:06"]),
        ("20f6 2401 300b", "06000000 02 0a0000 640001", &["interface_capability = [auto-negotiate, auto-MDIX]", "speed_options = 10 half, 100 full"]),
        // A structure of another size is not guessed at.
        ("20f5 2401 3005", "0601a8c0", &[]),
    ];
    for &(path, data, expected) in cases {
        assert_eq!(
            readings(&exchange(
                &format!("0e 03 {path}"),
                &format!("8e000000 {data}")
            )),
            expected,
            "{path}"
        );
    }
    assert_eq!(
        readings(&exchange("05 02 2001 2401 01", "85000000")),
        ["reset_type = to factory settings"]
    );
}

#[test]
fn tags_show_their_names_and_values() {
    let read = |request: &str, reply: &str| readings(&exchange(request, reply));
    let gap = "4c 03 9103 476170 00 0100";
    assert_eq!(read(gap, "cc000000 ca00 cdcccc3d"), ["Gap = 0.1"]);
    assert_eq!(read(gap, "cc000000 ca00 0000c07f"), ["Gap = NaN"]);
    assert_eq!(read(gap, "cc000000 c100 ff"), ["Gap = true"]);
    assert_eq!(read(gap, "cc000000 c200 fe"), ["Gap = -2"]);
    assert_eq!(
        read(gap, "cc000000 a002 ce0f 02000000 4f4b 0000"),
        ["Gap = \"OK\""]
    );
    assert_eq!(
        read(
            "4c 06 9101 4100 2802 2803 9101 4200 0100",
            "cc000000 c300 0500"
        ),
        ["A[2,3].B = 5"]
    );
    assert_eq!(
        read(
            "52 03 9101 4100 280a 6400 08000000",
            "d2000600 c400 01000000 02000000"
        ),
        ["A[12] = 1", "A[13] = 2"]
    );
    assert_eq!(
        read("4e 02 9101 4100 0200 0400 feff", "ce000000"),
        ["A = set 0x4, clear 0x1"]
    );
    assert_eq!(
        exchange("52 02 9101 4100 6400 00000000", "d2000600 c400 01000000").status,
        Status::Ok
    );
}

#[test]
fn a_refused_connection_says_what_was_asked_and_what_to_check() {
    for (extended, named, advised) in [
        ("01 1101", "RPI not supported", "packet interval"),
        (
            "02 2801 1200",
            "invalid T→O size (asked for O→T 8 bytes every 10 ms, T→O 6 bytes every 10 ms; the device gives 18 bytes",
            "sequence count",
        ),
        ("01 2b01", "invalid producing path", "assembly instances"),
        ("01 0601", "ownership conflict", "listen-only"),
    ] {
        let record = exchange(
            FORWARD_OPEN,
            &format!("d4 00 01 {extended} 4200 0100 78563412 0000"),
        );
        let finding = &record.findings[0];
        assert_eq!(record.status, Status::Error);
        assert!(
            finding.message.contains(named) && finding.hint.contains(advised),
            "{finding:?}"
        );
    }
}

#[test]
fn the_connection_path_is_a_clue_without_its_key() {
    let path = hex("2004 2401 2c96 2c64");
    assert!(
        accesses(&exchange(FORWARD_OPEN, OPENED))
            .contains(&Access::Clue(Clue::ConnectionPath(&path)))
    );
}

#[test]
fn connected_replies_pair_by_their_sequence_count() {
    let records = (Wire::tcp(44818))
        .client(
            &[
                connected(1, "0e03 2001 2401 3001"),
                connected(2, "0e03 2001 2401 3003"),
            ]
            .concat(),
        )
        .server(&[connected(2, "8e000000 9809"), connected(1, "8e000000 3a06")].concat())
        .finish();
    assert_eq!(
        records.iter().flat_map(readings).collect::<Vec<_>>(),
        ["product_code = 2456", "vendor_id = 1594"]
    );
    assert!(records.iter().all(|record| record.findings.is_empty()));
}

#[test]
fn an_encapsulation_status_is_a_refusal() {
    for (request, command) in [
        (unconnected("0e03 2001 2401 3001"), 0x6F),
        (connected(7, "0e03 2001 2401 3001"), 0x70),
    ] {
        let records = Wire::tcp(44818)
            .client(&request)
            .server(&encapsulated(command, 0x64, &[]))
            .finish();
        assert_eq!(statuses(&records), [Status::Error]);
        assert!(
            records[0].findings[0]
                .message
                .ends_with("invalid session handle")
        );
        assert_rebuilds(&records);
    }
}

#[test]
fn a_reply_that_is_not_the_requests_own_gives_no_value() {
    let lone = Wire::tcp(44818)
        .server(&unconnected("8e000000 3a06"))
        .finish();
    assert_eq!(
        (statuses(&lone), accesses(&lone[0])),
        (vec![Status::NoRequest], vec![])
    );

    let other = Wire::tcp(44818)
        .client(&unconnected("0e03 2001 2401 3001"))
        .server(&unconnected("81000000 3a06"))
        .finish();
    assert!(
        other
            .iter()
            .any(|record| finding_ids(record).contains(&"response-mismatch"))
    );
    assert!(other.iter().all(|record| readings(record).is_empty()));
}

#[test]
fn a_request_sent_again_with_a_new_count_is_a_retry() {
    let mut wire = Wire::tcp(44818);
    wire.at(0).client(&connected(1, "0e03 2001 2401 3001"));
    wire.at(30_000)
        .client(&connected(2, "0e03 2001 2401 3001"))
        .server(&connected(2, "8e000000 3a06"));
    let records = wire.finish();
    assert_eq!(
        records.iter().map(finding_ids).collect::<Vec<_>>(),
        [["no-response"], ["retry"]]
    );
}

#[test]
fn sizes_that_do_not_add_up_are_named() {
    let mut long_item = unconnected("0e03 2001 2401 3001");
    long_item[38] += 2;
    for (frame, told) in [
        (
            unconnected("0e05 2001 2401 3001"),
            "the path size is 5 words but 6 bytes follow",
        ),
        (
            unconnected("8e00 0102 1101"),
            "the extended status has 2 words but 2 bytes follow",
        ),
        (
            unconnected("0a02 2002 2401 0100 6400 0e00"),
            "offsets of the Multiple Service Packet",
        ),
        (
            unconnected("5402 2006 2401 0a0e"),
            "the Forward Open has 2 bytes of data",
        ),
        (
            unconnected("0e03 2001 2401 3001")[..44].to_vec(),
            "the encapsulation length is 24 but 20 bytes follow",
        ),
        (long_item, "item 2 has length 10 but 8 bytes follow"),
        (
            encapsulated(0x99, 0, &[]),
            "0x0099 is not an encapsulation command",
        ),
    ] {
        let records = decode_frames(Protocol::Enip, &[&frame]);
        assert_eq!(statuses(&records), [Status::Corrupt], "{told}");
        assert!(
            records[0]
                .findings
                .iter()
                .any(|finding| finding.message.contains(told)),
            "{:?}",
            records[0].findings
        );
        assert_eq!(accesses(&records[0]), []);
    }
}

#[test]
fn zeros_are_a_nop_only_on_a_known_link() {
    assert!(Wire::tcp(5201).client(&[0; 2400]).finish().is_empty());
    assert_eq!(statuses(&decode_line(&[0; 96])), [Status::Noise]);
    let records = (Wire::tcp(44818)
        .client(&unconnected(FORWARD_OPEN))
        .server(&unconnected(OPENED)))
    .client(&[0; 24])
    .finish();
    assert_eq!(
        (&*records[1].operation, records[1].status),
        ("nop", Status::OneWay)
    );
}

#[test]
fn a_capture_that_starts_within_sparse_data_finds_the_next_frame() {
    let tail = hex(&"04000000 10000000 00000000 00000000 00000000 00000000 05000000".repeat(4));
    let records = (Wire::tcp(44818).server(&tail[1..]))
        .client(&unconnected("0e03 2001 2401 3001"))
        .server(&unconnected("8e000000 3a06"))
        .finish();
    assert_eq!(
        records.iter().flat_map(readings).collect::<Vec<_>>(),
        ["vendor_id = 1594"]
    );
}

#[test]
fn a_built_request_has_the_documented_bytes() {
    let path = CipPath {
        class: 0x64,
        instance: 1,
        attribute: 2318,
    };
    let route = Route {
        session: Some(0x1122_3344),
        sequence: Some(7),
        ..Route::default()
    };
    let expected = "6f00 1e00 44332211 00000000 0700000000000000 00000000 00000000 0000 0200 0000 0000 b200 0e00 \
        10 04 2064 2401 3100 0e09 983a0000";
    assert_eq!(
        Explicit.build(&Intent::SetAttribute(path, hex("983a0000")), route),
        Ok(hex(expected))
    );
}

#[test]
fn an_edited_field_changes_the_bytes_and_the_lengths() {
    let mut edited = fields(&exchange("0e03 2064 2401 3001", "8e000000"), Side::Request);
    let mut rebuild = |key: &str, value| {
        edited[key] = value;
        Explicit.rebuild(
            Side::Request,
            FieldMap(edited.as_object().expect("an object")),
        )
    };
    assert_eq!(
        rebuild("attribute", json!(2311)),
        Ok(unconnected("0e04 2064 2401 3100 0709"))
    );
    assert!(
        rebuild("data", json!("00".repeat(70_000)))
            .is_err_and(|error| error.0.contains("too long"))
    );
    assert!(rebuild("service", json!(0x8E)).is_err_and(|error| error.0.contains("reply bit")));
}
