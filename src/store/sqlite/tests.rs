//! What only a file can suffer.

use std::fs;
use std::path::Path;

use rusqlite::Connection;

use super::*;
use crate::store::testing::run;

fn open(directory: &Path) -> Result<Sqlite> {
    Sqlite::open(directory, u64::MAX)
}

fn stored_in_mid_aisle() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    run(&mut open(directory.path()).unwrap(), 4);
    directory
}

#[test]
fn a_newer_schema_is_refused_and_left_untouched() {
    let directory = stored_in_mid_aisle();
    let file = directory.path().join("haven.sqlite");
    Connection::open(&file).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = fs::read(&file).unwrap();
    assert!(matches!(open(directory.path()), Err(StoreError::TooNew { found: 99, .. })));
    assert_eq!(fs::read(&file).unwrap(), before);
}

#[test]
fn every_kind_of_damage_is_refused_and_left_untouched() {
    let damages: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(10_000),
        |bytes| bytes[..16].fill(b'x'),
        |bytes| bytes[4096..12288].fill(0xff),
        |bytes| {
            let places: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"\"haven\":\"0,0")).collect();
            for at in places {
                bytes[at + 9] = b'1';
            }
        },
    ];
    for damage in damages {
        let directory = stored_in_mid_aisle();
        let file = directory.path().join("haven.sqlite");
        let mut bytes = fs::read(&file).unwrap();
        damage(&mut bytes);
        fs::write(&file, &bytes).unwrap();
        let outcome = open(directory.path()).and_then(|mut store| store.load());
        assert!(matches!(outcome, Err(StoreError::Damaged(_))), "{outcome:?}");
        assert_eq!(fs::read(&file).unwrap(), bytes);
    }
}
