//! usbmon's and USBPcap's headers, reduced to what a serial adapter's traffic needs.

use nom::bytes::complete::take;
use nom::number::Endianness;
use nom::number::complete::{le_u16, le_u32, u8, u16, u32};
use nom::{IResult, Parser};

use crate::source::{LinkType, Packet};

const CONTROL: u8 = 2;
const BULK: u8 = 3;
const TO_HOST: u8 = 0x80;
const USBPCAP_SETUP_STAGE: u8 = 0;

type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Address {
    pub bus: u16,
    pub device: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Endpoint(pub u8);

impl Endpoint {
    pub fn is_in(self) -> bool {
        self.0 & TO_HOST != 0
    }

    pub fn number(self) -> u8 {
        self.0 & 0x0F
    }
}

/// The eight bytes that open a control transfer (USB 2.0, section 9.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Setup {
    pub request_type: u8,
    pub request: u8,
    pub value: u16,
    pub index: u16,
    pub length: u16,
}

pub(super) enum Transfer<'a> {
    /// Some of a control transfer: its setup, its data, or both.
    Control {
        setup: Option<Setup>,
        data: &'a [u8],
    },
    Bulk {
        endpoint: Endpoint,
        data: &'a [u8],
        /// Bytes that the capture left off.
        missing: usize,
    },
    Other,
}

pub(super) fn parse<'a>(packet: &Packet<'a>) -> Option<(Address, Transfer<'a>)> {
    let order = if packet.interface.big_endian {
        Endianness::Big
    } else {
        Endianness::Little
    };
    let parsed = match packet.interface.link_type {
        LinkType::USBMON => usbmon(packet.data, order, 0),
        LinkType::USBMON_MMAPPED => usbmon(packet.data, order, 16),
        _ => usbpcap(packet.data),
    };
    parsed.ok().map(|(_, transfer)| transfer)
}

fn setup(input: &[u8]) -> Parsed<'_, Setup> {
    let (rest, (request_type, request, value, index, length)) =
        (u8, u8, le_u16, le_u16, le_u16).parse(input)?;
    Ok((
        rest,
        Setup {
            request_type,
            request,
            value,
            index,
            length,
        },
    ))
}

fn usbmon(input: &[u8], order: Endianness, extra_bytes: u8) -> Parsed<'_, (Address, Transfer<'_>)> {
    let (rest, _urb_id) = take(8_u8)(input)?;
    let (rest, (event, kind, endpoint, device, bus)) = (u8, u8, u8, u8, u16(order)).parse(rest)?;
    let (rest, (setup_flag, _data_flag)) = (u8, u8).parse(rest)?;
    let (rest, _time_and_status) = take(16_u8)(rest)?;
    let (rest, (len, _captured_len)) = (u32(order), u32(order)).parse(rest)?;
    let (rest, request) = setup(rest)?;
    let (data, _) = take(extra_bytes)(rest)?;
    let endpoint = Endpoint(endpoint);
    // Both events of a transfer state its length, but only one has the data.
    let carrier = if endpoint.is_in() { b'C' } else { b'S' };
    let transfer = match kind {
        CONTROL => Transfer::Control {
            setup: (event == b'S' && setup_flag == 0).then_some(request),
            data,
        },
        BULK if event == carrier => Transfer::Bulk {
            endpoint,
            data,
            missing: (len as usize).saturating_sub(data.len()),
        },
        _ => Transfer::Other,
    };
    let device = device.into();
    Ok((&[], (Address { bus, device }, transfer)))
}

fn usbpcap(input: &[u8]) -> Parsed<'_, (Address, Transfer<'_>)> {
    let (rest, header_len) = le_u16(input)?;
    let (rest, _irp_status_and_function) = take(14_u8)(rest)?;
    let (rest, (info, bus, device)) = (u8, le_u16, le_u16).parse(rest)?;
    let (rest, (endpoint, kind, len)) = (u8, u8, le_u32).parse(rest)?;
    let (data, _) = take(header_len)(input)?;
    let endpoint = Endpoint(endpoint);
    let is_completion = info & 1 != 0;
    let transfer = match kind {
        CONTROL if u8(rest)?.1 == USBPCAP_SETUP_STAGE && !is_completion => {
            let (data, request) = setup(data)?;
            Transfer::Control {
                setup: Some(request),
                data,
            }
        }
        CONTROL => Transfer::Control { setup: None, data },
        BULK if is_completion == endpoint.is_in() => Transfer::Bulk {
            endpoint,
            data,
            missing: (len as usize).saturating_sub(data.len()),
        },
        _ => Transfer::Other,
    };
    Ok((&[], (Address { bus, device }, transfer)))
}
