//! Reading a record. Each method is named after the JSON key that it mirrors.

use std::fmt;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use crate::output::json::{JsonLines, value_text};
use crate::record::value::{Quantity, Raw};
use crate::record::{self, Cause, Mode, Protocol, Severity, Status};

fn unless_empty(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

/// One transaction: a request with its response, a frame on its own, or a run of noise.
///
/// Text that came from the wire or a grammar is given as it is, and may hold control characters.
#[derive(Clone)]
pub struct Record(pub(super) Box<record::Record>);

impl Record {
    /// Counts from 1, in the order in which records finish.
    pub fn index(&self) -> u64 {
        self.0.index
    }

    /// When the first frame was complete, if the input has times.
    pub fn time(&self) -> Option<SystemTime> {
        let nanos = self.0.time()?.0;
        let span = Duration::from_nanos(nanos.unsigned_abs());
        match nanos {
            0.. => SystemTime::UNIX_EPOCH.checked_add(span),
            _ => SystemTime::UNIX_EPOCH.checked_sub(span),
        }
    }

    /// A name such as `modbus-rtu`. Noise on a line of unknown protocol has none.
    pub fn protocol(&self) -> Option<&str> {
        self.0.protocol.map(Protocol::name)
    }

    /// The id of the grammar that named the values.
    pub fn device(&self) -> Option<&str> {
        Some(&self.0.naming.device.as_ref()?.id)
    }

    /// The end that sends requests, on a network.
    pub fn client(&self) -> Option<SocketAddr> {
        self.0.client()
    }

    /// The end that answers, on a network.
    pub fn server(&self) -> Option<SocketAddr> {
        self.0.server()
    }

    /// The station number or unit id.
    pub fn station(&self) -> Option<u16> {
        self.0.station.map(|station| station.0)
    }

    /// A name such as `read-holding-registers`. Noise has none.
    pub fn operation(&self) -> Option<&str> {
        unless_empty(&self.0.operation)
    }

    /// How it ended.
    pub fn status(&self) -> Status {
        self.0.status
    }

    /// From the end of the request to the end of the response.
    pub fn latency(&self) -> Option<Duration> {
        self.0.latency
    }

    /// The controller's frame.
    pub fn request(&self) -> Option<Frame<'_>> {
        self.0.request.as_ref().map(Frame)
    }

    /// The device's frame.
    pub fn response(&self) -> Option<Frame<'_>> {
        self.0.response.as_ref().map(Frame)
    }

    /// The bytes of a record whose status is [`Status::Noise`].
    pub fn noise(&self) -> Option<&[u8]> {
        Some(&self.0.noise.as_ref()?.bytes)
    }

    /// What it read or wrote, in the device's terms. A damaged frame gives none.
    pub fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self.0.values.iter().map(Value)
    }

    /// What is wrong with it, or worth knowing.
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.0.findings.iter().cloned().map(Finding)
    }

    /// The line that `fieldtap decode --format json` prints, without its line end. It also holds
    /// what has no method here, such as the frames' fields.
    pub fn to_json(&self) -> String {
        let mut line = Vec::new();
        JsonLines::default().write(&mut line, &self.0);
        String::from_utf8_lossy(line.trim_ascii_end()).into_owned()
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Record({})", self.to_json())
    }
}

/// A request or a response.
#[derive(Clone, Copy)]
pub struct Frame<'a>(&'a record::Frame);

impl<'a> Frame<'a> {
    /// As they were on the wire.
    pub fn bytes(&self) -> &'a [u8] {
        &self.0.bytes
    }

    /// `None` if it has no checksum, or if the sender waived the check.
    pub fn checksum_valid(&self) -> Option<bool> {
        self.0.checksum?.valid()
    }
}

impl fmt::Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({})", const_hex::encode(self.bytes()))
    }
}

/// A named value. `Display` gives its reading for people, safe for a terminal: `7.4565 mm`.
///
/// A key may come twice in a record, where the device's variants differ and none was chosen.
#[derive(Clone, Copy)]
pub struct Value<'a>(&'a record::Value);

impl<'a> Value<'a> {
    /// The stable name, such as `measured_value`.
    pub fn key(&self) -> &'a str {
        &self.0.label.key
    }

    /// The name for people.
    pub fn name(&self) -> &'a str {
        &self.0.label.name
    }

    /// As the manual prints it for the protocol in use.
    pub fn address(&self) -> Option<&'a str> {
        unless_empty(&self.0.label.address)
    }

    /// Whether its `access` is `write`, and not `read`.
    pub fn is_write(&self) -> bool {
        self.0.mode == Mode::Write
    }

    /// Its `raw`, if that is a whole number.
    pub fn raw_integer(&self) -> Option<i64> {
        match self.0.raw {
            Raw::Int(number) => Some(number),
            _ => None,
        }
    }

    /// Its `raw`, if that is text, such as a serial number.
    pub fn raw_text(&self) -> Option<&'a str> {
        match &self.0.raw {
            Raw::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Its `raw`, if that is an array, such as a scan. Some items may be codes and not readings:
    /// the JSON has those, with the scale and the angles.
    pub fn raw_array(&self) -> Option<impl Iterator<Item = i64> + use<'a>> {
        match &self.0.raw {
            Raw::Series(series) => Some(series.items.iter().copied().map(i64::from)),
            _ => None,
        }
    }

    /// The quantity in its unit. A choice, a bit field and a sentinel such as `alarm` have none.
    pub fn value(&self) -> Option<f64> {
        let quantity = self.0.quantity.map(Quantity::to_f64);
        quantity.filter(|number| number.is_finite())
    }

    /// The unit of a quantity or an array.
    pub fn unit(&self) -> Option<&'a str> {
        let applies = self.0.quantity.is_some() || matches!(self.0.raw, Raw::Series(_));
        self.0.label.unit.as_deref().filter(|_| applies)
    }

    /// The meaning of a choice or a sentinel.
    pub fn text(&self) -> Option<&'a str> {
        self.0.text.as_deref()
    }

    /// The keys of a bit field's bits that are set.
    pub fn flags(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.set_flags().map(|flag| flag.key.as_str())
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.to_string())
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Value({})", value_text(self.0))
    }
}

/// Something wrong with the traffic or the capture, or worth knowing about it.
#[derive(Clone, Debug)]
pub struct Finding(pub(super) record::Finding);

impl Finding {
    /// The stable name, such as `checksum-mismatch`.
    pub fn id(&self) -> &str {
        self.0.id.name()
    }

    /// How grave it is.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// The one explanation that fits a checksum mismatch, such as `bytes-swapped`.
    pub fn cause(&self) -> Option<&str> {
        self.0.cause.map(Cause::name)
    }

    /// What was seen, with the numbers. The wording may change.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to try. The wording may change.
    pub fn hint(&self) -> &str {
        &self.0.hint
    }
}
