//! What Modbus's codes mean.

use std::borrow::Cow;

use super::pdu::{MEI_DEVICE_IDENTIFICATION, Pdu, function::*};

pub(super) fn function(code: u8) -> Option<&'static str> {
    Some(match code {
        READ_COILS => "read-coils",
        READ_DISCRETE_INPUTS => "read-discrete-inputs",
        READ_HOLDING_REGISTERS => "read-holding-registers",
        READ_INPUT_REGISTERS => "read-input-registers",
        WRITE_COIL => "write-single-coil",
        WRITE_REGISTER => "write-single-register",
        READ_EXCEPTION_STATUS => "read-exception-status",
        DIAGNOSTICS => "diagnostics",
        GET_EVENT_COUNTER => "get-comm-event-counter",
        GET_EVENT_LOG => "get-comm-event-log",
        WRITE_COILS => "write-multiple-coils",
        WRITE_REGISTERS => "write-multiple-registers",
        REPORT_SERVER_ID => "report-server-id",
        READ_FILE_RECORD => "read-file-record",
        WRITE_FILE_RECORD => "write-file-record",
        MASK_WRITE_REGISTER => "mask-write-register",
        READ_WRITE_REGISTERS => "read-write-multiple-registers",
        READ_FIFO_QUEUE => "read-fifo-queue",
        ENCAPSULATED_INTERFACE => "encapsulated-interface",
        _ => return None,
    })
}

pub(super) fn operation(pdu: Option<Pdu<'_>>) -> Cow<'static, str> {
    let Some(pdu) = pdu.filter(|pdu| !pdu.0.is_empty()) else {
        return "unknown".into();
    };
    match (pdu.code(), pdu.data().first()) {
        (ENCAPSULATED_INTERFACE, Some(&MEI_DEVICE_IDENTIFICATION)) => {
            "read-device-identification".into()
        }
        _ => function(pdu.function()).map_or_else(
            || format!("function-{}", pdu.function()).into(),
            Cow::Borrowed,
        ),
    }
}

/// An exception's name, and what to try.
pub(super) fn exception(code: u8) -> (&'static str, &'static str) {
    match code {
        1 => (
            "illegal function",
            "The device lacks this function, or is in a state that forbids it. Use one that its manual lists.",
        ),
        2 => (
            "illegal data address",
            "Check the first and the last address. Register 400001 is address 0 on the wire, and a read may not run past the end of a block.",
        ),
        3 => (
            "illegal data value",
            "Check the quantity and the byte count, and that the value is within the device's range.",
        ),
        4 => (
            "server device failure",
            "The device failed while it carried out the request. Look at its status or error register, then try again.",
        ),
        5 => (
            "acknowledge",
            "The device has accepted a long job. Poll it until it is done.",
        ),
        6 => (
            "server device busy",
            "Wait and send the request again, or poll less often.",
        ),
        7 => (
            "negative acknowledge",
            "The device cannot do this in its present state.",
        ),
        8 => (
            "memory parity error",
            "The device's file memory failed a check. It may need service.",
        ),
        10 => (
            "gateway path unavailable",
            "The gateway has no route for this unit id, or is overloaded. Check its routing table.",
        ),
        11 => (
            "gateway target device failed to respond",
            "The device behind the gateway is silent. Check its station number, line settings, wiring and power.",
        ),
        _ => (
            "not a standard code",
            "Look the code up in the device's manual.",
        ),
    }
}

pub(super) fn sub_function(code: u16) -> Option<&'static str> {
    Some(match code {
        0 => "Return query data",
        1 => "Restart communications",
        2 => "Diagnostic register",
        3 => "Change ASCII input delimiter",
        4 => "Force listen-only mode",
        10 => "Clear counters and diagnostic register",
        11 => "Bus message count",
        12 => "Bus communication error count",
        13 => "Bus exception count",
        14 => "Server message count",
        15 => "Server no-response count",
        16 => "Server NAK count",
        17 => "Server busy count",
        18 => "Bus character overrun count",
        19 => "IOP overrun count",
        20 => "Clear overrun counter and flag",
        21 => "Get or clear Modbus Plus statistics",
        _ => return None,
    })
}

/// One byte of the communication event log.
pub(super) fn event(byte: u8) -> String {
    const RECEIVED: [&str; 7] = [
        "",
        "communication error",
        "",
        "",
        "character overrun",
        "in listen-only mode",
        "broadcast",
    ];
    const SENT: [&str; 6] = [
        "read exception",
        "abort exception",
        "busy exception",
        "NAK exception",
        "write timeout",
        "in listen-only mode",
    ];
    let (kind, bits) = match byte {
        0x00 => return "communications restarted".to_owned(),
        0x04 => return "entered listen-only mode".to_owned(),
        0x80.. => ("received", RECEIVED.as_slice()),
        0x40.. => ("sent", SENT.as_slice()),
        _ => return "unknown event".to_owned(),
    };
    let set = bits
        .iter()
        .enumerate()
        .filter(|(bit, name)| byte >> bit & 1 == 1 && !name.is_empty());
    let words: Vec<&str> = std::iter::once(kind)
        .chain(set.map(|(_, name)| *name))
        .collect();
    words.join(", ")
}

/// A device identification object's key and name.
pub(super) fn object(id: u8) -> Option<(&'static str, &'static str)> {
    const OBJECTS: [(&str, &str); 7] = [
        ("vendor_name", "Vendor name"),
        ("product_code", "Product code"),
        ("revision", "Revision"),
        ("vendor_url", "Vendor URL"),
        ("product_name", "Product name"),
        ("model_name", "Model name"),
        ("user_application_name", "User application name"),
    ];
    OBJECTS.get(usize::from(id)).copied()
}
