//! What keys and the mouse do.

use crossterm::event::{Event, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::{App, Cursor, Lead, Mode};
use crate::output::filter::Filter;
use crate::record::{Severity, Timestamp};
use crate::tui::keys::{self, Action, Step, View};
use crate::tui::pointer::Target;
use crate::tui::save::Saving;

const FAULTS_FILTER: &str = "severity >= warning";
const WHEEL_ROWS: isize = 3;
const SCANS_IN_A_PAGE: usize = 10;
const ZOOM_STEP: f64 = 1.5;
const REACH_LIMITS: [f64; 2] = [0.01, 1e7];

impl Cursor {
    pub(super) fn step(&mut self, step: Step) {
        self.row = step.apply(self.row, self.len, self.window.height);
    }
}

impl App {
    /// Tells whether the screen must be drawn again.
    pub fn handle(&mut self, event: Event) -> bool {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                self.message = None;
                let action = keys::action(self.key_place(), key);
                match self.mode {
                    Mode::Browsing => action.into_iter().for_each(|action| self.act(action)),
                    _ => self.press_in_dialog(key, action),
                }
            }
            Event::Paste(text) => {
                if let Mode::Typing(prompt) = &mut self.mode {
                    prompt.editor.insert(&text);
                }
            }
            Event::Mouse(mouse) => return self.point(mouse),
            Event::Resize(..) => {}
            _ => return false,
        }
        true
    }

    fn point(&mut self, mouse: MouseEvent) -> bool {
        let target = self.pointer.at(Position::new(mouse.column, mouse.row));
        match (mouse.kind, target) {
            (MouseEventKind::ScrollUp, _) => self.wheel(-1, target),
            (MouseEventKind::ScrollDown, _) => self.wheel(1, target),
            (MouseEventKind::Down(MouseButton::Left), _)
                if !matches!(self.mode, Mode::Browsing) =>
            {
                self.click_in_dialog(target);
            }
            (MouseEventKind::Down(MouseButton::Left), Some(target)) => self.click(target),
            _ => return false,
        }
        true
    }

    fn wheel(&mut self, direction: isize, over: Option<Target>) {
        let step = Step::Rows(direction * WHEEL_ROWS);
        match (&mut self.mode, self.view) {
            (Mode::Help(cursor), _) => cursor.step(step),
            (Mode::Binding(dialog), _) => dialog.cursor.step(Step::Rows(direction)),
            (_, View::Scan) => self.zoom(ZOOM_STEP.powi(direction as i32)),
            (_, View::Traffic) => {
                self.focus_fields(matches!(over, Some(Target::Details | Target::Field(_))));
                self.step(step);
            }
            _ => self.step(Step::Rows(direction)),
        }
    }

    fn click(&mut self, target: Target) {
        self.message = None;
        match target {
            Target::Tab(view) => self.view = view,
            Target::Key(action) => self.act(action),
            Target::Record(index) => self.show_record(index),
            Target::Details => self.focus_fields(true),
            Target::Field(row) => {
                self.focus_fields(true);
                self.traffic.fields.row = row;
            }
            Target::Value(id) => self.values.selected = Some(id),
            Target::Health(row) => self.health.cursor.row = row,
            Target::Choice(_) => {}
        }
    }

    fn act(&mut self, action: Action) {
        let view_after = |steps: usize| View::ALL[(self.view as usize + steps) % View::ALL.len()];
        match action {
            Action::Show(view) => self.view = view,
            Action::NextView => self.view = view_after(1),
            Action::PreviousView => self.view = view_after(View::ALL.len() - 1),
            Action::Move(step) => self.step(step),
            Action::MoveRecord(rows) => self.step_records(Step::Rows(rows)),
            Action::Open => self.open(),
            Action::Back => self.back(),
            Action::Enlarge if self.view == View::Values => self.values.enlarged ^= true,
            Action::Enlarge => self.traffic.enlarged ^= true,
            Action::NextFault => self.go_to_fault(true),
            Action::PreviousFault => self.go_to_fault(false),
            Action::Filter => self.ask_for_filter(),
            Action::OnlyFaults => self.toggle_faults(),
            Action::Pause => self.toggle_pause(),
            Action::Follow => {
                self.following ^= true;
                self.paused.take_if(|_| self.following);
            }
            Action::Bind => self.ask_for_device(),
            Action::SaveRecords => self.ask_for_path(Saving::Records),
            Action::SaveTraffic => self.ask_for_path(Saving::Traffic),
            Action::ToggleSpan => self.values.recent ^= true,
            Action::ZoomIn => self.zoom(1.0 / ZOOM_STEP),
            Action::ZoomOut => self.zoom(ZOOM_STEP),
            Action::ZoomToFit => self.scan.reach = None,
            Action::Help => self.mode = Mode::Help(Cursor::default()),
            Action::Redraw => self.wants_redraw = true,
            Action::Quit if self.feed.is_relay && self.is_reading() => {
                self.mode = Mode::Quitting;
                self.say(
                    Severity::Warning,
                    "Quitting ends the relay, and cuts the client off from the device",
                );
            }
            Action::Quit => self.wants_quit = true,
        }
    }

    fn step(&mut self, step: Step) {
        match self.view {
            View::Traffic if self.traffic.in_fields => self.traffic.fields.step(step),
            View::Traffic => self.step_records(step),
            View::Values => {
                let (order, selected) = (self.scope.board.order(), self.selected_entry());
                let position = order
                    .iter()
                    .position(|&id| Some(id) == selected)
                    .unwrap_or(0);
                let position = step.apply(position, order.len(), self.values.window.height);
                self.values.selected = order.get(position).copied();
            }
            View::Scan => {
                let (scans, position) = (&self.scope.scans, self.scan_position().unwrap_or(0));
                self.arrive(
                    scans.get(step.apply(position, scans.len(), SCANS_IN_A_PAGE)),
                    step,
                );
            }
            View::Health => self.health.cursor.step(step),
        }
    }

    fn step_records(&mut self, step: Step) {
        let (records, position) = (&self.scope.records, self.position().unwrap_or(0));
        self.arrive(
            records.get(step.apply(position, records.len(), self.traffic.window.height)),
            step,
        );
    }

    /// Going to the end means staying there as more comes.
    fn arrive(&mut self, index: Option<u64>, step: Step) {
        if let Some(index) = index {
            self.place = index;
            self.following = step == Step::Last;
        }
    }

    fn show_record(&mut self, index: u64) {
        if index <= self.dropped {
            return self.say(
                Severity::Warning,
                format!("Record {index} is no longer in the history"),
            );
        }
        (self.place, self.following, self.view) = (index, false, View::Traffic);
        self.traffic.in_fields = false;
    }

    fn focus_fields(&mut self, in_fields: bool) {
        let selected = self.selected();
        self.traffic.in_fields = in_fields && selected.is_some();
        // Fields cannot be read while the record keeps changing.
        if self.traffic.in_fields {
            self.arrive(selected, Step::Rows(0));
        }
    }

    fn open(&mut self) {
        let index = match self.view {
            View::Traffic => return self.focus_fields(true),
            View::Values => self
                .selected_entry()
                .map(|id| self.scope.board.entries[id].index),
            View::Scan => self
                .scan_position()
                .and_then(|position| self.scope.scans.get(position)),
            View::Health => match self.health.lead.clone() {
                Some(Lead::Record(index)) => Some(index),
                Some(Lead::Binding(binding)) => return self.bind(&binding),
                None => None,
            },
        };
        match index {
            Some(index) => self.show_record(index),
            None => self.say(Severity::Info, "There is no single record to go to"),
        }
    }

    fn back(&mut self) {
        match self.view {
            View::Traffic if self.traffic.in_fields => {
                (self.traffic.in_fields, self.traffic.enlarged) = (false, false);
            }
            View::Traffic if self.traffic.enlarged => self.traffic.enlarged = false,
            View::Values if self.values.enlarged => self.values.enlarged = false,
            _ if self.scope.filter.is_some() => self.set_filter(None),
            _ => {}
        }
    }

    pub(super) fn set_filter(&mut self, filter: Option<Filter>) {
        // The record that the user sees stays selected, so that a fault is found in its context.
        self.place = self.selected().unwrap_or(self.place);
        self.traffic.in_fields = false;
        self.rescope(filter);
    }

    fn toggle_faults(&mut self) {
        let is_on = self
            .scope
            .filter
            .as_ref()
            .is_some_and(|filter| filter.text() == FAULTS_FILTER);
        self.set_filter(Filter::parse(FAULTS_FILTER).ok().filter(|_| !is_on));
    }

    fn go_to_fault(&mut self, forwards: bool) {
        let (faults, here) = (&self.scope.faults, self.selected().unwrap_or(0));
        let position = match forwards {
            true => Some(faults.before(here + 1)),
            false => faults.before(here).checked_sub(1),
        };
        match (
            position.and_then(|position| faults.get(position)),
            faults.len(),
            forwards,
        ) {
            (Some(index), ..) if self.view == View::Scan => self.arrive(Some(index), Step::Rows(0)),
            (Some(index), ..) => self.show_record(index),
            (None, 0, _) => self.say(Severity::Info, "No record has a fault"),
            (None, _, true) => self.say(Severity::Info, "No later fault; N goes back"),
            (None, _, false) => self.say(Severity::Info, "No earlier fault; n goes on"),
        }
    }

    fn toggle_pause(&mut self) {
        match self.paused.take() {
            Some(_) => {}
            None if self.is_reading() => {
                self.paused = Some((self.scope.examined, Timestamp::now()))
            }
            None => self.say(
                Severity::Info,
                "The input has ended, so there is nothing to pause",
            ),
        }
    }

    fn zoom(&mut self, factor: f64) {
        let [least, most] = REACH_LIMITS;
        if self.scan_position().is_some() {
            let reach = self.scan.reach.unwrap_or(self.scan.drawn_reach);
            self.scan.reach = Some((reach * factor).clamp(least, most));
        }
    }
}
