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
        let is_plain =
            |c: char| matches!(c, '\t' | '\n' | '\r' | '\x1b' | ' '..='~' | '\u{a0}'..='ÿ');
        let has_mark = encoding_rs::Encoding::for_bom(start).is_some();
        let (plain, all) = (
            text.chars().filter(|&c| is_plain(c)).count(),
            text.chars().count(),
        );
        return (has_mark || text.chars().take(4).all(is_plain)) && plain * 2 > all;
    }
    !start.is_empty() && !is_binary(start) && !Sample::new(start).is_text_protocol()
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
    // Text has under 2% control characters; in a foreign code page it still has 5% spaces.
    controls * 50 > start.len() || garbled && spaces * 20 < start.len()
}

/// The start of a file that is all text. It is raw if its frames end just as they do on the wire.
struct Sample<'a> {
    bytes: &'a [u8],
    /// Without the empty ones.
    lines: Vec<&'a [u8]>,
}

impl<'a> Sample<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let lines = bytes.split(|byte| b"\r\n".contains(byte));
        Self {
            bytes,
            lines: lines.filter(|line| !line.is_empty()).collect(),
        }
    }

    fn has(&self, part: &[u8]) -> bool {
        memchr::memmem::find(self.bytes, part).is_some()
    }

    fn is_one_line(&self) -> bool {
        !self.has(b"\r") && !self.has(b"\n")
    }

    fn mostly(&self, test: impl Fn(&[u8]) -> bool) -> bool {
        let fitting = self.lines.iter().filter(|line| test(line)).count();
        fitting > 0 && fitting * 2 >= self.lines.len()
    }

    fn has_comments(&self) -> bool {
        self.lines
            .iter()
            .any(|line| line.starts_with(b"# ") || line.starts_with(b"//"))
    }

    /// Whether a person or a logger has added to it.
    fn is_annotated(&self) -> bool {
        self.has_comments()
            || self.mostly(|line| line.contains(&b' '))
            || self.has(b"<CR")
            || self.has(b"\\r")
    }

    fn is_text_protocol(&self) -> bool {
        self.is_stx()
            || self.is_mewtocol()
            || self.is_modbus_ascii()
            || self.is_wenglor()
            || self.is_slmp()
            || self.is_scip()
    }

    fn is_stx(&self) -> bool {
        self.has(&[ETX, STX]) || self.is_one_line() && self.bytes.starts_with(&[STX])
    }

    fn is_mewtocol(&self) -> bool {
        self.has(b"\r")
            && !self.has(b"\r\n")
            && !self.is_annotated()
            && self.mostly(|line| TextKind::of(line) == Some(TextKind::Mewtocol))
    }

    /// Its CRLF is also how Windows ends a typed line, so smaller signs must decide.
    fn is_modbus_ascii(&self) -> bool {
        let has_noise = !self.bytes.is_ascii() || self.bytes.contains(&0);
        let lacks_last_crlf = self
            .lines
            .last()
            .is_some_and(|last| self.bytes.ends_with(last) && passes_lrc(last));
        let is_typed = self.is_annotated()
            || self.has(b"\n\r\n")
            || lacks_last_crlf
            || self.has(b" ") && !has_noise;
        self.has(b"\r\n")
            && !is_typed
            && self.mostly(|line| TextKind::of(line) == Some(TextKind::ModbusAscii))
    }

    /// Its frames follow each other with nothing between them, and some hold a zero byte.
    fn is_wenglor(&self) -> bool {
        let back_to_back = self.has(b"./0") && !self.has(b" ./0");
        back_to_back && (self.is_one_line() || !self.is_annotated())
            || self.is_one_line() && self.has(b"\0") && self.has(b"/0")
    }

    fn is_slmp(&self) -> bool {
        let second_frame = slmp_ascii_len(self.bytes).and_then(|len| self.bytes.get(len..));
        self.is_one_line() && second_frame.and_then(slmp_ascii_len).is_some()
    }

    fn is_scip(&self) -> bool {
        // One line of hex in 64 passes the check by chance.
        let is_hex = |line: &[u8]| {
            line.iter()
                .all(|&byte| byte.is_ascii_hexdigit() || byte == b' ')
        };
        let fits = |line: &[u8]| is_scip_command(line) || has_scip_check(line) && !is_hex(line);
        if self.is_one_line() || self.has_comments() || !self.mostly(fits) {
            return false;
        }
        // Requests may end in CRLF, but replies do only once an editor has saved them.
        let only_requests = self.lines.iter().all(|line| is_scip_command(line));
        let is_sure = is_scip_command(self.lines[0])
            || self.has(b"\n00P\n")
            || self.has(b"\n99b\n")
            || self.lines.len() > 2 && !self.is_annotated();
        only_requests || is_sure && !self.has(b"\r\n\r\n")
    }
}

/// A last frame that is whole but for its CRLF was typed, not cut off.
fn passes_lrc(line: &[u8]) -> bool {
    let mut bytes = line[1..].chunks(2).map(hex_pair);
    line.len() > 6 && bytes.try_fold(0u8, |sum, byte| Some(sum.wrapping_add(byte?))) == Some(0)
}
