//! Which column holds what: by its heading, and where that has several meanings, by its cells.

use std::collections::HashMap;

use super::address::{Form, Written, base_in_heading};
use super::number::choices;
use super::sheet::Sheet;
use super::words::{Table, access, folded, type_cell};
use crate::grammar::import::{AddressBase, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Address,
    Name,
    Description,
    Key,
    Type,
    Table,
    Function,
    Bit,
    Size,
    Scale,
    Divisor,
    Decimals,
    Offset,
    Unit,
    Access,
    Choices,
    /// Choices in some rows, and prose such as a range in others.
    Values,
    Min,
    Max,
    WordOrder,
    ByteOrder,
    /// Kepware's `Linear`, with the four ends of its scale.
    Scaling,
    RawLow,
    RawHigh,
    ScaledLow,
    ScaledHigh,
    Negate,
    /// Known, and of no use in reading traffic.
    Unused,
}

/// Headings, folded; the earlier a heading stands, the better its claim to the role.
#[rustfmt::skip]
const HEADINGS: &[(Role, &str)] = &[
    (Role::Address, "address addr register reg registeraddress regaddress regaddr registernumber registerno regno regnum registernr \
        reference ref startaddress startregister dataaddress plcaddress pduaddress wireaddress protocoladdress hexaddress \
        addresshex addressdec decaddress registerhex registeroffset addressoffset holdingregister inputregister hex dec \
        adresse registeradresse adr dirección direccion indirizzo アドレス レジスタ レジスタアドレス 地址 寄存器地址"),
    (Role::Name, "name tagname registername parametername pointname variablename signalname displayname parameter tag point \
        variable signal label datapoint item title bezeichnung nom nombre 名称 名前 項目 項目名"),
    (Role::Description, "description desc comment comments note notes remark remarks meaning content contents \
        beschreibung kommentar bemerkung 説明 内容 備考 描述"),
    (Role::Key, "key"),
    (Role::Type, "datatype type dataformat format valuetype datentyp typ tipo 型 データ型 数据类型"),
    (Role::Table, "table registertype regtype objecttype area memoryarea dataarea registertable registertyp space kind"),
    (Role::Function, "functioncode functioncodes function fc readfunction readfc funktionscode"),
    (Role::Bit, "bit bitnumber bitno bitposition bitoffset bitindex"),
    (Role::Size, "size length len count quantity qty registers words bytes bits registercount wordcount numberofregisters noofregisters länge anzahl"),
    (Role::Scale, "scale factor multiplier scalefactor scalingfactor multiply coefficient resolution gain faktor skalierung 倍率 係数"),
    (Role::Divisor, "divisor divider divideby teiler"),
    (Role::Decimals, "decimals decimalplaces"),
    (Role::Offset, "valueoffset scaleoffset offset オフセット"),
    (Role::Unit, "unit units engunits engineeringunit engineeringunits uom einheit unité 単位 单位"),
    (Role::Access, "access rw readwrite clientaccess accesstype accessmode permission permissions zugriff 属性"),
    (Role::Choices, "choices enum enums enumeration states options"),
    (Role::Values, "values range valuerange settings werte"),
    (Role::Min, "min minimum minvalue"),
    (Role::Max, "max maximum maxvalue"),
    (Role::WordOrder, "wordorder"),
    (Role::ByteOrder, "byteorder endianness endian order"),
    (Role::Scaling, "scaling"),
    (Role::RawLow, "rawlow rawmin"), (Role::RawHigh, "rawhigh rawmax"),
    (Role::ScaledLow, "scaledlow scaledmin"), (Role::ScaledHigh, "scaledhigh scaledmax"),
    (Role::Negate, "negatevalue"),
    (Role::Unused, "respectdatatype scanrate scaleddatatype clamplow clamphigh default defaultvalue no nr"),
];

