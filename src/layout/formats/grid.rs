//! The rows of a grid, which the Kiva and Moving AI formats share. A cell's id is `x,y`.

use super::ParseError;
use super::text::counted;
use crate::layout::model::Course;
use crate::layout::{MAX_NODES, NodeId, SiteModel};

/// The letters of each kind of cell.
pub struct Legend {
    pub blocked: &'static str,
    pub free: &'static str,
    pub endpoint: &'static str,
    pub haven: &'static str,
}

/// A number from the header, with its line.
pub type HeaderNumber = (usize, u64);

pub fn read<'a>(
    mut lines: impl Iterator<Item = (usize, &'a str)>,
    (rows_line, rows): HeaderNumber,
    (columns_line, columns): HeaderNumber,
    legend: &Legend,
) -> Result<SiteModel, ParseError> {
    if !(1..=MAX_NODES as u64).contains(&rows.saturating_mul(columns)) {
        return Err(ParseError::at(rows_line, format!("a grid has 1 to {MAX_NODES} cells, not {rows} × {columns}")));
    }
    let letters = [legend.blocked, legend.free, legend.endpoint, legend.haven].concat();
    let mut model = SiteModel { is_grid: true, ..SiteModel::default() };
    let mut above: Vec<Option<NodeId>> = vec![None; columns as usize];
    let mut line = rows_line;
    for y in 0..rows {
        let short = || {
            ParseError::at(line, format!("the grid ends after {}, but line {rows_line} says {rows}", counted(y, "row")))
        };
        let (row_line, row) = lines.next().ok_or_else(short)?;
        line = row_line;
        let width = row.chars().count();
        if width != above.len() {
            return Err(ParseError::at(
                line,
                format!("this row has {}, but line {columns_line} says {columns}", counted(width, "cell")),
            ));
        }
        let mut left = None;
        for (x, cell) in row.chars().enumerate() {
            if !letters.contains(cell) {
                return Err(ParseError::at(
                    line,
                    format!("column {} holds {cell:?}; a cell is one of {letters}", x + 1),
                ));
            }
            let node = (!legend.blocked.contains(cell))
                .then(|| model.builder.add_node(&format!("{x},{y}"), [x as f64, y as f64]));
            if let Some(node) = node {
                for other in [above[x], left].into_iter().flatten() {
                    model.add_lane(other, node, true, Course::default());
                }
                if legend.endpoint.contains(cell) {
                    model.endpoints.push(node);
                }
                if legend.haven.contains(cell) {
                    model.haven_candidates.push(node);
                }
            }
            left = node;
            above[x] = node;
        }
    }
    let surplus = |(line, _)| {
        Err(ParseError::at(line, format!("the grid goes on, but line {rows_line} says {}", counted(rows, "row"))))
    };
    lines.next().map_or(Ok(model), surplus)
}
