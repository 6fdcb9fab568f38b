//! Modbus register lists in CSV. There is no standard, so this goes by what vendors write.

mod address;
mod cells;
mod columns;
mod number;
mod sheet;
#[cfg(test)]
mod tests;
mod words;

use super::point::{Keys, Point, quoted};
use super::{Faults, ImportOptions, MAX_POINTS, WordOrder, excerpt};
use address::{Placed, Scheme, Written};
use cells::{Cells, Style};
use columns::{Columns, Role};
use sheet::{Row, Sheet};
use words::{Table, folded, is_blank};

const MAX_FAULTS_SHOWN: usize = 20;
const MAX_LINES_LISTED: usize = 10;

/// The grammar's text after its id.
pub(super) fn convert(
    name: &str,
    text: &str,
    options: &ImportOptions,
    notes: &mut Vec<String>,
) -> Result<String, Faults> {
    let sheet = Sheet::read(text)?;
    if sheet.rows.is_empty() {
        return Err(format!(
            "line {}: there are no rows below this header",
            sheet.header.line
        )
        .into());
    }
    let style = Style::of(&sheet, Columns::find(&sheet, notes)?);
    let mut faults = Vec::new();
    let rows = place_rows(&sheet, &style, &mut faults, notes);
    let places: Vec<Placed> = rows.iter().map(|(_, placed)| *placed).collect();
    let mut scheme = match Scheme::settle(
        &places,
        options.address_base,
        style.columns.stated_base,
        notes,
    ) {
        Ok(scheme) => scheme,
        Err(cause) => return Err(report(faults, Some(cause))),
    };
    let (mut keys, mut points, mut total) = (Keys::default(), Vec::new(), 0);
    for (cells, placed) in rows {
        match point(cells, &placed, &mut scheme, &mut keys) {
            Ok(point) => {
                total += point.repeat.unwrap_or(1) as usize * (1 + point.flags.len());
                points.push(point);
            }
            Err(cause) => faults.push((placed.line, cause)),
        }
        if total > MAX_POINTS {
            return Err(format!(
                "line {}: the list has more than the limit of {MAX_POINTS} points",
                placed.line
            )
            .into());
        }
    }
    if !faults.is_empty() || points.is_empty() {
        let empty = faults
            .is_empty()
            .then(|| "no row has both an address and a name".to_owned());
        return Err(report(faults, empty));
    }
    note_assumptions(&sheet, &style, &scheme, notes);
    let is_open = |point: &Point| point.kind.bits() > Some(16) && point.word_order.is_none();
    if options.word_order.is_none() && points.iter().any(is_open) {
        notes.push("the list gives no word order, so the high word is taken to come first; if wide values look wrong, give --word-order low-first".into());
    }
    let word_order = options.word_order.unwrap_or(WordOrder::HighFirst);
    let mut toml = format!(
        "name = {}\nword_order = {}\n",
        quoted(name),
        word_order.quoted()
    );
    points.iter().for_each(|point| point.write(&mut toml));
    Ok(toml)
}

fn report(mut faults: Vec<(usize, String)>, last: Option<String>) -> Faults {
    faults.sort_by_key(|(line, _)| *line);
    let more = faults
        .len()
        .checked_sub(MAX_FAULTS_SHOWN)
        .filter(|&more| more > 0);
    let shown = faults
        .iter()
        .take(MAX_FAULTS_SHOWN)
        .map(|(line, cause)| format!("line {line}: {cause}"));
    Faults(
        shown
            .chain(more.map(|more| format!("and {more} more rows with faults")))
            .chain(last)
            .collect(),
    )
}

fn note_assumptions(sheet: &Sheet, style: &Style, scheme: &Scheme, notes: &mut Vec<String>) {
    if scheme.table_assumed {
        notes.push("addresses with no table are taken for holding registers, and bits for coils; a Table column says otherwise".into());
    }
    if style.columns.get(Role::Type).is_none() {
        notes.push("there is no Type column, so registers are read as unsigned numbers".into());
    }
    if style
        .columns
        .get(Role::Scale)
        .is_some_and(|column| folded(sheet.header.cell(column)) == "gain")
    {
        notes.push("raw values are multiplied by the Gain column; if they should be divided by it, head it Divisor".into());
    }
}

/// A row that is a title, a remark or a comment, and was not meant as a point.
fn is_remark(row: &Row, cells: Cells<'_>, delimiter: char) -> bool {
    let mut filled = row.cells.iter().filter(|cell| !is_blank(cell));
    let first = filled.next().map_or("", String::as_str);
    let has_address = Written::read(cells.address(), cells.style.columns.address_is_hex).is_some();
    let is_spreadsheet_error =
        first == "#N/A" || first.ends_with(['!', '?']) || first.ends_with("###");
    let is_comment =
        first.starts_with(['#', ';']) && !is_spreadsheet_error || first.starts_with("//");
    let other_delimiters = first
        .matches([',', ';', '\t'])
        .filter(|mark| !mark.starts_with(delimiter))
        .count();
    let is_total = ["total", "sum", "summe"].contains(&folded(first).as_str())
        && cells.get(Role::Type).is_none();
    !has_address && (is_comment || is_total || filled.next().is_none() && other_delimiters < 2)
}