/// A heading's role, and its rank among the headings for that role.
fn role_of(heading: &str) -> Option<(Role, usize)> {
    let find = |text: &str| {
        let word = folded(text);
        let word = word.strip_prefix("modbus").unwrap_or(&word);
        let ranked = |&(role, names): &(Role, &str)| {
            Some((role, names.split(' ').position(|name| name == word)?))
        };
        HEADINGS
            .iter()
            .find_map(ranked)
            .filter(|_| !word.is_empty())
    };
    let based = || {
        base_in_heading(heading)
            .filter(|_| folded(heading).contains("addr"))
            .map(|_| (Role::Address, 0))
    };
    (find(heading).or_else(|| find(heading.split(['(', '[']).next()?))).or_else(based)
}

pub(super) fn is_header(cells: &[String]) -> bool {
    let roles: Vec<Role> = cells
        .iter()
        .filter_map(|cell| Some(role_of(cell)?.0))
        .collect();
    roles.len() >= 2 && (roles.contains(&Role::Address) || roles.contains(&Role::Offset))
}

pub(super) struct Columns {
    by_role: HashMap<Role, usize>,
    pub address: usize,
    pub address_is_hex: bool,
    /// What the list itself says that its addresses count from.
    pub stated_base: Option<AddressBase>,
}

fn is_hex_column(sheet: &Sheet, column: usize) -> bool {
    let heading = folded(sheet.header.cell(column));
    let is_word = |cell: &str| cell.len() == 4 && cell.bytes().all(|byte| byte.is_ascii_hexdigit());
    let has_letter = |cell: &str| is_word(cell) && cell.parse::<u32>().is_err();
    heading.contains("hex") && !heading.contains("dec")
        || sheet.mostly(column, is_word) && sheet.column(column).any(has_letter)
}

/// By how much one column's addresses exceed another's, if that is the same in every row.
fn constant_difference(sheet: &Sheet, column: usize, other: usize) -> Option<i64> {
    let is_hex = [column, other].map(|column| is_hex_column(sheet, column));
    let differences: Vec<i64> = (sheet.rows.iter())
        .filter_map(|row| {
            let number = |column, is_hex| {
                Some(i64::from(
                    Written::read(row.cell(column), is_hex)?.within_table(),
                ))
            };
            Some(number(column, is_hex[0])? - number(other, is_hex[1])?)
        })
        .collect();
    let first = *differences.first()?;
    let is_full = differences.len() == sheet.column(other).count();
    (is_full && differences.iter().all(|&difference| difference == first)).then_some(first)
}

/// What the cells show a column to be, where its heading has several meanings.
fn by_content(sheet: &Sheet, column: usize, role: Role) -> Role {
    let mostly = |test: fn(&str) -> bool| sheet.mostly(column, test);
    let is_empty = sheet.column(column).next().is_none();
    match role {
        _ if is_empty => Role::Unused,
        Role::Type | Role::Table if mostly(|cell| Table::named(cell).is_some()) => Role::Table,
        Role::Type | Role::Table if mostly(|cell| type_cell(cell).is_some()) => Role::Type,
        Role::Type | Role::Table if mostly(|cell| access(cell).is_some()) => Role::Access,
        Role::Function if mostly(|cell| Table::of_function(cell).is_some()) => Role::Function,
        Role::Function if mostly(|cell| Table::named(cell).is_some()) => Role::Table,
        Role::Function => Role::Description,
        Role::Address
            if !sheet.column(column).any(|cell| {
                cell.starts_with(|c: char| c.is_ascii_digit())
                    || Written::read(cell, is_hex_column(sheet, column)).is_some()
            }) =>
        {
            Role::Name
        }
        Role::Scaling
            if !mostly(|cell| matches!(folded(cell).as_str(), "linear" | "squareroot")) =>
        {
            Role::Scale
        }
        Role::Values if !sheet.column(column).any(|cell| choices(cell).is_some()) => {
            Role::Description
        }
        role => role,
    }
}

