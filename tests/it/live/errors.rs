use super::{closed_port, listen};
use crate::support::run;

#[track_caller]
fn assert_refused(args: &[&str], advice: &str) {
    let outcome = run(&[&["decode"], args].concat());
    assert_eq!((outcome.status, &*outcome.stdout), (2, ""), "{outcome:?}");
    assert!(outcome.stderr.contains(advice), "{outcome:?}");
}

#[test]
fn a_source_that_cannot_be_opened_says_what_to_try() {
    let ((_socket, closed), (_listener, taken)) = (closed_port(), listen());
    let file = tempfile::NamedTempFile::new().unwrap();
    assert_refused(&["--serial", "no-such-port"], "fieldtap sources");
    assert_refused(
        &["--serial", file.path().to_str().unwrap()],
        "leave out --serial",
    );
    assert_refused(&["--interface", "no-such-interface"], "fieldtap sources");
    assert_refused(&["--connect", &closed], "Check the port number");
    assert_refused(
        &["--relay", &format!("{taken}={closed}")],
        "choose another port",
    );
    assert_refused(
        &["--relay", &format!("{closed}={closed}")],
        "forward to itself",
    );
}

#[test]
fn wrong_usage_shows_the_right_form() {
    assert_refused(&["--connect", "127.0.0.1"], "HOST:PORT");
    assert_refused(&["--relay", "5020"], "LISTEN=TARGET");
    assert_refused(&["--relay", "0=127.0.0.1:70000"], "65535");
    assert_refused(&["--serial", "a", "--baud", "0"], "such as 9600");
    assert_refused(&["--serial", "a", "--line", "9X1"], "such as 8N1");
    assert_refused(&["--serial", "a", "--serial", "a"], "different ports");
    assert_refused(
        &["--serial", "a", "--interface", "b"],
        "cannot be used with",
    );
    assert_refused(&["--serial", "a", "--udp"], "cannot be used with");
    assert_refused(&["--udp"], "--relay");
}

#[test]
fn sources_lists_the_loopback_interface() {
    let outcome = run(&["sources"]);
    assert_eq!(outcome.status, 0);
    assert!(outcome.stdout.contains("Serial ports"), "{outcome:?}");
    assert!(outcome.stdout.contains("127.0.0.1"), "{outcome:?}");
}
