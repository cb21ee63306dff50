//! Taking in a state or a visualization: the steps from the message to the reports that it leads to.

use tokio::time::Instant;

use super::course::lane;
use super::{Context, Driver};
use crate::server::mqtt::screening::Flaw;
use crate::server::mqtt::wire::{InstantAction, State, Visualization};
use crate::tuning::service::SHORTEST_ARRIVAL_WAIT;

/// In metres per second, for a vehicle that creeps or does not say how fast it is.
const SLOWEST_APPROACH: f64 = 0.5;

/// The latest state.
pub struct Sight {
    pub state: State,
    pub at: Instant,
    /// Set if the state before it had the vehicle standing on the same spot: since when it has stood there.
    pub stands_since: Option<Instant>,
    /// The state before it had another order.
    is_first_of_its_order: bool,
}

impl Sight {
    fn after(earlier: Option<&Sight>, state: State, tolerance: f64, now: Instant) -> Self {
        let Some(earlier) = earlier else {
            return Self { state, at: now, stands_since: None, is_first_of_its_order: false };
        };
        let header = |state: &State| (state.header_id, state.timestamp);
        let is_repeat = state.timestamp.is_some() && header(&state) == header(&earlier.state);
        let stands_since = earlier.stands_since.or((!is_repeat).then_some(earlier.at));
        Self {
            stands_since: stands_since.filter(|_| stand_alike(&state, &earlier.state, tolerance)),
            is_first_of_its_order: state.order_id != earlier.state.order_id
                || (is_repeat && earlier.is_first_of_its_order),
            state,
            at: now,
        }
    }

    /// Only `lastNodeSequenceId` tells where its base ends, and in an order's first state that may be left over from the
    /// order before.
    pub fn may_hide_its_base(&self) -> bool {
        self.is_first_of_its_order && !self.state.has_base_left()
    }

    pub fn is_recent(&self, context: &Context) -> bool {
        context.now < self.at + context.timeouts.silence
    }
}

/// Whether both have the vehicle standing on one spot.
fn stand_alike(state: &State, earlier: &State, tolerance: f64) -> bool {
    let is_same_spot = match (state.position(), earlier.position()) {
        (Some(now), Some(then)) => (now.point[0] - then.point[0]).hypot(now.point[1] - then.point[1]) <= tolerance,
        (None, None) => state.last_node_id == earlier.last_node_id,
        _ => false,
    };
    is_same_spot && !state.driving && !earlier.driving
}

impl Driver {
    pub(super) fn take_state(&mut self, state: State, context: &mut Context) {
        let (ids, has_new_answer) = (self.mailbox.ids(), self.mailbox.has_new_answer(&state));
        if !self.freshness.admits(&state, ids, has_new_answer, context.timeouts.silence, context.now) {
            return self.complain(Flaw::Stale, || "has sent a state that is older than its last".into(), context);
        }
        if self.course(context.floor).names_unknown_node(&state) {
            let cause = || format!("says that it has reached {:?}, which is not in the layout", state.last_node_id);
            self.complain(Flaw::UnknownNode, cause, context);
        }
        let sight = Sight::after(self.sight.as_ref(), state, self.settings.position_tolerance, context.now);
        let state = &sight.state;
        let follows_a_gap = self.sight.as_ref().is_none_or(|earlier| !earlier.is_recent(context));
        self.mailbox.take_state(state, follows_a_gap, context);
        self.note_state(state, context);
        self.review_pause(state, context);
        self.review_last_node(state, context);
        self.loads.take_state(state);
        if !self.is_attached(context) {
            self.count_on_from(state, context);
        }
        let mut endings = Vec::new();
        self.finish_moves(self.course(context.floor).last_move_finished(state, state.position()), &mut endings);
        self.finish_handling(state, context, &mut endings);
        let spot = self.locate(&sight, context, &mut endings);
        if !self.must_cancel(&sight, context) {
            self.mailbox.instants.stop_trying(InstantAction::CancelOrder);
        }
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
        let mut endings = Vec::new();
        self.finish_moves(finished.filter(|_| self.reporter.has_told_its_node()), &mut endings);
        if let Some(sight) = self.sight.as_mut().filter(|_| !endings.is_empty()) {
            // Its own position is now behind the vehicle's node, and would count as off its course.
            sight.state.take_position_of(visualization);
        }
        self.reporter.add_to_last(endings, position.degrees, context);
    }

    /// A vehicle that has reported a node early need not say when it gets there, so it is asked then.
    fn watch_arrival(&mut self, state: &State, context: &Context) {
        let course = self.course(context.floor);
        let is_early = state.driving && course.is_reported_ahead(state);
        let Some((position, next)) = state.position().zip(course.moves().first()).filter(|_| is_early) else { return };
        let speed = state.speed().or(self.vehicle.speed).unwrap_or(0.0).max(SLOWEST_APPROACH);
        let wait = std::time::Duration::try_from_secs_f64(course.distance_to(position, lane(next)[1]) / speed);
        let wait = wait.map_or(context.timeouts.resend, |wait| wait.min(context.timeouts.resend));
        self.mailbox.questions.ask_by(context.now + wait.max(SHORTEST_ARRIVAL_WAIT));
    }
}
