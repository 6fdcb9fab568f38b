//! Whole screens. After a deliberate change, `INSTA_UPDATE=always cargo test tui::` renews them.

use super::fixture::User;

fn snapshot(name: &str, keys: &str) {
    for (width, height) in [(80, 24), (160, 48)] {
        let screen = User::at_the_bench(width, height).press(keys).screen();
        insta::assert_snapshot!(format!("{name}_{width}x{height}"), screen);
    }
}

#[test]
fn traffic() {
    snapshot("traffic", "n");
}

#[test]
fn fields_of_unnamed_registers() {
    snapshot("fields", "jj\n");
}

#[test]
fn values() {
    snapshot("values", "2");
}

#[test]
fn scan() {
    snapshot("scan", "3G");
}

#[test]
fn health() {
    snapshot("health", "4");
}

#[test]
fn help() {
    snapshot("help", "?");
}

#[test]
fn a_tiny_window_says_so_and_a_small_one_still_works() {
    User::at_the_bench(12, 4).sees("too");
    User::at_the_bench(40, 8)
        .sees("Gap 7.456 mm")
        .sees("q quit");
}

#[test]
fn no_keys_at_any_size_cause_a_panic_or_put_a_control_character_on_the_screen() {
    const KEYS: &str = "1234\t\n\n\x1b\x1bjjkkhlgGnNezt+-0?/ f(=µ名";
    let mut random = fastrand::Rng::with_seed(7);
    let mut user = User::at_the_bench(80, 24);
    for _ in 0..120 {
        user.resize(random.u16(0..130), random.u16(0..30));
        for _ in 0..4 {
            user.press(
                &random
                    .choice(KEYS.chars().collect::<Vec<_>>())
                    .unwrap()
                    .to_string(),
            );
        }
        assert!(
            !user
                .screen()
                .contains(|character: char| character.is_control() && character != '\n')
        );
    }
}
