//! From a vehicle's state to reports for the engine.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::course::{Course, Spot, lane};
use super::{Context, Driver, Output, Reached, Sight, freshness};
use crate::dispatch::{Command, Failure, Findings};
use crate::layout::NodeId;
use crate::server::mqtt::screening::Flaw;
use crate::server::mqtt::wire::{ActionStatus, InstantAction, State, Visualization};
use crate::server::runtime::RobotReport;
use crate::tuning::service::{MASSLESS_WINDOW, MOST_APPROACHES, QUESTIONS_PER_SILENCE, SHORTEST_ARRIVAL_WAIT};

/// The specification's longest time between two states.
const LONGEST_STATE_INTERVAL: Duration = Duration::from_secs(30);
/// The engine grants a vehicle with mass only as much of this as it needs.
const FULL_WINDOW: usize = 16;
/// In metres per second, for a vehicle that creeps or does not say how fast it is.
const SLOWEST_APPROACH: f64 = 0.5;
/// In reports whose states are remembered, until the engine has said which one led to a command.
const RECENT_REPORTS: usize = 32;

#[derive(Default)]
pub struct Reporter {
    last: Option<(RobotReport, Instant)>,
    /// The numbers of the latest reports, each with its state's `headerId`.
    recent: VecDeque<(u64, Option<u64>)>,
    /// The `headerId` of the state that has led straight to the newest command.
    pub answered_state: Option<u64>,
    /// When it last finished a pickup or delivery. Its `loads` may take a moment to follow.
    handled_at: Option<Instant>,
}

/// A command that has ended, and where the vehicle was then.
struct Ending {
    command: u64,
    node: NodeId,
    failure: Option<Failure>,
}

impl Reporter {
    pub fn note_new_commands(&mut self, answered_report: Option<u64>) {
        self.answered_state =
            self.recent.iter().find(|(number, _)| Some(*number) == answered_report).and_then(|it| it.1);
    }

    fn send(&mut self, mut report: RobotReport, state: Option<u64>, context: &mut Context) {
        report.number = self.recent.back().map_or(1, |(number, _)| number + 1);
        // An earlier driver on this link has counted too.
        report.restarted = self.last.is_none();
        self.recent.push_back((report.number, state));
        if self.recent.len() > RECENT_REPORTS {
            self.recent.pop_front();
        }
        self.last = Some((report.clone(), context.now));
        context.outputs.push(Output::Report(report.into()));
    }
}

impl Driver {
    pub(super) fn take_state(&mut self, state: State, context: &mut Context) {
        let Some(sight) = self.screen(state, context) else { return };
        let state = &sight.state;
        self.mailbox.take_state(state, context.timeouts, context.now);
        self.note_state(state, context);
        self.review_pause_and_trust(state, context);
        if !self.is_attached(context) {
            self.count_on_from(state, context);
        }
        let mut endings = Vec::new();
        self.finish_moves(self.course(context.floor).last_move_finished(state, state.position()), &mut endings);
        self.finish_handling(state, context, &mut endings);
        let spot = self.locate(&sight, context, &mut endings);
        self.watch_arrival(state, context);
        self.report(&sight, spot, endings, context);
        self.sight = Some(sight);
    }

    /// A position between states can only finish the moves whose ends the latest state has traversed.
    pub(super) fn take_visualization(&mut self, visualization: &Visualization, context: &mut Context) {
        let Some(state) = self.sight.as_ref().map(|sight| &sight.state) else { return };
        let Some(position) = visualization.position_after(state) else { return };
        let finished = self.course(context.floor).last_move_finished(state, Some(position));
        self.note_position(Some(position));
        let Some(last) = self.reporter.last.clone().map(|(last, _)| last).filter(|last| last.node.is_some()) else {
            return;
        };
        let mut endings = Vec::new();
        self.finish_moves(finished, &mut endings);
        for Ending { command, node, .. } in endings {
            let node = Some(context.floor.name(node).to_string());
            self.reporter.send(
                RobotReport { completed: command, node, heading: position.degrees, ..last.clone() },
                None,
                context,
            );
        }
    }

