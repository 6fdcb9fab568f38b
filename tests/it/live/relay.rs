use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use nix::sys::signal::Signal;

use super::{
    NO_TIMEOUT, PATIENCE, Tap, assert_is_the_read, closed_port, listen, patient, read_to_end,
};
use crate::support::{decode, finding_ids};

/// Modbus/TCP: the same read as the serial tests make.
const REQUEST: [u8; 12] = *b"\x00\x01\x00\x00\x00\x06\x01\x03\x00\x64\x00\x02";
const REPLY: [u8; 13] = *b"\x00\x01\x00\x00\x00\x07\x01\x03\x04\x00\x0A\x01\x02";

fn relay(options: &[&str]) -> (Tap, TcpListener) {
    let (target, address) = listen();
    let options = [&NO_TIMEOUT, options].concat();
    (
        Tap::start(&["--relay", &format!("0={address}")], &options),
        target,
    )
}

/// The two ends of one relayed connection.
struct Ends {
    client: TcpStream,
    device: TcpStream,
}

fn pass(mut from: &TcpStream, mut to: &TcpStream, bytes: &[u8]) {
    let mut received = vec![0; bytes.len()];
    from.write_all(bytes).unwrap();
    to.read_exact(&mut received).unwrap();
    assert!(received == bytes);
}

impl Ends {
    fn connect(tap: &Tap, target: &TcpListener) -> Self {
        Self {
            client: patient(TcpStream::connect(tap.address()).unwrap()),
            device: patient(target.accept().unwrap().0),
        }
    }

    fn exchange(&self) {
        pass(&self.client, &self.device, &REQUEST);
        pass(&self.device, &self.client, &REPLY);
    }
}

#[test]
fn many_clients_appear_under_their_own_addresses_live_and_recorded() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("relay.pcapng");
    let recording = recording.to_str().unwrap();
    let (mut tap, target) = relay(&["--write", recording]);
    assert!(tap.address().ip().is_loopback());
    let all: Vec<_> = (0..20).map(|_| Ends::connect(&tap, &target)).collect();
    all.iter().for_each(Ends::exchange);
    let records = tap.stop(Signal::SIGTERM);
    assert_eq!(records.len(), all.len());
    for (record, ends) in records.iter().zip(&all) {
        assert_is_the_read(record);
        assert_eq!(
            record["client"],
            ends.client.local_addr().unwrap().to_string()
        );
        assert_eq!(record["server"], target.local_addr().unwrap().to_string());
        assert!(finding_ids(record).is_empty(), "{record}");
    }
    assert_eq!(decode(&[recording]), records);
}

#[test]
fn a_half_close_is_passed_on_and_the_other_direction_lives() {
    let (mut tap, target) = relay(&[]);
    let Ends {
        mut client,
        mut device,
    } = Ends::connect(&tap, &target);
    client.write_all(&REQUEST).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    assert_eq!(read_to_end(&device), REQUEST);
    device.write_all(&REPLY).unwrap();
    device.shutdown(Shutdown::Write).unwrap();
    assert_eq!(read_to_end(&client), REPLY);
    assert_is_the_read(&tap.record());
}

#[test]
fn a_reset_is_passed_on_and_reported() {
    let (mut tap, target) = relay(&[]);
    let ends = Ends::connect(&tap, &target);
    ends.exchange();
    let Ends { mut client, device } = ends;
    pass(&client, &device, &REQUEST);
    socket2::SockRef::from(&device)
        .set_linger(Some(Duration::ZERO))
        .unwrap();
    drop(device);
    assert_eq!(
        client.read(&mut [0]).unwrap_err().kind(),
        ErrorKind::ConnectionReset
    );
    assert_is_the_read(&tap.record());
    let record = tap.record();
    assert!(
        finding_ids(&record).contains(&"connection-reset"),
        "{record}"
    );
}

#[test]
fn a_stalled_reader_does_not_stall_the_relay() {
    let (mut tap, target) = relay(&[]);
    let (control, bulk) = (Ends::connect(&tap, &target), Ends::connect(&tap, &target));
    // No one reads stdout yet. These records overfill its pipe, and these bytes the queue.
    (0..1500).for_each(|_| control.exchange());
    let block = vec![0xAA; 32 << 10];
    (0..1100).for_each(|_| pass(&bulk.client, &bulk.device, &block));
    (0..10).for_each(|_| control.exchange());

    tap.stdout();
    tap.says("were not analysed");
    control.exchange();
    let records = tap.stop(Signal::SIGTERM);
    let client = control.client.local_addr().unwrap().to_string();
    let own: Vec<_> = records.iter().filter(|r| r["client"] == client).collect();
    assert_eq!(own.len(), 1501);
    own.iter().copied().for_each(assert_is_the_read);
}

#[test]
fn an_unreachable_target_is_reported_and_the_relay_goes_on() {
    let (target, address) = closed_port();
    let mut tap = Tap::start(&["--relay", &format!("0={address}")], &NO_TIMEOUT);
    let refused =
        TcpStream::connect(tap.address()).and_then(|client| patient(client).read(&mut [0]));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::ConnectionReset);
    assert!(tap.says("cannot reach").contains("Check the port number"));

    target.listen(1).unwrap();
    Ends::connect(&tap, &target.into()).exchange();
    tap.says("answers again");
    assert_is_the_read(tap.stop(Signal::SIGTERM).last().unwrap());
}

#[test]
fn each_udp_client_gets_its_own_reply() {
    let bind = || {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    };
    let (device, clients) = (bind(), [bind(), bind()]);
    let route = format!("0={}", device.local_addr().unwrap());
    let mut tap = Tap::start(&["--relay", &route, "--udp"], &NO_TIMEOUT);
    let mut buffer = [0; 64];
    let senders = clients.each_ref().map(|client| {
        client.send_to(&REQUEST, tap.address()).unwrap();
        let (count, sender) = device.recv_from(&mut buffer).unwrap();
        assert_eq!(buffer[..count], REQUEST);
        sender
    });
    for (client, sender) in clients.iter().zip(senders).rev() {
        device.send_to(&REPLY, sender).unwrap();
        let count = client.recv(&mut buffer).unwrap();
        assert_eq!(buffer[..count], REPLY);
        let record = tap.record();
        assert_is_the_read(&record);
        assert_eq!(record["client"], client.local_addr().unwrap().to_string());
    }
}
