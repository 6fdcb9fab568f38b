//! The list of devices and a register map, as aligned text.

use unicode_width::UnicodeWidthStr;

use super::listing::{Device, Map, Point};
use crate::grammar::model::Family;
use crate::record::printable::Printable;

/// One long cell does not widen its column beyond this.
const WIDEST_COLUMN: usize = 44;
/// A command's line names this many of its reply's values.
const MOST_KEYS_SHOWN: usize = 8;

type Row = Vec<String>;

fn row<const N: usize>(cells: [&str; N]) -> Row {
    cells.map(str::to_owned).into()
}

/// Aligns rows under headings. A column with nothing in it is left out.
fn table(headings: &[&str], rows: &[Row], indent: &str) -> String {
    let headings: Row = headings
        .iter()
        .map(|heading| heading.to_uppercase())
        .collect();
    let is_used = |column: &usize| rows.iter().any(|row| !row[*column].is_empty());
    let columns: Vec<usize> = (0..rows.first().map_or(0, Vec::len))
        .filter(is_used)
        .collect();
    let lines: Vec<Row> = (std::iter::once(&headings)
        .filter(|row| !row.is_empty())
        .chain(rows))
    .map(|row| {
        columns
            .iter()
            .map(|&at| Printable(&row[at]).to_string())
            .collect()
    })
    .collect();
    let widths = (0..columns.len()).map(|at| {
        let widths = lines.iter().map(|line| line[at].width());
        widths.max().unwrap_or(0).min(WIDEST_COLUMN)
    });
    let widths: Vec<usize> = widths.collect();
    let mut out = String::new();
    for line in &lines {
        let mut text = indent.to_owned();
        for (cell, width) in line.iter().zip(&widths) {
            text += cell;
            text += &" ".repeat(width.saturating_sub(cell.width()) + 2);
        }
        out += text.trim_end();
        out.push('\n');
    }
    out
}

fn section(out: &mut String, title: &str, headings: &[&str], rows: impl IntoIterator<Item = Row>) {
    let rows: Vec<Row> = rows.into_iter().collect();
    if !rows.is_empty() {
        *out += &format!("\n{}\n{}", Printable(title), table(headings, &rows, "  "));
    }
}

pub(super) fn list(devices: &[Device<'_>]) -> String {
    let rows = devices.iter().map(|device| {
        let variants: Vec<&str> = device.variants.iter().map(|variant| variant.id).collect();
        let file = device.file.as_deref().unwrap_or_default();
        row([
            device.id,
            device.name,
            &variants.join(" "),
            file,
            &device.protocols.join(" "),
        ])
    });
    let headings = ["id", "name", "variants", "file", "protocols"];
    table(&headings, &rows.collect::<Vec<_>>(), "")
}

/// What a point's raw values stand for.
fn values(point: &Point<'_>) -> String {
    let declared = point.declared;
    let unit = declared.unit.as_deref().unwrap_or_default();
    let mut parts = vec![
        match declared.scale {
            Some(scale) => format!("steps of {scale} {unit}").trim_end().to_owned(),
            None if declared.ranges.is_empty() => unit.to_owned(),
            None => String::new(),
        },
        (declared.offset).map_or(String::new(), |offset| format!("offset {offset}")),
        declared.range_text(),
    ];
    let is_obvious = declared.is_plain_switch();
    let codes = point
        .choices
        .iter()
        .filter(|_| !is_obvious)
        .chain(&point.special);
    parts.extend(codes.map(|code| format!("{} = {}", code.raw, code.text)));
    parts.retain(|part| !part.is_empty());
    parts.join("; ")
}

/// A point's row, and one for each of its flags and groups.
fn point_rows(point: &Point<'_>, indent: &str, rows: &mut Vec<Row>) {
    let addresses = Family::NAMED.map(|(family, _)| point.at.get(family).map(|at| at.join(" ")));
    let mut cells: Row = addresses
        .into_iter()
        .map(Option::unwrap_or_default)
        .collect();
    let type_name = match (point.bits, point.count.or(point.size)) {
        (Some([low, high]), _) if low == high => format!("bit {low}"),
        (Some([low, high]), _) => format!("bits {low}-{high}"),
        (None, Some(count)) => format!("{}[{count}]", point.type_name),
        (None, None) => point.type_name.to_owned(),
    };
    cells.extend(row([
        &format!("{indent}{}", point.key),
        point.name,
        &type_name,
        point.access.unwrap_or_default(),
        &point.variants.join(" "),
        &values(point),
    ]));
    rows.push(cells);
    (point.flags.iter().chain(&point.groups)).for_each(|part| point_rows(part, "  ", rows));
}

fn points(out: &mut String, title: &str, points: &[Point<'_>]) {
    let mut rows = Vec::new();
    points
        .iter()
        .for_each(|point| point_rows(point, "", &mut rows));
    let others = ["key", "name", "type", "access", "only", "values"];
    let headings = [&Family::NAMED.map(|named| named.0)[..], &others].concat();
    section(out, title, &headings, rows);
}

fn keys<'p>(fields: impl IntoIterator<Item = &'p Point<'p>>) -> String {
    let mut keys = Vec::new();
    for field in fields {
        if !keys.contains(&field.key) {
            keys.push(field.key);
        }
    }
    match keys.split_at_checked(MOST_KEYS_SHOWN) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(" "), rest.len()),
        _ => keys.join(" "),
    }
}

