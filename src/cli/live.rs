//! The flags that choose a live source.

use crate::protocol::engine::valid_bytes;
use crate::record::LineSettings;
use crate::source::live::relay::Carrier;
use crate::source::live::serial::Tuning;
use crate::source::live::{connect, interface, relay, serial};
use crate::source::{Source, SourceError};

const DEFAULT_FORMAT: &str = "8N1";
const BAUD_RANGE: std::ops::RangeInclusive<u32> = 50..=12_000_000;
const NOT_SERIAL: [&str; 3] = ["interface", "connect", "relay"];

#[derive(clap::Args, Debug, Default)]
#[command(next_help_heading = "Live sources")]
pub(crate) struct LiveArgs {
    /// Listen on a serial port; give it twice for the controller's wire and then the device's
    #[arg(long, value_name = "PORT", conflicts_with_all = NOT_SERIAL)]
    serial: Vec<String>,

    /// The line's baud rate, or `auto` to find it from the traffic [default: auto]
    #[arg(long, value_name = "N|auto", value_parser = baud)]
    #[arg(requires = "serial", conflicts_with_all = NOT_SERIAL)]
    baud: Option<Baud>,

    /// Data bits, parity and stop bits, such as 8E1 [default: 8N1, or found with the baud rate]
    #[arg(long, value_name = "FORMAT", value_parser = format)]
    #[arg(requires = "serial", conflicts_with_all = NOT_SERIAL)]
    line: Option<LineSettings>,

    /// Capture on a network interface, given by its name or one of its addresses
    #[arg(long, value_name = "NAME", conflicts_with_all = ["connect", "relay"])]
    interface: Option<String>,

    /// Read a serial device server's stream; nothing is sent
    #[arg(long, value_name = "HOST:PORT", conflicts_with = "relay")]
    connect: Option<String>,

    /// Forward clients to a device, as in 5020=192.168.1.6:502; a bare port binds loopback
    #[arg(long, value_name = "LISTEN=TARGET")]
    relay: Option<String>,

    /// Relay UDP datagrams instead of TCP
    #[arg(long, requires = "relay", conflicts_with_all = ["serial", "interface", "connect"])]
    udp: bool,
}

#[derive(Clone, Copy, Debug)]
enum Baud {
    Auto,
    Fixed(u32),
}

fn baud(text: &str) -> Result<Baud, String> {
    match text.parse() {
        Ok(rate) if BAUD_RANGE.contains(&rate) => Ok(Baud::Fixed(rate)),
        _ if text.eq_ignore_ascii_case("auto") => Ok(Baud::Auto),
        _ => Err("give a rate such as 9600 or 115200, or `auto`".into()),
    }
}

/// The rate is filled in later.
fn format(text: &str) -> Result<LineSettings, String> {
    LineSettings::with_format(0, text).ok_or_else(|| {
        "give the data bits, the parity (N, E or O) and the stop bits, such as 8N1 or 7E1".into()
    })
}

impl LiveArgs {
    /// Opens the live source that the flags name, if they name one.
    pub fn source(&self) -> Result<Option<Box<dyn Source>>, SourceError> {
        let live = if !self.serial.is_empty() {
            serial::open(&self.serial, self.tuning()?)?
        } else if let Some(name) = &self.interface {
            interface::open(name)?
        } else if let Some(server) = &self.connect {
            connect::open(server)?
        } else if let Some(route) = &self.relay {
            relay::open(route, if self.udp { Carrier::Udp } else { Carrier::Tcp })?
        } else {
            return Ok(None);
        };
        Ok(Some(Box::new(live)))
    }

    /// Whether a machine's traffic depends on this process.
    pub fn is_relay(&self) -> bool {
        self.relay.is_some()
    }

    fn tuning(&self) -> Result<Tuning, SourceError> {
        let Some(Baud::Fixed(baud)) = self.baud else {
            return Ok(Tuning::Search(self.line, valid_bytes));
        };
        let format = self.line.map_or_else(|| format(DEFAULT_FORMAT), Ok);
        Ok(Tuning::Fixed(LineSettings {
            baud,
            ..format.map_err(SourceError)?
        }))
    }
}
