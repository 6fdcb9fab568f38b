//! The one place where a user's text file becomes text, however an editor saved it.
//!
//! A byte-order mark decides first, then a named encoding, then the content: UTF-16 shows by
//! its zero bytes, and what is not UTF-8 is taken for Windows-1252. Lines end in LF, CRLF or CR.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::str::FromStr;

use encoding_rs::{Decoder, Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::record::printable::Printable;

/// How many leading bytes are examined for UTF-16 without a byte-order mark.
const SNIFF_LEN: usize = 512;
/// The fewest bytes from which a stream's encoding is told.
const LEAST_SNIFF_LEN: usize = 4;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// Ends the files of some DOS-era editors.
const END_OF_FILE_MARK: char = '\x1a';

/// An encoding that the user named, such as `shift-jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TextEncoding(&'static Encoding);

impl FromStr for TextEncoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let found = match label.to_ascii_lowercase().as_str() {
            "cp932" | "shiftjis" => Some(SHIFT_JIS),
            "utf16" => Some(UTF_16LE),
            other => Encoding::for_label_no_replacement(other.as_bytes()),
        };
        found.map(Self).ok_or_else(|| {
            format!(
                "unknown encoding `{}`; try shift-jis, gbk, big5, euc-kr, windows-1250, \
                 windows-1251, windows-1252, utf-8 or utf-16",
                Printable(label)
            )
        })
    }
}

/// A whole file as text.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Decoded {
    /// Without a byte-order mark, and with every line ending in LF.
    pub text: String,
    /// The file names no encoding and is not UTF-8, so Windows-1252 was assumed.
    pub code_page_assumed: bool,
}

/// Decodes a whole file. The error gives the cause and the remedy, but not the file's name.
pub(crate) fn decode(bytes: &[u8], named: Option<TextEncoding>) -> Result<Decoded, String> {
    if let Some(kind) = not_text(bytes) {
        return Err(kind.to_owned());
    }
    let known = (Encoding::for_bom(bytes).map(|(encoding, _)| encoding))
        .or(named.map(|named| named.0))
        .or_else(|| utf16_without_mark(bytes));
    let code_page_assumed = known.is_none() && !is_mostly_utf8(bytes);
    let encoding = known.unwrap_or(if code_page_assumed {
        WINDOWS_1252
    } else {
        UTF_8
    });
    let (text, malformed) = encoding.decode_without_bom_handling(bytes);
    let text = (text.trim_start_matches(BYTE_ORDER_MARK))
        .trim_end_matches([END_OF_FILE_MARK, '\0'])
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let line_of = |mark| text.split(mark).next().unwrap_or("").split('\n').count();
    if malformed {
        let line = line_of(char::REPLACEMENT_CHARACTER);
        return Err(format!(
            "line {line} is not valid {}; save the file again as UTF-8",
            encoding.name()
        ));
    }
    if text.contains('\0') {
        let line = line_of('\0');
        return Err(format!(
            "line {line} holds a zero byte, so this is not a text file"
        ));
    }
    Ok(Decoded {
        text,
        code_page_assumed,
    })
}

/// One stray byte does not put a file into another encoding.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    sound >= 2 * stray
}

/// Whether bytes that are not UTF-8 make Japanese words, as Western text hardly ever does.
pub(crate) fn looks_like_shift_jis(bytes: &[u8]) -> bool {
    let Some(text) = SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes) else {
        return false;
    };
    let is_japanese = |c: char| matches!(c, '\u{3040}'..='\u{30ff}' | '\u{4e00}'..='\u{9fff}');
    let mut pairs = text.chars().zip(text.chars().skip(1));
    bytes.iter().any(|byte| matches!(byte, 0x81..=0x9F))
        && pairs.any(|(first, second)| is_japanese(first) && is_japanese(second))
}

/// Says what a file is, if it is of a kind that people take for a text file.
pub(crate) fn not_text(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, 0xA1, 0xB1, ..] => {
            "this is a workbook, an office document or a zip archive; save it as CSV or plain text"
        }
        [b'%', b'P', b'D', b'F', b'-', ..] => "this is a PDF file; copy its text into a text file",
        [b'{', b'\\', b'r', b't', b'f', ..] => "this is a rich text file; save it as plain text",
        [0xFF, 0xFE, 0, 0, _, 0, 0, 0, ..] | [0, 0, 0xFE, 0xFF, 0, 0, 0, ..] => {
            "this file is in UTF-32; save it again as UTF-8"
        }
        _ => return None,
    })
}

/// Mostly Latin text in UTF-16 has a zero in every other byte, and hardly any elsewhere.
fn utf16_without_mark(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = bytes[..bytes.len().min(SNIFF_LEN)].as_chunks::<2>();
    let latin_units = |zero_at: usize| {
        let is_latin = |unit: &&[u8; 2]| unit[zero_at] == 0 && unit[1 - zero_at] >= b'\t';
        units.iter().filter(is_latin).count()
    };
    [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, zero_at)| latin_units(zero_at) * 2 > units.len())
        .map(|(encoding, _)| encoding)
}

/// The kind of UTF-16 that a file starting with these bytes is in, if any.
pub(super) fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match Encoding::for_bom(start) {
        Some((encoding, _)) => (encoding != UTF_8).then_some(encoding),
        None => utf16_without_mark(start),
    }
}

