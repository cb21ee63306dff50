//! What has been sent to one vehicle, and what its states show of that. This file has the orders.

mod instants;
mod questions;

use std::ops::Range;
use std::sync::Arc;

use tokio::time::Instant;

use self::instants::Instants;
use self::questions::Questions;
use super::{Context, Output};
use crate::dispatch::Itinerary;
use crate::layout::Vda5050;
use crate::mqtt::{Address, Message, Topic};
use crate::server::mqtt::wire::{Header, Ids, InstantAction, Order, OrderId, State, VehicleError};
use crate::tuning::service::MOST_REFUSAL_DOUBLINGS;

pub struct Mailbox {
    pub instants: Instants,
    pub questions: Questions,
    settings: Arc<Vda5050>,
    address: Address,
    ids: Ids,
    /// For orders, and for instant actions.
    next_header_ids: [u32; 2],
    /// The highest command that may have been published, by this driver or an earlier one.
    published_through: u64,
    last_order: Option<(OrderId, Instant)>,
    /// The command with which the latest orders that the vehicle took began, and how many they were.
    taken: (u64, u32),
    pending: Option<Pending>,
    refusal: Option<Refusal>,
}

/// An order that no state has shown yet. There is one at most.
pub struct Pending {
    order: Order,
    /// The first command that it releases, if it releases any.
    pub first_command: Option<u64>,
    /// The order and update that the vehicle had.
    premise: (String, u32),
    /// How many errors that could be taken for its refusal the vehicle already listed.
    earlier_refusals: usize,
    pub sent_at: Instant,
}

/// It lasts until the vehicle takes an order.
pub struct Refusal {
    pub words: String,
    /// No order is sent until then.
    until: Instant,
    /// The first command of the refused order, until another is sent.
    first_command: Option<u64>,
    in_a_row: u32,
}

impl Pending {
    pub fn is_update(&self) -> bool {
        self.order.update > 0
    }

    /// Whether its base goes as far as this command.
    pub fn may_release(&self, command: u64) -> bool {
        self.first_command.is_some_and(|first| command < first + self.order.base as u64 - 1)
    }
}

impl Mailbox {
    pub fn new(settings: Arc<Vda5050>, itinerary: &Itinerary, nonce: u32) -> Self {
        let (prefix, manufacturer) = (settings.topic_prefix.clone(), settings.manufacturer.clone());
        let address = Address { prefix, manufacturer, serial: itinerary.serial.clone() };
        Self {
            instants: Instants::default(),
            questions: Questions::default(),
            ids: Ids::new(&address.path(), nonce),
            settings,
            address,
            next_header_ids: [0; 2],
            published_through: itinerary.issued,
            last_order: None,
            taken: (0, 0),
            pending: None,
            refusal: None,
        }
    }

    pub fn address(&self) -> &Address {
        &self.address
    }

    pub fn ids(&self) -> &Ids {
        &self.ids
    }

    /// In bytes, for a vehicle that has been given up to a billion commands.
    pub fn longest_id(&self) -> usize {
        self.ids.handling(999_999_999).len()
    }

    pub fn pending(&self) -> Option<&Pending> {
        self.pending.as_ref()
    }

    pub fn forget_pending_order(&mut self) {
        self.pending = None;
    }

    /// One whose pause is not over.
    pub fn recent_refusal(&self, now: Instant) -> Option<&Refusal> {
        self.refusal.as_ref().filter(|refusal| now < refusal.until)
    }

    /// That of the last order, if it began with this command.
    pub fn refusal_of(&self, command: u64) -> Option<&Refusal> {
        self.refusal.as_ref().filter(|refusal| refusal.first_command == Some(command))
    }

    pub fn was_last_order_refused(&self) -> bool {
        self.refusal.is_some()
    }

    pub fn last_order_at(&self) -> Option<Instant> {
        self.last_order.map(|(_, at)| at)
    }

    /// How many orders and updates that began with this command the vehicle has just taken.
    pub fn orders_taken(&self, command: u64) -> u32 {
        if self.taken.0 == command { self.taken.1 } else { 0 }
    }

    pub fn may_have_published(&self, command: u64) -> bool {
        command <= self.published_through
    }

    /// The id for a new order, which differs from that of the vehicle's order and of the last one sent.
    pub fn new_order_id(&self, first_command: u64, state: &State) -> OrderId {
        let used = self.ids.read_order(&state.order_id).into_iter().chain(self.last_order.map(|(id, _)| id));
        let attempts = used.filter(|id| id.first_command == first_command).map(|id| id.attempt.wrapping_add(1));
        OrderId { first_command, attempt: attempts.max().unwrap_or(0) }
    }

