//! Status codes by name, and what to check when a device refuses.

use std::fmt::Write;

use super::cip::{Exchange, Reply, status};
use super::connection::ForwardOpen;
use super::{attribute_list, names};

/// A code, its name, and what to check. The advice is empty where there is none of its own.
type Entry = (u16, &'static str, &'static str);

const ASK_THE_MANUAL: &str = "Look the status up in the device's manual.";
const CHECK_PATH: &str =
    "Check the class and instance, or the tag's name, against the device's manual or program.";
const CHECK_VALUE: &str =
    "Check the value, its size and its byte order (low byte first) against the device's manual.";
const CHECK_SIZE: &str = "Send exactly as many bytes as the attribute or service takes; the device's manual gives the size.";
const CHECK_STATE: &str = "The request is valid, but not in the device's present state. Check its mode and its open connections, and try again.";
const ASK_FOR_LESS: &str =
    "Ask for less at a time, or open the connection with a Large Forward Open.";
const CHECK_RPI: &str = "Set a packet interval (RPI) within the range that the device's manual or EDS file gives. Controllers that share a multicast connection must use the same RPI.";
const CHECK_SIZES: &str = "Set the sizes that the device's manual or EDS file gives. On the wire they include a 2-byte sequence count, and 4 more bytes where there is a run/idle header.";
const CHECK_ASSEMBLIES: &str = "Check the configuration, output and input assembly instances against the device's manual or EDS file.";
const CHECK_KEY: &str = "The electronic key does not match the device. Compare it with the device's identity, then install the right EDS file or relax the keying.";
const CHECK_TYPE: &str = "Choose a connection type (point to point or multicast, fixed size, priority, trigger) that the device's EDS file offers.";
const CHECK_ROUTE: &str = "Check the port and the slot or address of each hop. A device that is reached directly needs no route.";
const CHECK_REACH: &str = "The device beyond this one did not answer in time. Check its power, its cable and the route to it.";
const FREE_CONNECTIONS: &str = "The device has no connection left. Close unused ones, and look for a client that opens connections and never closes them.";

#[rustfmt::skip]
const ENCAPSULATION: &[Entry] = &[
    (0x00, "success", ""),
    (0x01, "invalid or unsupported command", "The device does not implement this command, or not on this transport. Sessions need TCP."),
    (0x02, "insufficient memory", "The device has run out of sessions or buffers. Look for a client that registers sessions and never ends them."),
    (0x03, "incorrect data", "Check the item count, types and lengths of the request."),
    (0x64, "invalid session handle", "Register a session on this TCP connection first, and use the handle from its reply. A handle does not survive a reconnection."),
    (0x65, "invalid length", "Check that the length field counts the bytes after the 24-byte header."),
    (0x69, "unsupported protocol version", "Register the session with protocol version 1 and no option flags."),
    (0x6A, "service not allowed on this port", "The device may accept this service only over CIP Security."),
];

#[rustfmt::skip]
const GENERAL: &[Entry] = &[
    (0x00, "success", ""),
    (0x01, "connection failure", "Check the connection's path, sizes and intervals against the device's manual or EDS file."),
    (0x02, "resource unavailable", "The device is short of resources. Send fewer requests at once, and try again."),
    (0x03, "invalid parameter value", CHECK_VALUE),
    (0x04, "path segment error", CHECK_PATH),
    (0x05, "path destination unknown", CHECK_PATH),
    (0x06, "partial transfer", ""),
    (0x07, "connection lost", "Open the connection again, and use it more often than its timeout."),
    (0x08, "service not supported", "This object does not offer the service. The device's manual lists those that it does."),
    (0x09, "invalid attribute value", CHECK_VALUE),
    (0x0A, "attribute list error", "Check each attribute of the list against the device's manual."),
    (0x0B, "already in the requested state", CHECK_STATE),
    (0x0C, "object state conflict", CHECK_STATE),
    (0x0D, "object already exists", ""),
    (0x0E, "attribute not settable", "The attribute is read-only. Check its number."),
    (0x0F, "privilege violation", "Check the device's protection settings, or the tag's external access."),
    (0x10, "device state conflict", CHECK_STATE),
    (0x11, "reply data too large", ASK_FOR_LESS),
    (0x12, "fragmentation of a primitive value", ""),
    (0x13, "not enough data", CHECK_SIZE),
    (0x14, "attribute not supported", "Check the attribute's number. One above 255 needs a 16-bit path segment."),
    (0x15, "too much data", CHECK_SIZE),
    (0x16, "object does not exist", CHECK_PATH),
    (0x17, "no fragmented transfer in progress", ""),
    (0x18, "no stored attribute data", ""),
    (0x19, "store operation failure", ""),
    (0x1A, "request too large to route", ASK_FOR_LESS),
    (0x1B, "reply too large to route", ASK_FOR_LESS),
    (0x1C, "missing attribute list entry", ""),
    (0x1D, "invalid attribute value list", CHECK_VALUE),
    (0x1E, "embedded service error", ""),
    (0x1F, "vendor-specific error", ""),
    (0x20, "invalid parameter", CHECK_VALUE),
    (0x21, "write-once value already written", ""),
    (0x22, "invalid reply received", ""),
    (0x23, "buffer overflow", ASK_FOR_LESS),
    (0x24, "invalid message format", ""),
    (0x25, "key failure in path", CHECK_KEY),
    (0x26, "path size invalid", "Check that the path size counts 16-bit words, and that the path has the segments that the service needs."),
    (0x27, "unexpected attribute in list", ""),
    (0x28, "invalid member id", ""),
    (0x29, "member not settable", ""),
    (0x2A, "group 2 only server failure", ""),
    (0x2B, "unknown Modbus error", ""),
    (0x2C, "attribute not gettable", "The attribute can only be written. Check its number."),
    (0xFF, "object-specific error", ""),
];

