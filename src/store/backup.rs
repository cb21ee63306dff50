//! Copying a data directory while the service writes to it.

use std::fs::{self, File};
use std::path::Path;
use std::time::SystemTime;

use rusqlite::{Connection, OpenFlags};

use super::sqlite::{FILE_NAME, refuse_if_moved};
use super::{Commit, Result, Sqlite, Store, StoreError};

/// Makes `target` a data directory with one consistent state of `source`, and returns how many tasks are open in it.
/// It appears whole and checked, or not at all.
pub fn back_up(source: &Path, target: &Path) -> Result<usize> {
    let failed = |cause: String| Err(StoreError::Failed(cause));
    if !source.join(FILE_NAME).is_file() {
        return failed(format!("there is no {FILE_NAME} in {}", source.display()));
    }
    refuse_if_moved(source)?;
    let is_free = !target.exists() || fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none());
    if !is_free {
        return failed(format!("{} exists and is not an empty directory", target.display()));
    }
    let draft = target.join("unfinished");
    fs::create_dir_all(&draft)?;
    let outcome = copy(source, &draft).and_then(|open_tasks| {
        fs::rename(draft.join(FILE_NAME), target.join(FILE_NAME))?;
        if cfg!(unix) {
            File::open(target)?.sync_all()?;
        }
        Ok(open_tasks)
    });
    fs::remove_dir_all(draft).ok();
    outcome
}

fn copy(source: &Path, draft: &Path) -> Result<usize> {
    let file = std::path::absolute(draft.join(FILE_NAME))?;
    let name = file.to_str().ok_or_else(|| StoreError::Failed("the backup's path is not valid UTF-8".into()))?;
    Connection::open_with_flags(source.join(FILE_NAME), OpenFlags::SQLITE_OPEN_READ_ONLY)?
        .execute("VACUUM INTO ?", [name])?;
    Connection::open(&file)?.pragma_update(None, "journal_mode", "wal")?;
    let mut store = Sqlite::open(draft, u64::MAX)?;
    let stored = store.load()?;
    let open_tasks = stored.saved.open_tasks.len();
    let mut facts = stored.into_facts();
    if let Some(controls) = &mut facts.controls {
        controls.outdated = true;
    }
    store.commit(&Commit { facts: &facts, wipe: false, step_answer: None, at: SystemTime::now() })?;
    // Closing folds the log into the file, unless that fails.
    drop(store);
    match file.with_extension("sqlite-wal").try_exists()? {
        true => Err(StoreError::Failed("the copy could not be finished; is the disk full?".into())),
        false => Ok(File::options().append(true).open(file)?.sync_all().map(|()| open_tasks)?),
    }
}
