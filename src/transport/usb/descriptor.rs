//! What a device says it is (USB 2.0, section 9.6).

use super::transfer::Endpoint;

const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;
const CLASS_COMMUNICATIONS: u8 = 0x02;
const CLASS_CDC_DATA: u8 = 0x0A;
const CLASS_VENDOR: u8 = 0xFF;
const SUBCLASS_ACM: u8 = 0x02;
/// RNDIS network adapters pose as ACM with this protocol.
const PROTOCOL_VENDOR: u8 = 0xFF;
const FTDI_VENDOR: u16 = 0x0403;
/// A device can have no more.
const MAX_ENDPOINTS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Identity {
    vendor: u16,
    product: u16,
}

impl Identity {
    pub fn parse(descriptor: &[u8]) -> Option<Self> {
        let word = |at: usize| Some(u16::from_le_bytes(*descriptor.get(at..)?.first_chunk()?));
        Some(Self {
            vendor: word(8)?,
            product: word(10)?,
        })
    }

    /// FTDI lends its vendor id to products built on its chips.
    pub fn is_ftdi(self) -> bool {
        self.vendor == FTDI_VENDOR
    }

    /// Chips whose bulk data is the line's bytes and nothing else: WCH, Prolific and Silicon Labs.
    pub fn is_plain_adapter(self) -> bool {
        matches!(
            (self.vendor, self.product),
            (0x1A86, 0x5523 | 0x7522 | 0x7523 | 0x55D2..=0x55D5)
                | (
                    0x067B,
                    0x2303 | 0x23A3 | 0x23B3 | 0x23C3 | 0x23D3 | 0x23E3 | 0x23F3
                )
                | (0x10C4, 0xEA60 | 0xEA70 | 0xEA71)
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    /// The data interface of a CDC-ACM port.
    Acm,
    /// Only the vendor knows.
    Vendor,
    /// Storage, network, printer and so on.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pipe {
    pub endpoint: Endpoint,
    pub function: Function,
    /// The interface number that control requests name.
    pub port: u8,
    pub packet_bytes: usize,
}

/// The endpoints in a configuration descriptor.
pub(super) fn pipes(mut descriptors: &[u8]) -> Vec<Pipe> {
    let mut pipes = Vec::new();
    let (mut function, mut port) = (Function::Other, 0);
    let mut acm_port = None;
    while let [len @ 2..=u8::MAX, ..] = *descriptors
        && let Some((descriptor, rest)) = descriptors.split_at_checked(len.into())
        && pipes.len() < MAX_ENDPOINTS
    {
        match *descriptor {
            [_, INTERFACE, number, _, _, class, subclass, protocol, ..] => {
                if class == CLASS_COMMUNICATIONS {
                    let is_acm = subclass == SUBCLASS_ACM && protocol != PROTOCOL_VENDOR;
                    acm_port = is_acm.then_some(number);
                }
                (function, port) = match (class, acm_port) {
                    (CLASS_COMMUNICATIONS | CLASS_CDC_DATA, Some(port)) => (Function::Acm, port),
                    (CLASS_VENDOR, _) => (Function::Vendor, number),
                    _ => (Function::Other, number),
                };
            }
            [_, ENDPOINT, address, _, low, high, ..] => pipes.push(Pipe {
                endpoint: Endpoint(address),
                function,
                port,
                packet_bytes: (u16::from_le_bytes([low, high]) & 0x07FF).into(),
            }),
            _ => {}
        }
        descriptors = rest;
    }
    pipes
}
