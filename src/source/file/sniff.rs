//! Tells what a file holds from its first bytes.
//!
//! Raw line bytes have no mark of their own, so they are whatever is nothing else. Signatures of
//! other formats are therefore long enough that no frame starts with one.

use super::pcap;
use crate::source::text;

pub(super) const MAGIC_BYTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Pcap,
    PcapNg,
    Log,
    Raw,
    Foreign(Foreign),
}

/// A format that is known and not read, with its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Foreign {
    Capture(&'static str),
    Archive(&'static str),
    Other(&'static str),
}

impl Foreign {
    pub fn explanation(self) -> String {
        match self {
            Self::Capture(name) => format!(
                "it is a capture in the {name} format, which fieldtap does not read. \
                 Convert it with Wireshark's `editcap -F pcapng IN OUT`"
            ),
            Self::Archive(name) => {
                format!("it is {name}. Unpack it first; only gzip and zstd are read as they are")
            }
            Self::Other(name) => format!(
                "it is {name}, not a capture, a text log or line bytes. \
                 --input-format raw reads it as line bytes all the same"
            ),
        }
    }
}

/// Each signature with its offset.
const SIGNATURES: &[(usize, &[u8], Foreign)] = {
    use Foreign::{Archive, Capture, Other};
    &[
        (0, b"snoop\0\0\0", Capture("snoop")),
        (0, b"btsnoop\0", Capture("btsnoop")),
        (0, b"GMBU", Capture("Network Monitor")),
        (0, b"RTSS", Capture("Network Monitor")),
        (0, b"XCP\0", Capture("NetXRay")),
        (0, b"TRSNIFF data", Capture("Sniffer")),
        (0, b"\x7Fver", Capture("OmniPeek")),
        (0, b"ObserverPktBuffer", Capture("Observer")),
        (0, b"LOGG\x90\0", Capture("Vector BLF")),
        (
            0,
            b"PK\x03\x04",
            Archive("a zip archive (or an Office, Saleae or sigrok file)"),
        ),
        (0, b"PK\x05\x06", Archive("a zip archive")),
        (0, b"7z\xBC\xAF\x27\x1C", Archive("a 7-Zip archive")),
        (0, b"Rar!\x1A\x07", Archive("a RAR archive")),
        (0, b"\xFD7zXZ\0", Archive("an xz file")),
        (4, b"1AY&SY", Archive("a bzip2 file")),
        (0, b"\x04\x22\x4D\x18", Archive("an LZ4 file")),
        (0, b"MSCF\0\0\0\0", Archive("a cabinet archive")),
        (257, b"ustar", Archive("a tar archive")),
        (0, b"\x1F\x8B\x08", Archive("compressed three times over")),
        (
            0,
            b"\x28\xB5\x2F\xFD",
            Archive("compressed three times over"),
        ),
        (0, b"%PDF-", Other("a PDF document")),
        (0, b"{\\rtf", Other("an RTF document")),
        (0, b"\xD0\xCF\x11\xE0", Other("an Office document")),
        (0, b"\x89PNG", Other("a PNG image")),
        (0, b"\xFF\xD8\xFF", Other("a JPEG image")),
        (0, b"GIF87a", Other("a GIF image")),
        (0, b"GIF89a", Other("a GIF image")),
        (0, b"II*\0", Other("a TIFF image")),
        (0, b"MM\0*", Other("a TIFF image")),
        (0, b"RIFF", Other("a sound, video or image file")),
        (4, b"ftyp", Other("a video or image file")),
        (0, b"\x7FELF", Other("a program")),
        (0, b"MZ\x90\0", Other("a Windows program")),
        (0, b"\xCF\xFA\xED\xFE", Other("a macOS program")),
        (0, b"SQLite format 3", Other("an SQLite database")),
        (
            0,
            b"<SALEAE>",
            Other("a Saleae sample file (export the analyzer's table as CSV)"),
        ),
    ]
};

pub(super) fn capture(start: &[u8]) -> Option<Content> {
    if start.starts_with(b"\n\r\r\n") {
        Some(Content::PcapNg)
    } else {
        pcap::Layout::of(start).map(|_| Content::Pcap)
    }
}

pub(super) fn content(start: &[u8]) -> Content {
    if let Some(kind) = foreign(start) {
        Content::Foreign(kind)
    } else if text::looks_like_log(start) {
        Content::Log
    } else {
        Content::Raw
    }
}

fn foreign(start: &[u8]) -> Option<Foreign> {
    if let [b'B', b'M', _, _, _, _, 0, 0, 0, 0, _, _, 0, 0, ..] = start {
        return Some(Foreign::Other("a BMP image"));
    }
    let holds = |offset: usize, magic| start.get(offset..).is_some_and(|at| at.starts_with(magic));
    (SIGNATURES.iter())
        .find(|(offset, magic, _)| holds(*offset, *magic))
        .map(|&(_, _, kind)| kind)
}
