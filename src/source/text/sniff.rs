//! Telling a log from raw line bytes, which for the text protocols are text too.

use super::encoding::{not_text, utf16};
use super::escapes::hex_pair;
use super::text_frame::{ETX, STX, TextKind, has_scip_check, is_scip_command, slmp_ascii_len};

/// Whether the start of a file is a text log rather than raw line bytes.
pub(crate) fn looks_like_log(start: &[u8]) -> bool {
    // Documents go to the log reader, which says what they are.
    if not_text(start).is_some() || start.starts_with(b"\xEF\xBB\xBF") {
        return true;
    }
    if let Some(encoding) = utf16(start) {
        // Registers that hold small numbers look like UTF-16 too, but not from the first byte on.
        let (text, _, _) = encoding.decode(start);
        let is_plain = |c: char| c.is_ascii_graphic() || c.is_ascii_whitespace() || c == '\x1b';
        let has_mark = encoding_rs::Encoding::for_bom(start).is_some();
        let (plain, all) = (
            text.chars().filter(|&c| is_plain(c)).count(),
            text.chars().count(),
        );
        return (has_mark || text.chars().take(4).all(is_plain)) && plain * 2 > all;
    }
    !start.is_empty() && !is_binary(start) && !is_text_protocol(start)
}

fn is_binary(start: &[u8]) -> bool {
    let count = |test: fn(&u8) -> bool| start.iter().filter(|byte| test(byte)).count();
    let controls = count(|&byte| byte < b' ' && !b"\t\n\r\x0c\x1a\x1b".contains(&byte));
    let framing = count(|&byte| byte == STX || byte == ETX);
    let spaces = count(|&byte| byte == b' ');
    // A terminal's log may show STX and ETX as they are, between its times and line ends.
    let shows_framing = spaces > 0
        && start
            .windows(2)
            .any(|pair| matches!(pair, [ETX, b'\r' | b'\n']));
    let controls = controls - if shows_framing { framing } else { 0 };
    let is_utf8 = str::from_utf8(start).map_or_else(|error| error.error_len().is_none(), |_| true);
    let garbled = !is_utf8 && count(|byte| !byte.is_ascii()) * 4 > start.len();
    controls * 50 > start.len() || garbled && spaces * 20 < start.len()
}

/// Whether most of it is frames that end just as they do on the wire.
fn is_text_protocol(start: &[u8]) -> bool {
    let has = |part: &[u8]| memchr::memmem::find(start, part).is_some();
    let one_line = !has(b"\r") && !has(b"\n");
    let lines: Vec<&[u8]> = (start.split(|byte| b"\r\n".contains(byte)))
        .filter(|line| !line.is_empty())
        .collect();
    let mostly = |test: &dyn Fn(&[u8]) -> bool| {
        let fitting = lines.iter().filter(|line| test(line)).count();
        fitting > 0 && fitting * 2 >= lines.len()
    };
    let mostly_kind = |kind| mostly(&|line| TextKind::of(line) == Some(kind));
    let is_comment = |line: &&[u8]| line.starts_with(b"#") || line.starts_with(b"//");
    let annotated = lines.iter().any(is_comment) || mostly(&|line| line.contains(&b' '));
    // Noise on a line may hold anything, but it is not all printable.
    let noisy = !start.is_ascii() || start.contains(&0);
    let bare = (noisy || !has(b" ")) && !annotated && !has(b"<CR") && !has(b"\\r");

    let stx = has(&[ETX, STX]) || one_line && start[0] == STX;
    let mewtocol = bare && has(b"\r") && !has(b"\r\n") && mostly_kind(TextKind::Mewtocol);
    let modbus_ascii = bare
        && has(b"\r\n")
        && !has(b"\n\r\n")
        && mostly_kind(TextKind::ModbusAscii)
        && (start.ends_with(b"\n")
            || start.ends_with(b"\r")
            || !lines.last().is_some_and(|line| passes_lrc(line)));
    let wenglor = has(b"./0") && (one_line || bare) || one_line && has(b"\0") && has(b"/0");
    let slmp = one_line
        && slmp_ascii_len(start)
            .is_some_and(|len| start.get(len..).and_then(slmp_ascii_len).is_some());
    let scip_line = |line: &[u8]| {
        is_scip_command(line)
            || has_scip_check(line) && !line.iter().all(|b| b.is_ascii_hexdigit() || *b == b' ')
    };
    let scip = !one_line
        && !lines.iter().any(is_comment)
        && (lines.iter().all(|line| is_scip_command(line)) && !lines.is_empty()
            || !has(b"\r\n\r\n")
                && mostly(&scip_line)
                && (has(b"\n00P\n")
                    || has(b"\n99b\n")
                    || !annotated && lines.len() > 2
                    || is_scip_command(lines[0])));
    stx || mewtocol || modbus_ascii || wenglor || slmp || scip
}

/// A last frame that is whole but for its CRLF was typed, not cut off.
fn passes_lrc(line: &[u8]) -> bool {
    let mut bytes = line[1..].chunks(2).map(hex_pair);
    line.len() > 6 && bytes.try_fold(0u8, |sum, byte| Some(sum.wrapping_add(byte?))) == Some(0)
}
