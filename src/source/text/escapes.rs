//! Bytes spelled out in text: `\x01`, `\r`, `<CR>`, `<0D>`.

#[rustfmt::skip]
const CONTROL_NAMES: [(&str, &[u8]); 13] = [
    ("NUL", b"\0"), ("SOH", b"\x01"), ("STX", b"\x02"), ("ETX", b"\x03"), ("EOT", b"\x04"),
    ("ENQ", b"\x05"), ("ACK", b"\x06"), ("TAB", b"\t"), ("LF", b"\n"), ("CR", b"\r"),
    ("CRLF", b"\r\n"), ("NAK", b"\x15"), ("ESC", b"\x1b"),
];

pub(super) fn hex_digit(digit: u8) -> Option<u8> {
    char::from(digit).to_digit(16).map(|value| value as u8)
}

/// The byte that the first two characters spell.
pub(super) fn hex_pair(text: &[u8]) -> Option<u8> {
    let &[high, low] = text.first_chunk()?;
    Some(hex_digit(high)? << 4 | hex_digit(low)?)
}

/// Appends the bytes that hex digits spell. An odd first digit is a byte of its own.
pub(super) fn push_hex(digits: &[u8], out: &mut Vec<u8>) {
    let (odd, pairs) = digits.split_at(digits.len() % 2);
    out.extend(odd.iter().copied().filter_map(hex_digit));
    out.extend(pairs.chunks(2).filter_map(hex_pair));
}

/// A backslash escape of C or Python at the start of `text`: its byte, and what follows it.
fn backslashed(text: &[u8]) -> Option<(u8, &[u8])> {
    let [b'\\', code, rest @ ..] = text else {
        return None;
    };
    let byte = match code {
        b'x' | b'X' => return Some((hex_pair(rest)?, &rest[2..])),
        b'0'..=b'7' => {
            let digits = text[1..]
                .iter()
                .take(3)
                .take_while(|d| matches!(d, b'0'..=b'7'));
            let (count, byte) = digits.fold((0, 0u8), |(n, sum), d| (n + 1, sum << 3 | (d - b'0')));
            return Some((byte, &text[1 + count..]));
        }
        b'a' => 0x07,
        b'b' => 0x08,
        b't' => b'\t',
        b'n' => b'\n',
        b'v' => 0x0B,
        b'f' => 0x0C,
        b'r' => b'\r',
        b'\\' | b'"' | b'\'' => *code,
        _ => return None,
    };
    Some((byte, rest))
}

/// `<CR>` or `[CR]` at the start of `text`: its bytes, and what follows it.
pub(super) fn named_control(text: &[u8]) -> Option<(&'static [u8], &[u8])> {
    let (close, inside) = match text {
        [b'<', inside @ ..] => (b'>', inside),
        [b'[', inside @ ..] => (b']', inside),
        _ => return None,
    };
    CONTROL_NAMES.iter().find_map(|&(name, bytes)| {
        let (found, rest) = inside.split_at_checked(name.len())?;
        let rest = rest.strip_prefix(&[close])?;
        found
            .eq_ignore_ascii_case(name.as_bytes())
            .then_some((bytes, rest))
    })
}

/// Appends a string literal's bytes up to its closing quote, and returns what follows that.
pub(super) fn push_literal<'a>(mut text: &'a [u8], quote: u8, out: &mut Vec<u8>) -> &'a [u8] {
    while let [first, rest @ ..] = text {
        if *first == quote {
            return rest;
        }
        let (byte, rest) = backslashed(text).unwrap_or((*first, rest));
        out.push(byte);
        text = rest;
    }
    text
}

/// Appends the first character of typed text, or the bytes that it begins to spell, and
/// returns the rest.
pub(super) fn push_typed<'a>(text: &'a [u8], out: &mut Vec<u8>) -> &'a [u8] {
    if let Some((bytes, rest)) = named_control(text) {
        out.extend_from_slice(bytes);
        return rest;
    }
    let spelled = match text {
        [b'<', high, low, b'>', rest @ ..] | [b'<', b'0', b'x', high, low, b'>', rest @ ..] => {
            hex_pair(&[*high, *low]).map(|byte| (byte, rest))
        }
        // People mean a zero byte by this, whatever digits follow it.
        [b'\\', b'0', rest @ ..] => Some((0, rest)),
        _ => backslashed(text),
    };
    let Some((byte, rest)) = spelled.or_else(|| text.split_first().map(|(&b, rest)| (b, rest)))
    else {
        return text;
    };
    out.push(byte);
    rest
}
