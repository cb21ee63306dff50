//! Telling a state that has been overtaken from a new one.

use std::time::{Duration, SystemTime};

use tokio::time::Instant;

use crate::server::mqtt::wire::{Ids, OrderId, State};

#[derive(Debug, Default)]
pub struct Freshness {
    /// That of the latest state that was used, however long ago that was.
    latest: Option<Stamp>,
    /// Since when every state has seemed older than that.
    overtaken_since: Option<Instant>,
}

/// All in a state that tells when it was written.
#[derive(Debug, Clone, Copy)]
struct Stamp {
    /// A vehicle that has restarted counts its headers from 0 again, so the `headerId` only breaks ties.
    header: Option<(SystemTime, u64)>,
    /// With its update.
    order: Option<(OrderId, u32)>,
    sequence_id: Option<u32>,
}

impl Freshness {
    /// Whether the state is to be used. One that `has_new_answer` cannot be old. A vehicle whose clock has been set
    /// back is believed once it has kept to that for `patience`.
    pub fn admits(&mut self, state: &State, ids: &Ids, has_new_answer: bool, patience: Duration, now: Instant) -> bool {
        let stamp = Stamp::of(state, ids);
        let is_overtaken = !has_new_answer && self.latest.is_some_and(|latest| stamp.is_before(latest));
        if is_overtaken && now < *self.overtaken_since.get_or_insert(now) + patience {
            return false;
        }
        *self = Self { latest: Some(stamp), overtaken_since: None };
        true
    }
}

impl Stamp {
    fn of(state: &State, ids: &Ids) -> Self {
        Self {
            header: state.timestamp.map(|time| (time, state.header_id)),
            order: ids.read_order(&state.order_id).map(|id| (id, state.order_update_id)),
            sequence_id: state.sequence_id_passed().filter(|_| !state.last_node_id.is_empty()),
        }
    }

    fn is_before(self, other: Self) -> bool {
        if let Some((own, its)) = self.header.zip(other.header).filter(|(own, its)| own != its) {
            return own < its;
        }
        // Orders, their updates and their nodes are only ever taken in rising order.
        let Some((own, its)) = self.order.zip(other.order) else { return false };
        own < its || (own.0 == its.0 && self.sequence_id.zip(other.sequence_id).is_some_and(|(own, its)| own < its))
    }
}
