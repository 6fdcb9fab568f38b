//! A filter's text as tokens that remember their place.

use std::ops::Range;

use super::Mistake;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
}

impl Operator {
    pub fn orders(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual | Self::Contains)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    Quoted,
    Compare(Operator),
    And,
    Or,
    Not,
    Open,
    Close,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    /// Without its quotes.
    pub text: &'a str,
    pub place: Range<usize>,
}

/// Longer signs come first, so that `<=` is not read as `<`.
const SIGNS: [(&str, Kind); 12] = [
    ("==", Kind::Compare(Operator::Equal)),
    ("!=", Kind::Compare(Operator::NotEqual)),
    ("<=", Kind::Compare(Operator::AtMost)),
    (">=", Kind::Compare(Operator::AtLeast)),
    ("&&", Kind::And),
    ("||", Kind::Or),
    ("=", Kind::Compare(Operator::Equal)),
    ("<", Kind::Compare(Operator::Less)),
    (">", Kind::Compare(Operator::Greater)),
    ("!", Kind::Not),
    ("(", Kind::Open),
    (")", Kind::Close),
];

/// Signs from other languages, with what to write instead.
const FOREIGN_SIGNS: [(&str, &str); 6] = [
    ("===", "=="),
    ("!==", "!="),
    ("<>", "!="),
    ("=>", ">="),
    ("=<", "<="),
    ("=~", "contains"),
];

const KEYWORDS: [(&str, Kind); 4] = [
    ("and", Kind::And),
    ("or", Kind::Or),
    ("not", Kind::Not),
    ("contains", Kind::Compare(Operator::Contains)),
];

fn ends_word(character: char) -> bool {
    character.is_whitespace() || "=!<>&|()\"'".contains(character)
}

pub(super) fn tokens(source: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let mut tokens = Vec::new();
    let mut rest = source.trim_start();
    while !rest.is_empty() {
        let token = first_token(rest, source.len() - rest.len())?;
        rest = source[token.place.end..].trim_start();
        tokens.push(token);
    }
    Ok(tokens)
}

fn first_token(rest: &str, start: usize) -> Result<Token<'_>, Mistake> {
    let place = |len| start..start + len;
    let token = |kind, text, len| {
        let place = place(len);
        Ok(Token { kind, text, place })
    };
    let instead = |sign: &str, ours| {
        let message = format!("write `{ours}` instead of `{sign}`");
        Err(Mistake::new(place(sign.len()), message))
    };
    if let Some((sign, ours)) = FOREIGN_SIGNS
        .iter()
        .find(|(sign, _)| rest.starts_with(sign))
    {
        return instead(sign, *ours);
    }
    if let Some(&(sign, kind)) = SIGNS.iter().find(|(sign, _)| rest.starts_with(sign)) {
        return token(kind, sign, sign.len());
    }
    match rest.chars().next() {
        Some('&') => instead("&", "and"),
        Some('|') => instead("|", "or"),
        Some(quote @ ('"' | '\'')) => match rest[1..].split_once(quote) {
            Some((text, _)) => token(Kind::Quoted, text, text.len() + 2),
            None => Err(Mistake::new(place(1), "this quote is never closed")),
        },
        _ => {
            let word = &rest[..rest.find(ends_word).unwrap_or(rest.len())];
            let keyword = KEYWORDS
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(word));
            token(
                keyword.map_or(Kind::Word, |&(_, kind)| kind),
                word,
                word.len(),
            )
        }
    }
}
