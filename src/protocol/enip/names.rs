//! The names of commands, items, services, classes and data types.

use std::borrow::Cow;

use super::cip::Kind;
use super::encap::{Command, ItemType};

pub(super) mod class {
    pub const IDENTITY: u32 = 0x01;
    pub const MESSAGE_ROUTER: u32 = 0x02;
    pub const ASSEMBLY: u32 = 0x04;
    pub const CONNECTION_MANAGER: u32 = 0x06;
    /// Logix tags, by number.
    pub const SYMBOL: u32 = 0x6B;
    pub const TCP_IP: u32 = 0xF5;
    pub const ETHERNET_LINK: u32 = 0xF6;
}

pub(super) fn command(command: Command) -> Option<&'static str> {
    Some(match command {
        Command::NOP => "nop",
        // Reserved for legacy use; Rockwell's browsing software still sends it.
        Command(0x01) => "list-targets",
        Command::LIST_SERVICES => "list-services",
        Command::LIST_IDENTITY => "list-identity",
        Command::LIST_INTERFACES => "list-interfaces",
        Command::REGISTER_SESSION => "register-session",
        Command::UNREGISTER_SESSION => "unregister-session",
        Command::SEND_RR_DATA => "send-rr-data",
        Command::SEND_UNIT_DATA => "send-unit-data",
        Command(0x72) => "indicate-status",
        Command(0x73) => "cancel",
        Command(0xC8) => "start-dtls",
        _ => return None,
    })
}

pub(super) fn item(kind: ItemType) -> Option<&'static str> {
    Some(match kind {
        ItemType::NULL_ADDRESS => "null address",
        ItemType::IDENTITY => "identity",
        ItemType(0x86) => "security information",
        ItemType(0x87) => "capability",
        ItemType(0x88) => "usage",
        ItemType::CONNECTED_ADDRESS => "connected address",
        ItemType::CONNECTED_DATA => "connected data",
        ItemType::UNCONNECTED_DATA => "unconnected data",
        ItemType::SERVICE => "service",
        ItemType::O_T_SOCKET => "O→T socket address",
        ItemType::T_O_SOCKET => "T→O socket address",
        ItemType::SEQUENCED_ADDRESS => "sequenced address",
        _ => return None,
    })
}

pub(super) fn service(code: u8, kind: Kind) -> Option<&'static str> {
    Some(match (kind, code) {
        (Kind::GetAll, _) => "get-attributes-all",
        (Kind::SetAll, _) => "set-attributes-all",
        (Kind::GetList, _) => "get-attribute-list",
        (Kind::SetList, _) => "set-attribute-list",
        (Kind::Reset, _) => "reset",
        (Kind::Multiple, _) => "multiple-service-packet",
        (Kind::GetSingle, _) => "get-attribute-single",
        (Kind::SetSingle, _) => "set-attribute-single",
        (Kind::UnconnectedSend, _) => "unconnected-send",
        (Kind::ForwardOpen { large: false }, _) => "forward-open",
        (Kind::ForwardOpen { large: true }, _) => "large-forward-open",
        (Kind::ForwardClose, _) => "forward-close",
        (Kind::ReadTag { fragmented: false }, _) => "read-tag",
        (Kind::ReadTag { fragmented: true }, _) => "read-tag-fragmented",
        (Kind::WriteTag { fragmented: false }, _) => "write-tag",
        (Kind::WriteTag { fragmented: true }, _) => "write-tag-fragmented",
        (Kind::ModifyTag, _) => "read-modify-write-tag",
        (Kind::Other, 0x06) => "start",
        (Kind::Other, 0x07) => "stop",
        (Kind::Other, 0x08) => "create",
        (Kind::Other, 0x09) => "delete",
        (Kind::Other, 0x0D) => "apply-attributes",
        (Kind::Other, 0x11) => "find-next-object-instance",
        (Kind::Other, 0x15) => "restore",
        (Kind::Other, 0x16) => "save",
        (Kind::Other, 0x17) => "no-operation",
        (Kind::Other, 0x18) => "get-member",
        (Kind::Other, 0x19) => "set-member",
        (Kind::Other, 0x1A) => "insert-member",
        (Kind::Other, 0x1B) => "remove-member",
        (Kind::Other, 0x1C) => "group-sync",
        (Kind::Other, _) => return None,
    })
}

pub(super) fn operation(code: u8, kind: Kind) -> Cow<'static, str> {
    service(code, kind).map_or_else(|| format!("service-0x{code:02x}").into(), Cow::Borrowed)
}

pub(super) fn class(code: u32) -> &'static str {
    match code {
        class::IDENTITY => "Identity",
        class::MESSAGE_ROUTER => "Message Router",
        class::ASSEMBLY => "Assembly",
        0x05 => "Connection",
        class::CONNECTION_MANAGER => "Connection Manager",
        0x0F => "Parameter",
        0x37 => "File",
        0x43 => "Time Sync",
        0x47 => "Device Level Ring",
        0x48 => "QoS",
        0xF4 => "Port",
        class::TCP_IP => "TCP/IP Interface",
        class::ETHERNET_LINK => "Ethernet Link",
        0x64..=0xC7 | 0x300..=0x4FF => "vendor-specific",
        _ => "unknown",
    }
}

pub(super) fn device_type(code: u32) -> Option<&'static str> {
    Some(match code {
        0x00 | 0x2B => "generic device",
        0x02 => "AC drive",
        0x03 => "motor overload",
        0x04 => "limit switch",
        0x05 => "inductive proximity switch",
        0x06 => "photoelectric sensor",
        0x07 => "discrete I/O",
        0x09 => "resolver",
        0x0C => "communications adapter",
        0x0E => "programmable logic controller",
        0x10 => "position controller",
        0x13 => "DC drive",
        0x18 => "human-machine interface",
        0x1A => "mass flow controller",
        0x1B => "pneumatic valve",
        0x22 => "encoder",
        0x23 => "safety discrete I/O",
        0x25 => "motion drive",
        0x2C => "managed Ethernet switch",
        _ => return None,
    })
}

pub(super) fn device_state(code: u32) -> Option<&'static str> {
    Some(match code {
        0 => "nonexistent",
        1 => "self-testing",
        2 => "standby",
        3 => "operational",
        4 => "major recoverable fault",
        5 => "major unrecoverable fault",
        255 => "not reported",
        _ => return None,
    })
}

/// Bits 4 to 7 of the Identity object's status.
pub(super) fn extended_device_status(code: u32) -> Option<&'static str> {
    Some(match code {
        0 => "self-testing or unknown",
        1 => "firmware update in progress",
        2 => "an I/O connection has faulted",
        3 => "no I/O connection",
        4 => "stored configuration is bad",
        5 => "major fault",
        6 => "an I/O connection is in run mode",
        7 => "all I/O connections are idle",
        _ => return None,
    })
}

pub(super) fn reset_type(code: u32) -> Option<&'static str> {
    Some(match code {
        0 => "as a power cycle",
        1 => "to factory settings",
        2 => "to factory settings, except for communication",
        _ => return None,
    })
}
