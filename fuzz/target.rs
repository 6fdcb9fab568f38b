// The body of every target. The binary's name picks its entry point in `src/fuzzing`.

use fieldtap::fuzzing::Target;

fn target() -> &'static Target {
    Target::named(env!("CARGO_BIN_NAME"))
}

/// Puts the seeds where `cargo fuzz run` keeps the corpus, before libFuzzer reads it.
fn plant_seeds() -> std::io::Result<()> {
    let folder = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/corpus/",
        env!("CARGO_BIN_NAME")
    );
    std::fs::create_dir_all(folder)?;
    (target().seeds().iter().enumerate())
        .try_for_each(|(number, seed)| std::fs::write(format!("{folder}/seed-{number}"), seed))
}

libfuzzer_sys::fuzz_target!(
    init: plant_seeds().expect("the corpus folder can be written"),
    |data: &[u8]| target().run(data)
);
