//! Moving AI grids, and those of the League of Robot Runners, whose `S` and `E` cells are task endpoints.

use super::text::{filled_lines, quoted, whole_number};
use super::{ParseError, grid};
use crate::layout::SiteModel;

/// Trees and water are closed to robots.
const LEGEND: grid::Legend = grid::Legend { blocked: "@OTW", free: ".G", endpoint: "SE", haven: "" };

pub fn begins_with(line: &str) -> bool {
    matches!(header(line).0.as_str(), "type" | "height" | "width")
}

fn header(line: &str) -> (String, &str) {
    let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (key.to_lowercase(), value)
}

pub fn parse(text: &str) -> Result<SiteModel, ParseError> {
    let mut lines = filled_lines(text);
    let mut height = None;
    let mut width = None;
    let mut last = 1;
    let mut other_type = None;
    loop {
        let (line, content) =
            lines.next().ok_or_else(|| ParseError::at(last, "the file ends before the line `map`"))?;
        let (key, value) = header(content);
        match key.as_str() {
            "type" => other_type = Some(value.trim()).filter(|kind| kind.eq_ignore_ascii_case("hex")),
            "height" => height = Some((line, whole_number(value, "the height", line)?)),
            "width" => width = Some((line, whole_number(value, "the width", line)?)),
            "map" => {
                let size = height
                    .zip(width)
                    .ok_or_else(|| ParseError::at(line, "the height and the width must come before `map`"));
                let mut model = size.and_then(|(height, width)| grid::read(lines, height, width, &LEGEND))?;
                model.grid_width = width.map(|(_, width)| width);
                model.warn("cells count as squares with four neighbours, though the map's type is", other_type);
                return Ok(model);
            }
            _ => {
                return Err(ParseError::at(
                    line,
                    format!("expected type, height, width or map, found {}", quoted(content)),
                ));
            }
        }
        last = line;
    }
}
