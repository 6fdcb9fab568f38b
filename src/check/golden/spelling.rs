//! How a golden file spells a frame: `01 03 ?? ??`, or `text:%01#RT??<CR>`.

use std::fmt::Write;

use crate::check::marks::{Masked, is_masked_text, masked_hex};

const TEXT_PREFIX: &str = "text:";
const NAMED_BYTES: [(u8, &str); 4] = [(0x02, "STX"), (0x03, "ETX"), (0x0A, "LF"), (0x0D, "CR")];

pub(super) fn spell(bytes: &[Option<u8>]) -> String {
    if !is_masked_text(bytes) {
        return masked_hex(bytes);
    }
    let mut text = TEXT_PREFIX.to_owned();
    for &byte in bytes {
        // Writing to a string cannot fail.
        let _ = match (byte, NAMED_BYTES.iter().find(|named| Some(named.0) == byte)) {
            (None, _) => text.write_char('?'),
            (_, Some((_, name))) => write!(text, "<{name}>"),
            (Some(byte @ b' '..=b'~'), _) if !b"?<".contains(&byte) => text.write_char(byte.into()),
            (Some(byte), _) => write!(text, "<{byte:02X}>"),
        };
    }
    text
}

fn hex_pair(pair: &str) -> Option<u8> {
    const_hex::decode_to_array(pair).ok().map(|[byte]| byte)
}

pub(super) fn read(spelled: &str) -> Result<Masked, String> {
    let Some(text) = spelled.strip_prefix(TEXT_PREFIX) else {
        let byte = |pair| match hex_pair(pair) {
            None if pair != "??" => Err(format!("`{pair}` is neither two hex digits nor ??")),
            byte => Ok(byte),
        };
        return spelled.split_whitespace().map(byte).collect();
    };
    let (mut bytes, mut characters) = (Masked::new(), text.chars());
    while let Some(character) = characters.next() {
        bytes.push(match character {
            '?' => None,
            '<' => {
                let name: String = characters.by_ref().take_while(|&c| c != '>').collect();
                let named = NAMED_BYTES.iter().find(|named| named.1 == name);
                let byte = named.map(|named| named.0).or_else(|| hex_pair(&name));
                Some(byte.ok_or("a byte in <> must be two hex digits, STX, ETX, CR or LF")?)
            }
            ' '..='~' => Some(character as u8),
            _ => return Err(format!("`{character}` must be written as hex digits in <>")),
        });
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_in_text() {
        for byte in 0..=u8::MAX {
            let bytes = [Some(b'A'), Some(b'B'), None, Some(byte), Some(b'C')];
            assert!(spell(&bytes).starts_with("text:AB?"));
            assert_eq!(read(&spell(&bytes)), Ok(bytes.to_vec()));
        }
    }
}
