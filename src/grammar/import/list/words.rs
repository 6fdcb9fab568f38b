//! The words that vendors use for types, tables, access and orders.

use crate::grammar::import::WordOrder;
use crate::grammar::import::point::{Access, Type};

/// Lower case, with only letters and digits.
pub(super) fn folded(text: &str) -> String {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether a cell says that nothing applies.
pub(super) fn is_blank(cell: &str) -> bool {
    cell.chars().all(|c| "-–—/".contains(c))
        || ["n/a", "n.a.", "none", "null"]
            .iter()
            .any(|word| cell.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

impl Table {
    /// From the first digit of a reference.
    pub fn of_digit(digit: u8) -> Option<Self> {
        [Self::Coil, Self::Discrete, Self::Input, Self::Holding]
            .into_iter()
            .find(|table| table.digit() == char::from(digit))
    }

    pub fn digit(self) -> char {
        match self {
            Self::Coil => '0',
            Self::Discrete => '1',
            Self::Input => '3',
            Self::Holding => '4',
        }
    }

    /// Its name in a grammar.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    /// The one table that a title such as "Input registers (FC 4)" speaks of.
    pub fn in_title(title: &str) -> Option<Self> {
        let title = folded(title);
        let signs = [
            ("holding", Self::Holding),
            ("inputreg", Self::Input),
            ("discrete", Self::Discrete),
            ("inputstatus", Self::Discrete),
            ("coils", Self::Coil),
            ("coilstatus", Self::Coil),
        ];
        let mut named = signs
            .into_iter()
            .filter(|(sign, _)| title.contains(sign))
            .map(|(_, table)| table);
        named
            .next()
            .filter(|&first| named.all(|other| other == first))
    }

    pub fn named(cell: &str) -> Option<Self> {
        Some(match folded(cell).as_str() {
            "hr" | "h" | "hold" | "hreg" | "4x" | "4xxxx" | "保持レジスタ" => Self::Holding,
            "ir" | "input" | "inputs" | "ireg" | "3x" | "3xxxx" | "入力レジスタ" => {
                Self::Input
            }
            "coil" | "co" | "c" | "0x" | "0xxxx" | "discreteoutput" | "コイル" => Self::Coil,
            "di" | "1x" | "1xxxx" | "digitalinput" => Self::Discrete,
            word if word.starts_with("fc") => return Self::of_function(cell),
            _ => return Self::in_title(cell),
        })
    }

    /// From function codes such as `3`, `0x04` or `03/06/16`, by the first.
    pub fn of_function(cell: &str) -> Option<Self> {
        let cell = cell.to_ascii_lowercase();
        let code = cell.trim_start_matches(['f', 'c', ' ']);
        let (hex, code) = code
            .strip_prefix("0x")
            .map_or((false, code), |code| (true, code));
        let (digits, rest) = code.split_at(code.bytes().take_while(u8::is_ascii_hexdigit).count());
        let radix = if hex || rest.starts_with('h') { 16 } else { 10 };
        match u8::from_str_radix(digits, radix)
            .ok()
            .filter(|_| !rest.starts_with('x'))?
        {
            1 | 5 | 15 => Some(Self::Coil),
            2 => Some(Self::Discrete),
            3 | 6 | 16 | 23 => Some(Self::Holding),
            4 => Some(Self::Input),
            _ => None,
        }
    }
}

pub(super) fn access(cell: &str) -> Option<Access> {
    Some(match folded(cell).as_str() {
        "r" | "ro" | "rd" | "read" | "readonly" | "get" | "lesen" | "読出" | "読み出し" => {
            Access::Read
        }
        "w" | "wo" | "write" | "writeonly" | "set" | "schreiben" | "書込" | "書き込み" => {
            Access::Write
        }
        "rw" | "wr" | "readwrite" | "writeread" | "readandwrite" | "getset" | "lesenschreiben"
        | "読書" => Access::Both,
        _ => return None,
    })
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Order {
    pub words: Option<WordOrder>,
    pub low_byte_first: bool,
}

/// `of_words` says that the column speaks of words alone, so "little" leaves the bytes be.
pub(super) fn order(cell: &str, of_words: bool) -> Option<Order> {
    let word = folded(cell);
    let (words, low_byte_first) = match word.trim_end_matches("first").trim_end_matches("endian") {
        "abcd" | "ab" | "abcdefgh" | "big" | "be" | "high" | "highword" | "highlow" | "hilo"
        | "hl" | "msw" | "msb" | "normal" | "1234" | "3210" => (WordOrder::HighFirst, false),
        "cdab"
        | "ghefcdab"
        | "low"
        | "lowword"
        | "lowhigh"
        | "lohi"
        | "lh"
        | "lsw"
        | "swap"
        | "swapped"
        | "wordswap"
        | "wordswapped"
        | "sw"
        | "3412"
        | "1032"
        | "littleendianbyteswap" => (WordOrder::LowFirst, false),
        "badc" | "ba" | "badcfehg" | "byteswap" | "byteswapped" | "2143" | "2301"
        | "bigendianbyteswap" => (WordOrder::HighFirst, true),
        "dcba" | "hgfedcba" | "4321" | "0123" => (WordOrder::LowFirst, true),
        "little" | "le" | "lsb" => (WordOrder::LowFirst, !of_words),
        _ => return None,
    };
    Some(Order {
        words: Some(words),
        low_byte_first,
    })
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct TypeCell {
    pub kind: Type,
    /// The name gives no width, so a size column may.
    pub flexible: bool,
    /// The `16` of `string(16)` or `uint16[16]`.
    pub length: Option<u32>,
    pub order: Order,
}

fn type_named(word: &str) -> Option<(Type, bool)> {
    let word = word
        .replace("integer", "int")
        .replace("floatingpoint", "float")
        .replace("ieee754", "")
        .replace("bits", "bit");
    let fixed = match word.trim_end_matches("array") {
        "" => return None,
        "bool" | "boolean" | "bit" | "1bit" | "coil" | "digital" | "discrete" => Type::Bool,
        "byte" | "usint" | "uchar" => Type::U8,
        "sint" | "char" | "sbyte" => Type::I8,
        "word" | "uword" | "ushort" | "unsignedshort" => Type::U16,
        "short" | "signedshort" | "signedword" | "sword" => Type::I16,
        "dword" | "udint" | "ulong" | "unsignedlong" | "doubleword" => Type::U32,
        "dint" | "long" | "signedlong" | "slong" | "longint" => Type::I32,
        "qword" | "lword" | "ulint" => Type::U64,
        "lint" | "llong" | "longlong" => Type::I64,
        "single" => Type::F32,
        "double" | "lreal" => Type::F64,
        "lbcd" | "dbcd" => Type::Bcd32,
        "string" | "str" | "text" | "ascii" | "utf8" | "asciistring" => Type::Text,
        other => return type_with_width(other),
    };
    Some((fixed, false))
}

/// `uint16`, `16-bit unsigned`, `INT32U`, `float`.
fn type_with_width(word: &str) -> Option<(Type, bool)> {
    let digits: String = word.chars().filter(char::is_ascii_digit).collect();
    let letters = word
        .replace(&format!("{digits}bit"), "")
        .replace(|c: char| c.is_ascii_digit(), "");
    let letters =
        if word.contains("bitfield") || word.contains("bitmap") || word.contains("bitmask") {
            "u"
        } else {
            &letters
        };
    let family = match letters {
        "u" | "ui" | "uint" | "uintt" | "intu" | "unsigned" | "unsignedint" | "intunsigned"
        | "enum" | "hex" | "acc" | "word" | "flags" => Type::U16,
        "i" | "s" | "si" | "int" | "intt" | "sint" | "ints" | "signed" | "signedint"
        | "intsigned" => Type::I16,
        "f" | "fp" | "float" | "real" | "ieeefloat" | "floatieee" => Type::F32,
        "bcd" => Type::Bcd16,
        _ => return None,
    };
    match digits.parse() {
        Ok(bits) => Some((widened(family, bits)?, false)),
        Err(_) => (letters.len() > 1 || word.len() > 1).then_some((family, true)),
    }
}

/// The type of the same family that has this many bits.
pub(super) fn widened(family: Type, bits: u32) -> Option<Type> {
    let members: &[Type] = match family {
        Type::U16 => &[Type::U8, Type::U16, Type::U32, Type::U64],
        Type::I16 => &[Type::I8, Type::I16, Type::I32, Type::I64],
        Type::F32 => &[Type::F32, Type::F64],
        Type::Bcd16 => &[Type::Bcd16, Type::Bcd32],
        _ => &[],
    };
    members
        .iter()
        .copied()
        .find(|member| member.bits() == Some(bits))
}

pub(super) fn type_cell(cell: &str) -> Option<TypeCell> {
    let plain = |(kind, flexible)| TypeCell {
        kind,
        flexible,
        ..TypeCell::default()
    };
    if let Some((name, rest)) = cell.split_once(['(', '['])
        && let Ok(length) = rest.trim_end_matches([')', ']']).trim().parse()
    {
        let (kind, _) = type_named(&folded(name))?;
        let kind = if folded(name) == "char" {
            Type::Text
        } else {
            kind
        };
        return Some(TypeCell {
            kind,
            length: Some(length),
            ..TypeCell::default()
        });
    }
    let word = folded(cell);
    if let Some(found) = type_named(&word) {
        return Some(plain(found));
    }
    let name = word.trim_end_matches(|c: char| c.is_ascii_digit());
    if let Some((Type::Text, _)) = type_named(name) {
        return Some(TypeCell {
            kind: Type::Text,
            length: word[name.len()..].parse().ok(),
            ..TypeCell::default()
        });
    }
    // `float CDAB`, `swapped float`. "Little" beside a type could mean words or bytes.
    let order =
        |word: &str| order(word, true).filter(|order| Some(*order) == self::order(word, false));
    word.char_indices().take(32).skip(1).find_map(|(at, _)| {
        let (front, back) = word.split_at(at);
        let (found, order) = type_named(front)
            .zip(order(back))
            .or_else(|| type_named(back).zip(order(front)))?;
        Some(TypeCell {
            order,
            ..plain(found)
        })
    })
}
