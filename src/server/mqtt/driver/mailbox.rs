//! What has been sent to one vehicle, and what its states show of that.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::{Context, Output, Timeouts};
use crate::dispatch::Itinerary;
use crate::layout::Vda5050;
use crate::mqtt::{Address, Message, Topic};
use crate::server::mqtt::wire::{ActionStatus, Header, Ids, InstantAction, Order, OrderId, State, VehicleError};
use crate::tuning::service::MOST_REFUSAL_DOUBLINGS;

pub struct Mailbox {
    settings: Arc<Vda5050>,
    address: Address,
    ids: Ids,
    /// For orders, and for instant actions.
    next_header_ids: [u32; 2],
    /// The highest command that may have been published, by this driver or an earlier one.
    published_through: u64,
    last_order: Option<(OrderId, Instant)>,
    pending: Option<Pending>,
    refusal: Option<Refusal>,
    /// Each kind's latest, by its place in [`InstantAction::ALL`].
    instants: [Option<Sent>; InstantAction::ALL.len()],
    questions: Questions,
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

pub struct Refusal {
    pub words: String,
    /// No order is sent until then.
    pub until: Instant,
    /// The first command of the refused order, until another is sent.
    pub first_command: Option<u64>,
    in_a_row: u32,
}

#[derive(Debug, Clone, Copy)]
struct Sent {
    number: u64,
    at: Instant,
    /// When the first of an unbroken run of these was sent.
    since: Instant,
    has_ended: bool,
}

/// `stateRequest`s. A vehicle takes its messages in order, so its answer shows all that was sent before the question.
#[derive(Debug, Default)]
struct Questions {
    /// The first since the last order, and when it was asked.
    first_since_order: Option<(u64, Instant)>,
    highest_answered: u64,
    /// The vehicle lists them among its actions.
    are_listed: bool,
    is_settled: bool,
    ask_by: Option<Instant>,
}

impl Mailbox {
    pub fn new(settings: Arc<Vda5050>, itinerary: &Itinerary, nonce: u32) -> Self {
        let (prefix, manufacturer) = (settings.topic_prefix.clone(), settings.manufacturer.clone());
        let address = Address { prefix, manufacturer, serial: itinerary.serial.clone() };
        Self {
            ids: Ids::new(&address.path(), nonce),
            settings,
            address,
            next_header_ids: [0; 2],
            published_through: itinerary.issued,
            last_order: None,
            pending: None,
            refusal: None,
            instants: Default::default(),
            questions: Questions::default(),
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

    pub fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }

    pub fn last_order_at(&self) -> Option<Instant> {
        self.last_order.map(|(_, at)| at)
    }

    pub fn may_have_published(&self, command: u64) -> bool {
        command <= self.published_through
    }

    /// The latest state shows the outcome of every order that has been published.
    pub fn is_settled(&self) -> bool {
        self.questions.is_settled
    }

    /// Whether a question is on its way whose answer will settle that.
    pub fn is_settling(&self) -> bool {
        self.questions.first_since_order.is_some()
    }

    /// The id for a new order, which differs from that of the vehicle's order and of the last one sent.
    pub fn new_order_id(&self, first_command: u64, state: &State) -> OrderId {
        let used = self.ids.read_order(&state.order_id).into_iter().chain(self.last_order.map(|(id, _)| id));
        let attempts = used.filter(|id| id.first_command == first_command).map(|id| id.attempt.wrapping_add(1));
        OrderId { first_command, attempt: attempts.max().unwrap_or(0) }
    }

    /// Whether the state answers a question that no earlier state has, and so cannot be an old one.
    pub fn has_new_answer(&self, state: &State) -> bool {
        self.newest_answer(state) > self.questions.highest_answered
    }

    fn newest_answer(&self, state: &State) -> u64 {
        let answers =
            state.actions().filter_map(|it| self.ids.read_instant(InstantAction::StateRequest, &it.action_id));
        answers.max().unwrap_or(0)
    }

    pub fn take_state(&mut self, state: &State, timeouts: Timeouts, now: Instant) {
        let (answer, questions) = (self.newest_answer(state), &mut self.questions);
        questions.highest_answered = questions.highest_answered.max(answer);
        questions.are_listed |= state.actions().any(|action| action.instant() == Some(InstantAction::StateRequest));
        // With a vehicle that does not list its answers, only time can tell.
        let are_listed = questions.are_listed;
        let is_answered = |(number, asked)| answer >= number || (!are_listed && now >= asked + 2 * timeouts.resend);
        questions.is_settled |= questions.first_since_order.is_some_and(is_answered);
        for (action, sent) in InstantAction::ALL.into_iter().zip(&mut self.instants) {
            if let Some(sent) = sent.as_mut().filter(|sent| !sent.has_ended) {
                let id = self.ids.instant(action, sent.number);
                sent.has_ended = state.action(&id).is_some_and(|it| it.action_status != ActionStatus::Open)
                    || state.errors.iter().any(|error| error.reference("actionId") == Some(&id));
            }
        }
        self.review_pending_order(state, timeouts.resend, now);
    }

    fn review_pending_order(&mut self, state: &State, first_pause: Duration, now: Instant) {
        let Some(pending) = self.pending.take() else { return };
        let refusals: Vec<_> = refusals_of(&pending.order, state).collect();
        if state.order_id == pending.order.id && state.order_update_id >= pending.order.update {
            self.refusal = None;
        } else if let Some(error) = refusals.last().filter(|_| refusals.len() > pending.earlier_refusals) {
            let in_a_row = self.refusal.as_ref().map_or(0, |last| (last.in_a_row + 1).min(MOST_REFUSAL_DOUBLINGS));
            let (until, first_command) = (now + first_pause * (1 << in_a_row), pending.first_command);
            self.refusal = Some(Refusal { words: error.to_string(), until, first_command, in_a_row });
        } else if (&state.order_id, state.order_update_id) == (&pending.premise.0, pending.premise.1)
            && state.is_automatic()
        {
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
        released: std::ops::Range<u64>,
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
        (self.questions.first_since_order, self.questions.is_settled) = (None, false);
    }

    pub fn send_instant(&mut self, action: InstantAction, context: &mut Context) {
        let (last, now) = (self.instants[action as usize], context.now);
        let number = last.map_or(1, |last| last.number + 1);
        let since = last.filter(|last| now <= last.at + 2 * context.timeouts.resend).map_or(now, |last| last.since);
        self.instants[action as usize] = Some(Sent { number, at: now, since, has_ended: false });
        if action == InstantAction::StateRequest {
            self.questions.first_since_order.get_or_insert((number, now));
            self.questions.ask_by = None;
        }
        let header = Header::new(take_next(&mut self.next_header_ids[1]), &self.settings, &self.address.serial);
        let payload = action.encode(&self.ids.instant(action, number), header, &self.settings);
        context.outputs.push(Output::Publish(Message::new(self.address.topic(Topic::InstantActions), payload)));
    }

    pub fn last_sent(&self, action: InstantAction) -> Option<Instant> {
        self.instants[action as usize].map(|sent| sent.at)
    }

    pub fn was_sent_within(&self, action: InstantAction, time: Duration, now: Instant) -> bool {
        self.last_sent(action).is_some_and(|at| now < at + time)
    }

    /// For how long it has been sent again and again.
    pub fn time_spent_on(&self, action: InstantAction) -> Duration {
        self.instants[action as usize].map_or(Duration::ZERO, |sent| sent.at - sent.since)
    }

    /// The latest of this kind has neither finished nor failed, and is younger than `timeout`.
    pub fn is_under_way(&self, action: InstantAction, timeout: Duration, now: Instant) -> bool {
        self.instants[action as usize].is_some_and(|sent| !sent.has_ended && now < sent.at + timeout)
    }

    /// Has a question asked no later than this.
    pub fn ask_by(&mut self, time: Instant) {
        self.questions.ask_by = Some(self.questions.ask_by.map_or(time, |earlier| earlier.min(time)));
    }

    pub fn question_wanted_by(&self) -> Option<Instant> {
        self.questions.ask_by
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
