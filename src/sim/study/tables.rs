//! The study's tables, with the paper's figures beside ours.

use super::design::{Design, HOME_RETURN, NO_OVERWRITE, PLUS, SHARP, TP_HOME, TP_SIPP_HOME};
use super::paper;
use super::results::{Figure, MAKESPAN, Results, SERVICE_TIME, Sample};
use super::statistics::{friedman, wilcoxon_below, wilcoxon_corrected};
use crate::sim::method::Method;

/// A fleet keeps up while its mean service time is within this many mean trips.
const KEEPING_UP: f64 = 2.0;
const SEARCHES: Figure = |run| run.searches as f64;
const EXPANDED: Figure = |run| run.expanded as f64;
const FAILED: Figure = |run| run.failed_searches as f64;

pub struct Table {
    pub title: &'static str,
    pub note: String,
    /// The first is the header.
    pub rows: Vec<Vec<String>>,
}

struct Tabulator<'a> {
    design: &'a Design,
    results: &'a Results,
}

pub fn all(design: &Design, results: &Results) -> Vec<Table> {
    let from = Tabulator { design, results };
    match design.mean_trip {
        Some(trip) => vec![from.fleet_sizes(trip), from.service_times(), from.successes()],
        None => {
            vec![from.successes(), from.home_return(), from.significance(), from.ablation(), from.effort(), from.plus()]
        }
    }
}

fn table(title: &'static str, note: String, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Table {
    Table { title, note, rows: [header.iter().map(ToString::to_string).collect()].into_iter().chain(rows).collect() }
}

fn number(value: Option<f64>, decimals: usize) -> String {
    value.filter(|value| value.is_finite()).map_or("–".into(), |value| format!("{value:.decimals$}"))
}

fn ratio(sample: &Sample, base: &Sample, figure: Figure) -> Option<f64> {
    Some(sample.mean(figure)? / base.mean(figure)?)
}

