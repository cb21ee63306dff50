//! What every release has stored, written and offered still works. tests/fixtures/releases/README.md has the files.

mod files;
#[path = "../../fixtures/releases/0.1.0/program.rs"]
mod program_for_0_1_0;
mod protos;
mod stored;
#[cfg(unix)]
mod surface;

use std::path::{Path, PathBuf};

use serde_json::Value;

/// The folder of one release.
struct Release(PathBuf);

impl Release {
    fn all() -> Vec<Self> {
        let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/releases")).unwrap();
        let folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
        assert!(!folders.is_empty());
        folders.into_iter().map(Self).collect()
    }

    fn read(&self, name: &str) -> String {
        let file = self.0.join(name);
        std::fs::read_to_string(&file).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }
}

/// Two lists have the same items, as far as these keys go.
#[track_caller]
fn assert_same(now: &Value, then: &Value, keys: &[&str]) {
    let rows = |list: &Value| -> Vec<Vec<Value>> {
        list.as_array()
            .unwrap()
            .iter()
            .map(|item| keys.iter().map(|&key| item.get(key).unwrap().clone()).collect())
            .collect()
    };
    assert_eq!(rows(now), rows(then), "{keys:?}");
}
