//! The README's examples are run, and the documentation's links are followed.

use std::path::{Path, PathBuf};

use crate::support::{project_path, run};

fn squeezed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Splits at spaces, keeping what stands in double quotes together.
fn arguments(command: &str) -> Vec<&str> {
    let parts = command.split('"').enumerate();
    parts
        .flat_map(|(number, part)| {
            if number % 2 == 1 {
                vec![part]
            } else {
                part.split_whitespace().collect()
            }
        })
        .collect()
}

/// `...` in a shown line stands for any text.
fn is_shown_as(printed: &str, shown: &str) -> bool {
    if !shown.contains("...") {
        return printed == shown;
    }
    let mut parts = shown.split("...").map(str::trim);
    parts
        .try_fold(printed, |rest, part| {
            Some(&rest[rest.find(part)? + part.len()..])
        })
        .is_some()
}

#[test]
fn each_example_prints_what_the_readme_shows() {
    let readme = std::fs::read_to_string(project_path("README.md"))
        .unwrap()
        .replace('\r', "");
    let blocks = readme
        .split("```console")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let examples: Vec<&str> = blocks
        .flat_map(|block| block.split("\n$ ").skip(1))
        .collect();
    assert!(examples.len() >= 8);
    for example in examples {
        let mut lines = example.lines();
        let command = lines.next().unwrap();
        let outcome = run(&arguments(
            command
                .trim_start_matches("cargo run --release --")
                .trim_start_matches("fieldtap"),
        ));
        assert_eq!(outcome.status, 0, "{command}: {}", outcome.stderr);
        let mut printed = outcome.stdout.lines().map(squeezed);
        for shown in lines.map(squeezed) {
            assert!(
                printed.any(|line| is_shown_as(&line, &shown)),
                "{command} does not print: {shown}\n{}",
                outcome.stdout
            );
        }
    }
}

fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| {
        if path.is_dir() {
            pages(&path)
        } else {
            vec![path]
        }
    });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .collect()
}

#[test]
fn every_link_between_pages_leads_to_a_file() {
    for page in [
        pages(&project_path("docs")),
        vec![project_path("README.md")],
    ]
    .concat()
    {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains([':', ' '])) {
            assert!(
                page.with_file_name(target).exists() || target.is_empty(),
                "{page:?} links to {target}"
            );
        }
    }
}
