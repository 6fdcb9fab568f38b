//! `fieldtap encode`

use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::input::GrammarArgs;
use super::{Failure, terminal};
use crate::check::encode;
use crate::grammar::{Binding, Order};
use crate::protocol::encode::Route;
use crate::record::printable::PrintableBytes;
use crate::record::{Protocol, Station};
use crate::source::text::encoding;

#[derive(clap::Args)]
#[command(after_help = "\
Frames are printed, never sent. `fieldtap devices NAME` lists a device's keys and commands.

Examples:
  fieldtap encode --device hl-g2 --protocol modbus-rtu --station 3 write high_set_value=1.5mm
  fieldtap encode --device sc-hg1-485 --protocol mewtocol --format text read measured_value
  fieldtap encode --protocol modbus-tcp read 400101
  fieldtap decode run.pcapng --format json | fieldtap encode --from-json -")]
pub(crate) struct Args {
    /// `read KEY...`, `write KEY=VALUE...` or `COMMAND ARGUMENT=VALUE...`. An address may stand
    /// for a key, and a choice's text for its number
    #[arg(value_name = "OPERATION", required_unless_present = "from_json")]
    operation: Vec<String>,

    /// Rebuild the frames of JSON records from their fields; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["operation", "device", "protocol", "station", "sequence", "session"])]
    from_json: Option<PathBuf>,

    /// The grammar that names the keys
    #[arg(short, long, value_name = "ID[:VARIANT]")]
    device: Option<Binding>,

    /// It may be left out if only one can carry the operation
    #[arg(short, long, value_name = "NAME")]
    protocol: Option<Protocol>,

    /// The station number or unit id [default: 1]
    #[arg(short, long, value_name = "N", value_parser = number::<u16>)]
    station: Option<u16>,

    /// The first frame's transaction id, serial number or sequence count
    #[arg(long, value_name = "N", value_parser = number::<u16>)]
    sequence: Option<u16>,

    /// The EtherNet/IP session handle or connection id
    #[arg(long, value_name = "N", value_parser = number::<u32>)]
    session: Option<u32>,

    /// How to print frames
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    grammars: GrammarArgs,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Hex digits, one frame a line
    #[default]
    Hex,
    /// Characters, with control bytes spelled out, one frame a line
    Text,
    /// The bytes themselves
    Raw,
}

fn number<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let parsed = match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    (parsed.ok().and_then(|number| T::try_from(number).ok())).ok_or_else(|| {
        format!(
            "expected a whole number of at most {} bits, in decimal or as 0x...",
            size_of::<T>() * 8
        )
    })
}

fn print(frames: &[Vec<u8>], format: Format) -> Result<(), Failure> {
    let shown = frames.iter().flat_map(|frame| match format {
        Format::Hex => format!("{}\n", const_hex::encode(frame)).into_bytes(),
        Format::Text => format!("{}\n", PrintableBytes(frame)).into_bytes(),
        Format::Raw => frame.clone(),
    });
    terminal::print(&shown.collect::<Vec<_>>())
}

/// JSON as a stream. A file with a byte order mark, as PowerShell writes them, is converted whole.
fn open_json(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut input: Box<dyn BufRead> = match path.to_str() {
        Some("-") => Box::new(io::stdin().lock()),
        _ => Box::new(BufReader::new(std::fs::File::open(path)?)),
    };
    if input
        .fill_buf()?
        .first()
        .is_some_and(|byte| !byte.is_ascii())
    {
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        input = Box::new(io::Cursor::new(
            encoding::decode(&bytes, None)
                .map_err(io::Error::other)?
                .text,
        ));
    }
    Ok(input)
}

fn from_json(path: &Path, format: Format) -> Result<(), Failure> {
    let name = if path == "-" {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    };
    let fail = |cause: &dyn std::fmt::Display| Failure::new(format!("{name}: {cause}"));
    let input = open_json(path).map_err(|error| fail(&error))?;
    let (mut count, mut skipped) = (0u64, 0u64);
    for json in serde_json::Deserializer::from_reader(input).into_iter::<serde_json::Value>() {
        let json = json.map_err(|error| fail(&format_args!("not JSON: {error}")))?;
        for record in json
            .as_array()
            .map_or(std::slice::from_ref(&json), Vec::as_slice)
        {
            count += 1;
            let rebuilt = encode::from_record(record)
                .map_err(|cause| fail(&format_args!("record {count}: {cause}")))?;
            skipped += u64::from(rebuilt.is_none());
            let frames = rebuilt.unwrap_or_else(|| encode::undamaged_frames(record));
            print(&frames, format)?;
        }
    }
    if skipped > 0 {
        terminal::remark(
            "note",
            &format!("noise and damaged frames were left out, in {skipped} of {count} records"),
        );
    }
    if count == 0 {
        Err(fail(&"it holds no record"))
    } else {
        Ok(())
    }
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    if args.format == Format::Raw && io::stdout().is_terminal() {
        return Err(Failure::new(
            "raw bytes would act on the terminal; redirect them to a file or a pipe",
        ));
    }
    match &args.from_json {
        Some(path) => from_json(path, args.format)?,
        None => {
            let route = Route {
                station: args.station.map(Station),
                sequence: args.sequence,
                session: args.session,
            };
            let (catalog, order) = (args.grammars.catalog()?, Order::parse(&args.operation)?);
            print(
                &encode::operation(&catalog, args.device.as_ref(), args.protocol, &order, route)?,
                args.format,
            )?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
