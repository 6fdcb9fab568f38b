use std::io::Write;
use std::net::Shutdown;

use nix::sys::signal::Signal;

use super::{
    NO_TIMEOUT, RTU_REPLY, RTU_REQUEST, Tap, assert_is_the_read, listen, patient, read_to_end,
};

#[test]
fn a_device_server_is_read_again_after_it_hangs_up_and_is_sent_nothing() {
    let (server, address) = listen();
    let mut tap = Tap::start(&["--connect", &address], &NO_TIMEOUT);
    for _ in 0..2 {
        let mut stream = patient(server.accept().unwrap().0);
        stream
            .write_all(&[RTU_REQUEST, RTU_REPLY].concat())
            .unwrap();
        assert_is_the_read(&tap.record());
        stream.shutdown(Shutdown::Write).unwrap();
        assert_eq!(read_to_end(&stream), b"");
        tap.says("the server closed it");
    }
    assert!(tap.stop(Signal::SIGTERM).is_empty());
}
