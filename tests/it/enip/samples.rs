use super::*;
use crate::support::{decode, value};

fn of_operation<'a>(records: &'a [Value], operation: &'a str) -> impl Iterator<Item = &'a Value> {
    records
        .iter()
        .filter(move |record| record["operation"] == operation)
}

#[test]
fn the_device_samples_are_clean_and_need_no_binding() {
    for (file, device, key, first_reading) in [
        (
            "captures/hl-g2-enip.pcap",
            "hl-g2",
            "measured_value",
            "6.5065 mm",
        ),
        ("captures/mg80-ei.pcap", "mg80-ei", "frame_a", "12.3492 mm"),
    ] {
        let records = decode(&[file]);
        for record in &records[1..] {
            assert_eq!(
                (&record["device"], alarms(record)),
                (&device.into(), vec![]),
                "{record}"
            );
            assert!(
                record["status"] == "ok" || record["status"] == "one-way",
                "{record}"
            );
        }
        assert_eq!(
            (&records[1]["operation"], &records[1]["related"]),
            (&"list-identity".into(), &1.into())
        );
        let input =
            of_operation(&records, "cyclic-data").find(|record| record["response"].is_object());
        assert_eq!(
            meaning(value(input.expect("cyclic input"), key)),
            first_reading
        );
    }
}

#[test]
fn the_recording_shows_what_the_clients_were_told_to_do() {
    let records = decode(&["captures/enip-loopback.pcap"]);
    let readings = |operation| -> Vec<String> {
        let values = of_operation(&records, operation)
            .filter_map(|record| record["values"].as_array())
            .flatten();
        values
            .map(|value| {
                format!(
                    "{} {}",
                    value["name"].as_str().unwrap_or_default(),
                    meaning(value)
                )
            })
            .collect()
    };
    assert_eq!(
        readings("write-tag")[..3],
        [
            "Count (DINT) -123456",
            "Gap (REAL) 7.4565",
            "Limits[0] (INT) 10"
        ]
    );
    assert_eq!(
        readings("multiple-service-packet"),
        [
            "Gap (REAL) 7.4565",
            "Count (DINT) -123456",
            "Limits[3] (INT) 40"
        ]
    );
    let troubled: Vec<_> = records
        .iter()
        .filter(|record| !alarms(record).is_empty())
        .collect();
    assert_eq!(
        troubled
            .iter()
            .map(|record| &record["response"]["fields"]["general_status"])
            .collect::<Vec<_>>(),
        [0x08, 0xFF]
    );
}