#[rustfmt::skip]
const CONNECTION: &[Entry] = &[
    (0x0100, "connection in use or duplicate Forward Open", "The device still holds this connection. Close it, or wait for it to time out, before opening it again."),
    (0x0103, "transport class and trigger not supported", CHECK_TYPE),
    (0x0106, "ownership conflict", "Another connection owns these outputs. Close it, or connect as input-only or listen-only."),
    (0x0107, "connection not found", "The connection had already timed out or been closed. Look for a silence before this."),
    (0x0108, "invalid network connection parameter", CHECK_TYPE),
    (0x0109, "invalid connection size", CHECK_SIZES),
    (0x0110, "target not configured", "Configure the device before connecting to it."),
    (0x0111, "RPI not supported", CHECK_RPI),
    (0x0112, "RPI not acceptable", CHECK_RPI),
    (0x0113, "out of connections", FREE_CONNECTIONS),
    (0x0114, "vendor or product code mismatch", CHECK_KEY),
    (0x0115, "device type mismatch", CHECK_KEY),
    (0x0116, "revision mismatch", CHECK_KEY),
    (0x0117, "invalid produced or consumed path", CHECK_ASSEMBLIES),
    (0x0118, "invalid configuration path", CHECK_ASSEMBLIES),
    (0x0119, "no connection to listen to", "A listen-only connection needs another controller's connection to be open. Connect as input-only or as the owner."),
    (0x011A, "target object out of connections", FREE_CONNECTIONS),
    (0x011B, "RPI below the production inhibit time", "Set the inhibit time no longer than the RPI."),
    (0x011C, "transport class not supported", CHECK_TYPE),
    (0x011D, "trigger not supported", CHECK_TYPE),
    (0x011E, "direction not supported", CHECK_TYPE),
    (0x011F, "invalid O→T fixed or variable size", CHECK_TYPE),
    (0x0120, "invalid T→O fixed or variable size", CHECK_TYPE),
    (0x0121, "invalid O→T priority", CHECK_TYPE),
    (0x0122, "invalid T→O priority", CHECK_TYPE),
    (0x0123, "invalid O→T connection type", CHECK_TYPE),
    (0x0124, "invalid T→O connection type", CHECK_TYPE),
    (0x0125, "invalid O→T redundant owner", CHECK_TYPE),
    (0x0126, "invalid configuration size", "Send as much configuration data as the device's manual or EDS file gives."),
    (0x0127, "invalid O→T size", CHECK_SIZES),
    (0x0128, "invalid T→O size", CHECK_SIZES),
    (0x0129, "invalid configuration path", CHECK_ASSEMBLIES),
    (0x012A, "invalid consuming path", CHECK_ASSEMBLIES),
    (0x012B, "invalid producing path", CHECK_ASSEMBLIES),
    (0x012C, "configuration symbol does not exist", CHECK_PATH),
    (0x012D, "consuming symbol does not exist", CHECK_PATH),
    (0x012E, "producing symbol does not exist", CHECK_PATH),
    (0x012F, "inconsistent combination of paths", CHECK_ASSEMBLIES),
    (0x0130, "inconsistent consumed data format", CHECK_ASSEMBLIES),
    (0x0131, "inconsistent produced data format", CHECK_ASSEMBLIES),
    (0x0132, "null Forward Open not supported", CHECK_TYPE),
    (0x0203, "connection timed out", CHECK_REACH),
    (0x0204, "unconnected request timed out", CHECK_REACH),
    (0x0205, "parameter error in unconnected request", CHECK_ROUTE),
    (0x0206, "message too large for Unconnected Send", ASK_FOR_LESS),
    (0x0207, "acknowledged without a reply", CHECK_REACH),
    (0x0301, "no buffer memory", FREE_CONNECTIONS),
    (0x0302, "no bandwidth for the data", "Lengthen the RPI, or close other connections."),
    (0x0303, "no connection id filter available", FREE_CONNECTIONS),
    (0x0304, "not configured for scheduled data", CHECK_TYPE),
    (0x0311, "port not available", CHECK_ROUTE),
    (0x0312, "link address not valid", CHECK_ROUTE),
    (0x0315, "invalid segment in connection path", "Check the assembly instances, and leave out any route or key that the device does not take."),
    (0x0316, "Forward Close path mismatch", "Close the connection with the path that opened it."),
    (0x0317, "scheduling not specified", ""),
    (0x0318, "link address to self invalid", CHECK_ROUTE),
    (0x0319, "secondary resources unavailable", ""),
    (0x031A, "rack connection already established", ""),
    (0x031B, "module connection already established", ""),
    (0x031C, "miscellaneous", ""),
    (0x031D, "redundant connection mismatch", ""),
    (0x0800, "network link offline", CHECK_REACH),
    (0x0801, "incompatible multicast RPI", CHECK_RPI),
    (0x0810, "no target application data", CHECK_STATE),
    (0x0811, "no originator application data", CHECK_STATE),
    (0x0813, "not configured for off-subnet multicast", "Ask for a point-to-point connection, or put both on one subnet."),
];

