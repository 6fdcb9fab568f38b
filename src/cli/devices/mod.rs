//! `fieldtap devices`: the known grammars, one's register map, or a register list as a grammar.

mod listing;
mod text;

use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;

use super::input::GrammarArgs;
use super::{Failure, TextOrJson, terminal};
use crate::grammar::{Binding, import_file};
use listing::{Device, Map};

/// In place of a device's name, this word asks for an import.
const IMPORT: &str = "import";

#[derive(clap::Args)]
#[command(
    override_usage = "fieldtap devices [OPTIONS] [ID[:VARIANT]]
       fieldtap devices import [OPTIONS] FILE",
    after_help = "\
Examples:
  fieldtap devices
  fieldtap devices sc-hg1-485:hg-t
  fieldtap devices chiller --grammar chiller.csv
  fieldtap devices import chiller.csv --word-order low-first > chiller.toml"
)]
pub(crate) struct Args {
    /// The device whose map to show, or `import`
    #[arg(value_name = "ID[:VARIANT]")]
    name: Option<Binding>,

    /// After `import`: a register list or an EDS file, to print as a TOML grammar
    file: Option<PathBuf>,

    /// How to print the list or the map
    #[arg(long, value_enum, default_value_t)]
    format: TextOrJson,

    #[command(flatten)]
    grammars: GrammarArgs,
}

fn json_line(item: &impl Serialize) -> Result<String, Failure> {
    Ok(serde_json::to_string(item)? + "\n")
}

pub(crate) fn run(args: Args) -> Result<ExitCode, Failure> {
    let imports = (args.name.as_ref()).is_some_and(|name| name.to_string() == IMPORT);
    let output = match (&args.name, &args.file) {
        (_, Some(file)) if imports => {
            let imported = import_file(file, &args.grammars.import_options())?;
            (imported.notes.iter()).for_each(|note| terminal::remark("note", note));
            imported.toml
        }
        (_, Some(_)) => return Err(Failure::new("name one device, or write `import FILE`")),
        (_, None) if imports => {
            return Err(Failure::new(
                "`import` needs a register list or an EDS file",
            ));
        }
        (Some(name), None) => {
            let catalog = args.grammars.catalog()?;
            let (id, grammar) = catalog.resolve(name)?;
            let variant = id.variant.or(grammar.header.default_variant);
            let map = Map::new(grammar, grammar.model(variant)?);
            match args.format {
                TextOrJson::Text => text::map(&map),
                TextOrJson::Json => json_line(&map)?,
            }
        }
        (None, None) => {
            let catalog = args.grammars.catalog()?;
            let devices: Vec<_> = catalog.listed().map(Device::listed).collect();
            match args.format {
                TextOrJson::Text => text::list(&devices),
                TextOrJson::Json => devices.iter().map(json_line).collect::<Result<_, _>>()?,
            }
        }
    };
    terminal::print(output.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}
