//! Serial taps, network interfaces, device servers and the relay.
