//! The help screen, the prompts and the choice of a device.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::{App, Cursor, Lead};
use crate::grammar::Catalog;
use crate::output::filter::{self, Filter, Mistake};
use crate::record::{Protocol, Record, Severity};
use crate::tui::data::peer::{binding_places, device_text};
use crate::tui::data::store::Report;
use crate::tui::editor::Editor;
use crate::tui::keys::{Action, View};
use crate::tui::pointer::Target;
use crate::tui::save::{self, Saving};

const MOST_EARLIER_FILTERS: usize = 100;

pub(in crate::tui) enum Mode {
    Browsing,
    /// The cursor's row is the first line in sight.
    Help(Cursor),
    Typing(Prompt),
    Binding(BindDialog),
    /// A machine depends on the relay, so one stray key must not end it.
    Quitting,
}

pub(in crate::tui) enum Purpose {
    Filter {
        /// The value keys that are known.
        keys: BTreeSet<String>,
        /// Which of the earlier filters is shown.
        recalled: usize,
    },
    Save {
        what: Saving,
        /// The user has been told that the file exists.
        warned: bool,
    },
}

pub(in crate::tui) struct Prompt {
    pub purpose: Purpose,
    pub editor: Editor,
    pub mistake: Option<Mistake>,
}

impl Prompt {
    /// The words that the one being typed may become.
    pub fn completions(&self) -> Vec<String> {
        let Purpose::Filter { keys, .. } = &self.purpose else {
            return Vec::new();
        };
        let (before, word) = (self.editor.before_cursor(), self.editor.word());
        let words = filter::words_after(
            &before[..before.len() - word.len()],
            keys.iter().map(String::as_str),
        );
        words
            .into_iter()
            .filter(|known| known.starts_with(word))
            .map(str::to_owned)
            .collect()
    }
}

pub(in crate::tui) struct Choice {
    /// `ID[:VARIANT]`
    pub id: String,
    pub name: String,
}

pub(in crate::tui) struct BindDialog {
    pub choices: Vec<Choice>,
    pub cursor: Cursor,
    /// The `WHERE`s on offer, with the chosen one first.
    pub places: Vec<String>,
}

impl BindDialog {
    /// As `--device` takes it.
    pub fn binding(&self) -> String {
        let id = self
            .choices
            .get(self.cursor.row)
            .map_or("", |choice| &choice.id);
        match self.places.first().filter(|place| !place.is_empty()) {
            Some(place) => format!("{place}={id}"),
            None => id.to_owned(),
        }
    }
}

impl App {
    pub(super) fn ask_for_filter(&mut self) {
        let mut keys = self.scope.value_keys();
        keys.extend(self.feed.settings.catalog.value_keys().map(str::to_owned));
        let recalled = self.earlier_filters.len();
        let text = self
            .scope
            .filter
            .as_ref()
            .map_or("", Filter::text)
            .to_owned();
        self.ask(Purpose::Filter { keys, recalled }, &text);
    }

    pub(super) fn ask_for_path(&mut self, what: Saving) {
        if self.saving.is_some() {
            return self.say(Severity::Warning, "Another file is still being saved");
        }
        let is_loading = self.backlog() > 0 || self.is_reading();
        if what == Saving::Records
            && self.feed.files.is_some()
            && self.paused.is_none()
            && is_loading
        {
            return self.say(
                Severity::Warning,
                "Not all records are read yet; wait, or pause to save those so far",
            );
        }
        let (stem, ending) = match what {
            Saving::Records => ("records", "csv"),
            Saving::Traffic => ("traffic", "pcapng"),
        };
        let mut names = (1..1000).map(|number| match number {
            1 => format!("{stem}.{ending}"),
            _ => format!("{stem}-{number}.{ending}"),
        });
        let free = names
            .find(|name| !Path::new(name).exists())
            .unwrap_or_default();
        self.ask(
            Purpose::Save {
                what,
                warned: false,
            },
            &free,
        );
    }

    fn ask(&mut self, purpose: Purpose, text: &str) {
        self.mode = Mode::Typing(Prompt {
            purpose,
            editor: Editor::new(text),
            mistake: None,
        });
    }

