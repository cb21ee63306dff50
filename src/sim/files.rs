//! Reading layout and task files, with errors that name the file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::fleet::Fleet;
use super::task_file;
use super::workload::Order;
use crate::layout::{Layout, Site, builtin, formats};

/// Far above the largest real layout, and still read in under a second.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let cannot = || format!("cannot read {}", path.display());
    let file = File::open(path).with_context(cannot)?;
    let too_large = || format!("{} is larger than the limit of {} MiB", path.display(), MAX_FILE_BYTES >> 20);
    ensure!(file.metadata().with_context(cannot)?.len() <= MAX_FILE_BYTES, too_large());
    // A pipe has no length to check beforehand.
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).with_context(cannot)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, too_large());
    Ok(bytes)
}

/// Reads a layout file, or takes the built-in layout of that name if there is no such file.
pub fn layout(source: &Path) -> Result<Arc<Layout>> {
    if !source.is_file() {
        if let Some(layout) = source.to_str().and_then(builtin::layout) {
            return Ok(Arc::new(layout));
        }
        if !source.exists() {
            bail!("{} is neither a file nor a built-in layout ({})", source.display(), builtin::names().join(", "));
        }
    }
    Ok(Arc::new(formats::parse_layout(&read(source)?).with_context(|| source.display().to_string())?))
}

pub fn site(source: &Path, fleet: &Fleet) -> Result<Site> {
    let layout = layout(source)?;
    let name = || source.display().to_string();
    let berths = fleet.berths(&layout).with_context(name)?;
    ensure!(!berths.is_empty(), "{} marks no Havens: give a number of robots with --robots", name());
    Site::new(layout, berths).with_context(name)
}

pub fn orders(path: &Path, site: &Site) -> Result<Vec<Order>> {
    task_file::parse(&read(path)?, site).with_context(|| path.display().to_string())
}
