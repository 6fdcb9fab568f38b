//! Vector files: frames with what they must decode to, or operations with the bytes they must give.

mod document;
mod expect;

use std::path::Path;

use toml::Spanned;

use self::document::{CaseEntry, Document};
use super::stored::Stored;
use super::{Case, CheckError, Suite, encode, marks};
use crate::grammar::{Binding, Order};
use crate::pipeline::{Collector, Pipeline, Settings};
use crate::protocol::encode::Route;
use crate::protocol::engine::ProtocolChoice;
use crate::record::{Protocol, Record, Side, Station};
use crate::source::text::{TypedFrame, typed_frames};

const FORMAT: i64 = 1;

struct Runner<'a> {
    file: &'a Stored,
    document: &'a Document,
    defaults: &'a Settings,
}

/// Told by its name or else by its content, since read as a log it would pass unchecked.
pub(crate) fn is_vector_file(path: &Path) -> bool {
    const SNIFFED_SIZE_LIMIT: u64 = 1 << 20;
    let is_small = |file: std::fs::Metadata| file.is_file() && file.len() <= SNIFFED_SIZE_LIMIT;
    let has_case = |file: Stored| {
        file.text()
            .lines()
            .any(|line| line.trim().starts_with("[[case]]"))
    };
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
        || (path.metadata().is_ok_and(is_small) && Stored::read(path).is_ok_and(has_case))
}

/// `defaults` apply where neither the file nor the case names a device or a protocol.
pub(crate) fn run(path: &Path, defaults: &Settings) -> Result<Suite, CheckError> {
    let file = Stored::read(path)?;
    let document: Document = file.parse(0..file.text().len(), FORMAT)?;
    if document.cases.is_empty() {
        return Err(CheckError(format!(
            "{}: it has no [[case]], so it would check nothing",
            file.name
        )));
    }
    let runner = Runner {
        file: &file,
        document: &document,
        defaults,
    };
    let cases = document
        .cases
        .iter()
        .map(|case| runner.case(case))
        .collect::<Result<_, _>>()?;
    Ok(Suite {
        name: file.name.clone(),
        cases,
    })
}

