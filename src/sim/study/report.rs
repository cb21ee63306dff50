//! The report as one HTML page that loads nothing, and its tables as Markdown.

use plotters::style::RGBColor;

use super::charts::{COLOURS, ChartRow};
use super::design::Design;
use super::tables::Table;
use crate::layout::formats::text::{counted, escaped};

const STYLE: &str = "
body { font: 16px/1.5 system-ui, sans-serif; color: #1e2228; background: #fff; max-width: 1160px; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2.2rem 0 .2rem } h3 { margin: 1.2rem 0 .2rem } p { margin: .3rem 0 .8rem; max-width: 52rem; color: #454c56 }
svg { max-width: 100%; height: auto } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #dde1e6; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.key { margin-right: 1.2rem; white-space: nowrap } .key i { display: inline-block; width: 1.4em; height: .3em; margin: 0 .4em .2em 0 }
";

pub fn page(design: &Design, heat_map: &str, chart_rows: &[ChartRow], tables: &[Table]) -> String {
    let stop = design.stop_rules();
    let layouts = match design.mean_trip {
        Some(_) => format!("On the layout {}.", escaped(&design.layouts[0].name)),
        None => "The evaluation of Hirayama, Yoshida, Sakaji and Noda's SHARP paper. All layouts but well-formed are redrawn \
                 from its text, so only well-formed compares in absolute figures."
            .into(),
    };
    let key = |(method, RGBColor(red, green, blue)): (crate::sim::method::Method, RGBColor)| {
        format!("<span class=key><i style='background: rgb({red} {green} {blue})'></i>{}</span>", method.name())
    };
    let keys: String = design.methods.iter().copied().zip(COLOURS).map(key).collect();
    let charts: String = chart_rows
        .iter()
        .map(|(title, charts)| format!("<h3>{title}</h3>\n<div>{keys}</div>\n{}\n", charts.concat()))
        .collect();
    let (first, rest) = tables.split_at(tables.len().min(1));
    let [first, rest] = [first, rest].map(|tables| tables.iter().map(html).collect::<String>());
    format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content='width=device-width'>\n\
         <title>Haven Dispatch study</title>\n<style>{STYLE}</style>\n<h1>Haven Dispatch study</h1>\n\
         <p>{layouts} Every method gets the same Havens and tasks, released over {}. A run fails at {}, or after {} \
         without an assignment, pickup or delivery. Seeds per cell: {} (sharp-plus: {}, at effort {}). pibttp-ta is a \
         reconstruction in the style of PIBTTP-TA.</p>\n{first}<h2>Where methods stall</h2>\n{heat_map}\n\
         <h2>What they achieve</h2>\n<p>Means over successful runs only: a method that often stalls is shown by its easy runs, \
         and a missing point means that none succeeded.</p>\n{charts}{rest}</html>\n",
        counted(design.release_ticks, "tick"),
        counted(stop.last_tick, "tick"),
        stop.stall,
        design.seeds,
        design.plus_seeds,
        design.conditions.effort,
    )
}

fn html(table: &Table) -> String {
    let row = |(number, cells): (usize, &Vec<String>)| {
        let tag = if number == 0 { "th" } else { "td" };
        format!("<tr>{}\n", cells.iter().map(|cell| format!("<{tag}>{}", escaped(cell))).collect::<String>())
    };
    let rows: String = table.rows.iter().enumerate().map(row).collect();
    format!(
        "<h2>{}</h2>\n<p>{}</p>\n<div class=scroll><table>\n{rows}</table></div>\n",
        table.title,
        escaped(&table.note)
    )
}

/// Padded, so that it also reads well in a terminal.
pub fn markdown(table: &Table) -> String {
    let width = |column: usize| table.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..table.rows[0].len()).map(width).collect();
    let line = |cells: &Vec<String>| {
        cells.iter().zip(&widths).map(|(cell, width)| format!("| {cell:width$} ")).collect::<String>() + "|"
    };
    let mut lines: Vec<_> = table.rows.iter().map(line).collect();
    lines.insert(1, line(&widths.iter().map(|&width| "-".repeat(width)).collect()));
    format!("## {}\n\n{}\n\n{}", table.title, table.note, lines.join("\n"))
}