    /// A vehicle that a person drives may not be asked for its state, and is not silent while it keeps to its interval.
    pub(super) fn repeat_report_if_due(&mut self, context: &mut Context) {
        let Some(Sight { state, at, .. }) = &self.sight else { return };
        let is_excused = !state.is_automatic() && context.now < *at + LONGEST_STATE_INTERVAL;
        let is_due = |sent: Instant| context.now >= sent + context.timeouts.silence / QUESTIONS_PER_SILENCE;
        if let Some((last, _)) = self.reporter.last.as_ref().filter(|(_, sent)| is_excused && is_due(*sent)) {
            self.reporter.send(last.clone(), None, context);
        }
    }

    /// `None` if the state is not to be used.
    fn screen(&mut self, state: State, context: &mut Context) -> Option<Sight> {
        // A vehicle that has restarted with its clock set back is believed in the end.
        let latest = self.sight.as_ref().filter(|latest| context.now < latest.at + context.timeouts.silence);
        if latest.is_some_and(|latest| freshness::is_overtaken(&state, &latest.state, self.mailbox.ids()))
            && !self.mailbox.has_new_answer(&state)
        {
            self.complain(Flaw::Stale, || "has sent a state that is older than its last".into(), context);
            return None;
        }
        if self.course(context.floor).names_unknown_node(&state) {
            let cause = || format!("says that it has reached {:?}, which is not in the layout", state.last_node_id);
            self.complain(Flaw::UnknownNode, cause, context);
            return None;
        }
        let tolerance = self.settings.position_tolerance;
        let earlier = self.sight.as_ref().filter(|earlier| freshness::confirms(&state, &earlier.state, tolerance));
        let stands_since = earlier.and_then(|earlier| {
            earlier.stands_since.or((!freshness::is_repeat(&state, &earlier.state)).then_some(earlier.at))
        });
        Some(Sight { state, at: context.now, stands_since })
    }

    fn review_pause_and_trust(&mut self, state: &State, context: &Context) {
        let earlier = self.sight.as_ref().map(|sight| &sight.state);
        if !state.paused {
            self.holds_pause = false;
        } else if self.itinerary.is_paused {
            self.holds_pause = true;
        } else if earlier.is_none_or(|earlier| !earlier.paused) {
            let mut kinds = state.actions().filter_map(|action| action.instant());
            let last = kinds.rfind(|kind| matches!(kind, InstantAction::StartPause | InstantAction::StopPause));
            self.holds_pause |= (earlier.is_none() && last == Some(InstantAction::StartPause))
                || self.mailbox.was_sent_within(InstantAction::StartPause, context.timeouts.moving, context.now);
        }
        let was_lost_before = self.reporter.last.is_none() && self.itinerary.is_lost;
        if !state.is_automatic() || was_lost_before {
            self.distrusted_node = Some(state.last_node_id.clone());
        }
        self.distrusted_node.take_if(|node| *node != state.last_node_id || state.position().is_some());
    }

    /// The vehicle's order may be from an earlier installation. New commands must not get the numbers in it.
    fn count_on_from(&mut self, state: &State, context: &Context) {
        let course = self.course(context.floor);
        let highest_id =
            state.node_states.iter().map(|node| node.sequence_id).fold(state.last_node_sequence_id, u32::max);
        let highest = course.order(state).map_or(0, |order| order.command_at(highest_id));
        if highest > self.itinerary.issued && self.itinerary.commands.is_empty() && self.reporter.last.is_none() {
            self.reached.command = highest;
        }
    }

    fn finish_moves(&mut self, through: Option<u64>, endings: &mut Vec<Ending>) {
        let finished = self.reached.command + 1..=through.unwrap_or(0);
        for command in self.itinerary.commands.iter().filter(|command| finished.contains(&command.sequence)) {
            let [came_from, node] = lane(command);
            self.reached = Reached { command: command.sequence, node, came_from };
            endings.push(Ending { command: command.sequence, node, failure: None });
        }
    }

    /// Ends the commands up to this one, with the vehicle where it is.
    fn end_here(&mut self, command: u64, failure: Option<Failure>, endings: &mut Vec<Ending>) {
        self.reached.command = command;
        endings.push(Ending { command, node: self.reached.node, failure });
    }

