//! From tokens to an expression. `not` binds tightest, then `and`, then `or`.

use std::iter::Peekable;
use std::ops::Range;
use std::vec::IntoIter;

use super::Mistake;
use super::key::Key;
use super::lexer::{Kind, Operator, Token, tokens};
use super::literal::Literal;
use crate::record::printable::Printable;

/// Keeps parsing and matching, which recurse, well within the stack.
const DEEPEST_NESTING: usize = 64;

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Not(Box<Expression>),
    Compare(Comparison),
    /// A bare word, and the key that it also spells.
    Search(Literal, Key),
}

#[derive(Clone, Debug)]
pub(super) struct Comparison {
    pub key: Key,
    pub key_place: Range<usize>,
    pub operator: Operator,
    pub literal: Literal,
}

impl Expression {
    pub fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Self::Any(parts) | Self::All(parts) => {
                parts.iter().flat_map(Self::comparisons).collect()
            }
            Self::Not(inner) => inner.comparisons(),
            Self::Compare(comparison) => vec![comparison],
            Self::Search(..) => Vec::new(),
        }
    }
}

/// An empty filter matches every record.
pub(super) fn parse(source: &str) -> Result<Expression, Mistake> {
    let mut parser = Parser {
        tokens: tokens(source)?.into_iter().peekable(),
        end: source.len(),
    };
    if parser.peek().is_none() {
        return Ok(Expression::All(Vec::new()));
    }
    let expression = parser.any(0)?;
    match parser.tokens.next() {
        None => Ok(expression),
        Some(token) => Err(Mistake::new(token.place, "this `)` has no `(`")),
    }
}

struct Parser<'a> {
    tokens: Peekable<IntoIter<Token<'a>>>,
    end: usize,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<Kind> {
        self.tokens.peek().map(|token| token.kind)
    }

    fn take(&mut self, kind: Kind) -> bool {
        self.tokens.next_if(|token| token.kind == kind).is_some()
    }

    /// A mistake at the next token, or at the end.
    fn mistake(&mut self, message: impl Into<String>) -> Mistake {
        let place = self.tokens.peek().map(|token| token.place.clone());
        Mistake::new(place.unwrap_or(self.end..self.end), message)
    }

    fn any(&mut self, depth: usize) -> Result<Expression, Mistake> {
        let mut parts = vec![self.all(depth)?];
        while self.take(Kind::Or) {
            parts.push(self.all(depth)?);
        }
        Ok(Expression::Any(parts))
    }

    fn all(&mut self, depth: usize) -> Result<Expression, Mistake> {
        let mut parts = vec![self.term(depth)?];
        while !matches!(self.peek(), None | Some(Kind::Or | Kind::Close)) {
            // Only search words may stand side by side. Anywhere else, a missing `and` is more
            // likely a missing quote or a unit, which would silently become a search.
            if !self.take(Kind::And) && !matches!(parts.last(), Some(Expression::Search(..))) {
                return Err(self.mistake(
                    "expected `and` or `or` (numbers take no unit; text with spaces needs quotes)",
                ));
            }
            parts.push(self.term(depth)?);
        }
        Ok(Expression::All(parts))
    }

    fn term(&mut self, depth: usize) -> Result<Expression, Mistake> {
        if depth > DEEPEST_NESTING {
            return Err(self.mistake(format!("nested more than {DEEPEST_NESTING} deep")));
        }
        if self.take(Kind::Not) {
            return Ok(Expression::Not(Box::new(self.term(depth + 1)?)));
        }
        if let Some(open) = self.tokens.next_if(|token| token.kind == Kind::Open) {
            let inner = self.any(depth + 1)?;
            return match self.take(Kind::Close) {
                true => Ok(inner),
                false => Err(Mistake::new(open.place, "this `(` is never closed")),
            };
        }
        let word = self.text("expected a key or a word to search for")?;
        let key = Key::parse(word.text);
        match self.peek() {
            Some(Kind::Compare(operator)) => self.comparison(&word, key, operator),
            Some(Kind::Word | Kind::Quoted) if word.kind == Kind::Word && key.wants_operator() => {
                let key = Printable(word.text);
                Err(self.mistake(format!(
                    "expected `==`, `!=`, `<`, `>` or `contains` after `{key}`"
                )))
            }
            _ => Ok(Expression::Search(Literal::new(word.text), key)),
        }
    }

    fn comparison(
        &mut self,
        word: &Token<'_>,
        key: Key,
        operator: Operator,
    ) -> Result<Expression, Mistake> {
        let sign = self.tokens.next().map_or("", |token| token.text);
        let value = self.text(&format!("expected a value after `{sign}`"))?;
        if word.kind == Kind::Word && Literal::new(word.text).number.is_some() {
            let message = "the key comes first, as in `station == 3`";
            return Err(Mistake::new(word.place.clone(), message));
        }
        let literal = (key.literal(operator, value.text))
            .map_err(|message| Mistake::new(value.place, message))?;
        Ok(Expression::Compare(Comparison {
            key,
            key_place: word.place.clone(),
            operator,
            literal,
        }))
    }

    fn text(&mut self, otherwise: &str) -> Result<Token<'a>, Mistake> {
        let is_text = |token: &Token<'_>| matches!(token.kind, Kind::Word | Kind::Quoted);
        (self.tokens.next_if(is_text)).ok_or_else(|| self.mistake(otherwise))
    }
}
