//! EtherNet/IP: explicit messages (`enip`) and cyclic I/O (`enip-io`).
//!
//! The parsers are lenient: they take what is there of a part that is cut short, so a damaged
//! frame is described by the same code as a good one. Each layer's `check` says what is wrong.

mod accesses;
mod attribute_list;
mod cip;
mod connection;
mod cyclic;
mod describe;
mod encap;
mod explicit;
mod layout;
mod names;
mod objects;
mod path;
mod rebuild;
mod refusal;
mod stream;
mod tags;
#[cfg(test)]
mod tests;
mod tracker;
mod values;

use std::borrow::Cow;

pub(super) static CODECS: &[&dyn super::codec::Codec] = &[&explicit::Explicit, &cyclic::Cyclic];

/// How a frame breaks the format, in a technician's words.
type Defect = Cow<'static, str>;

/// A parser's failure carries no detail: the caller knows which part it was reading.
type Parsed<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// The number that up to eight bytes hold, low byte first.
fn little_endian(bytes: &[u8]) -> u64 {
    (bytes.iter().rev()).fold(0, |number, &byte| number << 8 | u64::from(byte))
}