/// The rows that are points, each with its address as written.
fn place_rows<'a>(
    sheet: &'a Sheet,
    style: &'a Style,
    faults: &mut Vec<(usize, String)>,
    notes: &mut Vec<String>,
) -> Vec<(Cells<'a>, Placed)> {
    let titles = sheet
        .titles
        .iter()
        .flat_map(|row| &row.cells)
        .map(String::as_str);
    let mut section = titles
        .chain([sheet.header.cell(style.columns.address)])
        .filter_map(Table::in_title)
        .next_back();
    let mut rows: Vec<(Cells<'_>, Placed)> = Vec::new();
    let mut skipped = Vec::new();
    for row in sheet
        .rows
        .iter()
        .filter(|row| row.cells != sheet.header.cells)
    {
        let cells = Cells { row, style };
        let is_bare_address = row
            .cells
            .iter()
            .filter(|cell| !is_blank(cell))
            .eq([cells.address()]);
        if is_remark(row, cells, sheet.delimiter)
            || is_bare_address && !cells.address().contains([',', ';', '\t'])
        {
            section = Table::in_title(&row.cells.concat()).or(section);
            skipped.push(row.line.to_string());
            continue;
        }
        match place(cells, sheet, section, rows.last().map(|(_, placed)| placed)) {
            Ok(placed) => rows.push((cells, placed)),
            Err(cause) => faults.push((row.line, cause)),
        }
    }
    if !skipped.is_empty() {
        let more = if skipped.len() > MAX_LINES_LISTED {
            format!(" and {} more", skipped.len() - MAX_LINES_LISTED)
        } else {
            String::new()
        };
        let lines = if skipped.len() == 1 { "line" } else { "lines" };
        skipped.truncate(MAX_LINES_LISTED);
        notes.push(format!(
            "skipped as titles or remarks, with no address or nothing else: {lines} {}{more}",
            skipped.join(", ")
        ));
    }
    rows
}

fn place(
    cells: Cells<'_>,
    sheet: &Sheet,
    section: Option<Table>,
    above: Option<&Placed>,
) -> Result<Placed, String> {
    let (row, address) = (cells.row, cells.address());
    if row.cells.len() > sheet.header.width {
        return Err(format!(
            "the row has {} cells and the header {}; put quotes around a cell that holds `{}`",
            row.cells.len(),
            sheet.header.width,
            sheet.delimiter
        ));
    }
    let (written, table) = match above {
        // The bits of one register often share a merged address cell.
        Some(above) if is_blank(address) && cells.get(Role::Bit).is_some() => {
            (above.written, cells.table()?.or(above.table))
        }
        _ if is_blank(address) => return Err("the row has no address".into()),
        _ => {
            let written = Written::read(address, cells.style.columns.address_is_hex);
            let unreadable = || {
                format!(
                    "{} is not an address such as 40011, 400011, 4x0011, 0x000A or 10",
                    excerpt(address)
                )
            };
            (written.ok_or_else(unreadable)?, cells.table()?)
        }
    };
    let is_bit = cells
        .type_cell()?
        .map(|cell| cell.kind.bits() == Some(1) && cells.get(Role::Bit).is_none());
    Ok(Placed {
        line: row.line,
        written,
        table,
        section,
        is_bit,
    })
}

fn point(
    cells: Cells<'_>,
    placed: &Placed,
    scheme: &mut Scheme,
    keys: &mut Keys,
) -> Result<Point, String> {
    let (table, cell) = scheme.resolve(placed, cells.address())?;
    let (mut point, span) = cells.point(placed.written, table)?;
    if cell + span > 0x1_0000 {
        return Err("the point runs past the end of its table".into());
    }
    let reference = format!("{}{:05}", table.digit(), cell + 1);
    let place = match point.bits {
        Some((bit, _)) => format!("register_{reference}_bit_{bit}"),
        None => format!("register_{reference}"),
    };
    point.key = keys.claim(
        cells.get(Role::Key).unwrap_or(&point.name),
        &place,
        point.repeat,
    );
    if point.name.is_empty() {
        point.name = format!("Register {reference}");
    }
    // TOML's numbers cannot start with a zero.
    let reference = if table == Table::Coil {
        quoted(&reference)
    } else {
        reference
    };
    point.at = Some(format!("{} = {reference}", table.name()));
    Ok(point)
}
