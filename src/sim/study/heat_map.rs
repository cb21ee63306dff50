//! The success rate of each method in each cell of the sweep.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::design::Design;
use super::results::Results;

const CELL: (i32, i32) = (28, 20);
const MARGIN: (i32, i32) = (150, 58);
const TITLE_WIDTH: i32 = 620;
const GAP: i32 = 16;
const INK: RGBColor = RGBColor(30, 34, 40);
/// From orange to blue, which readers with any colour vision can tell apart.
const NONE_SOME_ALL: [[f64; 3]; 3] = [[232.0, 122.0, 62.0], [250.0, 236.0, 200.0], [158.0, 202.0, 232.0]];

fn colour(percent: usize) -> RGBColor {
    let [none, some, all] = NONE_SOME_ALL;
    let channel = |at: usize| if percent == 100 { all[at] } else { none[at] + (some[at] - none[at]) * percent as f64 / 100.0 } as u8;
    RGBColor(channel(0), channel(1), channel(2))
}

pub fn draw(design: &Design, results: &Results) -> Result<String> {
    let (columns, rows) = (design.fleets.len() as i32, design.rates.len() as i32);
    let panel = ((columns * CELL.0).max(110) + GAP, rows * CELL.1 + GAP);
    let (right, bottom) =
        (MARGIN.0 + panel.0 * design.methods.len() as i32, MARGIN.1 + panel.1 * design.layouts.len() as i32);
    let mut svg = String::new();
    let area =
        SVGBackend::with_string(&mut svg, (right.max(TITLE_WIDTH) as u32, bottom as u32 + 14)).into_drawing_area();
    area.fill(&WHITE)?;
    let write = |text: &str, size: i32, side, at| {
        area.draw_text(text, &("sans-serif", size).into_font().color(&INK).pos(Pos::new(side, VPos::Center)), at)
    };
    write("Runs that delivered every task, in percent. Across: robots. Up: tasks per tick.", 17, HPos::Left, (8, 16))?;
    for (floor, top) in (0..design.layouts.len()).zip((MARGIN.1..).step_by(panel.1 as usize)) {
        write(
            &design.layouts[floor].name.chars().take(16).collect::<String>(),
            17,
            HPos::Left,
            (8, top + rows * CELL.1 / 2),
        )?;
        for (method, left) in design.methods.iter().copied().zip((MARGIN.0..).step_by(panel.0 as usize)) {
            if floor == 0 {
                write(method.name(), 17, HPos::Center, (left + columns * CELL.0 / 2, top - 13))?;
            }
            for (index, (robots, rate)) in (0..).zip(design.cells()) {
                let (x, y) = (left + index / rows * CELL.0, top + (rows - 1 - index % rows) * CELL.1);
                let (middle_x, middle_y) = (x + CELL.0 / 2, y + CELL.1 / 2);
                let percent = results.sample(design, &design.swept(floor, robots, rate, method)).success_percent();
                area.draw(&Rectangle::new([(x, y), (x + CELL.0 - 1, y + CELL.1 - 1)], colour(percent).filled()))?;
                write(&percent.to_string(), 13, HPos::Center, (middle_x, middle_y))?;
                if x == MARGIN.0 {
                    write(&rate.to_string(), 13, HPos::Right, (x - 5, middle_y))?;
                }
                if y + CELL.1 + GAP == bottom {
                    write(&robots.to_string(), 13, HPos::Center, (middle_x, bottom - 4))?;
                }
            }
        }
    }
    drop(area);
    Ok(svg)
}
