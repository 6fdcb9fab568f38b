//! A CSV file as rows of cells, with its delimiter and its header found.

use super::columns::is_header;
use crate::grammar::import::{MAX_POINTS, excerpt};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for among this many rows.
const MAX_TITLE_ROWS: usize = 100;
const MAX_COLUMNS: usize = 256;
const MAX_CELL_BYTES: usize = 64 << 10;

pub(super) struct Row {
    /// Where it starts in the file, from 1.
    pub line: usize,
    /// Trimmed, and without empty ones at the end.
    pub cells: Vec<String>,
    /// How many there were, with the empty ones.
    pub width: usize,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

pub(super) struct Sheet {
    pub delimiter: char,
    pub titles: Vec<Row>,
    pub header: Row,
    /// Without the empty ones.
    pub rows: Vec<Row>,
}

/// Undoes what spreadsheets do to keep a cell as text, and what they leave around it.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
    });
    let formula = cell
        .strip_prefix('=')
        .filter(|rest| rest.starts_with('"'))
        .unwrap_or(cell);
    let unquoted = formula
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(cell);
    let as_text = unquoted
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
    let narrow = |c: char| match c {
        '！'..='～' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        '−' => '-',
        '\u{a0}' | '\u{202f}' | '\u{3000}' => ' ',
        _ => c,
    };
    as_text.unwrap_or(unquoted).chars().map(narrow).collect()
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Row, String>> {
    let mut reader = csv::ReaderBuilder::new();
    reader
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    let (mut counted_to, mut line) = (0, 1);
    let records = reader.from_reader(text.as_bytes()).into_records();
    records
        .map(move |record| {
            let record = record.map_err(|error| error.to_string())?;
            // The reader's position is that of the empty lines before a record.
            let start = record
                .position()
                .map_or(0, |position| position.byte() as usize);
            let start = text.len()
                - text
                    .get(start..)
                    .unwrap_or("")
                    .trim_start_matches('\n')
                    .len();
            line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted_to..start]).count();
            counted_to = start;
            let holds_rows = |cell: &str| {
                let is_row = |line: &str| {
                    line.matches(char::from(delimiter)).count() >= 2
                        && line.contains(|c: char| c.is_ascii_digit())
                };
                let opens = text[start..]
                    .lines()
                    .next()
                    .is_some_and(|first| first.matches('"').count() % 2 == 1);
                cell.contains('\n')
                    && opens
                    && (text.ends_with(cell)
                        || cell.lines().skip(1).any(|line| {
                            is_row(line) && !line.contains(", ") && !line.contains(['=', ':'])
                        }))
            };
            if record.iter().any(holds_rows) {
                return Err(format!("line {line}: a quotation mark is never closed"));
            }
            if record.iter().any(|cell| cell.len() > MAX_CELL_BYTES) {
                return Err(format!(
                    "line {line}: a cell is longer than the limit of {MAX_CELL_BYTES} bytes"
                ));
            }
            let used = record
                .iter()
                .enumerate()
                .filter(|(_, cell)| !cell.trim().is_empty())
                .last()
                .map_or(0, |(last, _)| last + 1);
            if used > MAX_COLUMNS {
                return Err(format!(
                    "line {line}: there are more than the limit of {MAX_COLUMNS} columns"
                ));
            }
            Ok(Row {
                line,
                cells: record.iter().take(used).map(tidy).collect(),
                width: record.len(),
            })
        })
        .filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
}

impl Sheet {
    pub fn read(text: &str) -> Result<Self, String> {
        let header_in = |delimiter: u8| {
            let mut first = rows(text, delimiter)
                .take(MAX_TITLE_ROWS)
                .map_while(Result::ok)
                .enumerate();
            first
                .find(|(_, row)| is_header(&row.cells))
                .map(|(index, row)| (row.line, index, delimiter))
        };
        let Some((_, title_count, delimiter)) = DELIMITERS.into_iter().filter_map(header_in).min()
        else {
            rows(text, b',')
                .take(MAX_TITLE_ROWS)
                .try_for_each(|row| row.map(drop))?;
            let Some(first) = text.lines().find(|line| !line.trim().is_empty()) else {
                return Err("the file is empty".into());
            };
            return Err(format!(
                "no header was found; it needs the columns Address and Name, parted by commas, \
                 semicolons or tabs, but the file starts with {}",
                excerpt(first)
            ));
        };
        let mut all = rows(text, delimiter);
        let titles = all.by_ref().take(title_count).collect::<Result<_, _>>()?;
        let header = all.next().ok_or("the header is missing")??;
        let rows: Vec<Row> = all.take(MAX_POINTS + 1).collect::<Result<_, _>>()?;
        if rows.len() > MAX_POINTS {
            return Err(format!(
                "the list has more than the limit of {MAX_POINTS} rows"
            ));
        }
        Ok(Self {
            delimiter: delimiter.into(),
            titles,
            header,
            rows,
        })
    }

    /// A column's cells that are not empty.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        let cells = self
            .rows
            .iter()
            .filter(|row| row.cells != self.header.cells)
            .map(move |row| row.cell(column));
        cells.filter(|cell| !super::words::is_blank(cell))
    }

    /// Whether most cells of a column pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let cells = self.column(column);
        cells.clone().filter(|cell| test(cell)).count() * 2 > cells.count()
    }
}
