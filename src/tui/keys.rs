//! The keys, as data. Key presses, the footer and the help screen all read this table.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum View {
    Traffic,
    Values,
    Scan,
    Health,
}

impl View {
    pub const ALL: [Self; 4] = [Self::Traffic, Self::Values, Self::Scan, Self::Health];

    pub fn title(self) -> &'static str {
        match self {
            Self::Traffic => "Traffic",
            Self::Values => "Values",
            Self::Scan => "Scan",
            Self::Health => "Health",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Rows(isize),
    Pages(isize),
    First,
    Last,
}

impl Step {
    /// Where it leads in a list of `len` rows, of which `page` are on the screen.
    pub fn apply(self, position: usize, len: usize, page: usize) -> usize {
        let target = match self {
            Self::Rows(rows) => position.saturating_add_signed(rows),
            Self::Pages(pages) => position.saturating_add_signed(pages * page.max(1).cast_signed()),
            Self::First => 0,
            Self::Last => usize::MAX,
        };
        target.min(len.saturating_sub(1))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Show(View),
    NextView,
    PreviousView,
    Move(Step),
    /// Moves among the records, whichever pane has the focus.
    MoveRecord(isize),
    Open,
    Back,
    Enlarge,
    NextFault,
    PreviousFault,
    Filter,
    OnlyFaults,
    Pause,
    Follow,
    Bind,
    SaveRecords,
    SaveTraffic,
    ToggleSpan,
    ZoomIn,
    ZoomOut,
    ZoomToFit,
    Help,
    Redraw,
    Quit,
}

/// Where a key applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    Anywhere,
    /// Anywhere, but it is only worth the footer's room while traffic comes in.
    Live,
    In(View),
    /// The Traffic view, with the focus on the field tree.
    Fields,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Key {
    Plain(KeyCode),
    Control(char),
}

pub(super) struct Binding {
    pub place: Place,
    /// How the keys are written.
    pub label: &'static str,
    /// A word for the footer. Empty for keys that only the help screen lists.
    pub brief: &'static str,
    pub help: &'static str,
    keys: &'static [(Key, Action)],
}

impl Binding {
    /// What its first key does.
    pub fn action(&self) -> Action {
        self.keys[0].1
    }
}

const fn bind(
    place: Place,
    label: &'static str,
    brief: &'static str,
    help: &'static str,
    keys: &'static [(Key, Action)],
) -> Binding {
    Binding {
        place,
        label,
        brief,
        help,
        keys,
    }
}

const fn char(character: char) -> Key {
    Key::Plain(KeyCode::Char(character))
}

/// The first binding that applies wins, and the footer keeps this order.
#[rustfmt::skip]
pub(super) const BINDINGS: &[Binding] = {
    use Action::*;
    use Key::{Control, Plain};
    use KeyCode::{BackTab, Down, End, Enter, Esc, F, Home, Left, PageDown, PageUp, Right, Tab, Up};
    use Place::{Anywhere, Fields, In, Live};
    use Step::{First, Last, Pages, Rows};
    use View::{Health, Scan, Traffic, Values};
    &[
        bind(Fields, "Esc", "back", "return to the list", &[(Plain(Esc), Back), (Plain(Enter), Back)]),
        bind(Fields, "←→", "record", "previous, next record", &[(Plain(Left), MoveRecord(-1)), (Plain(Right), MoveRecord(1)), (char('h'), MoveRecord(-1)), (char('l'), MoveRecord(1))]),
        bind(Fields, "z", "enlarge", "give the fields the whole screen", &[(char('z'), Enlarge)]),
        bind(In(Traffic), "Enter", "fields", "walk the record's fields and bytes", &[(Plain(Enter), Open), (Plain(Right), Open), (char('l'), Open)]),
        bind(In(Traffic), "z", "", "give the list the whole screen", &[(char('z'), Enlarge)]),
        bind(In(Values), "Enter", "record", "go to the value's latest record", &[(Plain(Enter), Open)]),
        bind(In(Values), "t", "span", "chart all readings, or the newest", &[(char('t'), ToggleSpan)]),
        bind(In(Values), "z", "enlarge", "give the chart the whole screen", &[(char('z'), Enlarge)]),
        bind(In(Scan), "←→", "step", "previous, next scan; hold to play", &[(Plain(Left), Move(Rows(-1))), (Plain(Right), Move(Rows(1))), (char('h'), Move(Rows(-1))), (char('l'), Move(Rows(1)))]),
        bind(In(Scan), "+ -", "zoom", "zoom in, out (or the wheel)", &[(char('+'), ZoomIn), (char('='), ZoomIn), (char('-'), ZoomOut)]),
        bind(In(Scan), "0", "fit", "fit the scan to the window", &[(char('0'), ZoomToFit)]),
        bind(In(Scan), "Enter", "", "go to the scan's record", &[(Plain(Enter), Open)]),
        bind(In(Health), "Enter", "go to first", "go to the first occurrence", &[(Plain(Enter), Open)]),
        bind(Anywhere, "Tab 1-4", "", "switch views", &[(Plain(Tab), NextView), (Plain(BackTab), PreviousView), (char('1'), Show(Traffic)), (char('2'), Show(Values)), (char('3'), Show(Scan)), (char('4'), Show(Health))]),
        bind(Anywhere, "↑↓ j k", "", "move (or the wheel, or a click)", &[(Plain(Up), Move(Rows(-1))), (Plain(Down), Move(Rows(1))), (char('k'), Move(Rows(-1))), (char('j'), Move(Rows(1)))]),
        bind(Anywhere, "PgUp PgDn", "", "move by a page", &[(Plain(PageUp), Move(Pages(-1))), (Plain(PageDown), Move(Pages(1))), (Control('b'), Move(Pages(-1))), (Control('f'), Move(Pages(1))), (Control('u'), Move(Pages(-1))), (Control('d'), Move(Pages(1)))]),
        bind(Anywhere, "g G", "", "first, last (or Home, End)", &[(char('g'), Move(First)), (char('G'), Move(Last)), (Plain(Home), Move(First)), (Plain(End), Move(Last))]),
        bind(Live, "Space", "pause", "pause the view; capture goes on", &[(char(' '), Pause)]),
        bind(Live, "f", "follow", "keep to the newest record", &[(char('f'), Follow)]),
        bind(Anywhere, "/", "filter", "filter the records in every view", &[(char('/'), Filter)]),
        bind(Anywhere, "n N", "fault", "next, previous fault", &[(char('n'), NextFault), (char('N'), PreviousFault)]),
        bind(Anywhere, "e", "", "show only faults, or all again", &[(char('e'), OnlyFaults)]),
        bind(Anywhere, "Esc", "", "clear the filter", &[(Plain(Esc), Back)]),
        bind(Anywhere, "b", "bind device", "say which device this is", &[(char('b'), Bind)]),
        bind(Anywhere, "s", "save", "save the records that are shown", &[(char('s'), SaveRecords)]),
        bind(Anywhere, "w", "pcapng", "save the traffic as pcapng", &[(char('w'), SaveTraffic)]),
        bind(Anywhere, "Ctrl-L", "", "draw the screen anew", &[(Control('l'), Redraw)]),
        bind(Anywhere, "?", "help", "this help", &[(char('?'), Help), (Plain(F(1)), Help)]),
        bind(Anywhere, "q", "quit", "quit (or Ctrl-C)", &[(char('q'), Quit), (Control('c'), Quit)]),
    ]
};

/// The bindings that apply at `place`.
pub(super) fn bindings(place: Place) -> impl Iterator<Item = &'static Binding> {
    let applies = move |own| own == place || matches!(own, Place::Anywhere | Place::Live);
    BINDINGS
        .iter()
        .filter(move |binding| applies(binding.place))
}

pub(super) fn action(place: Place, press: KeyEvent) -> Option<Action> {
    let pressed = match press.code {
        KeyCode::Char(character) if press.modifiers == KeyModifiers::CONTROL => {
            Key::Control(character)
        }
        code => Key::Plain(code),
    };
    let mut keys = bindings(place).flat_map(|binding| binding.keys);
    keys.find(|(key, _)| *key == pressed)
        .map(|&(_, action)| action)
}