    fn finish_handling(&mut self, state: &State, context: &Context, endings: &mut Vec<Ending>) {
        let Some(command) = self.course(context.floor).handling().map(|command| command.sequence) else { return };
        let id = self.mailbox.ids().handling(command);
        let failure = match state.action(&id) {
            Some(action) if action.action_status == ActionStatus::Finished => None,
            Some(action) if action.action_status == ActionStatus::Failed => {
                let error = state.errors.iter().rfind(|error| error.reference("actionId") == Some(&id));
                let cause = error.map(ToString::to_string).or(Some(action.result.clone()).filter(|it| !it.is_empty()));
                // A pick that has failed with the load aboard must not be made again.
                let has_picked_up = self.loads_show_handled(state) == Some(true) && state.has_load() == Some(true);
                Some(Failure { cause: cause.map(Into::into), is_uncertain: has_picked_up })
            }
            _ => return,
        };
        self.reporter.handled_at = Some(context.now);
        self.end_here(command, failure, endings);
    }

    /// Whether the open pickup or delivery has taken place, if the vehicle's loads can tell.
    fn loads_show_handled(&self, state: &State) -> Option<bool> {
        let [before, after] = self.itinerary.handling.as_ref()?.is_loaded;
        state.has_load().filter(|_| before != after).map(|has_load| has_load == after)
    }

    /// Where the vehicle is, unless its order shows that. If it has none left, this ends what it will not carry out.
    fn locate(&mut self, sight: &Sight, context: &Context, endings: &mut Vec<Ending>) -> Spot {
        let (state, is_confirmed) = (&sight.state, sight.stands_since.is_some());
        if state.is_automatic() && !state.is_idle() && self.course(context.floor).is_followed(state) {
            return Spot::OnNode;
        }
        let spot = |driver: &Self| driver.course(context.floor).spot(state, driver.distrusted_node.as_deref());
        if !self.is_at_rest_for_good(sight) {
            return match spot(self) {
                Spot::Elsewhere(node) if !is_confirmed => Spot::Astray { near: vec![node], why: None },
                spot => spot,
            };
        }
        if let Spot::Past(command) = spot(self) {
            self.finish_moves(Some(command), endings);
        }
        let (spot, course) = (spot(self), self.course(context.floor));
        let refused = self.mailbox.refusal().filter(|refusal| refusal.first_command == Some(course.here() + 1));
        let ending = match (&spot, course.handling()) {
            (Spot::OnNode | Spot::OffNode(_), Some(command)) => match refused {
                Some(refusal) => Some(failure(&format!("it has refused the order: {}", refusal.words), false)),
                None => self.outcome_without_action(course, command, state),
            },
            (Spot::OnNode, None) if course.open.is_empty() && self.itinerary.issued > self.reached.command => {
                Some(None)
            }
            (Spot::OnNode, None) if refused.is_some() && state.position().is_some() => Some(None),
            _ => None,
        };
        if let Some(failure) = ending {
            self.end_here(self.itinerary.issued, failure, endings);
        }
        spot
    }

    /// It has no order, none is on its way to it, and two states agree on its place.
    pub(super) fn is_at_rest_for_good(&self, sight: &Sight) -> bool {
        let is_resting = sight.state.is_automatic() && sight.state.is_idle() && sight.stands_since.is_some();
        is_resting && self.mailbox.is_settled() && self.mailbox.pending().is_none()
    }

    /// How a pickup or delivery ends that the state does not list, as after the vehicle's restart. `None` if it has not
    /// begun and can be ordered.
    fn outcome_without_action(&self, course: Course, command: &Command, state: &State) -> Option<Option<Failure>> {
        let last_traversed =
            course.order(state).zip(state.sequence_id_passed()).map(|(order, id)| (order.command_at(id), id));
        let has_taken_place = match last_traversed {
            _ if !self.mailbox.may_have_published(command.sequence) => Some(false),
            // It still remembers the command before, so it would remember this one.
            Some((traversed, id)) if traversed + 1 == command.sequence && id > 0 => Some(false),
            _ => self.loads_show_handled(state),
        };
        match has_taken_place {
            Some(true) => Some(None),
            Some(false) if lane(command)[1] == self.reached.node => None,
            Some(false) => Some(failure("it has been moved away", false)),
            None => Some(failure("it has forgotten its order, and its `loads` do not tell", true)),
        }
    }

    /// A vehicle that has reported a node early need not say when it gets there, so it is asked then.
    fn watch_arrival(&mut self, state: &State, context: &Context) {
        let course = self.course(context.floor);
        let is_early = state.driving && course.passed(state).is_some_and(|passed| passed > course.here());
        let Some((position, next)) = state.position().zip(course.moves().first()).filter(|_| is_early) else { return };
        let speed = state.speed().or(self.vehicle.speed).unwrap_or(0.0).max(SLOWEST_APPROACH);
        let wait = Duration::try_from_secs_f64(course.distance_to(position, lane(next)[1]) / speed);
        self.mailbox.ask_by(
            context.now + wait.unwrap_or(Duration::MAX).min(context.timeouts.resend).max(SHORTEST_ARRIVAL_WAIT),
        );
    }

