//! Entry points for fuzzing, shared by `fuzz/` and `cargo test`. See `docs/fuzzing.md`.

mod conversation;
mod files;
mod filter;
mod grammars;
mod outputs;
mod packets;
mod reassembly;
mod samples;
#[cfg(test)]
mod tests;

use crate::record::Protocol::{
    self, Enip, EnipIo, Mewtocol, ModbusAscii, ModbusRtu, ModbusTcp, Scip, Se2l, Slmp, Wenglor,
};

/// A part of fieldtap, with a way to turn any bytes into its input.
pub struct Target {
    name: &'static str,
    subject: Subject,
}

enum Subject {
    /// Protocols that share their code.
    Protocols(&'static [Protocol]),
    Other {
        run: fn(&[u8]),
        seeds: fn() -> Vec<Vec<u8>>,
    },
}

static TARGETS: [Target; 13] = [
    Target::of("capture", files::capture, files::capture_seeds),
    Target::of("reassembly", reassembly::run, reassembly::seeds),
    Target::speaking("modbus", &[ModbusTcp, ModbusRtu, ModbusAscii]),
    Target::speaking("enip", &[Enip, EnipIo]),
    Target::speaking("slmp", &[Slmp]),
    Target::speaking("mewtocol", &[Mewtocol]),
    Target::speaking("se2l", &[Se2l]),
    Target::speaking("scip", &[Scip]),
    Target::speaking("wenglor", &[Wenglor]),
    Target::of("log", files::log, files::log_seeds),
    Target::of("grammar", grammars::toml, grammars::toml_seeds),
    Target::of("register_list", grammars::list, grammars::list_seeds),
    Target::of("filter", filter::run, filter::seeds),
];

impl Target {
    const fn of(name: &'static str, run: fn(&[u8]), seeds: fn() -> Vec<Vec<u8>>) -> Self {
        let subject = Subject::Other { run, seeds };
        Self { name, subject }
    }

    const fn speaking(name: &'static str, family: &'static [Protocol]) -> Self {
        let subject = Subject::Protocols(family);
        Self { name, subject }
    }

    /// Panics if there is no such target.
    pub fn named(name: &str) -> &'static Self {
        (TARGETS.iter().find(|target| target.name == name))
            .unwrap_or_else(|| panic!("there is no fuzz target `{name}`"))
    }

    /// Panics if the input breaks a property.
    pub fn run(&self, data: &[u8]) {
        match self.subject {
            Subject::Protocols(family) => conversation::run(family, data),
            Subject::Other { run, .. } => run(data),
        }
    }

    /// Good inputs to start from, made from the project's samples.
    pub fn seeds(&self) -> Vec<Vec<u8>> {
        match self.subject {
            Subject::Protocols(family) => conversation::seeds(family),
            Subject::Other { seeds, .. } => seeds(),
        }
    }
}

/// Starts each part of an input. With lengths instead, one inserted byte would spoil all the rest.
const PART_MARK: &[u8] = b"\xFE\xED\xFE";

/// Each part's first byte, which says what to do with it, and the rest.
fn parts(data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let ends = memchr::memmem::find_iter(data, PART_MARK).chain([data.len()]);
    let mut start = 0;
    ends.filter_map(move |end| {
        let part = &data[std::mem::replace(&mut start, end + PART_MARK.len())..end];
        part.split_first().map(|(&control, rest)| (control, rest))
    })
}

fn push_part(input: &mut Vec<u8>, control: u8, bytes: &[u8]) {
    input.extend([PART_MARK, &[control], bytes].concat());
}

/// The item that a byte of the input selects.
fn pick<T>(items: &[T], byte: u8) -> &T {
    &items[usize::from(byte) % items.len()]
}
