//! Telling a state that has been overtaken from a new one.

use crate::server::mqtt::wire::{Ids, State};

/// Whether `state` was written before `latest`. A vehicle that has restarted counts its headers from 0 again, so a
/// low `headerId` alone proves nothing.
pub fn is_overtaken(state: &State, latest: &State, ids: &Ids) -> bool {
    let is_older_by_header = state.timestamp.zip(latest.timestamp).is_some_and(|(time, latest_time)| {
        state.header_id <= latest.header_id
            && time <= latest_time
            && (state.header_id, time) != (latest.header_id, latest_time)
    });
    is_older_by_header || is_behind(state, latest, ids)
}

/// Orders, their updates and their nodes are only ever taken in rising order.
fn is_behind(state: &State, latest: &State, ids: &Ids) -> bool {
    let order = |state: &State| Some((ids.read_order(&state.order_id)?, state.order_update_id));
    let Some((own, newest)) = order(state).zip(order(latest)) else { return false };
    // Leaving the automatic modes may clear the last node.
    let has_last_node = state.is_automatic() && !state.last_node_id.is_empty();
    let passed = state.sequence_id_passed().zip(latest.sequence_id_passed()).filter(|_| has_last_node);
    own < newest || (own.0 == newest.0 && passed.is_some_and(|(own, newest)| own < newest))
}

/// Whether two states in a row have the vehicle standing on one spot.
pub fn confirms(state: &State, earlier: &State, tolerance: f64) -> bool {
    let is_same_spot = match (state.position(), earlier.position()) {
        (Some(now), Some(then)) => (now.point[0] - then.point[0]).hypot(now.point[1] - then.point[1]) <= tolerance,
        (None, None) => state.last_node_id == earlier.last_node_id,
        _ => false,
    };
    is_same_spot && !state.driving && !earlier.driving
}

pub fn is_repeat(state: &State, earlier: &State) -> bool {
    state.timestamp.is_some() && (state.header_id, state.timestamp) == (earlier.header_id, earlier.timestamp)
}