    /// Whether the state answers a question that no earlier state has, and so cannot be an old one.
    pub fn has_new_answer(&self, state: &State) -> bool {
        self.questions.has_new_answer(state, &self.ids)
    }

    /// It `follows_a_gap` if there was no recent state before it.
    pub fn take_state(&mut self, state: &State, follows_a_gap: bool, context: &Context) {
        self.questions.take_state(state, &self.ids, follows_a_gap, context);
        self.instants.take_state(state, &self.ids);
        self.review_pending_order(state, context);
    }

    fn review_pending_order(&mut self, state: &State, context: &Context) {
        let Some(pending) = self.pending.take() else { return };
        let refusals: Vec<_> = refusals_of(&pending.order, state).collect();
        // An update that is tried again has the same ids, and the vehicle need not list its refusal twice.
        let is_refused = |error: &VehicleError| {
            let has_its_ids = ["orderId", "orderUpdateId"].iter().all(|key| error.reference(key).is_some());
            refusals.len() > pending.earlier_refusals || (has_its_ids && self.questions.is_settled())
        };
        let is_as_before = (&state.order_id, state.order_update_id) == (&pending.premise.0, pending.premise.1);
        if state.order_id == pending.order.id && state.order_update_id >= pending.order.update {
            self.refusal = None;
            self.taken = pending.first_command.map_or(self.taken, |first| (first, self.orders_taken(first) + 1));
        } else if let Some(error) = refusals.last().filter(|error| is_refused(error)) {
            let in_a_row = self.refusal.as_ref().map_or(0, |last| (last.in_a_row + 1).min(MOST_REFUSAL_DOUBLINGS));
            let (until, first_command) =
                (context.now + context.timeouts.resend * (1 << in_a_row), pending.first_command);
            self.refusal = Some(Refusal { words: error.to_string(), until, first_command, in_a_row });
        } else if is_as_before && state.is_automatic() {
            self.pending = Some(Pending { earlier_refusals: refusals.len(), ..pending });
        }
    }

    /// In bytes.
    pub fn size_of(&self, order: &Order) -> usize {
        order.encode(Header::new(u32::MAX, &self.settings, &self.address.serial), &self.settings).len()
    }

    /// `released` are the commands that it adds to the base. `state` is the vehicle's latest.
    pub fn send_order(
        &mut self,
        id: OrderId,
        order: Order,
        released: Range<u64>,
        state: &State,
        context: &mut Context,
    ) {
        self.published_through = self.published_through.max(released.end.saturating_sub(1));
        self.last_order = Some((id, context.now));
        if let Some(refusal) = &mut self.refusal {
            refusal.first_command = None;
        }
        self.pending = Some(Pending {
            first_command: released.into_iter().next(),
            premise: (state.order_id.clone(), state.order_update_id),
            earlier_refusals: refusals_of(&order, state).count(),
            sent_at: context.now,
            order,
        });
        self.publish_pending_order(context);
    }

    /// Under a new header, with the same content each time.
    pub fn publish_pending_order(&mut self, context: &mut Context) {
        let Some(pending) = &mut self.pending else { return };
        pending.sent_at = context.now;
        let header = Header::new(take_next(&mut self.next_header_ids[0]), &self.settings, &self.address.serial);
        let message = Message::new(self.address.topic(Topic::Order), pending.order.encode(header, &self.settings));
        context.outputs.push(Output::Publish(message));
        self.questions.unsettle();
    }

    pub fn send_instant(&mut self, action: InstantAction, context: &mut Context) {
        let number = self.instants.note_sent(action, context.now);
        if action == InstantAction::StateRequest {
            self.questions.note_asked(number, context.now);
        }
        let header = Header::new(take_next(&mut self.next_header_ids[1]), &self.settings, &self.address.serial);
        let payload = action.encode(&self.ids.instant(action, number), header, &self.settings);
        context.outputs.push(Output::Publish(Message::new(self.address.topic(Topic::InstantActions), payload)));
    }
}

fn take_next(counter: &mut u32) -> u32 {
    std::mem::replace(counter, counter.wrapping_add(1))
}

/// A refusal lingers until an order is accepted, so one that names another order or update is not about this one.
fn refusals_of<'a>(order: &'a Order, state: &'a State) -> impl Iterator<Item = &'a VehicleError> {
    state.errors.iter().filter(|error| {
        let update = error.reference("orderUpdateId");
        let is_about_an_order = error.reference("topic").is_none_or(|topic| !topic.ends_with("instantActions"))
            && error.reference("actionId").is_none_or(|id| Ids::kind_of_instant(id).is_none());
        (error.is_refusal() || update.is_some())
            && is_about_an_order
            && error.reference("orderId").is_none_or(|id| id == order.id)
            && update.is_none_or(|update| update.parse() == Ok(order.update))
    })
}
