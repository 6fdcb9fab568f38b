use std::io::{ErrorKind, Read, Write};
use std::path::PathBuf;

use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::signal::Signal;

use super::{NO_TIMEOUT, RTU_REPLY, RTU_REQUEST, Tap, assert_is_the_read};
use crate::support::{decode, finding_ids, run, statuses};

/// The line's side of a pseudo-terminal, and the port's path.
fn wire() -> (PtyMaster, String) {
    let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK;
    let line = posix_openpt(flags).unwrap();
    grantpt(&line).unwrap();
    unlockpt(&line).unwrap();
    let path = ptsname_r(&line).unwrap();
    (line, path)
}

fn tap(path: &str, options: &[&str]) -> Tap {
    Tap::start(&["--serial", path, "--baud", "19200"], options)
}

fn exchange(line: &mut PtyMaster) {
    line.write_all(&[RTU_REQUEST, RTU_REPLY].concat()).unwrap();
}

#[test]
fn every_byte_arrives_unchanged_and_none_is_written_to_the_line() {
    let (mut line, path) = wire();
    let mut tap = tap(&path, &NO_TIMEOUT);
    // A terminal would echo these, or act on them: XON, XOFF, CR, Ctrl-C, and FF as an escape.
    let mut sent: Vec<u8> = (0..=255).chain([0xFF, 0xFF, 0, 0xFF]).collect();
    sent.extend([RTU_REQUEST, RTU_REPLY].concat().repeat(40));
    line.write_all(&sent).unwrap();
    let mut records = vec![tap.record()];
    while records.last().unwrap()["status"] != "ok" {
        records.push(tap.record());
    }
    let mut written = [0; 16];
    assert_eq!(
        line.read(&mut written).unwrap_err().kind(),
        ErrorKind::WouldBlock
    );

    records.extend(tap.stop(Signal::SIGINT));
    // With the port closed the read fails in another way, but would first return any byte.
    assert!(line.read(&mut written).is_err());
    let parts =
        (records.iter()).flat_map(|r| [&r["hex"], &r["request"]["hex"], &r["response"]["hex"]]);
    let seen: String = parts.filter_map(|hex| hex.as_str()).collect();
    // Records come as they finish, which need not be the order of their bytes.
    let mut seen = const_hex::decode(seen).unwrap();
    seen.sort_unstable();
    sent.sort_unstable();
    assert_eq!(seen, sent);
}

#[test]
fn no_response_appears_on_a_silent_line() {
    let (mut line, path) = wire();
    let mut tap = tap(&path, &["--timeout", "0.1"]);
    line.write_all(RTU_REQUEST).unwrap();
    let record = tap.record();
    assert_eq!(record["status"], "no-response");
    assert_eq!(finding_ids(&record), ["no-response"]);
}

#[test]
fn sigterm_flushes_an_open_request_and_the_recording() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("line.pcapng");
    let recording = recording.to_str().unwrap();
    let (mut line, path) = wire();
    let mut tap = tap(&path, &[&NO_TIMEOUT[..], &["--write", recording]].concat());
    line.write_all(&[RTU_REQUEST, RTU_REPLY, RTU_REQUEST].concat())
        .unwrap();
    let mut records = vec![tap.record()];
    records.extend(tap.stop(Signal::SIGTERM));
    assert_eq!(statuses(&records), ["ok", "no-response"]);
    tap.says("2 records");
    assert_eq!(decode(&[recording]), records);
}

#[test]
fn two_wires_make_one_conversation() {
    let ((mut controller, first), (mut device, second)) = (wire(), wire());
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("wires.pcapng");
    let write = ["--write", recording.to_str().unwrap()];
    let ports = ["--serial", &first, "--serial", &second, "--baud", "9600"];
    let mut tap = Tap::start(&ports, &[NO_TIMEOUT, write].concat());
    controller.write_all(RTU_REQUEST).unwrap();
    // A device answers only once the request has passed, which the recording shows.
    let has_request = |file: Vec<u8>| memchr::memmem::find(&file, RTU_REQUEST).is_some();
    let began = std::time::Instant::now();
    while !std::fs::read(&recording).is_ok_and(has_request) {
        assert!(began.elapsed() < super::PATIENCE);
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    device.write_all(RTU_REPLY).unwrap();
    assert_is_the_read(&tap.record());
}

#[test]
fn the_settings_are_found_and_the_sample_is_decoded() {
    let (mut line, path) = wire();
    let mut tap = Tap::start(&["--serial", &path, "--baud", "auto"], &NO_TIMEOUT);
    // Modbus ASCII at 7E1, as a receiver at 8N1 sees it.
    let with_parity = |byte: &u8| byte | (byte.count_ones() as u8 & 1) << 7;
    let frames = b":01030064000296\r\n:010304000A0102EB\r\n".iter();
    line.write_all(&frames.map(with_parity).collect::<Vec<_>>())
        .unwrap();
    tap.says("9600 7E1");
    assert_is_the_read(&tap.record());
}

#[test]
fn a_search_that_hears_nothing_says_so() {
    let (_line, path) = wire();
    let mut tap = Tap::start(&["--serial", &path], &["--duration", "0.1"]);
    assert!(tap.finish().is_empty());
    tap.says("no byte came");
}

#[test]
fn an_unplugged_adapter_is_picked_up_again() {
    let folder = tempfile::tempdir().unwrap();
    let name: PathBuf = folder.path().join("adapter");
    let plug_in = || {
        let (line, path) = wire();
        std::os::unix::fs::symlink(path, &name).unwrap();
        line
    };
    let mut line = plug_in();
    let mut tap = tap(name.to_str().unwrap(), &NO_TIMEOUT);
    exchange(&mut line);
    assert_is_the_read(&tap.record());

    std::fs::remove_file(&name).unwrap();
    drop(line);
    tap.says("is gone");
    let mut line = plug_in();
    tap.says("is back");
    exchange(&mut line);
    assert_is_the_read(&tap.record());
}

#[test]
fn count_ends_the_run() {
    let (mut line, path) = wire();
    let mut tap = tap(&path, &["--count", "2"]);
    (0..3).for_each(|_| exchange(&mut line));
    assert_eq!(tap.finish().len(), 2);
}

#[test]
fn a_busy_port_says_what_to_try() {
    let (_line, path) = wire();
    let _first = tap(&path, &[]);
    let second = run(&["decode", "--serial", &path]);
    assert_eq!(second.status, 2);
    assert!(
        second.stderr.contains("close the other program"),
        "{second:?}"
    );
}
