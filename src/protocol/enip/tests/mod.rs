//! Frames for these tests are put together by hand here, without the encoder.

mod cyclic;
mod explicit;
mod properties;

use crate::protocol::testing::{Wire, assert_rebuilds, hex};
use crate::record::{Access, Record};

fn sized(data: &[u8]) -> Vec<u8> {
    [&(data.len() as u16).to_le_bytes(), data].concat()
}

fn encapsulated(command: u16, status: u32, body: &[u8]) -> Vec<u8> {
    let length = body.len() as u16;
    let session = [0x44, 0x33, 0x22, 0x11];
    [
        &command.to_le_bytes()[..],
        &length.to_le_bytes(),
        &session,
        &status.to_le_bytes(),
        b"context!",
        &[0; 4],
        body,
    ]
    .concat()
}

fn unconnected(message: &str) -> Vec<u8> {
    encapsulated(
        0x6F,
        0,
        &[
            hex("00000000 0a00 0200 0000 0000 b200"),
            sized(&hex(message)),
        ]
        .concat(),
    )
}

fn connected(count: u8, message: &str) -> Vec<u8> {
    let data = [vec![count, 0], hex(message)].concat();
    encapsulated(
        0x70,
        0,
        &[
            hex("00000000 0000 0200 a100 0400 01020304 b100"),
            sized(&data),
        ]
        .concat(),
    )
}

fn io_packet(id: u32, number: u32, data: &str) -> Vec<u8> {
    [
        hex("0200 0280 0800"),
        id.to_le_bytes().into(),
        number.to_le_bytes().into(),
        hex("b100"),
        sized(&hex(data)),
    ]
    .concat()
}

/// Class 1 every 10 ms: 8 bytes to assembly 150, and 6 from assembly 100.
const FORWARD_OPEN: &str = "54 02 2006 2401 0a0e 00000000 02000000 4200 0100 78563412 00 000000 \
    10270000 0848 10270000 0648 01 09 3404 3a06 0c00 9809 8101 2004 2401 2c96 2c64";
/// O→T is connection 1, and T→O connection 2.
const OPENED: &str = "d4 00 00 00 01000000 02000000 4200 0100 78563412 10270000 10270000 0000";
const FORWARD_CLOSE: &str = "4e 02 2006 2401 0a0e 4200 0100 78563412 04 00 2004 2401 2c96 2c64";
const CLOSED: &str = "ce 00 00 00 4200 0100 78563412 0000";

/// The one record of an unconnected request and its reply, which must also rebuild.
#[track_caller]
fn exchange(request: &str, reply: &str) -> Record {
    let mut records = Wire::tcp(44818)
        .client(&unconnected(request))
        .server(&unconnected(reply))
        .finish();
    assert_rebuilds(&records);
    assert_eq!(records.len(), 1, "{records:#?}");
    records.remove(0)
}

fn accesses(record: &Record) -> Vec<Access<'_>> {
    let mut all = Vec::new();
    crate::protocol::accesses(record, &mut |access| all.push(access));
    all
}

/// `key = reading` for each value that the protocol defines.
fn readings(record: &Record) -> Vec<String> {
    let reading = |access| match access {
        Access::Value(value) => Some(format!("{} = {value}", value.label.key)),
        _ => None,
    };
    accesses(record).into_iter().filter_map(reading).collect()
}
