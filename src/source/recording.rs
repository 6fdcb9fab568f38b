//! Writing events as pcapng.
