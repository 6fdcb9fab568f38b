//! Files and standard input, told apart by content.

use std::path::PathBuf;

use super::{Control, EventSink, Source, SourceError};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum InputFormat {
    /// Tell by content
    #[default]
    Auto,
    /// A pcap or pcapng capture
    #[value(alias = "pcapng")]
    Pcap,
    /// A text log
    #[value(alias = "log")]
    Text,
    /// Raw line bytes
    Raw,
}

/// Files read one after another. The path `-` is standard input.
pub(crate) struct Files {
    pub paths: Vec<PathBuf>,
    pub format: InputFormat,
}

impl Source for Files {
    fn run(&mut self, _: &Control, _: &mut EventSink<'_>) -> Result<(), SourceError> {
        Err(SourceError("not built yet".into()))
    }

    fn is_live(&self) -> bool {
        false
    }

    fn name(&self) -> String {
        String::new()
    }
}
