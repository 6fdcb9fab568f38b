//! Numbers and choices as a spreadsheet's cells spell them.

use crate::grammar::import::excerpt;

/// The mark before a list's fractions, where its other cells show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DecimalMark(Option<char>);

/// `1,000` and `2.500` are whole numbers in one country and fractions in the next.
fn ambiguous_mark(text: &str) -> Option<char> {
    let text = text.trim_start_matches(['-', '+']);
    let (whole, fraction) = text.split_once(['.', ','])?;
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let fits = (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
    text[whole.len()..]
        .chars()
        .next()
        .filter(|_| fits && all_digits(whole) && all_digits(fraction))
}

impl DecimalMark {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: char) -> Self {
        let is_fraction = |cell: &&str| {
            cell.replace(',', ".").parse::<f64>().is_ok() && ambiguous_mark(cell).is_none()
        };
        let mut marks = cells
            .filter(is_fraction)
            .filter_map(|cell| cell.chars().find(|c| ".,".contains(*c)));
        Self(match marks.next() {
            Some(first) => marks.all(|mark| mark == first).then_some(first),
            None => (delimiter == ',').then_some('.'),
        })
    }

    pub fn number(self, cell: &str) -> Result<f64, String> {
        let text: String = cell
            .trim()
            .replace('–', "-")
            .chars()
            .filter(|c| !" '’".contains(*c))
            .collect();
        if let Some(whole) = whole_number(&text) {
            return Ok(whole as f64);
        }
        let last_mark = text.chars().rfind(|c| ".,".contains(*c));
        let decimal_mark = match ambiguous_mark(&text) {
            Some(_) => Some(self.0.ok_or_else(|| {
                format!("{} could be a fraction or have a thousands mark; write it without the mark, or with a fourth decimal", excerpt(cell))
            })?),
            None => last_mark.filter(|&mark| text.matches(mark).count() == 1),
        };
        let is_grouping = |c: char| ".,".contains(c) && Some(c) != decimal_mark;
        let whole_part = text.split(|c| Some(c) == decimal_mark).next().unwrap_or("");
        let well_grouped = whole_part
            .split(is_grouping)
            .skip(1)
            .all(|group| group.len() == 3);
        let number = text
            .replace(is_grouping, "")
            .replace(',', ".")
            .parse::<f64>()
            .ok();
        number
            .filter(|number| number.is_finite() && well_grouped)
            .ok_or_else(|| format!("{} is not a number", excerpt(cell)))
    }

    /// A factor: `0.1`, `x0.1`, `1/10`, `/10` or `10^-1`.
    pub fn factor(self, cell: &str) -> Result<f64, String> {
        let text = cell
            .trim_start_matches(['x', 'X', '*', '×'])
            .trim_end_matches(['x', 'X']);
        let quotient = |(above, below): (&str, &str)| {
            Ok(if above.trim().is_empty() {
                1.0
            } else {
                self.number(above)?
            } / self.number(below)?)
        };
        match text.split_once('^') {
            Some((base, power)) => Ok(self
                .number(base)?
                .powf(self.number(power.trim_matches(['(', ')']))?)),
            None => text
                .split_once(['/', '÷'])
                .map_or_else(|| self.number(text), quotient),
        }
    }
}

/// `12`, `-5`, `0x1F` or `1Fh`.
pub(super) fn whole_number(text: &str) -> Option<i64> {
    let hex = (text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")))
        .or_else(|| text.strip_suffix(['h', 'H']));
    hex.map_or_else(
        || text.parse().ok(),
        |digits| i64::from_str_radix(digits, 16).ok(),
    )
}

/// A count, which a spreadsheet may have given a fraction of zeros.
pub(super) fn count(cell: &str) -> Option<u32> {
    let whole = match cell.split_once(['.', ',']) {
        Some((whole, "0" | "00")) => whole,
        _ => cell,
    };
    whole_number(whole)?.try_into().ok()
}

/// Parts `0.1 °C` into the factor and the unit.
pub(super) fn split_unit(cell: &str) -> Option<(&str, &str)> {
    let (number, unit) =
        cell.split_at(cell.find(|c: char| !c.is_ascii_digit() && !".,".contains(c))?);
    let unit = unit.trim_start();
    let is_unit = unit.starts_with(|c: char| c.is_alphabetic() || "°%℃".contains(c))
        && !unit.contains(|c: char| c.is_ascii_digit() && !"23".contains(c))
        && !unit.starts_with(['e', 'E', 'x', 'X']);
    (!number.is_empty() && is_unit).then_some((number, unit))
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Choices {
    pub entries: Vec<(i64, String)>,
    /// The numbers are those of bits: `bit 0 = ready`.
    pub of_bits: bool,
}

/// `0=` or `bit 3:` at the start of `text`: whether it is a bit, its number, and what follows.
fn choice_label(text: &str, starts_entry: bool) -> Option<(bool, i64, &str)> {
    let bit = text
        .split_at_checked(3)
        .filter(|(word, _)| word.eq_ignore_ascii_case("bit"));
    let text = bit.map_or(text, |(_, rest)| rest.trim_start());
    let sign = usize::from(text.starts_with('-'));
    let (number, rest) = text.split_at(
        sign + text[sign..]
            .bytes()
            .take_while(u8::is_ascii_alphanumeric)
            .count(),
    );
    let dashed = || {
        rest.trim_start()
            .strip_prefix(['-', '–'])
            .filter(|meaning| starts_entry && meaning.trim_start().starts_with(char::is_alphabetic))
    };
    let meaning = rest.trim_start().strip_prefix(['=', ':']).or_else(dashed)?;
    Some((bit.is_some(), whole_number(number)?, meaning))
}

/// `0=Off; 1=On`, with `=`, `:` or `-`, parted by semicolons, commas, bars, spaces or lines.
pub(super) fn choices(cell: &str) -> Option<Choices> {
    const SEPARATORS: [char; 5] = [';', ',', '|', '\n', '/'];
    let parts = |c: char| c == ' ' || SEPARATORS.contains(&c);
    let (of_bits, mut number, mut rest) = choice_label(cell, true)?;
    let mut entries = Vec::new();
    loop {
        let mut starts = rest
            .match_indices(parts)
            .filter(|&(at, _)| !rest[..at].trim_start().is_empty());
        let next = starts.find_map(|(at, _)| {
            let is_parted = rest[..=at].trim_end_matches(' ').ends_with(SEPARATORS);
            let (is_bit, number, meaning) = choice_label(&rest[at + 1..], is_parted)?;
            (is_bit == of_bits).then_some((at, number, meaning))
        });
        let end = next.map_or(rest.len(), |(at, ..)| at);
        entries.push((number, rest[..end].trim_matches(parts).to_owned()));
        match next {
            Some((_, next_number, meaning)) => (number, rest) = (next_number, meaning),
            None => return Some(Choices { entries, of_bits }),
        }
    }
}