impl Columns {
    pub fn find(sheet: &Sheet, notes: &mut Vec<String>) -> Result<Self, String> {
        let headings = &sheet.header.cells;
        let mut claims: Vec<(usize, usize, Role)> = Vec::new();
        for (column, heading) in headings.iter().enumerate() {
            if let Some((named, rank)) = role_of(heading) {
                let role = by_content(sheet, column, named);
                claims.push((if role == named { rank } else { usize::MAX }, column, role));
            }
        }
        claims.sort_by_key(|&(rank, column, _)| (rank, column));
        let with_role = |wanted: Role| {
            claims
                .iter()
                .filter(move |claim| claim.2 == wanted)
                .map(|claim| claim.1)
        };
        let mut addresses: Vec<usize> = with_role(Role::Address).collect();
        // "Offset" is the address in some lists, and added to the value in others.
        let is_address = |&offset: &usize| {
            addresses.first().is_none_or(|&first| {
                matches!(constant_difference(sheet, first, offset), Some(0 | 1))
            })
        };
        addresses.extend(
            with_role(Role::Offset)
                .filter(is_address)
                .collect::<Vec<_>>(),
        );
        let (address, stated_base) = best_address(sheet, &addresses).ok_or_else(|| {
            format!(
                "line {}: no column below this header holds addresses, such as 40001 or 0x0010",
                sheet.header.line
            )
        })?;

        let mut by_role = HashMap::new();
        for &(_, column, role) in claims.iter().filter(|claim| !addresses.contains(&claim.1)) {
            let first = *by_role.entry(role).or_insert(column);
            if first != column
                && role != Role::Unused
                && folded(&headings[first]) == folded(&headings[column])
                && !sheet.column(first).eq(sheet.column(column))
            {
                return Err(format!(
                    "line {}: two columns are headed {}",
                    sheet.header.line,
                    excerpt(&headings[column])
                ));
            }
        }
        let is_unread = |column: &usize| {
            let is_known = claims
                .iter()
                .any(|&(_, claimed, role)| claimed == *column && role == Role::Unused);
            !is_known
                && !addresses.contains(column)
                && !by_role.values().any(|used| used == column)
                && !headings[*column].is_empty()
                && sheet.column(*column).next().is_some()
        };
        let unread: Vec<String> = (0..headings.len())
            .filter(is_unread)
            .map(|column| excerpt(&headings[column]))
            .collect();
        if ![Role::Name, Role::Description, Role::Key]
            .iter()
            .any(|role| by_role.contains_key(role))
        {
            return Err(format!(
                "line {}: no column holds names; head one of them Name",
                sheet.header.line
            ));
        }
        if !unread.is_empty() {
            notes.push(format!("columns that were not used: {}", unread.join(", ")));
        }
        Ok(Self {
            by_role,
            address,
            address_is_hex: is_hex_column(sheet, address),
            stated_base,
        })
    }

    pub fn get(&self, role: Role) -> Option<usize> {
        self.by_role.get(&role).copied()
    }
}

/// Of several address columns, the one that leaves least in doubt.
fn best_address(sheet: &Sheet, columns: &[usize]) -> Option<(usize, Option<AddressBase>)> {
    let stated = |column: usize| base_in_heading(sheet.header.cell(column));
    let has_form = |column: usize, test: fn(Form) -> bool| {
        let is_hex = is_hex_column(sheet, column);
        sheet.mostly(column, |cell| {
            Written::read(cell, is_hex).is_some_and(|written| test(written.form))
        })
    };
    let is_reference = |form| matches!(form, Form::Digits(..) | Form::Prefixed(_));
    let lower_of_two = |column: usize| {
        columns
            .iter()
            .any(|&other| constant_difference(sheet, other, column) == Some(1))
    };
    let first = |test: &dyn Fn(usize) -> bool| columns.iter().copied().find(|&column| test(column));
    let column = first(&|column| {
        has_form(column, is_reference) && stated(column) != Some(AddressBase::Zero)
    });
    if let Some(column) = column.or_else(|| first(&|column| stated(column).is_some())) {
        return Some((column, stated(column)));
    }
    let counted_from_zero = first(&lower_of_two).map(|column| (column, Some(AddressBase::Zero)));
    counted_from_zero.or_else(|| {
        Some((
            first(&|column| has_form(column, |form| form == Form::Hex))
                .or(columns.first().copied())?,
            None,
        ))
    })
}
