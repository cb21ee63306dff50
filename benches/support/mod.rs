//! What the benchmarks share.

use std::path::{Path, PathBuf};

/// Writes a map in the pattern of `well-formed`: shelves of ten cells with endpoints on both sides,
/// and double columns of Haven candidates to the left and right. 35 rows of 20 make 141 × 239 cells.
pub fn warehouse(
    directory: &Path,
    shelf_rows: usize,
    shelf_columns: usize,
    haven_columns: usize,
) -> std::io::Result<PathBuf> {
    let height = 4 * shelf_rows + 1;
    let row = |y: usize| {
        let havens = if y == 0 || y + 1 == height { "..." } else { ".rr" }.repeat(haven_columns);
        let shelves = format!(".{}", [".", "e", "@", "e"][y % 4].repeat(10)).repeat(shelf_columns);
        format!("{havens}{shelves}{havens}.\n")
    };
    let grid: String = (0..height).map(row).collect();
    let [endpoints, havens] = ['e', 'r'].map(|cell| grid.matches(cell).count());
    let file = directory.join("warehouse.map");
    std::fs::write(&file, format!("{height},{}\n{endpoints}\n{havens}\n0\n{grid}", row(0).len() - 1))?;
    Ok(file)
}

/// The peak resident memory of a process in MiB. Only Linux tells; elsewhere it is 0.
pub fn peak_mib(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let kib = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<u64>().ok());
    kib.unwrap_or(0) / 1024
}
