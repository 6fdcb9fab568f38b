//! The syntax of an EDS file: `[Section]`, `Keyword = field, field;`, strings and `$` comments.

use nom::branch::alt;
use nom::bytes::complete::{is_not, take_till, take_until};
use nom::character::complete::{anychar, char, multispace1};
use nom::combinator::{opt, recognize};
use nom::multi::{fold_many0, many0_count, separated_list1};
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

use crate::grammar::import::excerpt;

type Parsed<'a, T> = IResult<&'a str, T, ()>;

pub(super) struct Entry {
    /// In lower case, like the keyword.
    pub section: String,
    pub keyword: String,
    pub line: usize,
    fields: Vec<String>,
}

impl Entry {
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn text(&self, field: usize) -> &str {
        self.fields.get(field).map_or("", |text| text.trim())
    }

    pub fn number(&self, field: usize) -> Option<i64> {
        let text = self.text(field).to_ascii_lowercase();
        match text.split_at_checked(2) {
            Some(("0x", digits)) => i64::from_str_radix(digits, 16).ok(),
            Some(("0b", digits)) => i64::from_str_radix(digits, 2).ok(),
            _ => text.parse().ok(),
        }
    }
}

/// The 12 of `Param12`.
pub(super) fn numbered(word: &str, prefix: &str) -> Option<u32> {
    word.to_ascii_lowercase().strip_prefix(prefix)?.parse().ok()
}

fn gap(input: &str) -> Parsed<'_, usize> {
    many0_count(alt((
        multispace1,
        preceded(char('$'), take_till(|c| c == '\n')),
    )))
    .parse(input)
}

fn string(input: &str) -> Parsed<'_, String> {
    let content = recognize(many0_count(alt((
        is_not("\"\\\n"),
        recognize((char('\\'), anychar)),
    ))));
    let unescape = |text: &str| {
        text.replace("\\n", " ")
            .replace("\\t", " ")
            .replace("\\\"", "\"")
            .replace("\\\\", "\\")
    };
    delimited((opt(char('L')), char('"')), content, char('"'))
        .map(unescape)
        .parse(input)
}

/// Strings that follow each other are one. What braces hold is of no use here.
fn field(input: &str) -> Parsed<'_, String> {
    let braced = delimited(char('{'), take_until("}"), char('}')).map(|_| String::new());
    let bare = is_not(",;$\"\n=").map(str::to_owned);
    let parts = fold_many0(
        terminated(alt((string, braced, bare)), gap),
        String::new,
        |all, part| all + &part,
    );
    preceded(gap, parts).parse(input)
}

pub(super) fn entries(text: &str) -> Result<Vec<Entry>, String> {
    let (mut entries, mut section) = (Vec::new(), String::new());
    let (mut rest, mut counted_to, mut line) = (text, 0, 1);
    loop {
        rest = gap(rest).map_or(rest, |(rest, _)| rest);
        let at = text.len() - rest.len();
        line += text[counted_to..at].matches('\n').count();
        counted_to = at;
        if rest.is_empty() {
            return Ok(entries);
        }
        if let Ok((after, name)) =
            delimited(char::<_, ()>('['), is_not("]\n"), char(']')).parse(rest)
        {
            (rest, section) = (after, name.trim().to_ascii_lowercase());
            continue;
        }
        let keyword = terminated(is_not("=\n$"), (gap, char('=')));
        let fields = terminated(separated_list1(char(','), field), char(';'));
        let (after, (keyword, fields)) = (keyword, fields).parse(rest).map_err(|_| {
            let start = excerpt(rest.lines().next().unwrap_or(rest).trim());
            format!("line {line}: {start} does not start an entry of the form `Keyword = field, field;`; look for a missing `;` or `\"`")
        })?;
        entries.push(Entry {
            section: section.clone(),
            keyword: keyword.trim().to_ascii_lowercase(),
            line,
            fields,
        });
        rest = after;
    }
}
