//! The project's own files, from which seeds are made.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use crate::grammar::Catalog;
use crate::pipeline::{Collector, Pipeline, Settings};
use crate::record::Record;
use crate::source::Control;
use crate::source::file::{Files, InputFormat};

pub(super) static BUILT_IN: LazyLock<Arc<Catalog>> = LazyLock::new(Arc::default);

/// The records of each capture.
pub(super) static RECORDS: LazyLock<Vec<Vec<Record>>> = LazyLock::new(|| {
    let decode = |path| {
        let mut collected = Collector::default();
        (pipeline().run(&mut source(path), &Control::default(), &mut collected))
            .expect("the sample can be read");
        collected.records
    };
    captures().into_iter().map(decode).collect()
});

pub(super) fn pipeline() -> Pipeline {
    Pipeline::new(&Settings::new(BUILT_IN.clone())).expect("nothing is bound")
}

pub(super) fn source(path: PathBuf) -> Files {
    Files {
        paths: vec![path],
        format: InputFormat::Auto,
    }
}

pub(super) fn captures() -> Vec<PathBuf> {
    paths("captures", &["pcap", "pcapng"])
}

/// A project folder's files with these extensions, in order.
pub(super) fn paths(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = project_path(folder).read_dir().expect("a project folder");
    let mut paths: Vec<_> = (entries.flatten().map(|entry| entry.path()))
        .filter(|path| (extensions.iter()).any(|&wanted| path.extension() == Some(wanted.as_ref())))
        .collect();
    paths.sort();
    paths
}

pub(super) fn contents(folder: &str, extensions: &[&str]) -> Vec<Vec<u8>> {
    let read = |path| std::fs::read(path).expect("a project file");
    paths(folder, extensions).into_iter().map(read).collect()
}

pub(super) fn text(relative: &str) -> String {
    std::fs::read_to_string(project_path(relative)).expect("a project file")
}

fn project_path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}
