//! A passive protocol analyzer for industrial sensors: what was asked, what was answered, what
//! it means in the device's own terms, and what is wrong.
//!
//! [`Grammars`] name the values. A [`Decoder`] turns files, frames or a [`Stream`] of bytes into
//! [`Record`]s. An [`Encoder`] and [`encode_record`] build frames. Devices, protocols, value keys
//! and findings go by the same names as on the command line.
//!
//! ```
//! use fieldtap::{Decoder, Grammars, Status};
//!
//! let decoder = Decoder::new(&Grammars::built_in()).device("sc-hg1-485:hg-s")?;
//! let records = decoder.typed_frames(["01 03 00 64 00 02 85 D4", "01 03 04 23 45 00 01 21 A2"])?;
//! assert_eq!(records[0].status(), Status::Ok);
//! let value = records[0].values().next().unwrap();
//! assert_eq!(value.key(), "measured_value");
//! assert_eq!((value.value(), value.unit()), (Some(7.4565), Some("mm")));
//! # Ok::<(), fieldtap::Error>(())
//! ```
#![warn(unnameable_types)]

mod api;
mod check;
mod cli;
mod diagnose;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod grammar;
mod output;
mod pipeline;
mod protocol;
mod record;
mod source;
mod transport;
mod tui;

pub use api::{
    Decoder, Encoder, Error, Event, Finding, Frame, Grammars, Record, Stream, Value, encode_record,
};
pub use record::{Status, finding::Severity, frame::Side};

/// The binary's entry point. It is outside the library's promise, and may change or go.
#[doc(hidden)]
pub use cli::main as cli_main;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