/// Cuts a stream into lines of text as its pieces arrive.
///
/// A stream cannot be read twice, so each line is UTF-8 or Windows-1252 on its own.
#[derive(Default)]
pub(crate) struct LineSplitter {
    /// The first bytes, until there are enough to tell the encoding.
    start: Vec<u8>,
    started: bool,
    utf16: Option<Decoder>,
    unfinished: Vec<u8>,
    after_cr: bool,
}

/// Takes one line, without its ending.
pub(crate) type LineSink<'s, B> = dyn FnMut(&str) -> ControlFlow<B> + 's;

impl LineSplitter {
    /// The line that has not ended yet, whose size the caller must limit.
    pub fn unfinished(&self) -> &[u8] {
        &self.unfinished
    }

    pub fn push<B>(&mut self, piece: &[u8], sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
        if self.started {
            return self.transcode(piece, sink);
        }
        self.start.extend_from_slice(piece);
        if self.start.len() < LEAST_SNIFF_LEN {
            return ControlFlow::Continue(());
        }
        self.begin(sink)
    }

    /// Delivers a last line that has no ending.
    pub fn finish<B>(&mut self, sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
        if !self.started {
            self.begin(sink)?;
        }
        match std::mem::take(&mut self.unfinished).as_slice() {
            [] => ControlFlow::Continue(()),
            line => deliver(line, sink),
        }
    }

    fn begin<B>(&mut self, sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
        let start = std::mem::take(&mut self.start);
        self.started = true;
        self.utf16 = utf16(&start).map(Encoding::new_decoder_without_bom_handling);
        self.transcode(&start, sink)
    }

    fn transcode<B>(&mut self, piece: &[u8], sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
        let Some(decoder) = &mut self.utf16 else {
            return self.split(piece, sink);
        };
        let room = decoder.max_utf8_buffer_length(piece.len()).unwrap_or(0);
        let mut text = String::with_capacity(room);
        // With this much room the decoder takes the whole piece.
        let _ = decoder.decode_to_string(piece, &mut text, false);
        self.split(text.as_bytes(), sink)
    }

    fn split<B>(&mut self, mut rest: &[u8], sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
        while let Some(end) = memchr::memchr2(b'\r', b'\n', rest) {
            let completes_crlf = self.after_cr && end == 0 && rest[0] == b'\n';
            self.after_cr = rest[end] == b'\r';
            if !self.unfinished.is_empty() {
                self.unfinished.extend_from_slice(&rest[..end]);
                deliver(&self.unfinished, sink)?;
                self.unfinished.clear();
            } else if !completes_crlf {
                deliver(&rest[..end], sink)?;
            }
            rest = &rest[end + 1..];
        }
        self.after_cr &= rest.is_empty();
        self.unfinished.extend_from_slice(rest);
        ControlFlow::Continue(())
    }
}

fn deliver<B>(line: &[u8], sink: &mut LineSink<'_, B>) -> ControlFlow<B> {
    // Files that were joined have a byte-order mark in the middle too.
    let line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line);
    let text = match str::from_utf8(line) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
    };
    sink(text.trim_end_matches([END_OF_FILE_MARK, '\0']))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "name;unit\n\nflow;°C\n";

    fn saved_forms() -> Vec<Vec<u8>> {
        let mut forms = Vec::new();
        for ending in ["\n", "\r\n", "\r"] {
            let text = CLEAN.replace('\n', ending);
            forms.push(WINDOWS_1252.encode(&text).0.into_owned());
            for text in [format!("\u{feff}{text}"), text] {
                forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                forms.push(text.into_bytes());
            }
        }
        forms
    }

    #[test]
    fn every_saved_form_reads_like_the_clean_file() {
        for form in saved_forms() {
            assert_eq!(decode(&form, None).unwrap().text, CLEAN, "{form:02x?}");
        }
    }

    #[test]
    fn a_stream_gives_the_same_lines_in_pieces_of_any_size() {
        for form in saved_forms() {
            for size in 1..=form.len() {
                let mut lines = Vec::new();
                let mut keep = |line: &str| {
                    lines.push(line.to_owned());
                    ControlFlow::<()>::Continue(())
                };
                let mut splitter = LineSplitter::default();
                for piece in form.chunks(size) {
                    let _ = splitter.push(piece, &mut keep);
                }
                let _ = splitter.finish(&mut keep);
                assert_eq!(lines, ["name;unit", "", "flow;°C"], "{form:02x?} by {size}");
            }
        }
    }

    #[test]
    fn a_named_encoding_replaces_the_assumed_code_page() {
        let bytes = b"a\n\x89\xb7\x93\x78";
        assert!(decode(bytes, None).unwrap().code_page_assumed);
        let named = decode(bytes, "cp932".parse().ok()).unwrap();
        assert_eq!((&*named.text, named.code_page_assumed), ("a\n温度", false));
        let error = decode(bytes, "utf-8".parse().ok()).unwrap_err();
        assert!(error.starts_with("line 2 is not valid UTF-8"), "{error}");
    }

    #[test]
    fn a_stray_byte_in_utf8_is_pointed_out() {
        let error = decode(b"\xc2\xb0C\n\xc2\xb5m\xff", None).unwrap_err();
        assert!(error.starts_with("line 2 is not valid UTF-8"), "{error}");
    }

    #[test]
    fn a_workbook_is_named_as_one() {
        let error = decode(b"PK\x03\x04\x14\0", None).unwrap_err();
        assert!(error.contains("save it as CSV"), "{error}");
    }
}