fn commands(out: &mut String, map: &Map<'_>) {
    let rows = map.commands.iter().map(|command| {
        let (arguments, reply) = (
            keys(&command.arguments),
            keys(command.replies.iter().flatten()),
        );
        row([
            command.protocol,
            &command.code,
            command.key,
            command.name,
            &arguments,
            &reply,
        ])
    });
    let headings = ["protocol", "code", "key", "name", "arguments", "reply"];
    section(out, "Commands", &headings, rows);
    let mut rows = Vec::new();
    for command in &map.commands {
        for field in command
            .arguments
            .iter()
            .chain(command.replies.iter().flatten())
        {
            let described = row([field.key, field.name, &values(field)]);
            if !rows.contains(&described) {
                rows.push(described);
            }
        }
    }
    section(out, "Values in commands", &["key", "name", "values"], rows);
}

pub(super) fn map(map: &Map<'_>) -> String {
    let device = &map.device;
    let variant = map
        .variant
        .map_or(String::new(), |variant| format!(":{variant}"));
    let lines = [
        format!("{}{variant}  {}", device.id, device.name),
        map.note.to_owned(),
        format!("Protocols: {}", device.protocols.join(" ")),
        (device.file.as_ref()).map_or(String::new(), |file| format!("File: {file}")),
    ];
    let lines = lines.iter().filter(|line| !line.is_empty());
    let mut out: String = lines
        .map(|line| format!("{}\n", Printable(line.trim_end())))
        .collect();
    let variants = device
        .variants
        .iter()
        .map(|variant| row([variant.id, variant.name]));
    section(&mut out, "Variants", &[], variants);
    let assumptions = map.assumptions.iter().map(|(name, text)| row([name, text]));
    section(&mut out, "Assumed", &[], assumptions);
    points(&mut out, "Points", &map.points);
    for assembly in &map.assemblies {
        let (instance, size, from) = (assembly.instance, assembly.size, assembly.from);
        let name = format!("Assembly {instance} {}", assembly.name);
        let title = format!("{}: {size} bytes from the {from}", name.trim_end());
        points(&mut out, &title, &assembly.fields);
    }
    points(&mut out, "Pushed over SLMP", &map.push);
    commands(&mut out, map);
    let forbidden = map
        .forbidden
        .iter()
        .map(|range| match range.first == range.last {
            true => row([&range.first, range.name]),
            false => row([&format!("{}..{}", range.first, range.last), range.name]),
        });
    section(&mut out, "Forbidden", &[], forbidden);
    section(
        &mut out,
        "Constraints",
        &[],
        map.constraints.iter().map(|rule| row([rule])),
    );
    let errors = map.errors.iter().flat_map(|(family, errors)| {
        errors
            .iter()
            .map(|error| row([family, &error.raw, error.text, error.hint]))
    });
    section(
        &mut out,
        "Errors",
        &["protocol", "code", "meaning", "what to try"],
        errors,
    );
    out
}
