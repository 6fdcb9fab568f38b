//! The control requests with which drivers set an adapter's baud rate and character format.

use super::transfer::Setup;
use crate::record::Parity;

const CLASS_TO_INTERFACE: u8 = 0x21;
const VENDOR_TO_DEVICE: u8 = 0x40;
const VENDOR_TO_INTERFACE: u8 = 0x41;

const CDC_SET_LINE_CODING: u8 = 0x20;
const FTDI_SET_BAUD_RATE: u8 = 0x03;
const FTDI_SET_DATA: u8 = 0x04;
const CP210X_SET_LINE_CTL: u8 = 0x03;
const CP210X_SET_BAUD_RATE: u8 = 0x1E;
const CH340_WRITE_REGISTERS: u8 = 0x9A;
const CH340_DIVISOR_REGISTERS: u16 = 0x1312;
const CH340_FORMAT_REGISTERS: u16 = 0x2518;

const USUAL_BAUD_RATES: [u32; 15] = [
    300, 600, 1200, 2400, 4800, 9600, 14_400, 19_200, 38_400, 57_600, 76_800, 115_200, 230_400,
    460_800, 921_600,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

impl Format {
    /// CDC, FTDI and CP210x number parities and stop bits alike. Mark and space parity and one
    /// and a half stop bits leave the format unknown.
    fn coded(data_bits: u8, parity: u8, stop_bits: u8) -> Option<Self> {
        Some(Self {
            data_bits: (5..=8).contains(&data_bits).then_some(data_bits)?,
            parity: *[Parity::None, Parity::Odd, Parity::Even].get(usize::from(parity))?,
            stop_bits: match stop_bits {
                0 => 1,
                2 => 2,
                _ => return None,
            },
        })
    }
}

/// What one request sets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Change {
    pub is_ftdi: bool,
    pub port: u8,
    pub baud: Option<u32>,
    /// The inner `None` is a format that cannot be named.
    pub format: Option<Option<Format>>,
}

pub(super) fn change(setup: Setup, data: &[u8]) -> Option<Change> {
    let [value_low, value_high] = setup.value.to_le_bytes();
    let [index_low, index_high] = setup.index.to_le_bytes();
    let mut change = Change::default();
    match (setup.request_type, setup.request, data) {
        (CLASS_TO_INTERFACE, CDC_SET_LINE_CODING, &[a, b, c, d, stop_bits, parity, data_bits]) => {
            change.port = index_low;
            change.baud = Some(u32::from_le_bytes([a, b, c, d]));
            change.format = Some(Format::coded(data_bits, parity, stop_bits));
        }
        (VENDOR_TO_INTERFACE, CP210X_SET_BAUD_RATE, &[a, b, c, d]) => {
            change.port = index_low;
            change.baud = Some(u32::from_le_bytes([a, b, c, d]));
        }
        (VENDOR_TO_INTERFACE, CP210X_SET_LINE_CTL, []) if (5..=8).contains(&value_high) => {
            change.port = index_low;
            change.format = Some(Format::coded(value_high, value_low >> 4, value_low & 0x0F));
        }
        (VENDOR_TO_DEVICE, FTDI_SET_BAUD_RATE | FTDI_SET_DATA, []) if index_low <= 4 => {
            change.is_ftdi = true;
            change.port = index_low.saturating_sub(1);
            if setup.request == FTDI_SET_BAUD_RATE {
                change.baud = Some(ftdi_baud(setup.value, index_high));
            } else {
                change.format = Some(Format::coded(
                    value_low,
                    value_high & 7,
                    value_high >> 3 & 7,
                ));
            }
        }
        (VENDOR_TO_DEVICE, CH340_WRITE_REGISTERS, []) => match setup.value {
            CH340_DIVISOR_REGISTERS => change.baud = Some(ch340_baud(index_low, index_high)),
            CH340_FORMAT_REGISTERS => change.format = Some(ch340_format(index_low)),
            _ => return None,
        },
        _ => return None,
    }
    Some(change)
}

/// The divisor has 14 whole bits and a three-bit code for its eighths. Single-port chips put the
/// code's top bit where the others name their port; that is under half a step, and ignored.
fn ftdi_baud(value: u16, index_high: u8) -> u32 {
    const EIGHTHS: [u32; 8] = [0, 4, 2, 1, 3, 5, 6, 7];
    let clock = if index_high & 2 == 0 {
        3_000_000
    } else {
        12_000_000
    };
    let code = usize::from(value >> 14) | usize::from(index_high & 1) << 2;
    let eighths = match u32::from(value & 0x3FFF) * 8 + EIGHTHS[code] {
        0 => 8,
        8 => 12,
        eighths => eighths,
    };
    nearest_usual(clock * 8 / eighths)
}

fn ch340_baud(prescaler: u8, counter: u8) -> u32 {
    let shift = 12 - 3 * (prescaler & 3) - (prescaler >> 2 & 1);
    nearest_usual((48_000_000 >> shift) / (256 - u32::from(counter)))
}

fn ch340_format(control: u8) -> Option<Format> {
    let parity = match control >> 3 & 7 {
        0b001 => 1,
        0b011 => 2,
        bits if bits & 1 == 0 => 0,
        _ => return None,
    };
    Format::coded(5 + (control & 3), parity, control >> 1 & 2)
}

/// A divisor only comes near the rate that was asked for.
fn nearest_usual(baud: u32) -> u32 {
    let is_near = |usual: &u32| usual.abs_diff(baud) <= usual * 3 / 100;
    USUAL_BAUD_RATES.into_iter().find(is_near).unwrap_or(baud)
}
