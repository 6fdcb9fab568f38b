//! A passive protocol analyzer for industrial sensors.
#![allow(dead_code, unused_imports)]

mod check;
mod cli;
mod diagnose;
mod grammar;
mod output;
mod pipeline;
mod protocol;
mod record;
mod source;
mod transport;
mod tui;

#[doc(hidden)]
pub use cli::main as cli_main;
