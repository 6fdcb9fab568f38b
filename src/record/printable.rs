//! Showing text that came from the wire or from a user, so that it stays text.

use std::fmt::{self, Write};

/// Displays text with control and direction-changing characters spelled out.
#[derive(Clone, Copy)]
pub(crate) struct Printable<'a>(pub &'a str);

/// Displays wire bytes as ASCII, with every other byte spelled out: `<STX>`, `<8F>`.
#[derive(Clone, Copy)]
pub(crate) struct PrintableBytes<'a>(pub &'a [u8]);

/// Displays bytes as upper-case hex pairs with spaces between them.
#[derive(Clone, Copy)]
pub(crate) struct SpacedHex<'a>(pub &'a [u8]);

fn spell(byte: u8, f: &mut impl Write) -> fmt::Result {
    let name = match byte {
        0x00 => "NUL",
        0x02 => "STX",
        0x03 => "ETX",
        0x06 => "ACK",
        0x09 => "TAB",
        0x0A => "LF",
        0x0D => "CR",
        0x15 => "NAK",
        0x1B => "ESC",
        _ => return write!(f, "<{byte:02X}>"),
    };
    write!(f, "<{name}>")
}

/// Whether a terminal would act on the character instead of drawing it.
pub(crate) fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

impl Printable<'_> {
    /// Whether it displays as it is.
    pub fn is_inert(self) -> bool {
        // No early exit, so that the compiler can vectorise it.
        let is_ascii = (self.0.bytes()).fold(true, |all, byte| all & matches!(byte, b' '..=b'~'));
        is_ascii || !self.0.contains(is_active)
    }

    /// As it displays, without the cost of a formatter.
    pub fn write_to(self, out: &mut impl Write) -> fmt::Result {
        if self.is_inert() {
            return out.write_str(self.0);
        }
        self.0
            .chars()
            .try_for_each(|character| match u8::try_from(character) {
                _ if !is_active(character) => out.write_char(character),
                Ok(byte) => spell(byte, out),
                Err(_) => write!(out, "<U+{:04X}>", u32::from(character)),
            })
    }
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_inert() {
            true => f.pad(self.0),
            false => self.write_to(f),
        }
    }
}

impl fmt::Display for PrintableBytes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| match byte {
            b' '..=b'~' => f.write_char(char::from(byte)),
            _ => spell(byte, f),
        })
    }
}

impl fmt::Display for SpacedHex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        self.0
            .iter()
            .try_for_each(|byte| write!(f, "{}{byte:02X}", std::mem::replace(&mut separator, " ")))
    }
}

/// `" (did you mean `x`?)"` for the known name nearest to a mistyped one, or nothing.
pub(crate) fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LEAST_LIKENESS: f64 = 0.8;
    const LONGEST_NAME: usize = 200;
    let typed: String = typed.to_lowercase().chars().take(LONGEST_NAME).collect();
    known
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&typed, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness >= LEAST_LIKENESS)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| format!(" (did you mean `{}`?)", Printable(name)))
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_are_spelled_out() {
        assert_eq!(
            Printable("a\x1b[2J\u{9b}\u{202e}µ").to_string(),
            "a<ESC>[2J<9B><U+202E>µ"
        );
        assert_eq!(PrintableBytes(b"\x02VR\xff").to_string(), "<STX>VR<FF>");
    }

    #[test]
    fn only_a_near_name_is_suggested() {
        let known = ["modbus-rtu", "slmp"];
        assert_eq!(
            did_you_mean("modbus_rtu", known),
            " (did you mean `modbus-rtu`?)"
        );
        assert_eq!(did_you_mean("profinet", known), "");
    }
}
