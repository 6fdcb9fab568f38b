//! Finding and loading grammars. A built-in one is parsed only when something needs it.

use std::fmt::Display;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::compile::{Header, check_format, compile, is_id};
use super::document::{Node, unknown_name};
use super::extend::extend;
use super::import::{self, ImportOptions, Imported};
use super::model::{Family, Model};
use super::{Binding, GrammarError, LARGEST_FILE, Result};
use crate::record::device::ModelId;
use crate::record::printable::Printable;
use crate::source::text::encoding;

const MOST_GRAMMARS: usize = 1000;

macro_rules! built_in {
    ($($id:literal),*) => {
        [$(($id, include_str!(concat!("../../grammars/", $id, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = &built_in!["hl-g2", "sc-hg1-485", "mg80-ei", "se2l", "ocp"];

/// A parsed grammar, whose variants are compiled on demand.
pub(crate) struct Grammar {
    pub id: String,
    pub header: Header,
    /// Absent for a built-in grammar.
    pub path: Option<PathBuf>,
    root: Node,
    /// For all variants at once, and then for each.
    models: Vec<OnceLock<Result<Model>>>,
}

impl Grammar {
    fn new(id: &str, root: Node, path: Option<PathBuf>) -> Result<Self> {
        let header = Header::read(&root)?;
        Ok(Self {
            id: id.to_owned(),
            models: (0..=header.variants.len())
                .map(|_| OnceLock::new())
                .collect(),
            header,
            path,
            root,
        })
    }

    /// The tables for one variant, or for all at once.
    pub fn model(&self, variant: Option<u8>) -> Result<&Model> {
        self.compiled(variant).as_ref().map_err(Clone::clone)
    }

    #[inline]
    fn compiled(&self, variant: Option<u8>) -> &Result<Model> {
        let variant = variant.filter(|&variant| usize::from(variant) < self.header.variants.len());
        let model = &self.models[variant.map_or(0, |variant| usize::from(variant) + 1)];
        model.get_or_init(|| compile(&self.id, &self.root, &self.header, variant))
    }
}

struct Entry {
    id: String,
    /// Empty for a user's grammar, which is loaded at once so that its mistakes show.
    built_in: &'static str,
    /// A built-in grammar's header alone, which spares parsing all five to recognise one device.
    header: OnceLock<Option<Header>>,
    grammar: OnceLock<Result<Grammar>>,
}

/// As much of a built-in grammar as its header is read from.
fn header_text(text: &str) -> String {
    let mut tables = text.split("\n[");
    let mut header = tables.next().unwrap_or_default().to_owned();
    for table in tables {
        let heading = table.lines().next().unwrap_or_default();
        let kept = match heading {
            "assumptions]" | "variants]" | "[recognise]]" => table,
            _ if heading.starts_with("protocol.") => heading,
            _ => continue,
        };
        header.extend(["\n[", kept]);
    }
    header
}

/// What is known of a grammar without parsing its points.
#[derive(Clone, Copy)]
pub(crate) struct Listed<'c> {
    pub position: u16,
    pub id: &'c str,
    pub header: &'c Header,
    /// Absent for a built-in grammar.
    pub path: Option<&'c Path>,
}

impl Entry {
    fn header(&self) -> Option<&Header> {
        if let Some(grammar) = self.grammar.get() {
            return Some(&grammar.as_ref().ok()?.header);
        }
        let read = || Header::read(&Node::parse(&self.id, &header_text(self.built_in))?);
        self.header.get_or_init(|| read().ok()).as_ref()
    }

    fn grammar(&self) -> Result<&Grammar> {
        self.parsed().as_ref().map_err(Clone::clone)
    }

    #[inline]
    fn parsed(&self) -> &Result<Grammar> {
        self.grammar.get_or_init(|| {
            let root = Node::parse(&format!("grammars/{}.toml", self.id), self.built_in)?;
            Grammar::new(&self.id, root, None)
        })
    }
}

/// The built-in grammars and the user's.
pub(crate) struct Catalog {
    entries: Vec<Entry>,
    notes: Vec<String>,
}

/// The built-in grammars alone.
impl Default for Catalog {
    fn default() -> Self {
        let entries = BUILT_IN.iter().map(|&(id, built_in)| Entry {
            id: id.to_owned(),
            built_in,
            header: OnceLock::new(),
            grammar: OnceLock::new(),
        });
        Self {
            entries: entries.collect(),
            notes: Vec::new(),
        }
    }
}

fn about(path: &Path, remark: impl Display) -> String {
    Printable(&format!("{}: {remark}", path.display())).to_string()
}

fn refuse(path: &Path, cause: impl Display) -> GrammarError {
    GrammarError(about(path, cause))
}

fn configuration_folder() -> Option<PathBuf> {
    let folder = |name| {
        std::env::var_os(name)
            .filter(|text| !text.is_empty())
            .map(PathBuf::from)
    };
    let usual = || match () {
        () if cfg!(windows) => folder("APPDATA"),
        () if cfg!(target_os = "macos") => {
            Some(folder("HOME")?.join("Library/Application Support"))
        }
        () => folder("XDG_CONFIG_HOME").or_else(|| Some(folder("HOME")?.join(".config"))),
    };
    folder("FIELDTAP_CONFIG_DIR").or_else(|| Some(usual()?.join("fieldtap")))
}

fn is_toml(path: &Path) -> bool {
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

fn grammars_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir().map_err(|error| refuse(folder, error))? {
        let entry = entry.map_err(|error| refuse(folder, error))?;
        // Editors and office programs leave lock files with such names.
        let hidden = entry.file_name().to_string_lossy().starts_with(['.', '~']);
        let path = entry.path();
        if !hidden && (is_toml(&path) || import::handles(&path)) && path.is_file() {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(path, error))?;
    match bytes.len() as u64 > LARGEST_FILE {
        true => Err(refuse(
            path,
            format_args!("a grammar has at most {} MiB", LARGEST_FILE >> 20),
        )),
        false => Ok(bytes),
    }
}

/// A register list or an EDS file as the text of a grammar.
pub(crate) fn import_file(path: &Path, options: &ImportOptions) -> Result<Imported> {
    import::to_toml(path, &read_file(path)?, options)
}

/// A user's file, before it is laid over the grammar that it extends.
struct Draft {
    id: String,
    root: Node,
    path: PathBuf,
}

impl Draft {
    fn parse(path: &Path, name: &str, text: &str) -> Result<Self> {
        let root = Node::parse(name, text)?;
        check_format(&root)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let id = root.read("id", Node::text)?.unwrap_or(&stem).to_owned();
        if !is_id(&id) {
            return Err(root.get("id").unwrap_or(&root).error(format_args!(
                "`{id}` cannot be an id; give an `id` of letters, digits, `-`, `_` and `.`"
            )));
        }
        let path = path.to_owned();
        Ok(Self { id, root, path })
    }
}

impl Catalog {
    /// `paths` are files or folders, as given to `--grammar`.
    /// `options` apply to the register lists among the grammars.
    pub fn load_with(paths: &[PathBuf], options: &ImportOptions) -> Result<Self> {
        let own = configuration_folder().map(|folder| folder.join("grammars"));
        let own = own.filter(|folder| folder.is_dir());
        let files = own.map_or(Ok(Vec::new()), |folder| grammars_in(&folder))?;
        Self::load_after(files, paths, options)
    }

    /// Without the user's own folder.
    pub fn load_only(paths: &[PathBuf], options: &ImportOptions) -> Result<Self> {
        Self::load_after(Vec::new(), paths, options)
    }

    fn load_after(
        mut files: Vec<PathBuf>,
        paths: &[PathBuf],
        options: &ImportOptions,
    ) -> Result<Self> {
        for path in paths {
            match path.is_dir().then(|| grammars_in(path)).transpose()? {
                Some(found) if found.is_empty() => {
                    return Err(refuse(
                        path,
                        "this folder holds no .toml, .csv, .tsv or .eds file",
                    ));
                }
                Some(found) => files.extend(found),
                None => files.push(path.clone()),
            }
        }
        if let Some(extra) = files.get(MOST_GRAMMARS) {
            return Err(refuse(
                extra,
                format_args!("more than {MOST_GRAMMARS} grammars"),
            ));
        }
        let mut catalog = Self::default();
        let drafts = files.iter().map(|path| catalog.draft(path, options));
        let mut drafts = drafts.collect::<Result<Vec<_>>>()?;
        while !drafts.is_empty() {
            // A grammar may extend one whose file comes after its own.
            let waits = |draft: &Draft| {
                let base = draft.root.get("extends");
                base.is_some_and(|base| base.text().is_ok_and(|id| catalog.position(id).is_none()))
            };
            let next = drafts.iter().position(|draft| !waits(draft)).unwrap_or(0);
            catalog.add(drafts.remove(next))?;
        }
        Ok(catalog)
    }

    /// The built-in grammars and one more.
    #[cfg(any(test, fuzzing))]
    pub fn with_text(text: &str) -> Result<Self> {
        let mut catalog = Self::default();
        catalog.add(Draft::parse(Path::new("test.toml"), "test.toml", text)?)?;
        Ok(catalog)
    }

    fn draft(&mut self, path: &Path, options: &ImportOptions) -> Result<Draft> {
        let bytes = read_file(path)?;
        let name = path.display().to_string();
        let decoded = encoding::decode(&bytes, options.encoding);
        // Notepad saves `x.toml` as `x.toml.txt`, and a pipe has no extension at all.
        let declares_format = decoded.as_ref().is_ok_and(|decoded| {
            let mut keys = decoded.text.lines().filter_map(|line| line.split_once('='));
            keys.any(|(key, _)| key.trim() == "format")
        });
        if !is_toml(path) && (import::handles(path) || !declares_format) {
            let imported = import::to_toml(path, &bytes, options)?;
            self.notes.extend(imported.notes);
            return Draft::parse(path, &format!("{name} (as imported)"), &imported.toml);
        }
        let decoded = decoded.map_err(|cause| refuse(path, cause))?;
        if decoded.code_page_assumed {
            let remark = "not UTF-8, so read as Windows-1252; --encoding names another";
            self.notes.push(about(path, remark));
        }
        Draft::parse(path, &name, &decoded.text)
    }

    fn add(&mut self, draft: Draft) -> Result<()> {
        let root = match draft.root.get("extends") {
            Some(base) => {
                let id = base.text()?;
                let position = self.position(id);
                let position = position.ok_or_else(|| base.unknown("grammar", id, self.ids()))?;
                extend(&self.entries[position].grammar()?.root, &draft.root)?
            }
            None => draft.root,
        };
        let mut grammar = Grammar::new(&draft.id, root, Some(draft.path.clone()))?;
        let model = grammar.model(None)?;
        let has_order = |node: &Node| node.get("word_order").is_some();
        let wide = model.map.iter().find(|(point, locations)| {
            let in_modbus = locations.iter().any(|at| at.family() == Family::Modbus);
            in_modbus && point.kind.is_binary() && point.size > 2
        });
        if let Some((point, _)) = wide
            && !has_order(&grammar.root)
            && !grammar.root.items_of("point").iter().any(has_order)
            && !grammar.root.entries_of("types")?.iter().any(has_order)
        {
            let remark = format_args!(
                "no `word_order` is given, so `{}` and the like are read high word first",
                point.key
            );
            self.notes.push(about(&draft.path, remark));
        }
        grammar.header.families = model.families().collect();
        if let Some(replaced) = self.position(&draft.id) {
            self.entries.remove(replaced);
        }
        self.entries.push(Entry {
            id: draft.id,
            built_in: "",
            header: OnceLock::new(),
            grammar: OnceLock::from(Ok(grammar)),
        });
        Ok(())
    }

    /// Remarks from loading, for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.id.as_str())
    }

    fn position(&self, id: &str) -> Option<usize> {
        self.ids().position(|own| own.eq_ignore_ascii_case(id))
    }

    /// Every grammar with its position, the built-in ones first. This parses them all.
    pub fn grammars(&self) -> impl DoubleEndedIterator<Item = (u16, &Grammar)> {
        let entries = self.entries.iter().enumerate();
        entries.filter_map(|(position, entry)| Some((position as u16, entry.grammar().ok()?)))
    }

    /// Compiles every grammar now, on two threads, for a caller that is about to need them all.
    fn compile_all(&self) {
        let next = AtomicUsize::new(0);
        let compile = || {
            while let Some(entry) = self.entries.get(next.fetch_add(1, Ordering::Relaxed)) {
                let _ = entry.grammar().and_then(|grammar| grammar.model(None));
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(compile);
            compile();
        });
    }

    /// Like `grammars`, without parsing their points.
    pub fn listed(&self) -> impl Iterator<Item = Listed<'_>> {
        (0..).zip(&self.entries).filter_map(|(position, entry)| {
            let parsed = entry.grammar.get().and_then(|parsed| parsed.as_ref().ok());
            Some(Listed {
                position,
                id: &entry.id,
                header: entry.header()?,
                path: parsed.and_then(|grammar| grammar.path.as_deref()),
            })
        })
    }

    /// The key of every value that a grammar can give. Keys may repeat.
    pub fn value_keys(&self) -> impl Iterator<Item = &str> {
        self.compile_all();
        let models = self
            .grammars()
            .filter_map(|(_, grammar)| grammar.model(None).ok());
        (models.flat_map(|model| &model.points))
            .flat_map(|point| std::iter::once(point).chain(&point.flags))
            .map(|point| point.key.as_str())
    }

    /// The grammar and variant that a binding names.
    pub fn resolve(&self, binding: &Binding) -> Result<(ModelId, &Grammar)> {
        let position = self.position(&binding.id).ok_or_else(|| {
            let unknown = unknown_name("device", &binding.id, self.ids());
            GrammarError(format!("{unknown}; --grammar FILE adds one"))
        })?;
        let grammar = self.entries[position].grammar()?;
        let variant = binding.variant.as_ref().map(|id| {
            grammar.header.variant(id).ok_or_else(|| {
                GrammarError(match grammar.header.variants.is_empty() {
                    true => format!("{} has no variants", grammar.id),
                    false => unknown_name("variant", id, grammar.header.variant_ids()),
                })
            })
        });
        let id = ModelId {
            grammar: position as u16,
            variant: variant.transpose()?,
        };
        grammar.model(id.variant.or(grammar.header.default_variant))?;
        Ok((id, grammar))
    }

    /// The tables that name a device's traffic.
    #[inline]
    pub fn model(&self, id: ModelId) -> Option<&Model> {
        let entry = self.entries.get(usize::from(id.grammar))?;
        let grammar = entry.parsed().as_ref().ok()?;
        let variant = id.variant.or(grammar.header.default_variant);
        grammar.compiled(variant).as_ref().ok()
    }
}