    /// A record of the conversation that is selected in the current view.
    fn record_in_focus(&self) -> Option<Record> {
        self.store.record(match self.view {
            View::Traffic | View::Scan => self.selected()?,
            View::Values => self.scope.board.entries[self.selected_entry()?].index,
            View::Health => match self.health.lead {
                Some(Lead::Record(index)) => index,
                _ => self.selected()?,
            },
        })
    }

    pub(super) fn ask_for_device(&mut self) {
        let Some((record, protocol)) = self.record_in_focus().and_then(|record| {
            let protocol = record.protocol?;
            Some((record, protocol))
        }) else {
            return self.say(Severity::Info, "First select a transaction of the device");
        };
        let choices = device_choices(&self.feed.settings.catalog, protocol);
        if choices.is_empty() {
            let text = format!("No known device speaks {protocol}; add its grammar with --grammar");
            return self.say(Severity::Info, text);
        }
        let places = binding_places(&record);
        let suggested = (self.scope.suggestion(&record))
            .and_then(|found| found.binding.rsplit('=').next().map(str::to_owned));
        let likeliest = record
            .naming
            .device
            .as_deref()
            .map(device_text)
            .or(suggested);
        let row = choices
            .iter()
            .position(|choice| Some(&choice.id) == likeliest.as_ref());
        let cursor = Cursor {
            row: row.unwrap_or(0),
            len: choices.len(),
            ..Cursor::default()
        };
        self.mode = Mode::Binding(BindDialog {
            choices,
            cursor,
            places,
        });
    }

    /// `action` is what the key would do outside the dialog.
    pub(super) fn press_in_dialog(&mut self, key: KeyEvent, action: Option<Action>) {
        let interrupts = key.code == KeyCode::Char('c') && key.modifiers == KeyModifiers::CONTROL;
        let mode = std::mem::replace(&mut self.mode, Mode::Browsing);
        self.wants_quit = matches!(mode, Mode::Quitting) && action == Some(Action::Quit);
        if interrupts || key.code == KeyCode::Esc {
            return;
        }
        match (mode, action) {
            (Mode::Typing(prompt), _) => self.press_in_prompt(prompt, key),
            (Mode::Help(mut cursor), Some(Action::Move(step))) => {
                cursor.step(step);
                self.mode = Mode::Help(cursor);
            }
            (Mode::Binding(dialog), _) if key.code == KeyCode::Enter => {
                self.bind(&dialog.binding())
            }
            (Mode::Binding(_), Some(Action::Quit))
            | (Mode::Help(_) | Mode::Quitting | Mode::Browsing, _) => {}
            (Mode::Binding(mut dialog), _) => {
                match (key.code, action) {
                    (KeyCode::Right | KeyCode::Tab | KeyCode::Char('l'), _) => {
                        dialog.places.rotate_left(1)
                    }
                    (KeyCode::Left | KeyCode::BackTab | KeyCode::Char('h'), _) => {
                        dialog.places.rotate_right(1)
                    }
                    (_, Some(Action::Move(step))) => dialog.cursor.step(step),
                    _ => {}
                }
                self.mode = Mode::Binding(dialog);
            }
        }
    }

    pub(super) fn click_in_dialog(&mut self, target: Option<Target>) {
        match (&mut self.mode, target) {
            (Mode::Binding(dialog), Some(Target::Choice(row))) if dialog.cursor.row == row => {
                let binding = dialog.binding();
                self.mode = Mode::Browsing;
                self.bind(&binding);
            }
            (Mode::Binding(dialog), Some(Target::Choice(row))) => dialog.cursor.row = row,
            (Mode::Help(_), _) => self.mode = Mode::Browsing,
            _ => {}
        }
    }

