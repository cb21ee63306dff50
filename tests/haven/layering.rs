//! The folders of `src/` import one way. docs/architecture.md gives the order.

use std::path::{Path, PathBuf};

/// In each folder, an entry may use only those before it. `mod.rs` and test code may use all.
const ORDERS: [(&str, &[&str]); 3] = [
    (
        "",
        &[
            "tuning", "pem", "mqtt", "proto", "json", "layout", "routing", "dispatch", "store", "sim", "server",
            "client", "cli",
        ],
    ),
    ("dispatch", &["model", "state", "planning", "view", "engine"]),
    ("server", &["limits", "listener", "telemetry", "runtime", "auth", "grpc", "http", "mqtt", "config", "startup"]),
];

/// Folders, and names that must not appear in them.
const BANS: [(&[&str], &[&str]); 2] = [
    (&["layout", "routing", "dispatch"], &["tokio", "tonic", "prost", "proto", "fs", "net", "Instant", "SystemTime"]),
    (&["server/runtime"], &["tonic", "prost", "proto"]),
];

struct Source {
    /// From `src/`, as in `["dispatch", "state", "routes"]` for that folder's `mod.rs`.
    module: Vec<String>,
    /// Without comments, strings and tests.
    code: String,
}

fn source_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn sources(folder: &Path, module: &[String]) -> Vec<Source> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own = if name == "mod" { module.to_vec() } else { [module, &[name.into()]].concat() };
        if name.ends_with("tests") || name == "testing" {
            continue;
        } else if path.is_dir() {
            found.extend(sources(&path, &own));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push(Source::new(own, &std::fs::read_to_string(path).unwrap()));
        }
    }
    found
}

impl Source {
    fn new(module: Vec<String>, text: &str) -> Self {
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.flat_map(|line| line.split("//").next().unwrap().split('"').step_by(2).chain(["\n"]));
        Self { module, code: code.collect() }
    }

    /// Every path that begins with `crate` or `super`, from the crate's root. One level of braces is expanded.
    fn paths(&self) -> Vec<Vec<String>> {
        let is_in_a_word = |letter: char| letter.is_alphanumeric() || letter == '_';
        let mut paths = Vec::new();
        for (start, _) in self.code.match_indices("crate::").chain(self.code.match_indices("super::")) {
            if self.code[..start].ends_with("::") || self.code[..start].ends_with("pub(in ") {
                continue;
            }
            let rest = &self.code[start..];
            let (stem, after) = rest.split_at(rest.find(|letter| !is_in_a_word(letter) && letter != ':').unwrap());
            let members = after.strip_prefix('{').map_or("", |group| group.split('}').next().unwrap());
            for member in members.split(',').map(str::trim).filter(|member| !member.is_empty() || members.is_empty()) {
                let mut path = self.module.clone();
                for segment in format!("{stem}{member}").split("::") {
                    match segment {
                        "crate" => path.clear(),
                        "super" => drop(path.pop()),
                        name => path.push(name.into()),
                    }
                }
                paths.push(path);
            }
        }
        paths
    }

    fn faults(&self) -> Vec<String> {
        let (mut faults, name) = (Vec::new(), self.module.join("/"));
        for (folder, order) in ORDERS {
            let folder: Vec<_> = folder.split_terminator('/').map(String::from).collect();
            let entry_of = |path: &[String]| path.strip_prefix(&folder[..])?.first().cloned();
            let Some(own) = entry_of(&self.module).filter(|own| !["lib", "main"].contains(&own.as_str())) else {
                continue;
            };
            let Some(rank) = order.iter().position(|entry| *entry == own) else {
                faults.push(format!("{name} has no place in the order"));
                continue;
            };
            // A name that the folder re-exports could come from any of its entries.
            let is_allowed = |used: &String| order[..=rank].contains(&used.as_str());
            let forbidden =
                self.paths().into_iter().filter(|path| entry_of(path).is_some_and(|used| !is_allowed(&used)));
            faults.extend(forbidden.map(|path| format!("{name} uses {}", path.join("::"))));
        }
        for (_, banned) in BANS.iter().filter(|(folders, _)| folders.iter().any(|folder| name.starts_with(folder))) {
            let words = self.code.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
            faults.extend(words.filter(|word| banned.contains(word)).map(|word| format!("{name} uses {word}")));
        }
        faults
    }
}

#[test]
fn folders_import_one_way() {
    let sources = sources(&source_root(), &[]);
    assert!(sources.len() > 100);
    assert_eq!(sources.iter().flat_map(Source::faults).collect::<Vec<_>>(), Vec::<String>::new());
}

#[test]
fn the_engine_has_few_files_at_its_top() {
    let entries = source_root().join("dispatch").read_dir().unwrap();
    assert!(entries.filter(|entry| entry.as_ref().unwrap().path().is_file()).count() <= 8);
}

#[test]
fn an_import_against_the_order_is_found_however_it_is_written() {
    for (module, line) in [
        ("routing/route", "use crate::{layout::Graph, dispatch::Engine};"),
        ("dispatch/state/routes", "use super::super::planning::Planner;"),
        ("dispatch/model/task", "let engine = crate::dispatch::Engine::new();"),
        ("dispatch/view/status", "let now = std::time::Instant::now();"),
        ("server/runtime/link", "use tonic::Status;"),
    ] {
        assert_eq!(Source::new(module.split('/').map(String::from).collect(), line).faults().len(), 1, "{line}");
    }
}
