//! Results as JUnit XML, which CI servers display.

use std::fmt::Write;

use super::Suite;
use crate::record::printable::Printable;

/// Safe in an attribute and in an element. XML has no way to hold most control characters.
fn escaped(text: &str) -> String {
    let lines: Vec<String> = text
        .lines()
        .map(|line| Printable(line).to_string())
        .collect();
    let mut xml = String::new();
    for character in lines.join("\n").chars() {
        match character {
            '&' => xml.push_str("&amp;"),
            '<' => xml.push_str("&lt;"),
            '>' => xml.push_str("&gt;"),
            '"' => xml.push_str("&quot;"),
            '\n' => xml.push_str("&#10;"),
            '\u{FFFE}' | '\u{FFFF}' => xml.push(char::REPLACEMENT_CHARACTER),
            _ => xml.push(character),
        }
    }
    xml
}

fn totals(suites: &[Suite], errors: usize) -> String {
    let cases = suites.iter().flat_map(|suite| &suite.cases);
    let failed = cases.clone().filter(|case| !case.failures.is_empty());
    format!(
        "tests=\"{}\" failures=\"{}\" errors=\"{errors}\"",
        cases.count() + errors,
        failed.count()
    )
}

/// `errors` are the files that could not be checked, each with the cause. A report without
/// them would look like a success.
pub(crate) fn report(suites: &[Suite], errors: &[(String, String)]) -> String {
    // Writing to a string cannot fail.
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"fieldtap\" {}>\n",
        totals(suites, errors.len())
    );
    for (file, cause) in errors {
        let (file, cause, totals) = (escaped(file), escaped(cause), totals(&[], 1));
        let _ = writeln!(
            xml,
            "  <testsuite name=\"{file}\" {totals}>\n    \
             <testcase name=\"can be checked\" classname=\"{file}\" file=\"{file}\">\n      \
             <error message=\"{cause}\"/>\n    </testcase>\n  </testsuite>"
        );
    }
    for suite in suites {
        let file = escaped(&suite.name);
        let _ = writeln!(
            xml,
            "  <testsuite name=\"{file}\" {}>",
            totals(std::slice::from_ref(suite), 0)
        );
        for case in &suite.cases {
            let line = case
                .line
                .map(|line| format!(" line=\"{line}\""))
                .unwrap_or_default();
            let _ = write!(
                xml,
                "    <testcase name=\"{}\" classname=\"{file}\" file=\"{file}\"{line}",
                escaped(&case.name)
            );
            let _ = match case.failures.first() {
                None => writeln!(xml, "/>"),
                Some(first) => {
                    let (message, text) = (
                        escaped(first.lines().next().unwrap_or_default()),
                        escaped(&case.failures.join("\n")),
                    );
                    writeln!(
                        xml,
                        ">\n      <failure message=\"{message}\">{text}</failure>\n    </testcase>"
                    )
                }
            };
        }
        xml.push_str("  </testsuite>\n");
    }
    xml + "</testsuites>\n"
}