    /// One report for each command that has ended, since a route may pass a node twice. Then one for where it is now.
    fn report(&mut self, sight: &Sight, spot: Spot, endings: Vec<Ending>, context: &mut Context) {
        let (state, floor) = (&sight.state, context.floor);
        let has_mass = self.vehicle.acceleration.or(self.vehicle.turn_rate).is_some();
        let window = self.settings.window.unwrap_or(if has_mass { FULL_WINDOW } else { MASSLESS_WINDOW });
        let most_nodes = self.factsheet.as_ref().and_then(|factsheet| factsheet.most_nodes);
        let are_loads_settled = self.reporter.handled_at.is_none_or(|at| context.now >= at + context.timeouts.resend);
        let common = RobotReport {
            robot: self.itinerary.robot.to_string(),
            completed: self.reached.command,
            fault: self.fault(sight, &spot, context),
            battery_percent: state.battery.percent.map(|percent| percent.clamp(0.0, 100.0) as u32),
            window: most_nodes.map_or(window, |most| window.min(most - 1)),
            heading: state.position().and_then(|position| position.degrees),
            ..RobotReport::default()
        };
        let (node, near) = match spot {
            Spot::Elsewhere(node) => (Some(node), Vec::new()),
            Spot::Astray { near, .. } => (None, near),
            Spot::OnNode | Spot::OffNode(_) | Spot::Past(_) => (Some(self.reached.node), Vec::new()),
        };
        let is_all_said = !endings.is_empty() && node == Some(self.reached.node);
        let name = |node| floor.name(node).to_string();
        for Ending { command, node, failure } in endings {
            let failed = if failure.is_some() { command } else { 0 };
            let findings = Findings { failure: failure.unwrap_or_default(), ..Findings::default() };
            let report = RobotReport { completed: command, node: Some(name(node)), failed, findings, ..common.clone() };
            self.reporter.send(report, Some(state.header_id), context);
        }
        if !is_all_said {
            let findings =
                Findings { near, has_load: state.has_load().filter(|_| are_loads_settled), ..Findings::default() };
            self.reporter.send(
                RobotReport { node: node.map(name), findings, ..common },
                Some(state.header_id),
                context,
            );
        }
    }

    /// All that keeps the vehicle from work, with its errors in its own words.
    fn fault(&self, sight: &Sight, spot: &Spot, context: &Context) -> Option<String> {
        let state = &sight.state;
        let mut causes: Vec<_> =
            state.errors.iter().filter(|error| error.is_grave()).map(ToString::to_string).collect();
        causes.extend(state.emergency_stop().map(|kind| format!("its emergency stop is active ({kind})")));
        if !state.is_automatic() {
            causes.push(format!("it is in mode {}", state.operating_mode));
        } else if let Spot::Astray { why: Some(why), .. } = spot {
            causes.push(format!("it {why}"));
        }
        if state.paused && !self.holds_pause {
            causes.push("it has been paused at the vehicle: release it there, or pause and resume it".into());
        }
        if let Some(refusal) = self.mailbox.refusal().filter(|refusal| context.now < refusal.until) {
            causes.push(format!("it has refused its order: {}", refusal.words));
        }
        if let Some(node) = self.node_out_of_reach(state, context) {
            let node = context.floor.name(node);
            causes.push(format!("it keeps stopping short of {node}: drive it there, or check `position_tolerance`"));
        }
        (!causes.is_empty()).then(|| causes.join("; "))
    }

    /// The node that it says it has reached, after several orders for it, while its position says otherwise.
    pub(super) fn node_out_of_reach(&self, state: &State, context: &Context) -> Option<NodeId> {
        let course = self.course(context.floor);
        let has_tried_enough = course.order(state)?.attempt >= MOST_APPROACHES - 1;
        let is_short = !state.driving && !state.has_base_left() && course.passed(state)? > course.here();
        course.moves().first().filter(|_| has_tried_enough && is_short).map(|command| lane(command)[1])
    }
}

fn failure(cause: &str, is_uncertain: bool) -> Option<Failure> {
    Some(Failure { cause: Some(cause.into()), is_uncertain })
}
