//! The answer of `haven study --tasks-per-hour`.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::output::{print_note, print_result, table};
use crate::layout::formats::text::counted;
use crate::sim::study::charger_sizing::{ChargerSizing, NEARLY_ALL};
use crate::sim::study::sizing::{OPEN_TASKS_PER_ROBOT, Question, Runs, Sizing};
use crate::sim::{Summary, TimeShares};

pub fn size_fleet(question: Question) -> Result<()> {
    let Question { tasks_per_hour, seeds, conditions, .. } = question;
    let sizing = Sizing::answer(question, &|robots, tasks_per_hour| {
        print_note(format_args!("A fleet of {robots} delivers {} per hour.", counted(tasks_per_hour.round(), "task")));
    })?;
    let row = |(robots, runs): (&usize, &Runs)| {
        let percent =
            |share: fn(&TimeShares) -> f64| format!("{:.0}%", 100.0 * runs.mean(|run| share(&run.time_shares)));
        [
            robots.to_string(),
            format!("{:.0}", runs.tasks_per_hour()),
            format!("{:.0}", runs.lowest_tasks_per_hour()),
            format!("{:.1} s", runs.mean(|run| run.service_time_mean_seconds)),
            percent(|shares| shares.driving),
            percent(|shares| shares.turning),
            percent(|shares| shares.handling),
            percent(|shares| shares.waiting),
            percent(|shares| shares.idle),
        ]
    };
    let header =
        ["ROBOTS", "TASKS/HOUR", "WORST SEED", "SERVICE TIME", "DRIVING", "TURNING", "HANDLING", "WAITING", "IDLE"];
    let wanted = counted(tasks_per_hour, "task");
    let verdict = match sizing.smallest_sufficient() {
        Some(1) => format!("1 robot is the smallest fleet that delivers {wanted} per hour."),
        Some(robots) => format!("{robots} robots are the smallest fleet tried that delivers {wanted} per hour."),
        None => format!(
            "No fleet tried delivers {wanted} per hour. The best is a fleet of {}, with {:.0}.",
            sizing.best(),
            sizing.measured.get(&sizing.best()).map_or(0.0, Runs::tasks_per_hour)
        ),
    };
    let robots = sizing.smallest_sufficient().unwrap_or(sizing.best());
    let types = sizing.types_in_words(robots);
    let types = types.map_or(String::new(), |types| format!("\nThat fleet is {types}."));
    let charging = if conditions.batteries.is_some() { " and a charger in every Haven" } else { "" };
    print_result(format_args!(
        "{}\n\nMeans of {seeds} × {:.0} s, with {OPEN_TASKS_PER_ROBOT} tasks per robot always open{charging}.\n{verdict}{types}",
        table(header, sizing.measured.iter().map(row)),
        (sizing.ticks - sizing.warm_up) as f64 * conditions.tick.as_secs_f64(),
    ))?;
    if conditions.batteries.is_some() { size_chargers(&sizing, robots, tasks_per_hour) } else { Ok(()) }
}

fn size_chargers(fleet_sizing: &Sizing, robots: usize, wanted: f64) -> Result<()> {
    ensure!(
        fleet_sizing.measured.get(&robots).is_some_and(|runs| runs.flat_runs() == 0),
        "a battery runs flat even with a charger in every Haven: it needs a longer run time, or a higher battery_low"
    );
    let sizing = ChargerSizing::answer(fleet_sizing, robots, &|count, runs| {
        let outcome = match runs.flat_runs() {
            0 => format!("it delivers {} per hour", counted(runs.tasks_per_hour().round(), "task")),
            _ => "a battery runs flat".into(),
        };
        print_note(format_args!("With {}, {outcome}.", counted(count, "charger")));
    })?;
    let row = |(chargers, runs): (String, &Runs)| {
        let waiting = |run: &Summary| run.batteries.as_ref().map_or(0.0, |batteries| batteries.waiting_share);
        [
            chargers,
            format!("{:.0}", runs.tasks_per_hour()),
            format!("{:.1} s", runs.mean(|run| run.service_time_mean_seconds)),
            format!("{:.0}%", runs.lowest_battery_percent().floor()),
            runs.flat_runs().to_string(),
            format!("{:.0}%", 100.0 * runs.mean(|run| run.time_shares.charging)),
            format!("{:.0}%", 100.0 * runs.mean(waiting)),
        ]
    };
    let header =
        ["CHARGERS", "TASKS/HOUR", "SERVICE TIME", "LOWEST BATTERY", "FLAT RUNS", "CHARGING", "WAITING FOR ONE"];
    let shared = sizing.measured.iter().map(|(count, runs)| (count.to_string(), runs));
    let rows = table(header, shared.chain([("every Haven".into(), sizing.unlimited)]).map(row));
    let goal = format!("{:.0}% of what it does with one in every Haven", 100.0 * NEARLY_ALL);
    let fleet = format!("a fleet of {robots}");
    let Some(count) = sizing.fewest_sufficient().or(sizing.fewest_near_best()) else {
        return print_result(format_args!(
            "\n{rows}\n\nNo number of shared chargers tried keeps {fleet} from running flat."
        ));
    };
    let chargers = counted(count, "charger");
    let mut verdict = match sizing.fewest_sufficient() {
        Some(_) => format!("With {chargers}, and no fewer, {fleet} never runs flat and delivers {goal}."),
        None => format!(
            "With {chargers}, {fleet} never runs flat, and more gain little. The ways to them keep it below {goal}."
        ),
    };
    let delivered = sizing.measured.get(&count).map_or(0.0, Runs::tasks_per_hour);
    if delivered < wanted && sizing.unlimited.tasks_per_hour() >= wanted {
        verdict += &format!("\nThat is {delivered:.0} tasks per hour, so {wanted} takes another robot or charger.");
    }
    let [own, added] = sizing.names(count)?;
    let line = |what: &str, names: Vec<Arc<str>>| match names.is_empty() {
        true => String::new(),
        false => format!("\n{what}: {}", names.join("; ")),
    };
    let places = line("The site's own", own) + &line("Added near the tasks, in dead ends where there are any", added);
    print_result(format_args!("\n{rows}\n\n{verdict}{places}"))
}
