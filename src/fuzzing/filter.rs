//! The filter language, on a record of each kind in the samples.

use std::collections::HashSet;
use std::sync::LazyLock;

use super::outputs::assert_inert;
use super::samples;
use crate::output::filter::{Filter, words_after};
use crate::record::Record;

const VALUE_KEYS: [&str; 2] = ["measured_value", "distance"];

static RECORDS: LazyLock<Vec<&Record>> = LazyLock::new(|| {
    let mut kinds = HashSet::new();
    (samples::RECORDS.iter().flatten())
        .filter(|record| kinds.insert((record.protocol, record.status, record.values.is_empty())))
        .collect()
});

pub(super) fn run(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    words_after(&text, VALUE_KEYS.into_iter());
    let checked = Filter::parse(&text).and_then(|mut filter| {
        filter.check_keys(VALUE_KEYS)?;
        Ok(filter)
    });
    let filter = match checked {
        Ok(filter) => filter,
        Err(error) => return assert_inert(error.to_string().as_bytes()),
    };
    // It may be nested too deeply.
    let opposite = Filter::parse(&format!("not ({text})")).ok();
    for record in RECORDS.iter() {
        let opposite = opposite.as_ref().map(|filter| filter.matches(record));
        assert_ne!(Some(filter.matches(record)), opposite, "{text}");
    }
    assert_inert(filter.remark().unwrap_or_default().as_bytes());
}

/// Whatever the language's description shows as code.
pub(super) fn seeds() -> Vec<Vec<u8>> {
    let page = samples::text("docs/filter.md");
    let code = page
        .lines()
        .flat_map(|line| line.split('`').skip(1).step_by(2));
    (code.chain(["not (status == ok or distance > 0x10) && \"two words\""]))
        .map(Vec::from)
        .collect()
}
