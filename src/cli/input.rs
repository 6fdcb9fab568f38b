//! The flags that subcommands share: what to read, and how to decode it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::live::LiveArgs;
use super::recording::RecordingArgs;
use super::{Failure, terminal};
use crate::grammar::import::{AddressBase, ImportOptions, WordOrder};
use crate::grammar::{Binding, Catalog};
use crate::output::filter::Filter;
use crate::pipeline::{Pipeline, Settings, parse_seconds};
use crate::protocol::engine::ProtocolChoice;
use crate::source::file::{Files, InputFormat};
use crate::source::text::encoding::TextEncoding;
use crate::source::{Control, Source};

/// Where grammars come from.
#[derive(clap::Args)]
pub(crate) struct GrammarArgs {
    /// A TOML grammar, a CSV register list, or a folder of them. Repeatable
    #[arg(long, value_name = "PATH", help_heading = "Decoding")]
    pub grammar: Vec<PathBuf>,

    /// Whether a register list's plain addresses count from 0 or from 1
    #[arg(long, value_name = "0|1", help_heading = "Register lists")]
    address_base: Option<AddressBase>,

    /// Which word of a register list's 32-bit values comes first [default: high-first]
    #[arg(
        long,
        value_name = "high-first|low-first",
        help_heading = "Register lists"
    )]
    word_order: Option<WordOrder>,

    /// A register list's text encoding, such as shift-jis, if it is not detected
    #[arg(long, value_name = "NAME", help_heading = "Register lists")]
    encoding: Option<TextEncoding>,
}

impl GrammarArgs {
    pub fn import_options(&self) -> ImportOptions {
        ImportOptions {
            address_base: self.address_base,
            encoding: self.encoding,
            word_order: self.word_order,
        }
    }

    /// Loads them, and prints the loader's notes.
    pub fn catalog(&self) -> Result<Arc<Catalog>, Failure> {
        let catalog = Catalog::load_with(&self.grammar, &self.import_options())?;
        catalog
            .notes()
            .iter()
            .for_each(|note| terminal::remark("note", note));
        let catalog = Arc::new(catalog);
        // It lasts until the process ends, where freeing it would only take time.
        std::mem::forget(catalog.clone());
        Ok(catalog)
    }
}

#[derive(clap::Args)]
pub(crate) struct DecodingArgs {
    /// Name values by this device's grammar. WHERE is an IP address, IP:PORT, a station number
    /// or IP/STATION, as in 3=sc-hg1-485:hg-t. Repeatable
    #[arg(
        short,
        long,
        value_name = "[WHERE=]ID[:VARIANT]",
        help_heading = "Decoding"
    )]
    pub device: Vec<Binding>,

    #[command(flatten)]
    pub grammars: GrammarArgs,

    /// Override detection: modbus-tcp, modbus-rtu, modbus-ascii, enip, enip-io, slmp, mewtocol,
    /// se2l, scip or wenglor. Repeatable
    #[arg(short, long, value_name = "[PORT=]NAME", help_heading = "Decoding")]
    pub protocol: Vec<ProtocolChoice>,
}

impl DecodingArgs {
    pub fn settings(&self) -> Result<Settings, Failure> {
        Ok(Settings {
            bindings: self.device.clone(),
            protocols: self.protocol.clone(),
            ..Settings::new(self.grammars.catalog()?)
        })
    }
}

#[derive(clap::Args)]
pub(crate) struct InputArgs {
    /// Captures (pcap, pcapng; also gzip, zstd), text logs or raw line bytes; - is standard input
    #[arg(value_name = "FILE", conflicts_with_all = ["serial", "interface", "connect", "relay"])]
    pub files: Vec<PathBuf>,

    /// What the files hold
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    pub input_format: InputFormat,

    /// Keep only the records that match, as in 'status != ok and station == 3'
    #[arg(short, long, value_name = "EXPR")]
    pub filter: Option<String>,

    /// Stop after this many records
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,

    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub duration: Option<Duration>,

    /// When a request counts as unanswered [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, help_heading = "Decoding")]
    pub timeout: Option<Duration>,

    #[command(flatten)]
    pub decoding: DecodingArgs,

    #[command(flatten)]
    pub live: LiveArgs,

    #[command(flatten)]
    pub recording: RecordingArgs,
}

/// Checked arguments, ready to run.
pub(crate) struct Input {
    pub source: Box<dyn Source>,
    pub settings: Settings,
    /// Made from `settings`, which shows that they are good.
    pub pipeline: Pipeline,
    pub filter: Option<Filter>,
    pub count: Option<u64>,
    pub control: Arc<Control>,
    pub is_relay: bool,
    /// It is plain files to be read to their end, and there is a second core to do that on.
    pub may_read_ahead: bool,
}

impl InputArgs {
    pub fn open(&self) -> Result<Input, Failure> {
        let settings = Settings {
            timeout: self.timeout,
            duration: self.duration,
            ..self.decoding.settings()?
        };
        let pipeline = Pipeline::new(&settings)?;
        let filter = filter(self.filter.as_deref(), &settings)?;
        let control = Arc::<Control>::default();
        // A pipe sends no clock while it is silent, so capture time alone would never end it.
        if let Some(duration) = self.duration.filter(|_| self.reads_stdin()) {
            let control = control.clone();
            std::thread::spawn(move || {
                std::thread::sleep(duration);
                control.request_stop();
            });
        }
        Ok(Input {
            source: self.recording.wrap(
                self.source()?,
                &settings,
                &self.files,
                self.live.is_relay(),
            )?,
            is_relay: self.live.is_relay(),
            may_read_ahead: self.count.is_none()
                && !self.files.is_empty()
                && !self.reads_stdin()
                && self.files.iter().all(|path| path.is_file())
                && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
            settings,
            pipeline,
            filter,
            count: self.count,
            control,
        })
    }

    pub fn reads_stdin(&self) -> bool {
        self.files.iter().any(|path| path.as_os_str() == "-")
    }

    fn source(&self) -> Result<Box<dyn Source>, Failure> {
        match (self.live.source()?, self.files.as_slice()) {
            (Some(source), []) => Ok(source),
            (Some(_), _) => Err(Failure::new("give either files or a live source, not both")),
            (None, []) => Err(Failure::new(
                "nothing to read: give a FILE, - for standard input, or one of --serial, --interface, --connect and --relay",
            )),
            (None, paths) => Ok(Box::new(Files {
                paths: paths.to_vec(),
                format: self.input_format,
            })),
        }
    }
}

pub(crate) fn filter(text: Option<&str>, settings: &Settings) -> Result<Option<Filter>, Failure> {
    let mut filter = text.map(Filter::parse).transpose()?;
    if let Some(filter) = &mut filter {
        filter.check_keys(settings.catalog.value_keys())?;
        filter.check_devices(&settings.catalog.ids().collect::<Vec<_>>())?;
    }
    Ok(filter)
}

/// Makes Ctrl-C and SIGTERM end the source, so that everything is flushed. A second one ends
/// the program at once, in case its output is blocked.
pub(crate) fn stop_on_signals(control: &Control) -> Result<(), Failure> {
    const KILLED_BY_SIGNAL: i32 = 128;
    // A dropped SSH session should flush too, but not a run that was started to outlive it.
    #[cfg(unix)]
    if std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        signal_hook::flag::register(signal_hook::consts::SIGHUP, control.stop.clone())?;
    }
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(
            signal,
            KILLED_BY_SIGNAL + signal,
            control.stop.clone(),
        )?;
        signal_hook::flag::register(signal, control.stop.clone())?;
    }
    Ok(())
}
