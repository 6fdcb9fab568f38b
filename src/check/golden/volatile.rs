//! Which bytes of a frame a sound driver or device changes from run to run.
//!
//! Each rule holds for one protocol, so that a grammar's own point named `counter` or `serial`
//! is compared like any other.

use std::ops::Range;

use crate::output::tree;
use crate::record::{ChecksumKind, Frame, Protocol, Record, Side, Status};

/// EtherNet/IP's sender context is no field where it is zero, but it varies all the same.
const SENDER_CONTEXT: Range<usize> = 12..20;

fn field_keys(protocol: Option<Protocol>) -> &'static [&'static str] {
    match protocol {
        Some(Protocol::ModbusTcp) => &["transaction_id"],
        Some(Protocol::Slmp) => &["serial", "message_id"],
        Some(Protocol::Scip) => &["timestamp"],
        Some(Protocol::Enip | Protocol::EnipIo) => &[
            "session",
            "connection_id",
            "o_t_connection_id",
            "t_o_connection_id",
            "connection_serial",
            "originator_serial",
            "sequence_number",
            "sequence_count",
        ],
        _ => &[],
    }
}

/// Whether the value at this position in a record is a clock or a sequence counter.
pub(super) fn is_volatile(record: &Record, position: usize) -> bool {
    match (record.protocol, record.values[position].label.key.as_str()) {
        (Some(Protocol::Scip | Protocol::Se2l), "timestamp" | "clock") => true,
        (Some(Protocol::Se2l), key) => key.starts_with("log_") && key.ends_with("_age"),
        (Some(Protocol::Slmp), "update_flag") => record.naming.pushed,
        // A mailbox's counter follows its command, and has no address of its own.
        (Some(Protocol::Enip), "counter") => {
            let before = record.values[..position].last();
            before
                .is_some_and(|value| value.label.key == "command" && value.label.address.is_empty())
        }
        _ => false,
    }
}

/// Whether it is sent by a clock, so that how many there are depends on how long the run took.
pub(super) fn is_cyclic(record: &Record) -> bool {
    let is_streamed =
        record.status == Status::OneWay && record.request.is_none() && record.related.is_none();
    is_streamed || record.naming.pushed || record.protocol == Some(Protocol::EnipIo)
}

pub(super) fn places(record: &Record, side: Side, frame: &Frame) -> Vec<Range<usize>> {
    let mut places = field_places(record, side);
    let values = record.values.iter().enumerate();
    places.extend(
        values
            .filter(|&(position, value)| value.side == side && is_volatile(record, position))
            .map(|(_, value)| value.span.range()),
    );
    if record.protocol == Some(Protocol::Enip) {
        places.push(SENDER_CONTEXT);
    }
    // A valid checksum says nothing more than the bytes under it.
    match frame.checksum.filter(|sum| sum.valid() == Some(true)) {
        Some(sum) if sum.kind == ChecksumKind::ScipSum => {
            let line_ends = memchr::memchr_iter(b'\n', &frame.bytes).skip(1);
            let checked = line_ends.filter(|&end| frame.bytes[end - 1] != b'\n');
            places.extend(checked.map(|end| end - 1..end));
        }
        Some(sum) => places.push(sum.place.range()),
        None => {}
    }
    places
}

fn field_places(record: &Record, side: Side) -> Vec<Range<usize>> {
    let keys = field_keys(record.protocol);
    if keys.is_empty() {
        return Vec::new();
    }
    let rows = tree::rows(record, side);
    let named = rows.iter().filter(|row| keys.contains(&row.key));
    // A socket address. A `port` in a CIP route is a setting.
    let sockets = (rows.windows(3))
        .filter(|rows| (rows[1].key, rows[2].key) == ("port", "ip_address"))
        .flat_map(|rows| &rows[1..]);
    named.chain(sockets).map(|row| row.span.range()).collect()
}
