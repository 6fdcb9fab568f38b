//! Building frames. They are returned, never sent.

use super::{Error, Grammars};
use crate::check::encode;
use crate::grammar::{Binding, Order};
use crate::protocol::encode::Route;
use crate::record::{Protocol, Station};

/// Builds a controller's requests from the device's own terms, as `fieldtap encode` does.
///
/// ```
/// use fieldtap::{Encoder, Grammars};
///
/// let encoder = Encoder::new(&Grammars::built_in())
///     .device("sc-hg1-485")?
///     .protocol("mewtocol")?;
/// assert_eq!(encoder.encode(["read", "measured_value"])?, [b"%01#RDD001000010154\r"]);
/// # Ok::<(), fieldtap::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Encoder {
    grammars: Grammars,
    device: Option<Binding>,
    protocol: Option<Protocol>,
    route: Route,
}

impl Encoder {
    /// Until it is given a device, it takes addresses and no keys.
    pub fn new(grammars: &Grammars) -> Self {
        Self {
            grammars: grammars.clone(),
            device: None,
            protocol: None,
            route: Route::default(),
        }
    }

    /// Sets the grammar that names the keys: `ID[:VARIANT]`.
    pub fn device(mut self, id: &str) -> Result<Self, Error> {
        self.device = Some(self.grammars.binding(id)?);
        Ok(self)
    }

    /// Sets the protocol by its name. It may be left out if only one can carry the operation.
    pub fn protocol(mut self, name: &str) -> Result<Self, Error> {
        self.protocol = Some(name.parse().map_err(Error::new)?);
        Ok(self)
    }

    /// Sets the station number or unit id. The default is 1.
    pub fn station(mut self, station: u16) -> Self {
        self.route.station = Some(Station(station));
        self
    }

    /// Sets the first frame's transaction id, serial number or sequence count.
    pub fn sequence(mut self, sequence: u16) -> Self {
        self.route.sequence = Some(sequence);
        self
    }

    /// Sets the EtherNet/IP session handle or connection id.
    pub fn session(mut self, session: u32) -> Self {
        self.route.session = Some(session);
        self
    }

    /// The requests that carry out an operation, given word by word: `read KEY...`,
    /// `write KEY=VALUE...` or `COMMAND ARGUMENT=VALUE...`.
    pub fn encode(
        &self,
        words: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let order = Order::parse(&Vec::from_iter(words)).map_err(Error::new)?;
        let (catalog, device) = (&self.grammars.0, self.device.as_ref());
        encode::operation(catalog, device, self.protocol, &order, self.route).map_err(Error::new)
    }
}

/// Builds the frames of one JSON record from its `protocol` and `fields`: the request, if it has
/// one, and then the response. Lengths and checksums are computed.
///
/// A record that is `noise` or `corrupt` is refused, since its fields may be wrong.
///
/// ```
/// let record = r#"{"protocol": "modbus-rtu",
///     "request": {"fields": {"station": 1, "function": 3, "address": 100, "count": 2}}}"#;
/// assert_eq!(fieldtap::encode_record(record)?, [[1, 3, 0, 100, 0, 2, 0x85, 0xD4]]);
/// # Ok::<(), fieldtap::Error>(())
/// ```
pub fn encode_record(json: &str) -> Result<Vec<Vec<u8>>, Error> {
    let record = serde_json::from_str(json).map_err(|error| Error(format!("not JSON: {error}")))?;
    encode::from_record(&record)
        .map_err(Error::new)?
        .ok_or_else(|| Error::new("a record that is noise or corrupt is not rebuilt"))
}
