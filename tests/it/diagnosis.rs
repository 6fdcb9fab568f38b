//! The summary, `--fail-on`, and the findings about a whole line.

use serde_json::{Value, json};

use crate::support::{project_path, run, run_with_input};

const FAULTY: &str = "captures/faulty-site.pcapng";

fn summary(args: &[&str]) -> Value {
    run(&[&["summary", "--format", "json"], args].concat())
        .records()
        .remove(0)
}

fn group<'a>(summary: &'a Value, id: &str) -> Option<&'a Value> {
    summary["findings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|group| group["id"] == id)
}

/// The message of the `line-settings` finding for these raw bytes.
fn line_verdict(bytes: &[u8]) -> Option<String> {
    let summary = run_with_input(
        &["summary", "-", "--format", "json", "--input-format", "raw"],
        bytes,
    )
    .records()
    .remove(0);
    group(&summary, "line-settings").map(|group| group["message"].as_str().unwrap().to_owned())
}

fn rtu_line() -> Vec<u8> {
    const_hex::decode("01030064000285D40103042345000121A2".repeat(20)).unwrap()
}

#[test]
fn the_faulty_site_is_diagnosed_gravest_first() {
    let summary = summary(&[FAULTY]);
    assert_eq!(summary["transactions"], 46);
    assert_eq!(
        summary["statuses"],
        json!({"ok": 40, "no-response": 4, "corrupt": 2})
    );
    let groups = summary["findings"].as_array().unwrap();
    let listed: Vec<_> = groups
        .iter()
        .map(|group| json!([group["id"], group["count"], group["index"]]))
        .collect();
    assert_eq!(
        json!(listed),
        json!([
            ["no-response", 4, 8],
            ["checksum-mismatch", 2, 12],
            ["device-alarm", 1, 39],
            ["unsaved-settings", 1, null]
        ])
    );
    assert_eq!(
        groups[0]["kinds"][1]["message"],
        "station 3 has never answered"
    );
    assert_eq!(groups[1]["cause"], "single-bit");

    let change = &summary["changed_settings"][0];
    assert_eq!(
        (
            &change["key"],
            &change["old"]["value"],
            &change["new"]["value"]
        ),
        (&json!("high_set_value"), &json!(5), &json!(3.5))
    );
}

#[test]
fn a_conversation_has_latency_poll_period_and_bus_load() {
    // The sample has 572 µs a character, a reply 4 ms after its request, and 30 ms after that.
    let summary = summary(&[FAULTY]);
    let conversation = summary["conversations"]
        .as_array()
        .unwrap()
        .iter()
        .find(|talk| talk["station"] == 1)
        .unwrap();
    assert_eq!(conversation["device"], "sc-hg1-485");
    assert_eq!(conversation["latency_ms"]["median"], 11.436);
    assert_eq!(conversation["poll_period_ms"], 89.736);
    assert_eq!(conversation["bus_load_percent"], 15.5);
}

#[test]
fn fail_on_goes_by_the_gravest_finding() {
    let unsaved_only = [FAULTY, "--filter", "station == 1"];
    for command in ["decode", "summary"] {
        assert_eq!(run(&[command, FAULTY]).status, 0);
        assert_eq!(run(&[command, FAULTY, "--fail-on", "error"]).status, 1);
        let with =
            |level| run(&[&[command], &unsaved_only[..], &["--fail-on", level]].concat()).status;
        assert_eq!((with("warning"), with("error")), (1, 0));
    }
}

#[test]
fn clean_samples_raise_no_warning() {
    // The rest hold faults on purpose.
    let faulty = [
        "faulty-site.pcapng",
        "enip-loopback.pcap",
        "slmp-pymcprotocol.pcap",
    ];
    let mut checked = 0;
    for entry in std::fs::read_dir(project_path("captures")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if [".pcap", ".pcapng", ".log"]
            .iter()
            .any(|end| name.ends_with(end))
            && !faulty.contains(&name.as_str())
        {
            let outcome = run(&[
                "summary",
                &format!("captures/{name}"),
                "--fail-on",
                "warning",
            ]);
            assert_eq!(outcome.status, 0, "{}", outcome.stdout);
            checked += 1;
        }
    }
    assert!(checked >= 10);
}

#[test]
fn a_fitting_grammar_is_suggested_and_not_applied() {
    let summary = summary(&["captures/modbus-rtu.pcap"]);
    assert_eq!(summary["suggestions"][0]["binding"], "1=sc-hg1-485");
    assert_eq!(summary["conversations"][0].get("device"), None);
}

#[test]
fn parity_read_as_data_is_named() {
    let with_parity = |odd: u32| {
        let text = b"%01#RDD001000010154\r%01$RD4523010017\r".repeat(3);
        text.iter()
            .map(|byte| byte | (((byte.count_ones() + odd) % 2) as u8) << 7)
            .collect::<Vec<_>>()
    };
    assert!(line_verdict(&with_parity(0)).unwrap().contains("7E1"));
    assert!(line_verdict(&with_parity(1)).unwrap().contains("7O1"));
}

#[test]
fn an_inverted_or_oversampled_line_is_named() {
    let inverted: Vec<u8> = rtu_line().iter().map(|byte| !byte).collect();
    assert!(line_verdict(&inverted).unwrap().contains("inverted"));
    // What a port at twice the line's speed makes of it.
    let doubled = [
        0x06, 0x00, 0x1E, 0x00, 0x80, 0x60, 0x9E, 0x18, 0x98, 0x66, 0xE6, 0x78, 0xF8,
    ]
    .repeat(10);
    assert!(
        line_verdict(&doubled)
            .unwrap()
            .contains("baud rate is set too high")
    );
}

#[test]
fn a_burst_of_noise_on_a_good_line_is_not_blamed_on_its_settings() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut noise = |len| (0..len).map(|_| rng.u8(..)).collect::<Vec<_>>();
    assert_eq!(
        line_verdict(&[rtu_line(), noise(100), rtu_line()].concat()),
        None
    );
    assert!(
        line_verdict(&noise(500))
            .unwrap()
            .contains("probably wrong")
    );
}