    fn press_in_prompt(&mut self, mut prompt: Prompt, key: KeyEvent) {
        prompt.mistake = None;
        match (key.code, &mut prompt.purpose) {
            (KeyCode::Enter, purpose) => {
                let outcome = match purpose {
                    Purpose::Filter { keys, .. } => self.apply_filter(prompt.editor.text(), keys),
                    Purpose::Save { what, warned } => {
                        (self.save(*what, prompt.editor.text(), warned)).map_err(|message| {
                            Mistake {
                                place: 0..0,
                                message,
                            }
                        })
                    }
                };
                match outcome {
                    Ok(()) => return,
                    Err(mistake) => prompt.mistake = Some(mistake),
                }
            }
            (KeyCode::Tab, _) => prompt.editor.complete(&prompt.completions()),
            (KeyCode::Up | KeyCode::Down, Purpose::Filter { recalled, .. }) => {
                let step = if key.code == KeyCode::Up { -1 } else { 1 };
                *recalled = recalled
                    .saturating_add_signed(step)
                    .min(self.earlier_filters.len());
                prompt.editor = Editor::new(
                    self.earlier_filters
                        .get(*recalled)
                        .map_or("", String::as_str),
                );
            }
            (_, Purpose::Save { warned, .. }) => {
                *warned = false;
                prompt.editor.press(key);
            }
            _ => prompt.editor.press(key),
        }
        self.mode = Mode::Typing(prompt);
    }

    fn apply_filter(&mut self, text: &str, keys: &BTreeSet<String>) -> Result<(), Mistake> {
        let mut filter = Filter::parse(text).map_err(|error| error.mistake)?;
        filter
            .check_keys(keys.iter().map(String::as_str))
            .map_err(|error| error.mistake)?;
        let is_empty = text.trim().is_empty();
        if !is_empty {
            self.earlier_filters.retain(|earlier| earlier != text);
            self.earlier_filters.push(text.to_owned());
            if self.earlier_filters.len() > MOST_EARLIER_FILTERS {
                self.earlier_filters.remove(0);
            }
        }
        self.set_filter((!is_empty).then_some(filter));
        Ok(())
    }

    fn save(&mut self, what: Saving, typed: &str, warned: &mut bool) -> Result<(), String> {
        let path = save::typed_path(typed);
        if self.feed.uses(&path) {
            return Err("This file is being read or recorded; choose another name".to_owned());
        }
        let created = if *warned {
            File::create(&path)
        } else {
            File::create_new(&path)
        };
        let file = created.map_err(|error| match error.kind() {
            std::io::ErrorKind::AlreadyExists if path.is_file() => {
                *warned = true;
                "This file exists. Press Enter again to replace it".to_owned()
            }
            _ => format!("Cannot create {}: {error}", path.display()),
        })?;
        self.say(Severity::Info, format!("Saving to {}…", path.display()));
        self.saving = Some(match what {
            Saving::Records => save::records(
                self.store.clone(),
                self.scope.records.from(0).collect(),
                file,
                path,
            ),
            Saving::Traffic => {
                save::traffic(self.feed.replay(), self.feed.settings.stored(), file, path)
            }
        });
        Ok(())
    }

    pub(super) fn bind(&mut self, text: &str) {
        let is_complete = self.feed.replay().is_complete();
        let bound = text
            .parse()
            .and_then(|binding| self.feed.bind(binding).map_err(|error| error.to_string()));
        match bound {
            Ok(store) => {
                (self.store, self.dropped) = (store, 0);
                // The notes will come again, and are no news.
                self.store.report().notes.clone_from(&self.report.notes);
                self.report = Report {
                    stage: Default::default(),
                    ..self.report.clone()
                };
                let filter = self.scope.filter.take();
                self.rescope(filter);
                let which = if is_complete {
                    "Decoded"
                } else {
                    "The newest traffic was decoded"
                };
                self.say(
                    Severity::Info,
                    format!("{which} again with --device {text}"),
                );
            }
            Err(reason) => self.say(Severity::Error, reason),
        }
    }
}

/// Each device that speaks the protocol, followed by its variants.
fn device_choices(catalog: &Catalog, protocol: Protocol) -> Vec<Choice> {
    let mut choices = Vec::new();
    for grammar in catalog.listed() {
        if grammar.header.speaks(protocol) {
            choices.push(Choice {
                id: grammar.id.to_owned(),
                name: grammar.header.name.clone(),
            });
            choices.extend(
                grammar
                    .header
                    .variants
                    .iter()
                    .map(|(variant, name)| Choice {
                        id: format!("{}:{variant}", grammar.id),
                        name: format!("  {name}"),
                    }),
            );
        }
    }
    choices
}