/// What Logix controllers add to general status 0xFF.
#[rustfmt::skip]
const LOGIX: &[Entry] = &[
    (0x2104, "offset beyond the end of the tag", "Check the offset against the tag's size."),
    (0x2105, "access beyond the end of the tag", "Check the index and the number of elements against the array's size."),
    (0x2107, "data type does not match the tag", "Write with the tag's own data type."),
];

fn find(table: &'static [Entry], code: u32) -> Option<&'static Entry> {
    table.iter().find(|entry| u32::from(entry.0) == code)
}

fn name(entry: Option<&Entry>) -> &'static str {
    entry.map_or("unknown", |entry| entry.1)
}

fn advice(entry: Option<&Entry>) -> Option<&'static str> {
    entry
        .map(|entry| entry.2)
        .filter(|advice| !advice.is_empty())
}

fn extended(reply: &Reply<'_>) -> Option<&'static Entry> {
    let table = match reply.general_status {
        status::CONNECTION_FAILURE => CONNECTION,
        0xFF => LOGIX,
        _ => return None,
    };
    find(table, reply.extended(0)?.into())
}

pub(super) fn is_encapsulation_status(code: u32) -> bool {
    find(ENCAPSULATION, code).is_some()
}

pub(super) fn encapsulation_name(code: u32) -> &'static str {
    name(find(ENCAPSULATION, code))
}

pub(super) fn general_name(code: u32) -> &'static str {
    name(find(GENERAL, code))
}

pub(super) fn extended_name(reply: &Reply<'_>) -> Option<&'static str> {
    extended(reply).map(|entry| entry.1)
}

/// The wording of a `device-error`.
pub(super) struct Refused {
    pub message: String,
    pub hint: &'static str,
}

fn device_error(message: String, advice: Option<&'static str>) -> Refused {
    Refused {
        message,
        hint: advice.unwrap_or(ASK_THE_MANUAL),
    }
}

pub(super) fn of_encapsulation(code: u32) -> Refused {
    let entry = find(ENCAPSULATION, code);
    let message = format!(
        "the device refused with encapsulation status 0x{code:04X}, {}",
        name(entry)
    );
    device_error(message, advice(entry))
}

/// Names what was asked for, since a refused read leaves no value to show it.
pub(super) fn of_service(exchange: &Exchange<'_>, reply: &Reply<'_>) -> Refused {
    let mut message = String::new();
    // Writing to a string cannot fail.
    let _ = word_refusal(&mut message, exchange, reply);
    let general = find(GENERAL, reply.general_status.into());
    device_error(message, advice(extended(reply)).or(advice(general)))
}

fn word_refusal(out: &mut String, exchange: &Exchange<'_>, reply: &Reply<'_>) -> std::fmt::Result {
    let open = exchange.request.as_ref().and_then(ForwardOpen::parse);
    if let Some((service, kind)) = exchange.service() {
        out.push_str(&names::operation(service, kind));
    }
    if let Some(request) = exchange.request {
        write!(out, " of {}", open.map_or(request.path, |open| open.path))?;
    }
    let code = reply.general_status;
    write!(
        out,
        " was refused with status 0x{code:02X}, {}",
        general_name(code.into())
    )?;
    if let Some(code) = reply.extended(0) {
        write!(out, "; extended status 0x{code:04X}")?;
    }
    if let Some(name) = extended_name(reply) {
        write!(out, ", {name}")?;
    }
    for entry in attribute_list::of_reply(exchange)
        .iter()
        .flatten()
        .filter(|entry| entry.status() != 0)
    {
        let code = entry.status();
        write!(
            out,
            "; attribute {}: 0x{code:02X}, {}",
            entry.attribute(),
            general_name(code)
        )?;
    }
    let Some(ForwardOpen { o_t, t_o, .. }) = open else {
        return Ok(());
    };
    for (direction, flow) in [(" (asked for O→T", o_t), (", T→O", t_o)] {
        let millis = f64::from(flow.rpi_micros) / 1000.0;
        write!(
            out,
            "{direction} {} bytes every {millis} ms",
            flow.parameters.size()
        )?;
    }
    if let (Some(0x0109 | 0x0127 | 0x0128), Some(size)) = (reply.extended(0), reply.extended(1)) {
        write!(out, "; the device gives {size} bytes as its size")?;
    }
    out.write_char(')')
}
