//! Service time and makespan against the load and against the fleet.

use anyhow::Result;
use plotters::prelude::*;

use super::design::Design;
use super::results::{Figure, MAKESPAN, Results, SERVICE_TIME};
use crate::layout::formats::text::counted;

/// For the methods of the sweep, from Okabe and Ito's palette for all kinds of colour vision.
pub const COLOURS: [RGBColor; 5] = [
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(20, 20, 20),
];

/// A title, and a chart for each layout.
pub type ChartRow = (String, Vec<String>);

pub fn all(design: &Design, results: &Results) -> Result<Vec<ChartRow>> {
    let (Some(&most_robots), Some(&highest_rate)) = (design.fleets.last(), design.rates.last()) else {
        return Ok(Vec::new());
    };
    let by_rate: Vec<_> = design.rates.iter().map(|&rate| (rate, most_robots, rate)).collect();
    let by_fleet: Vec<_> = design.fleets.iter().map(|&robots| (robots as f64, robots, highest_rate)).collect();
    let mut chart_rows = Vec::new();
    for (name, figure) in [("Service time", SERVICE_TIME), ("Makespan", MAKESPAN)] {
        for (axis, fixed, cells) in [
            ("tasks per tick", format!("with {}", counted(most_robots, "robot")), &by_rate),
            ("robots", format!("at {} per tick", counted(highest_rate, "task")), &by_fleet),
        ] {
            let charts = (0..design.layouts.len()).map(|floor| chart(design, results, floor, figure, axis, cells));
            chart_rows.push((format!("{name} {fixed}"), charts.collect::<Result<_>>()?));
        }
    }
    Ok(chart_rows)
}

/// `cells` holds each point's place on the axis, its robots and its rate.
fn chart(
    design: &Design,
    results: &Results,
    floor: usize,
    figure: Figure,
    axis: &str,
    cells: &[(f64, usize, f64)],
) -> Result<String> {
    let lines = design.methods.iter().map(|&method| {
        let point = |&(x, robots, rate): &(f64, usize, f64)| {
            Some((x, results.sample(design, &design.swept(floor, robots, rate, method)).mean(figure)?))
        };
        cells.iter().filter_map(point).collect::<Vec<_>>()
    });
    let lines: Vec<_> = lines.collect();
    let widest = cells.last().map_or(1.0, |cell| cell.0);
    let highest = lines.iter().flatten().map(|point| point.1).fold(1.0, f64::max);
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (280, 230)).into_drawing_area();
    let mut builder = ChartBuilder::on(&area);
    builder
        .caption(&design.layouts[floor].name, ("sans-serif", 17))
        .margin(6)
        .x_label_area_size(36)
        .y_label_area_size(54);
    let mut plot = builder.build_cartesian_2d(0.0..widest * 1.05, 0.0..highest * 1.05)?;
    let plain = |value: &f64| ((value * 1e4).round() / 1e4).to_string();
    let mut mesh = plot.configure_mesh();
    mesh.x_desc(axis).y_desc("ticks").x_labels(7).y_labels(6).max_light_lines(0).bold_line_style(BLACK.mix(0.08));
    mesh.label_style(("sans-serif", 14)).x_label_formatter(&plain).y_label_formatter(&plain).draw()?;
    for (line, colour) in lines.iter().zip(COLOURS) {
        plot.draw_series(LineSeries::new(line.iter().copied(), colour.filled().stroke_width(2)).point_size(2))?;
    }
    drop(plot);
    drop(area);
    Ok(svg)
}
