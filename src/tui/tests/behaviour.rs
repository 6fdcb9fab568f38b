//! What keys and the mouse do to a finished capture.

use crossterm::event::MouseEventKind;

use super::fixture::{User, read, records};
use crate::record::Record;
use crate::tui::keys::View;

fn user() -> User {
    User::at_the_bench(80, 24)
}

#[test]
fn faults_are_stepped_through_in_both_directions() {
    let mut user = user();
    let stops: Vec<_> = ["n", "n", "n", "n", "N"]
        .map(|key| user.press(key).app.selected().unwrap())
        .into();
    assert_eq!(stops, [4, 9, 21, 21, 9]);
    user.sees("<ESC>[2Jrefused")
        .sees("Try: Write a smaller value.");
}

#[test]
fn choosing_a_field_highlights_its_bytes() {
    let mut user = user();
    let bytes = |user: &User| user.highlighted(50, 7).replace(' ', "");
    assert_eq!(bytes(user.press("\n")), "00001D20");
    user.click("count  ");
    assert_eq!(bytes(&user), "0002");
}

#[test]
fn a_filter_narrows_every_view_and_clearing_it_keeps_the_place() {
    let mut user = user();
    user.press("/gap > 7.65\n").sees("2 of 40 records");
    assert_eq!(user.app.selected(), Some(10));
    user.press("2").sees("2 readings");
    user.press("3").sees("No lidar scans");
    user.press("1\x1b").sees(" 40 records");
    assert_eq!(user.app.selected(), Some(10));
}

#[test]
fn a_mistake_in_a_filter_is_highlighted_and_can_be_mended() {
    let mut user = user();
    user.press("/gap > 1 and staton == 1\n")
        .sees("did you mean `station`?");
    assert_eq!(user.highlighted(0, 23), "staton");
    user.press("\x15statu\t== no-res\t\n")
        .sees("1 of 40 records");
    user.press("/\x15Motor.Speed > 1\n")
        .sees("unknown key `Motor.Speed`");
}

#[test]
fn a_sentinel_is_a_gap_and_a_refused_write_is_no_reading() {
    let user = user();
    let entries = &user.app.scope.board.entries;
    let entry = |key| {
        entries
            .iter()
            .find(|entry| entry.latest.label.key == key)
            .unwrap()
    };
    assert_eq!(
        entry("gap").extremes.unwrap().map(|end| end.to_f64()),
        [7.3, 7.7]
    );
    assert_eq!(
        entry("gap")
            .trend
            .whole()
            .iter()
            .filter(|point| !point.is_measured())
            .count(),
        1
    );
    assert_eq!(entry("limit").latest.to_string(), "8.5 mm");
}

#[test]
fn an_array_that_is_read_in_parts_is_one_curve() {
    let (mut user, _wire) = User::on_a_wire(None);
    let naming = records()[0].naming.clone();
    let parts = [read(6, 150, &[900; 41]), read(6, 100, &[300; 50])];
    user.app.store.push(parts.map(|part| Record {
        naming: naming.clone(),
        ..part
    }));
    user.press("2")
        .sees(" 91 points ╮")
        .sees("-135.0°")
        .sees(" 135.0°")
        .sees("900 ┤")
        .sees("300 ┤");
}

#[test]
fn the_scan_follows_the_selected_record() {
    let mut user = user();
    user.press("3").sees("Record 7").sees("clear");
    user.press("l").sees("1400 mm at 27.0°");
    user.press("l").sees("800 mm at 27.0°").sees("detection");
    user.press("1k3").sees("Record 38");
    user.press("+++").sees("zoomed").press("0").sees("fitted");
}

#[test]
fn enter_on_a_finding_goes_to_its_first_record() {
    let mut user = user();
    user.press("4").click("device-alarm");
    user.sees("Clean the lens.").press("\n");
    assert_eq!(
        (user.app.view, user.app.selected()),
        (View::Traffic, Some(21))
    );
}

#[test]
fn the_mouse_selects_scrolls_and_switches_views() {
    let mut user = user();
    user.click("Upper limit");
    assert_eq!(user.app.selected(), Some(2));
    user.point(MouseEventKind::ScrollDown, 10, 5);
    assert_eq!(user.app.selected(), Some(5));
    user.click("Values");
    assert_eq!(user.app.view, View::Values);
    user.click("quit");
    assert!(user.app.wants_quit);
}

#[test]
fn saving_writes_the_filtered_records_and_asks_before_replacing_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("faults.jsonl");
    std::fs::write(&path, "precious").unwrap();
    let mut user = user();
    user.press(&format!("es\x15{}\n", path.display()))
        .sees("This file exists");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "precious");

    user.press("\n").wait_until(|app| app.saving.is_none());
    user.sees("Saved 3 records");
    let saved = std::fs::read_to_string(&path).unwrap();
    let index = |line| {
        serde_json::from_str::<serde_json::Value>(line).unwrap()["index"]
            .as_u64()
            .unwrap()
    };
    assert_eq!(saved.lines().map(index).collect::<Vec<_>>(), [4, 9, 21]);
    user.press(&format!("s\x15{}/no/such.csv\n", folder.path().display()))
        .sees("Cannot create");
}
