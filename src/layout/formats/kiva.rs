//! Kiva `.map` files (Ma, Li, Kumar and Koenig 2017).

use super::text::{counted, filled_lines, quoted, whole_number};
use super::{ParseError, grid};
use crate::layout::SiteModel;

const LEGEND: grid::Legend = grid::Legend { blocked: "@", free: ".", endpoint: "e", haven: "r" };

pub fn parse(text: &str) -> Result<SiteModel, ParseError> {
    let mut lines = filled_lines(text);
    let end = text.lines().count().max(1);
    let mut header =
        |what: &str| lines.next().ok_or_else(|| ParseError::at(end, format!("the file ends before {what}")));

    let (size_line, size) = header("the size, `rows,columns`")?;
    let (rows, columns) = size.split_once(',').ok_or_else(|| {
        ParseError::at(size_line, format!("expected the size as `rows,columns`, found {}", quoted(size)))
    })?;
    let rows = whole_number(rows, "the number of rows", size_line)?;
    let columns = whole_number(columns, "the number of columns", size_line)?;
    let mut count = |what: &str| header(what).and_then(|(line, field)| Ok((line, whole_number(field, what, line)?)));
    let endpoint_count = count("the endpoint count")?;
    let robot_count = count("the robot count")?;
    count("the step limit")?;

    let model = grid::read(lines, (size_line, rows), (size_line, columns), &LEGEND)?;
    for ((line, stated), found, what, letter) in [
        (endpoint_count, model.endpoints.len(), "endpoint", 'e'),
        (robot_count, model.haven_candidates.len(), "robot", 'r'),
    ] {
        if stated != found as u64 {
            return Err(ParseError::at(
                line,
                format!("this line says {} ({letter}), but the grid has {found}", counted(stated, what)),
            ));
        }
    }
    Ok(model)
}

#[cfg(test)]
mod tests {
    use crate::layout::Scale;
    use crate::layout::formats::parse_model;

    const MAP: &str = "2,3\n2\n1\n5000\nr.e\n@e@\n";

    #[test]
    fn cells_are_named_and_numbered_in_reading_order() {
        let utf16: Vec<u8> = format!("\u{feff}{MAP}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [MAP.into(), MAP.replace('\n', " \r\n").into_bytes(), MAP.trim().into(), utf16] {
            let layout = parse_model(&bytes).unwrap().build(&Scale::default()).unwrap();
            let endpoints: Vec<&str> = layout.endpoints.iter().map(|&node| &**layout.graph.name(node)).collect();
            assert_eq!(endpoints, ["2,0", "1,1"]);
            assert_eq!((layout.graph.node_count(), layout.graph.lane_count()), (4, 6));
        }
    }

    #[test]
    fn each_fault_names_its_line_and_cause() {
        for (from, to, message) in [
            (MAP, "", "line 1: the file is empty"),
            ("2,3", "2x3", "line 1: expected the size as `rows,columns`, found \"2x3\""),
            ("2,3", "9999999999,9999999999", "line 1: a grid has 1 to 4000000 cells"),
            ("\n2\n", "\n3\n", "line 2: this line says 3 endpoints (e), but the grid has 2"),
            ("\n1\n", "\none\n", "line 3: the robot count must be a whole number, not \"one\""),
            ("r.e", "r.", "line 5: this row has 2 cells, but line 1 says 3"),
            ("@e@", "@e#", "line 6: column 3 holds '#'"),
            ("@e@\n", "", "line 5: the grid ends after 1 row"),
            ("@e@\n", "@e@\n...\n", "line 7: the grid goes on"),
        ] {
            let error = parse_model(MAP.replace(from, to).as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
