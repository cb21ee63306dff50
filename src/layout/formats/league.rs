//! The problems of the League of Robot Runners: a JSON file that names a map, a file of agents and a file of tasks.
//! Those two have a count and then a line for each entry, and number the map's cells row by row.

use std::collections::BTreeSet;

use super::document::{Item, json};
use super::text::{counted, decode, filled_lines, quoted, whole_number};
use super::{ParseError, ReadBeside, moving_ai};
use crate::layout::file_fleet::MAX_FILE_VEHICLES;
use crate::layout::{FileVehicle, NodeId, SiteModel};

/// As many as a task can have stops.
const MAX_CELLS_PER_TASK: usize = 32;
const MAX_TASKS: u64 = 2_000_000;

/// A line of a file of agents or tasks.
pub struct Entry {
    pub line: usize,
    /// Never empty.
    pub nodes: Vec<NodeId>,
}

/// The map, with the agents as its fleet, and with the tasks' cells among its endpoints.
pub(super) fn read(problem: Item, beside: ReadBeside) -> Result<SiteModel, ParseError> {
    problem.ignore_keys(&["version", "numTasksReveal"]);
    let (mut model, width) = map(problem, beside)?;
    let cells = |text: &str| entries(text, width, |name| model.builder.names().find_exact(name));
    let mut agents = named_file(problem, "agentFile", beside, cells)?;
    let tasks = problem.get("taskFile").map(|_| named_file(problem, "taskFile", beside, cells)).transpose()?;
    let team = problem.require("teamSize")?;
    let size = team.whole_number(MAX_FILE_VEHICLES)?;
    if size > agents.len() {
        return Err(team.error(format!("`teamSize` is {size}, but `agentFile` has {}", counted(agents.len(), "agent"))));
    }
    agents.truncate(size);
    let vehicle = |(number, agent): (usize, Entry)| FileVehicle {
        name: format!("r{number}").into(),
        haven: Some(agent.nodes[0]),
        ..FileVehicle::default()
    };
    model.file_fleet = agents.into_iter().enumerate().map(vehicle).collect();
    model.imported.havens = true;

    let task_cells = tasks.into_iter().flatten().flat_map(|task| task.nodes);
    model.endpoints = task_cells.chain(model.endpoints).collect::<BTreeSet<_>>().into_iter().collect();
    let (regions, main) = model.main_region();
    let cut_off: Vec<_> = model.endpoints.extract_if(.., |node| regions.of(*node) != main).collect();
    model.warn_of_nodes("these cells are walled off from the others, and take no tasks", cut_off);
    Ok(model)
}

/// The tasks of a problem, on the nodes that `find` gives for the ids of cells. `None` if the text is no JSON.
pub fn problem_tasks(
    text: &str,
    beside: ReadBeside,
    find: impl Fn(&str) -> Option<NodeId>,
) -> Option<Result<Vec<Entry>, ParseError>> {
    text.trim_start().starts_with('{').then(|| {
        let document = json::parse(text)?;
        let problem = document.root()?;
        let (_, width) = map(problem, beside)?;
        named_file(problem, "taskFile", beside, |text| entries(text, width, find))
    })
}

/// Whether it has a count, and then a line of cells.
pub fn is_task_list(text: &str) -> bool {
    let is_cells = |line: &str| line.split(',').all(|field| !field.trim().contains(char::is_whitespace));
    without_comments(text).nth(1).is_some_and(|(_, line)| is_cells(line))
}

pub fn entries(text: &str, width: u64, find: impl Fn(&str) -> Option<NodeId>) -> Result<Vec<Entry>, ParseError> {
    let mut lines = without_comments(text);
    let (count_line, count) = lines.next().ok_or_else(|| ParseError::at(1, "the file is empty"))?;
    let count = whole_number(count.trim_end_matches(','), "the number of entries", count_line)?;
    if count > MAX_TASKS {
        return Err(ParseError::at(count_line, format!("the file has more than the limit of {MAX_TASKS} entries")));
    }
    let entry = |(line, content): (usize, &str)| {
        let node = |field| {
            let number = whole_number(field, "a cell", line)?;
            let cell = format!("{},{}", number % width, number / width);
            find(&cell).ok_or_else(|| {
                ParseError::at(line, format!("cell {number} is {cell}, which is blocked or off the map"))
            })
        };
        let fields = content.trim_end_matches(',').split(',').take(MAX_CELLS_PER_TASK + 1);
        match fields.map(node).collect::<Result<Vec<_>, _>>()? {
            nodes if nodes.len() <= MAX_CELLS_PER_TASK => Ok(Entry { line, nodes }),
            _ => Err(ParseError::at(line, format!("a line has at most {MAX_CELLS_PER_TASK} cells"))),
        }
    };
    // The league's own reader stops after that many too.
    let entries: Vec<_> = lines.take(count as usize).map(entry).collect::<Result<_, _>>()?;
    if (entries.len() as u64) < count {
        let cause = format!("this line says {}, but the file has {}", counted(count, "entry"), entries.len());
        return Err(ParseError::at(count_line, cause));
    }
    Ok(entries)
}

fn without_comments(text: &str) -> impl Iterator<Item = (usize, &str)> {
    filled_lines(text).filter(|(_, line)| !line.starts_with('#'))
}

/// With its width.
fn map(problem: Item, beside: ReadBeside) -> Result<(SiteModel, u64), ParseError> {
    let model = named_file(problem, "mapFile", beside, moving_ai::parse)?;
    let width = model.grid_width.unwrap_or(1);
    Ok((model, width))
}

fn named_file<T>(
    problem: Item,
    key: &str,
    beside: ReadBeside,
    parse: impl FnOnce(&str) -> Result<T, ParseError>,
) -> Result<T, ParseError> {
    let item = problem.require(key)?;
    let path = item.text()?;
    let bytes = beside(path).map_err(|cause| item.error(format!("`{key}`: {cause}")))?;
    decode(&bytes)
        .and_then(|text| parse(&text))
        .map_err(|fault| item.error(format!("`{key}` {}: {fault}", quoted(path))))
}
