//! The attributes of the standard objects.

use std::net::Ipv4Addr;
use std::sync::{Arc, LazyLock};

use super::little_endian;
use super::names::{self, class};
use super::values::{Name, Source, latin1};
use crate::record::value::{Flag, Raw, Series};
use crate::record::{CipPath, Value};

type Namer = fn(u32) -> Option<&'static str>;
type Flags = LazyLock<Arc<[Flag]>>;

#[derive(Clone, Copy)]
enum Type {
    /// An unsigned number of this many bytes.
    Number(usize),
    Choice(usize, Namer),
    Bits(usize, &'static Flags),
    /// A choice in `width` bits from bit `first` of the part before it.
    Group {
        first: u32,
        width: u32,
        names: Namer,
    },
    Revision,
    Ip,
    Mac,
    /// Text after a one-byte length.
    ShortString,
    /// Text after a two-byte length, padded to a whole word.
    String,
    /// A count, and that many words.
    Words,
    /// A size in words, and a path.
    Path,
    /// A count, and that many pairs of a speed and a duplex mode.
    Speeds,
    Bytes(usize),
    Rest,
}

impl Type {
    /// How many bytes it takes at the start of `data`, which may be more than there are.
    fn len_in(self, data: &[u8]) -> Option<usize> {
        let count = |len| data.get(..len).map(|count| little_endian(count) as usize);
        Some(match self {
            Self::Number(len) | Self::Choice(len, _) | Self::Bits(len, _) | Self::Bytes(len) => len,
            Self::Group { .. } => 0,
            Self::Revision => 2,
            Self::Ip => 4,
            Self::Mac => 6,
            Self::ShortString => 1 + count(1)?,
            // The pad is often left off the end of a reply.
            Self::String if 2 + count(2)? == data.len() => data.len(),
            Self::String => 2 + count(2)?.next_multiple_of(2),
            Self::Words | Self::Path => 2 + count(2)? * 2,
            Self::Speeds => 1 + count(1)? * 3,
            Self::Rest => data.len(),
        })
    }
}

/// An attribute's number, and one of its parts. The parts of a structure follow one another.
type Part = (u32, Name, Type);

const fn part(attribute: u32, key: &'static str, name: &'static str, kind: Type) -> Part {
    (attribute, Name::new(key, name), kind)
}

/// A part that is worth a place on the one-line view.
const fn main(attribute: u32, key: &'static str, name: &'static str, kind: Type) -> Part {
    (attribute, Name::new(key, name).main(), kind)
}

fn flags(bits: &[(u32, &str, &str)]) -> Arc<[Flag]> {
    let flag = |&(bit, key, name): &(u32, &str, &str)| Flag {
        mask: 1 << bit,
        key: key.to_owned(),
        name: name.to_owned(),
    };
    bits.iter().map(flag).collect()
}

fn among(names: &[&'static str], code: u32) -> Option<&'static str> {
    names.get(code as usize).copied()
}

const UINT: Type = Type::Number(2);
const UDINT: Type = Type::Number(4);
const SWITCH: Type = Type::Choice(1, |code| among(&["off", "on"], code));

#[rustfmt::skip]
static CLASS: &[Part] = &[
    main(1, "class_revision", "Class revision", UINT),
    main(2, "max_instance", "Highest instance", UINT),
    main(3, "instance_count", "Number of instances", UINT),
    part(4, "optional_attributes", "Optional attributes", Type::Words),
    part(5, "optional_services", "Optional services", Type::Words),
    part(6, "max_class_attribute", "Highest class attribute", UINT),
    part(7, "max_instance_attribute", "Highest instance attribute", UINT),
];

static IDENTITY_STATUS: Flags = LazyLock::new(|| {
    flags(&[
        (0, "owned", "owned"),
        (2, "configured", "configured"),
        (8, "minor_recoverable_fault", "minor recoverable fault"),
        (9, "minor_unrecoverable_fault", "minor unrecoverable fault"),
        (10, "major_recoverable_fault", "major recoverable fault"),
        (11, "major_unrecoverable_fault", "major unrecoverable fault"),
    ])
});

pub(super) const VENDOR_ID: u32 = 1;
pub(super) const PRODUCT_CODE: u32 = 3;
pub(super) const PRODUCT_NAME: u32 = 7;

#[rustfmt::skip]
static IDENTITY: &[Part] = &[
    part(VENDOR_ID, "vendor_id", "Vendor ID", UINT),
    part(2, "device_type", "Device type", Type::Choice(2, names::device_type)),
    part(PRODUCT_CODE, "product_code", "Product code", UINT),
    main(4, "revision", "Revision", Type::Revision),
    part(5, "identity_status", "Identity status", Type::Bits(2, &IDENTITY_STATUS)),
    part(5, "extended_device_status", "Extended device status", Type::Group { first: 4, width: 4, names: names::extended_device_status }),
    main(6, "serial_number", "Serial number", UDINT),
    main(PRODUCT_NAME, "product_name", "Product name", Type::ShortString),
    part(8, "device_state", "Device state", Type::Choice(1, names::device_state)),
    part(9, "configuration_consistency", "Configuration consistency value", UINT),
    (10, Name::new("heartbeat_interval", "Heartbeat interval").unit("s"), Type::Number(1)),
];

#[rustfmt::skip]
static MESSAGE_ROUTER: &[Part] = &[
    main(1, "object_list", "Object classes", Type::Words),
    main(2, "connections_available", "Connections available", UINT),
    main(3, "connections_active", "Connections active", UINT),
];

#[rustfmt::skip]
static ASSEMBLY: &[Part] = &[
    main(1, "assembly_members", "Assembly members", UINT),
    main(3, "assembly_data", "Assembly data", Type::Rest),
    (4, Name::new("assembly_size", "Assembly size").unit("bytes").main(), UINT),
];

#[rustfmt::skip]
static CONNECTION_MANAGER: &[Part] = &[
    main(1, "open_requests", "Open requests", UINT),
    part(2, "open_format_rejects", "Opens refused for their format", UINT),
    part(3, "open_resource_rejects", "Opens refused for lack of resources", UINT),
    part(4, "open_other_rejects", "Opens refused for other reasons", UINT),
    main(5, "close_requests", "Close requests", UINT),
    part(6, "close_format_rejects", "Closes refused for their format", UINT),
    part(7, "close_other_rejects", "Closes refused for other reasons", UINT),
    main(8, "connection_timeouts", "Connection timeouts", UINT),
];

static INTERFACE_STATUS: Flags = LazyLock::new(|| {
    flags(&[
        (4, "multicast_pending", "multicast change pending"),
        (5, "configuration_pending", "configuration change pending"),
        (6, "address_conflict", "address conflict detected"),
        (7, "address_conflict_fault", "address conflict fault"),
    ])
});

static CONFIGURATION_CAPABILITY: Flags = LazyLock::new(|| {
    flags(&[
        (0, "bootp", "BOOTP"),
        (1, "dns", "DNS"),
        (2, "dhcp", "DHCP"),
        (3, "dhcp_dns_update", "DHCP-DNS update"),
        (4, "settable", "settable"),
        (5, "hardware_configurable", "set by hardware"),
        (6, "change_needs_reset", "a change needs a reset"),
        (7, "conflict_detection", "address conflict detection"),
    ])
});

static CONFIGURATION_CONTROL: Flags = LazyLock::new(|| flags(&[(4, "dns_enabled", "DNS enabled")]));

#[rustfmt::skip]
static TCP_IP: &[Part] = &[
    part(1, "interface_status", "Interface status", Type::Bits(4, &INTERFACE_STATUS)),
    part(1, "address_source", "Address source", Type::Group { first: 0, width: 4, names: |code| among(&["not configured", "stored, BOOTP or DHCP", "hardware switches"], code) }),
    part(2, "configuration_capability", "Configuration capability", Type::Bits(4, &CONFIGURATION_CAPABILITY)),
    part(3, "configuration_control", "Configuration control", Type::Bits(4, &CONFIGURATION_CONTROL)),
    part(3, "configuration_method", "Configuration method", Type::Group { first: 0, width: 4, names: |code| among(&["static", "BOOTP", "DHCP"], code) }),
    part(4, "physical_link", "Physical link object", Type::Path),
    main(5, "ip_address", "IP address", Type::Ip),
    main(5, "subnet_mask", "Subnet mask", Type::Ip),
    main(5, "default_gateway", "Default gateway", Type::Ip),
    part(5, "name_server", "Name server", Type::Ip),
    part(5, "second_name_server", "Second name server", Type::Ip),
    part(5, "domain_name", "Domain name", Type::String),
    part(6, "host_name", "Host name", Type::String),
    part(7, "safety_network_number", "Safety network number", Type::Bytes(6)),
    part(8, "multicast_ttl", "Multicast time to live", Type::Number(1)),
    part(9, "multicast_allocation", "Multicast allocation", Type::Choice(2, |code| among(&["default", "configured"], code))),
    part(9, "multicast_count", "Multicast addresses", UINT),
    part(9, "multicast_start", "First multicast address", Type::Ip),
    part(10, "conflict_detection", "Address conflict detection", SWITCH),
    part(11, "last_conflict", "Last address conflict", Type::Bytes(35)),
    part(12, "quick_connect", "Quick connect", SWITCH),
    (13, Name::new("inactivity_timeout", "Encapsulation inactivity timeout").unit("s"), UINT),
];

static INTERFACE_FLAGS: Flags = LazyLock::new(|| {
    flags(&[
        (0, "link_up", "link up"),
        (1, "full_duplex", "full duplex"),
        (5, "setting_needs_reset", "a manual setting needs a reset"),
        (6, "hardware_fault", "hardware fault"),
    ])
});

static INTERFACE_CONTROL: Flags = LazyLock::new(|| {
    flags(&[
        (0, "auto_negotiate", "auto-negotiate"),
        (1, "forced_full_duplex", "forced full duplex"),
    ])
});

static INTERFACE_CAPABILITY: Flags = LazyLock::new(|| {
    flags(&[
        (0, "setting_needs_reset", "a manual setting needs a reset"),
        (1, "auto_negotiate", "auto-negotiate"),
        (2, "auto_mdix", "auto-MDIX"),
        (3, "manual_speed", "manual speed and duplex"),
    ])
});

#[rustfmt::skip]
static ETHERNET_LINK: &[Part] = &[
    (1, Name::new("interface_speed", "Interface speed").unit("Mbit/s").main(), UDINT),
    main(2, "interface_flags", "Interface flags", Type::Bits(4, &INTERFACE_FLAGS)),
    part(2, "negotiation", "Negotiation", Type::Group { first: 2, width: 3, names: |code| among(&["in progress", "failed", "speed detected, duplex failed", "successful", "not attempted"], code) }),
    main(3, "mac_address", "MAC address", Type::Mac),
    part(4, "in_octets", "Bytes received", UDINT),
    part(4, "in_unicast", "Unicast packets received", UDINT),
    part(4, "in_non_unicast", "Other packets received", UDINT),
    part(4, "in_discards", "Received packets discarded", UDINT),
    part(4, "in_errors", "Received packets with errors", UDINT),
    part(4, "in_unknown_protocols", "Received packets of unknown protocols", UDINT),
    part(4, "out_octets", "Bytes sent", UDINT),
    part(4, "out_unicast", "Unicast packets sent", UDINT),
    part(4, "out_non_unicast", "Other packets sent", UDINT),
    part(4, "out_discards", "Outgoing packets discarded", UDINT),
    part(4, "out_errors", "Outgoing packets with errors", UDINT),
    part(5, "alignment_errors", "Alignment errors", UDINT),
    part(5, "fcs_errors", "FCS errors", UDINT),
    part(5, "single_collisions", "Single collisions", UDINT),
    part(5, "multiple_collisions", "Multiple collisions", UDINT),
    part(5, "sqe_test_errors", "SQE test errors", UDINT),
    part(5, "deferred_transmissions", "Deferred transmissions", UDINT),
    part(5, "late_collisions", "Late collisions", UDINT),
    part(5, "excessive_collisions", "Excessive collisions", UDINT),
    part(5, "mac_transmit_errors", "MAC transmit errors", UDINT),
    part(5, "carrier_sense_errors", "Carrier sense errors", UDINT),
    part(5, "frames_too_long", "Frames too long", UDINT),
    part(5, "mac_receive_errors", "MAC receive errors", UDINT),
    part(6, "interface_control", "Interface control", Type::Bits(2, &INTERFACE_CONTROL)),
    (6, Name::new("forced_speed", "Forced speed").unit("Mbit/s"), UINT),
    part(7, "interface_type", "Interface type", Type::Choice(1, |code| among(&["unknown", "internal", "twisted pair", "optical fibre"], code))),
    part(8, "interface_state", "Interface state", Type::Choice(1, |code| among(&["unknown", "enabled", "disabled", "testing"], code))),
    part(9, "admin_state", "Administrative state", Type::Choice(1, |code| among(&["not reported", "enabled", "disabled"], code))),
    part(10, "interface_label", "Interface label", Type::ShortString),
    part(11, "interface_capability", "Interface capability", Type::Bits(4, &INTERFACE_CAPABILITY)),
    part(11, "speed_options", "Speed and duplex options", Type::Speeds),
];

fn parts(path: CipPath) -> impl Iterator<Item = &'static Part> + Clone {
    let object = match path.class {
        _ if path.instance == 0 => CLASS,
        class::IDENTITY => IDENTITY,
        class::MESSAGE_ROUTER => MESSAGE_ROUTER,
        class::ASSEMBLY => ASSEMBLY,
        class::CONNECTION_MANAGER => CONNECTION_MANAGER,
        class::TCP_IP => TCP_IP,
        class::ETHERNET_LINK => ETHERNET_LINK,
        _ => &[],
    };
    object.iter().filter(move |part| part.0 == path.attribute)
}

/// The size of a standard attribute at the start of `data`, if all of it is there.
pub(super) fn size(path: CipPath, data: &[u8]) -> Option<usize> {
    parts(path)
        .next()
        .filter(|part| !matches!(part.2, Type::Rest))?;
    parts(path).try_fold(0, |at, part| {
        Some(at + part.2.len_in(&data[at..])?).filter(|&end| end <= data.len())
    })
}

/// Splits the data of Get or Set Attributes All, as far as its layout is standard.
pub(super) fn split_all(
    object: CipPath,
    mut data: &[u8],
) -> impl Iterator<Item = (CipPath, &[u8])> {
    let order: &[u32] = match (object.class, object.instance) {
        (class::IDENTITY, 0) => &[1, 2, 6, 7],
        (class::MESSAGE_ROUTER, 0) => &[1, 4, 5, 6, 7],
        (class::CONNECTION_MANAGER, 0) => &[1, 2],
        (class::TCP_IP | class::ETHERNET_LINK, 0) => &[1, 2, 3, 4, 5, 6, 7],
        (class::ASSEMBLY, _) | (_, 0) => &[],
        _ => &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13],
    };
    order.iter().map_while(move |&attribute| {
        let path = CipPath {
            attribute,
            ..object
        };
        Some((path, data.split_off(..size(path, data)?)?))
    })
}

/// The values of one attribute. There are none if the data does not have the standard size.
pub(super) fn values(
    source: &Source<'_>,
    path: CipPath,
    data: &[u8],
    visit: &mut dyn FnMut(Value),
) {
    if size(path, data) != Some(data.len()) {
        // Devices differ over the width of plain numbers, which one attribute alone still shows.
        let mut parts = parts(path);
        if let (Some(part), None) = (parts.next(), parts.next())
            && matches!(
                (part.2, data.len()),
                (Type::Rest, 1..) | (Type::Number(_), 1 | 2 | 4)
            )
        {
            visit(value(source, path, part, data));
        }
        return;
    }
    let (mut bytes, mut rest) = (&data[..0], data);
    for part in parts(path) {
        if let Some(len @ 1..) = part.2.len_in(rest) {
            (bytes, rest) = rest.split_at(len);
        }
        visit(value(source, path, part, bytes));
    }
}

fn value(source: &Source<'_>, path: CipPath, (_, name, kind): &Part, bytes: &[u8]) -> Value {
    let label = name.at(Some(path));
    let number = || little_endian(bytes) as u32;
    let text = match *kind {
        Type::Number(_) => return source.quantity(label, bytes, number().into(), 0),
        Type::Choice(_, names) => return source.choice(label, bytes, number(), names(number())),
        Type::Group {
            first,
            width,
            names,
        } => {
            let code = number() >> first & ((1 << width) - 1);
            return source.choice(label, bytes, code, names(code));
        }
        Type::Bits(_, flags) => {
            let mut value = source.raw(label, bytes, Raw::Int(number().into()));
            value.flags = Some(Arc::clone(flags));
            return value;
        }
        Type::Words => {
            let items = bytes[2..]
                .chunks(2)
                .map(|word| little_endian(word) as i32)
                .collect();
            return source.raw(
                label,
                bytes,
                Raw::Series(Box::new(Series {
                    items,
                    ..Series::default()
                })),
            );
        }
        Type::Bytes(_) | Type::Rest => return source.bytes(label, bytes),
        Type::Revision => format!("{}.{}", bytes[0], bytes[1]),
        Type::Ip => Ipv4Addr::from(number()).to_string(),
        Type::Mac => bytes
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<Vec<_>>()
            .join(":"),
        Type::ShortString => return source.text(label, bytes, latin1(&bytes[1..])),
        Type::String => {
            let text = &bytes[2..][..little_endian(&bytes[..2]) as usize];
            return source.text(label, bytes, latin1(text));
        }
        Type::Path => super::path::Path(&bytes[2..]).to_string(),
        Type::Speeds => {
            let option = |pair: &[u8]| {
                format!(
                    "{} {}",
                    little_endian(&pair[..2]),
                    if pair[2] == 0 { "half" } else { "full" }
                )
            };
            bytes[1..]
                .chunks(3)
                .map(option)
                .collect::<Vec<_>>()
                .join(", ")
        }
    };
    source.notation(label, bytes, text)
}