impl Runner<'_> {
    fn parsed<T>(
        &self,
        text: &Spanned<String>,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T, CheckError> {
        parse(text.get_ref()).map_err(|cause| self.file.error_at(text.span().start, cause))
    }

    fn frames(&self, texts: &Spanned<document::Texts>) -> Result<Vec<TypedFrame>, CheckError> {
        let numbered = (1..).zip(&texts.get_ref().0);
        let read = numbered.map(|(number, text)| {
            typed_frames(text).map_err(|cause| format!("frame {number}: {cause}"))
        });
        let frames = read
            .collect::<Result<Vec<_>, _>>()
            .map(|frames| frames.concat());
        (frames.and_then(|frames| {
            if frames.is_empty() {
                Err("no frame is given".to_owned())
            } else {
                Ok(frames)
            }
        }))
        .map_err(|cause| self.file.error_at(texts.span().start, cause))
    }

    fn settings(&self, case: &CaseEntry) -> Result<Settings, CheckError> {
        let mut settings = self.defaults.clone();
        if let Some(text) = case.protocol.as_ref().or(self.document.protocol.as_ref()) {
            settings.protocols = vec![ProtocolChoice {
                port: None,
                protocol: self.parsed(text, str::parse::<Protocol>)?,
            }];
        }
        if let Some(text) = case.device.as_ref().or(self.document.device.as_ref()) {
            settings.bindings = vec![self.parsed(text, str::parse::<Binding>)?];
            self.parsed(text, |_| {
                Pipeline::new(&settings).map_err(|error| error.to_string())
            })?;
        }
        Ok(settings)
    }

    fn case(&self, entry: &CaseEntry) -> Result<Case, CheckError> {
        let start = entry.name.span().start;
        let refuse = |cause: &str| {
            self.file.error_at(
                start,
                format_args!("case \"{}\" {cause}", entry.name.get_ref()),
            )
        };
        let (settings, expect) = (self.settings(entry)?, &entry.expect);
        let failures = match (&entry.frames, &entry.operation, &expect.bytes) {
            (Some(_), Some(_), _) | (None, None, _) => {
                return Err(refuse("needs either `frames` or `operation`"));
            }
            (Some(_), None, Some(_)) => {
                return Err(refuse(
                    "has `frames`, but `expect.bytes` goes with `operation`",
                ));
            }
            (Some(_), None, None)
                if entry.station.is_some()
                    || entry.sequence.is_some()
                    || entry.session.is_some() =>
            {
                return Err(refuse(
                    "has `frames`, but `station`, `sequence` and `session` go with `operation`",
                ));
            }
            (Some(_), None, None) if !expect.describes_records() => {
                return Err(refuse(
                    "expects nothing; give it an `expect` with status, operation, checksum_valid, request, response, values or findings",
                ));
            }
            (Some(frames), None, None) => {
                let expectation = expect::Expectation::new(expect)
                    .map_err(|cause| refuse(&format!("has {cause}")))?;
                expectation.failures(&decode(&settings, &self.frames(frames)?)?)
            }
            (None, Some(operation), Some(bytes)) if !expect.describes_records() => {
                let order = Order::parse(&document::words(operation.get_ref()))
                    .map_err(|cause| self.file.error_at(operation.span().start, cause))?;
                let route = Route {
                    station: entry.station.map(Station),
                    sequence: entry.sequence,
                    session: entry.session,
                };
                let protocol = settings.protocols.first().map(|choice| choice.protocol);
                let built = encode::operation(
                    &settings.catalog,
                    settings.bindings.first(),
                    protocol,
                    &order,
                    route,
                );
                let built =
                    built.map_err(|cause| self.file.error_at(operation.span().start, cause))?;
                byte_failures(&settings, &self.frames(bytes)?, built)?
            }
            (None, Some(_), _) => {
                return Err(refuse(
                    "has an `operation`, so it must expect `bytes` and nothing else",
                ));
            }
        };
        Ok(Case {
            name: entry.name.get_ref().clone(),
            line: Some(self.file.line_of(start)),
            failures,
        })
    }
}

fn decode(settings: &Settings, frames: &[TypedFrame]) -> Result<Vec<Record>, CheckError> {
    let mut collected = Collector::default();
    let mut pipeline = Pipeline::new(settings).map_err(|error| CheckError(error.to_string()))?;
    pipeline.typed_frames(
        frames
            .iter()
            .map(|frame| (frame.from, frame.bytes.as_slice())),
        &mut collected,
    );
    Ok(collected.records)
}

fn byte_failures(
    settings: &Settings,
    expected: &[TypedFrame],
    built: Vec<Vec<u8>>,
) -> Result<Vec<String>, CheckError> {
    if expected.len() != built.len() {
        return Ok(vec![format!(
            "frames: expected {}, found {}",
            expected.len(),
            built.len()
        )]);
    }
    let mut failures = Vec::new();
    for (wanted, bytes) in expected
        .iter()
        .zip(built)
        .filter(|(wanted, bytes)| wanted.bytes != *bytes)
    {
        let shown = [
            ("expected", &marks::unmasked(&wanted.bytes)[..]),
            ("found", &marks::unmasked(&bytes)[..]),
        ];
        let picture = marks::picture(&shown, |at| wanted.bytes.get(at) != bytes.get(at));
        let same_len = wanted.bytes.len() == bytes.len();
        let records = decode(settings, &[TypedFrame { bytes, from: None }])?;
        let fields = records.iter().flat_map(|record| {
            marks::differing_fields(record, Side::Request, &wanted.bytes, |_| true)
        });
        let mut lines: Vec<String> = fields
            .map(|[path, wanted, found]| format!("{path}: expected {wanted}, found {found}"))
            .collect();
        if lines.is_empty() {
            lines.push(
                if same_len {
                    "the checksum or framing differs"
                } else {
                    "the length differs"
                }
                .to_owned(),
            );
        }
        lines.push(picture);
        failures.push(lines.join("\n"));
    }
    Ok(failures)
}
