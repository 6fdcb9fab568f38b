//! The flags that record the traffic.

use std::num::NonZeroU32;
use std::path::PathBuf;

use super::Failure;
use crate::pipeline::Settings;
use crate::source::Source;
use crate::source::recording::{OnFailure, Options, Recorder, Rotation};

#[derive(clap::Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct RecordingArgs {
    /// Also record the traffic as pcapng, with its line settings and device bindings
    #[arg(short, long, value_name = "FILE")]
    pub write: Option<PathBuf>,

    /// Overwrite the recording if it exists
    #[arg(long, requires = "write")]
    force: bool,

    /// Start a new numbered file at this size, such as 100MB, 512k or 1GiB
    #[arg(long, value_name = "SIZE", requires = "write", value_parser = parse_size)]
    rotate_size: Option<u64>,

    /// Keep only this many of the newest files
    #[arg(long, value_name = "N", requires = "rotate_size")]
    rotate_files: Option<NonZeroU32>,
}

fn parse_size(text: &str) -> Result<u64, String> {
    const SMALLEST: f64 = 1000.0;
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = match text[number.len()..]
        .to_ascii_lowercase()
        .trim_end_matches('b')
    {
        "" => Some(1),
        "k" => Some(1_000),
        "m" => Some(1_000_000),
        "g" => Some(1_000_000_000),
        "ki" => Some(1 << 10),
        "mi" => Some(1 << 20),
        "gi" => Some(1 << 30),
        _ => None,
    };
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(unit)
        .map(|(number, unit)| number * f64::from(unit));
    (bytes
        .filter(|&bytes| bytes >= SMALLEST)
        .map(|bytes| bytes as u64))
    .ok_or_else(|| {
        "expected a size of at least 1k, such as 100MB; a bare number is bytes".to_owned()
    })
}

impl RecordingArgs {
    /// `inputs` are the files being read, which are never overwritten.
    pub fn wrap(
        &self,
        source: Box<dyn Source>,
        settings: &Settings,
        inputs: &[PathBuf],
        is_relay: bool,
    ) -> Result<Box<dyn Source>, Failure> {
        let Some(path) = self.write.clone() else {
            return Ok(source);
        };
        let options = Options {
            path,
            force: self.force,
            rotation: self.rotate_size.map(|file_bytes| Rotation {
                file_bytes,
                files: self.rotate_files,
            }),
            on_failure: if is_relay {
                OnFailure::CarryOn
            } else {
                OnFailure::Stop
            },
            settings: settings.stored(),
            inputs: inputs.to_vec(),
        };
        Ok(Box::new(Recorder::new(source, options)?))
    }
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        assert_eq!(parse_size("100MB"), Ok(100_000_000));
        assert_eq!(parse_size("1.5k"), Ok(1500));
        assert_eq!(parse_size("1GiB"), Ok(1 << 30));
        assert!(parse_size("100").is_err());
        assert!(parse_size("lots").is_err());
    }
}
