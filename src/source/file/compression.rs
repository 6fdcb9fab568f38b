//! gzip and zstd, of any number of members or frames.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::input::{Input, Outlet};
use super::sniff::MAGIC_BYTES;

/// An empty last block, and room for a checksum.
const ZSTD_FRAME_END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

/// The input's content if it is compressed, or else the input itself.
pub(super) fn unpacked<'a>(mut input: Input<'a>, outlet: &'a Outlet<'a>) -> Input<'a> {
    input.fill(MAGIC_BYTES);
    let reader: Box<dyn Read> = match input.at_hand() {
        [0x1F, 0x8B, 0x08, ..] => Box::new(MultiGzDecoder::new(input)),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Box::new(Zstd {
            input,
            decoder: FrameDecoder::new(),
            checksum_due: false,
            failure: None,
        }),
        _ => return input,
    };
    Input::decompressing(reader, outlet)
}

struct Zstd<'a> {
    input: Input<'a>,
    decoder: FrameDecoder,
    checksum_due: bool,
    /// Reported once the bytes before it have been read.
    failure: Option<io::Error>,
}

impl Zstd<'_> {
    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.input) {
            Ok(()) => self.checksum_due = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                io::copy(&mut (&mut self.input).take(length.into()), &mut io::sink())?;
            }
            Err(error) => return Err(self.explain(&error)),
        }
        Ok(())
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        if let Err(error) = self.decoder.decode_blocks(&mut self.input, one()) {
            self.failure = Some(self.explain(&error));
            // The decoder keeps a window's worth of output until its frame ends, so end it.
            (self.decoder.decode_blocks(&ZSTD_FRAME_END[..], one())).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn verify_checksum(&mut self) -> io::Result<()> {
        let stored = self.decoder.get_checksum_from_data();
        if std::mem::take(&mut self.checksum_due)
            && stored.is_some()
            && stored != self.decoder.get_calculated_checksum()
        {
            return Err(io::Error::other("the zstd data fails its checksum"));
        }
        Ok(())
    }

    fn explain(&mut self, error: &FrameDecoderError) -> io::Error {
        if self.input.fill(1) {
            io::Error::other(format!("bad zstd data ({error})"))
        } else {
            io::ErrorKind::UnexpectedEof.into()
        }
    }
}

impl Read for Zstd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if let Some(failure) = self.failure.take() {
                return Err(failure);
            }
            if self.decoder.is_finished() {
                self.verify_checksum()?;
                if !self.input.fill(1) {
                    return Ok(0);
                }
                self.start_frame()?;
            } else {
                self.decode_block()?;
            }
        }
        self.decoder.read(buffer)
    }
}
