//! JSON tokens, appended to a buffer.

use std::io::Write;

use crate::record::Decimal;
use crate::record::printable::is_active;

pub(super) struct Writer<'a>(pub &'a mut Vec<u8>);

impl Writer<'_> {
    /// Text that is known to need no escaping.
    #[inline]
    pub fn raw(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.0.extend_from_slice(text.as_ref());
        self
    }

    #[inline]
    pub fn int(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }

    pub fn decimal(&mut self, number: Decimal) -> &mut Self {
        number.write_to(self.0);
        self
    }

    /// `null` for NaN and the infinities, which JSON lacks.
    pub fn float(&mut self, number: f64) -> &mut Self {
        // Writing to a vector cannot fail.
        let _ = serde_json::to_writer(&mut *self.0, &number);
        self
    }

    pub fn hex(&mut self, bytes: &[u8]) -> &mut Self {
        let start = self.0.len() + 1;
        self.0.resize(start + bytes.len() * 2 + 1, b'"');
        let _ = const_hex::encode_to_slice(bytes, &mut self.0[start..start + bytes.len() * 2]);
        self
    }

    pub fn string(&mut self, text: &str) -> &mut Self {
        if is_plain(text.as_bytes()) {
            return self.raw("\"").raw(text).raw("\"");
        }
        self.escaped(text.chars())
    }

    /// Each byte stands for the character with that number.
    pub fn wire_text(&mut self, bytes: &[u8]) -> &mut Self {
        if is_plain(bytes) {
            return self.raw("\"").raw(bytes).raw("\"");
        }
        self.escaped(bytes.iter().copied().map(char::from))
    }

    /// Escapes more than JSON demands, since the output often lands on a terminal.
    fn escaped(&mut self, text: impl Iterator<Item = char>) -> &mut Self {
        self.raw("\"");
        for character in text {
            if matches!(character, '"' | '\\') {
                self.raw("\\");
            }
            self.character(character);
        }
        self.raw("\"")
    }

    pub fn character(&mut self, character: char) {
        if is_active(character) {
            let _ = write!(self.0, "\\u{:04x}", u32::from(character));
        } else {
            self.raw(character.encode_utf8(&mut [0; 4]));
        }
    }

    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) -> &mut Self {
        self.raw("[");
        for item in items {
            write(self, item);
            self.raw(",");
        }
        self.close(b']')
    }

    /// Ends a list or object whose members each wrote a comma after themselves.
    pub fn close(&mut self, bracket: u8) -> &mut Self {
        self.0.pop_if(|last| *last == b',');
        self.0.push(bracket);
        self
    }
}

fn is_plain(text: &[u8]) -> bool {
    // No early exit, so that the compiler can vectorise it.
    (text.iter()).fold(true, |plain, &byte| {
        plain & matches!(byte, b' ' | b'!' | b'#'..=b'[' | b']'..=b'~')
    })
}
