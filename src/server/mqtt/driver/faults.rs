//! All that keeps a vehicle from work, in words for the operator.

use super::course::lane;
use super::sight::Sight;
use super::spot::Spot;
use super::{Context, Driver};
use crate::layout::NodeId;
use crate::server::mqtt::wire::{InstantAction, State};
use crate::tuning::service::MOST_APPROACHES;

impl Driver {
    /// Its errors are in its own words.
    pub(super) fn fault(&self, sight: &Sight, spot: &Spot, context: &Context) -> Option<String> {
        let state = &sight.state;
        let mut causes: Vec<_> = state.errors.iter().filter(|it| it.is_grave()).map(ToString::to_string).collect();
        causes.extend(state.emergency_stop().map(|kind| format!("its emergency stop is active ({kind})")));
        if !state.is_automatic() {
            causes.push(format!("it is in mode {}", state.operating_mode));
        } else if let Spot::Astray { why: Some(why), .. } = spot {
            causes.push(format!("it {why}"));
        }
        if state.paused && !self.trust.holds_pause {
            causes.push("it has been paused at the vehicle: release it there, or pause and resume it".into());
        }
        if let Some(refusal) = self.mailbox.recent_refusal(context.now) {
            causes.push(format!("it has refused its order: {}", refusal.words));
        }
        if self.mailbox.instants.has_been_tried_for(InstantAction::CancelOrder, context.timeouts.moving, context.now) {
            causes.push("it does not cancel its order: clear that at the vehicle".into());
        }
        if let Some(node) = self.node_out_of_reach(state, context) {
            let (node, is_riding) = (context.floor.name(node), self.course(context.floor).ride().is_some());
            causes.push(match is_riding {
                true => format!(
                    "it has come to {node} by lift, but not by its position: set that, or check `init_position`"
                ),
                false => format!("it keeps stopping short of {node}: drive it there, or check `position_tolerance`"),
            });
        }
        (!causes.is_empty()).then(|| causes.join("; "))
    }

    /// The node that it says it has reached, after several orders for it, while its position says otherwise.
    pub(super) fn node_out_of_reach(&self, state: &State, context: &Context) -> Option<NodeId> {
        let course = self.course(context.floor);
        let next = course.moves().first().filter(|next| self.mailbox.orders_taken(next.sequence) >= MOST_APPROACHES)?;
        let is_at_the_end = !state.driving && !state.has_base_left() && !state.is_held_up();
        (is_at_the_end && state.position().is_some() && course.is_reported_ahead(state)).then(|| lane(next)[1])
    }
}