impl Tabulator<'_> {
    fn methods(&self) -> impl Iterator<Item = Method> {
        self.design.methods.iter().copied()
    }

    fn with_methods(&self, first: &[&'static str]) -> Vec<&'static str> {
        first.iter().copied().chain(self.methods().map(Method::name)).collect()
    }

    fn swept(&self, floor: usize, (robots, rate): (usize, f64), method: Method) -> Sample<'_> {
        self.results.sample(self.design, &self.design.swept(floor, robots, rate, method))
    }

    fn paired(&self, layout: &str, rate: f64, method: Method) -> Sample<'_> {
        self.results.sample(self.design, &self.design.paired(layout, rate, method))
    }

    fn paired_note(&self, rest: &str) -> String {
        format!("30 robots; seeds: {} (sharp-plus: {}). {rest}", self.design.paired_seeds.0, self.design.paired_seeds.1)
    }

    fn successes(&self) -> Table {
        let row = |floor: usize| {
            let count = |method| {
                let runs = Sample(self.design.cells().flat_map(|cell| self.swept(floor, cell, method).0).collect());
                format!("{} of {}", runs.successes(), runs.0.len())
            };
            [self.design.layouts[floor].name.clone()].into_iter().chain(self.methods().map(count)).collect()
        };
        let note = "Runs of the sweep that delivered every task.".into();
        table("Success", note, &self.with_methods(&["Layout"]), (0..self.design.layouts.len()).map(row))
    }

    fn fleet_sizes(&self, trip: f64) -> Table {
        let row = |&rate: &f64| {
            let smallest = |method| {
                let keeps_up = |runs: Sample| {
                    runs.all_succeeded() && runs.mean(SERVICE_TIME).is_some_and(|mean| mean <= KEEPING_UP * trip)
                };
                let robots = self.design.fleets.iter().find(|&&robots| keeps_up(self.swept(0, (robots, rate), method)));
                robots.map_or("none".into(), ToString::to_string)
            };
            [rate.to_string()].into_iter().chain(self.methods().map(smallest)).collect()
        };
        let note = format!(
            "The smallest fleet tried that keeps up: it delivers everything, with a mean service time of at most {:.0} ticks, \
             twice the mean trip on an empty floor. Fleets tried: {:?}.",
            KEEPING_UP * trip,
            self.design.fleets
        );
        table("Robots needed", note, &self.with_methods(&["Tasks per tick"]), self.design.rates.iter().map(row))
    }

    fn service_times(&self) -> Table {
        let row = |(robots, rate): (usize, f64)| {
            let means =
                self.methods().map(|method| number(self.swept(0, (robots, rate), method).mean(SERVICE_TIME), 1));
            [robots.to_string(), rate.to_string()].into_iter().chain(means).collect()
        };
        let note = "Mean ticks from release to delivery, over successful runs.".into();
        table("Service time", note, &self.with_methods(&["Robots", "Tasks per tick"]), self.design.cells().map(row))
    }

    fn home_return(&self) -> Table {
        let mut rows = Vec::new();
        for ((layout, rate), published) in paper::HOME_RETURN_CASES.into_iter().zip(paper::HOME_RETURN) {
            let base = self.paired(layout, rate, TP_HOME);
            let relative = layout == "tree";
            for (place, method) in HOME_RETURN.into_iter().enumerate() {
                let runs = self.paired(layout, rate, method);
                let published = published.get(place).copied().flatten();
                let ours = |figure| if relative { ratio(&runs, &base, figure) } else { runs.mean(figure) };
                let figures =
                    [ours(MAKESPAN), published.map(|pair| pair.0), ours(SERVICE_TIME), published.map(|pair| pair.1)];
                let start =
                    [layout.into(), rate.to_string(), method.name().into(), format!("{}%", runs.success_percent())];
                rows.push(
                    start
                        .into_iter()
                        .chain(figures.map(|figure| number(figure, if relative { 2 } else { 1 })))
                        .collect(),
                );
            }
        }
        let header = ["Layout", "Rate", "Method", "Success", "Makespan", "Paper", "Service time", "Paper"];
        table("Returning home", self.paired_note("On the tree, figures are ratios to tp-home-return."), &header, rows)
    }

    fn significance(&self) -> Table {
        let mut rows = Vec::new();
        for (layout, rate) in paper::HOME_RETURN_CASES {
            for (name, figure) in [("makespan", MAKESPAN), ("service time", SERVICE_TIME)] {
                let complete = |method| {
                    Some(self.paired(layout, rate, method))
                        .filter(Sample::all_succeeded)
                        .map(|runs| runs.values(figure))
                };
                let methods: Vec<_> =
                    HOME_RETURN.into_iter().filter(|&method| method != PLUS).filter_map(complete).collect();
                let pairs = methods.len() * methods.len().saturating_sub(1) / 2;
                let against = |method| Some(wilcoxon_corrected(&complete(SHARP)?, &complete(method)?, pairs));
                let values = [Some(friedman(&methods)), against(TP_HOME), against(TP_SIPP_HOME)];
                let values = values.map(|value| value.map_or("–".into(), |value| format!("{value:.1e}")));
                rows.push([layout.into(), rate.to_string(), name.into()].into_iter().chain(values).collect());
            }
        }
        let note = "p-values. Friedman's test covers the paper's methods that finished on every seed. Wilcoxon's test of sharp \
                    against each is exact, two-sided, and Bonferroni-corrected for all their pairs. With 30 seeds the paper \
                    has at most 1.7e-10 and 1.8e-6.";
        table(
            "Significance",
            note.into(),
            &["Layout", "Rate", "Figure", "Friedman", "tp-home-return", "tp-sipp-home-return"],
            rows,
        )
    }

    fn ablation(&self) -> Table {
        let sharp = self.paired("tree", 3.0, SHARP);
        let without = self.paired("tree", 3.0, NO_OVERWRITE);
        let figures: [(&str, Figure); 7] = [
            ("makespan", MAKESPAN),
            ("service time", SERVICE_TIME),
            ("travel", |run| run.travel as f64),
            ("time per tick", |run| run.plan_ms_per_tick),
            ("searches", SEARCHES),
            ("expansions", EXPANDED),
            ("failed searches", FAILED),
        ];
        let row = |((name, figure), published): ((&str, Figure), f64)| {
            let (low, high) = (sharp.values(figure), without.values(figure));
            let worse = format!("{} of {}", low.iter().zip(&high).filter(|(low, high)| low < high).count(), low.len());
            vec![
                name.into(),
                number(ratio(&without, &sharp, figure), 2),
                number(Some(published), 2),
                worse,
                format!("{:.1e}", wilcoxon_below(&low, &high)),
            ]
        };
        let note =
            "sharp-no-overwrite ÷ sharp on the tree with 30 robots at rate 3. The p-value is Wilcoxon's, one-sided."
                .into();
        table(
            "Without the overwrite",
            note,
            &["Figure", "Ratio", "Paper", "Seeds higher", "p"],
            figures.into_iter().zip(paper::NO_OVERWRITE).map(row),
        )
    }

    fn effort(&self) -> Table {
        let row = |(layout, rate, published): (&str, f64, [f64; 3])| {
            let runs = self.paired(layout, rate, SHARP);
            let pairs = [SEARCHES, EXPANDED, FAILED]
                .into_iter()
                .zip(published)
                .flat_map(|(figure, published)| [runs.mean(figure), Some(published)]);
            [layout.into(), rate.to_string()].into_iter().chain(pairs.map(|figure| number(figure, 0))).collect()
        };
        let header = ["Layout", "Rate", "Searches", "Paper", "Expansions", "Paper", "Failed", "Paper"];
        table("Search effort", "Means per run of sharp with 30 robots.".into(), &header, paper::EFFORT.map(row))
    }

    fn plus(&self) -> Table {
        let row = |layout: &str| {
            let mut sharp = self.paired(layout, 3.0, SHARP);
            let plus = self.paired(layout, 3.0, PLUS);
            sharp.0.truncate(plus.0.len());
            let figures: [Figure; 3] = [MAKESPAN, SERVICE_TIME, |run| run.service_time_max as f64];
            [layout.into()].into_iter().chain(figures.map(|figure| number(ratio(&plus, &sharp, figure), 3))).collect()
        };
        let note = format!("sharp-plus ÷ sharp with 30 robots at rate 3; seeds: {}.", self.design.paired_seeds.1);
        let rows = self.design.layouts.iter().map(|floor| row(&floor.name));
        table("What sharp-plus gains", note, &["Layout", "Makespan", "Service time", "Longest service time"], rows)
    }
}
