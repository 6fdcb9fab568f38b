//! A line of text being typed.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::record::printable::is_active;

const LONGEST_LINE: usize = 4096;

#[derive(Clone, Debug, Default)]
pub(super) struct Editor {
    text: String,
    /// A byte position.
    cursor: usize,
}

impl Editor {
    pub fn new(text: &str) -> Self {
        let mut editor = Self::default();
        editor.insert(text);
        editor
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn before_cursor(&self) -> &str {
        &self.text[..self.cursor]
    }

    pub fn insert(&mut self, text: &str) {
        for character in text
            .chars()
            .take(LONGEST_LINE.saturating_sub(self.text.len()))
        {
            let character = if is_active(character) { ' ' } else { character };
            self.text.insert(self.cursor, character);
            self.cursor += character.len_utf8();
        }
    }

    /// Takes the editing keys of a shell.
    pub fn press(&mut self, key: KeyEvent) {
        let before = self.before_cursor();
        let previous = before.char_indices().next_back().map_or(0, |(at, _)| at);
        let word_start = before.trim_end().rfind(' ').map_or(0, |at| at + 1);
        let next = self.cursor
            + self.text[self.cursor..]
                .chars()
                .next()
                .map_or(0, char::len_utf8);
        // Windows reports AltGr, which types such characters as `@` and `|`, as Ctrl and Alt.
        let control = key.modifiers.contains(KeyModifiers::CONTROL)
            && !key.modifiers.contains(KeyModifiers::ALT);
        match (key.code, control) {
            (KeyCode::Char(character), false) => self.insert(character.encode_utf8(&mut [0; 4])),
            (KeyCode::Left, _) => self.cursor = previous,
            (KeyCode::Right, _) => self.cursor = next,
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => self.cursor = 0,
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => self.cursor = self.text.len(),
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => {
                self.remove(previous..self.cursor)
            }
            (KeyCode::Delete, _) | (KeyCode::Char('d'), true) => self.remove(self.cursor..next),
            (KeyCode::Char('w'), true) => self.remove(word_start..self.cursor),
            (KeyCode::Char('u'), true) => self.remove(0..self.cursor),
            (KeyCode::Char('k'), true) => self.text.truncate(self.cursor),
            _ => {}
        }
    }

    fn remove(&mut self, range: std::ops::Range<usize>) {
        self.cursor = range.start;
        self.text.replace_range(range, "");
    }

    /// The part of a word that lies before the cursor.
    pub fn word(&self) -> &str {
        let in_word = |character: char| character.is_alphanumeric() || "_-".contains(character);
        let before = self.before_cursor();
        &before[before.trim_end_matches(in_word).len()..]
    }

    /// Lengthens the word as far as all of `candidates`, which start with it, agree.
    pub fn complete(&mut self, candidates: &[String]) {
        let Some(first) = candidates.first() else {
            return;
        };
        let shared = |&end: &usize| {
            candidates
                .iter()
                .all(|other| other.starts_with(&first[..end]))
        };
        let ends = first
            .char_indices()
            .map(|(at, character)| at + character.len_utf8());
        let end = ends.take_while(shared).last().unwrap_or(0);
        let rest = first.get(self.word().len()..end).unwrap_or_default();
        self.insert(rest);
        if candidates.len() == 1 {
            self.insert(" ");
        }
    }
}
