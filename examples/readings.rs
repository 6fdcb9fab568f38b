//! Prints each value and each fault in a capture.
//!
//! `cargo run --example readings -- captures/modbus-rtu.pcap sc-hg1-485:hg-s`

use std::ops::ControlFlow;
use std::process::ExitCode;

use fieldtap::{Decoder, Error, Event, Finding, Grammars, Severity};

fn fault(finding: Finding) -> Option<String> {
    let line = || format!("{}: {}", finding.id(), finding.message());
    (finding.severity() >= Severity::Warning).then(line)
}

fn report(path: &str, devices: &[String], mut print: impl FnMut(String)) -> Result<(), Error> {
    let mut decoder = Decoder::new(&Grammars::built_in());
    for binding in devices {
        decoder = decoder.device(binding)?;
    }
    decoder.files([path], |event| {
        match event {
            Event::Record(record) => {
                let values = (record.values()).map(|value| format!("{} = {value}", value.key()));
                for line in values.chain(record.findings().filter_map(fault)) {
                    print(format!("{} {line}", record.index()));
                }
            }
            Event::Finding(finding) => fault(finding).into_iter().for_each(&mut print),
            _ => {}
        }
        ControlFlow::Continue(())
    })
}

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let Some((path, devices)) = args.split_first() else {
        eprintln!("usage: readings FILE [DEVICE]...");
        return ExitCode::FAILURE;
    };
    match report(path, devices, |line| println!("{line}")) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

#[test]
fn it_reports_values_and_faults() {
    let mut lines = Vec::new();
    report("captures/faulty-site.pcapng", &[], |line| lines.push(line)).unwrap();
    for part in [
        " measured_value = ",
        "12 checksum-mismatch: ",
        "unsaved-settings: ",
    ] {
        assert!(lines.iter().any(|line| line.contains(part)), "{part}");
    }
}
