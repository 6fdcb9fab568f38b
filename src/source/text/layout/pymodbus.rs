//! pymodbus's debug log, which shows received bytes several times over.

use crate::record::End;
use crate::source::text::escapes::push_hex;
use crate::source::text::output::Output;

/// What follows these repeats bytes from earlier lines.
const REPEATS: [&str; 3] = ["old_data:", "extra data:", "unexpected data:"];
const PROCESSING: &str = "Processing: 0x";

/// The line up to where it starts repeating itself.
pub(in crate::source::text) fn without_repeats(line: &str) -> &str {
    if !line.contains("data:") {
        return line;
    }
    let ends = REPEATS.iter().filter_map(|label| line.find(label));
    &line[..ends.min().unwrap_or(line.len())]
}

/// Some versions' synchronous clients log nothing but their growing receive buffer.
#[derive(Default)]
pub(in crate::source::text) struct ReceiveBuffer {
    shown: Vec<u8>,
}

impl ReceiveBuffer {
    pub fn is_shown_by(line: &str) -> bool {
        line.contains(PROCESSING)
    }

    pub fn take(&mut self, line: &str, out: &mut Output<'_, '_>) -> bool {
        let Some((_, digits)) = line.split_once(PROCESSING) else {
            return false;
        };
        let mut buffer = Vec::new();
        for byte in digits.split(" 0x") {
            push_hex(byte.trim().as_bytes(), &mut buffer);
        }
        out.note_once(
            "read as a pymodbus debug log that shows only received bytes; \
             the asynchronous client logs its requests too",
        );
        out.clock.read(line);
        let grown = buffer
            .strip_prefix(self.shown.as_slice())
            .filter(|new| !new.is_empty());
        out.bytes(Some(End::B), grown.unwrap_or(&buffer));
        self.shown = buffer;
        true
    }
}
