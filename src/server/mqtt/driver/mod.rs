//! One vehicle. A state leads to reports (`reports`), and the latest state and itinerary to its next message (`steering`).
//!
//! Two rules keep that safe, whatever is lost, repeated or late:
//!
//! - A move is reported finished only when a state shows the vehicle at its end or beyond (`course`).
//! - A command that may have been published is given up, or put into a new order, only once the vehicle has answered
//!   a question asked after it (`mailbox`). No order is then still on its way.

mod course;
mod freshness;
mod mailbox;
mod order_builder;
mod reports;
mod steering;
mod view;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use self::course::Course;
use self::mailbox::Mailbox;
use self::reports::Reporter;
use self::view::Notes;
use super::floor::Floor;
use super::screening::{Allowance, Flaw};
use super::wire::{Factsheet, State, Visualization, read_presence};
use crate::dispatch::record::Name;
use crate::dispatch::{Itinerary, StreamId};
use crate::layout::{Layout, NodeId, Vda5050, VehicleType};
use crate::mqtt::{Address, MAX_PAYLOAD_BYTES, Message, Topic};
use crate::server::runtime::commissioning::Presence;
use crate::server::runtime::{RobotReport, Settings};
use crate::server::telemetry::metrics::Metrics;

pub enum Output {
    Publish(Message),
    Report(Box<RobotReport>),
    Detach(Name),
    Notice(Name, String),
}

/// The service's settings of these names.
#[derive(Debug, Clone, Copy)]
pub struct Timeouts {
    tick: Duration,
    silence: Duration,
    resend: Duration,
    moving: Duration,
}

impl Timeouts {
    pub fn of(settings: &Settings) -> Self {
        // An `Instant` must be able to hold any of them.
        let time = |ticks| settings.tick.saturating_mul(ticks).min(Duration::from_secs(24 * 3_600));
        let options = &settings.options;
        Self {
            tick: settings.tick,
            silence: time(options.silence_ticks),
            resend: time(options.resend_ticks),
            moving: time(options.move_timeout_ticks),
        }
    }
}

pub struct Context<'a> {
    pub floor: &'a Floor,
    pub timeouts: Timeouts,
    pub link: StreamId,
    pub metrics: &'a Metrics,
    pub now: Instant,
    pub outputs: &'a mut Vec<Output>,
}

pub struct Driver {
    vehicle: VehicleType,
    settings: Arc<Vda5050>,
    itinerary: Itinerary,
    /// Ahead of the itinerary while reports are on their way to the engine.
    reached: Reached,
    sight: Option<Sight>,
    mailbox: Mailbox,
    reporter: Reporter,
    factsheet: Option<Factsheet>,
    /// The vehicle is paused at this service's word, and so may be released by it.
    holds_pause: bool,
    /// For a vehicle that gives no position: the `lastNodeId` that it had while a person could move it.
    distrusted_node: Option<String>,
    /// For its visualizations, and for all else.
    allowances: [Allowance; 2],
    notes: Notes,
}

/// The last command that the vehicle has finished, and where that has left it.
#[derive(Debug, Clone, Copy)]
struct Reached {
    command: u64,
    node: NodeId,
    came_from: NodeId,
}

/// The latest state.
struct Sight {
    state: State,
    at: Instant,
    /// Set if the state before it had the vehicle standing on the same spot: since when it has stood there.
    stands_since: Option<Instant>,
}

impl Driver {
    /// `None` unless the robot's type speaks VDA 5050. `nonce` must differ from that of its earlier drivers.
    pub fn new(itinerary: &Itinerary, layout: &Layout, nonce: u32) -> Option<Self> {
        let vehicle = layout.vehicles.get(itinerary.vehicle).clone();
        let settings = vehicle.vda5050.clone()?;
        Some(Self {
            mailbox: Mailbox::new(settings.clone(), itinerary, nonce),
            reached: Reached { command: itinerary.completed, node: itinerary.node, came_from: itinerary.node },
            itinerary: itinerary.clone(),
            vehicle,
            settings,
            sight: None,
            reporter: Reporter::default(),
            factsheet: None,
            holds_pause: false,
            distrusted_node: None,
            allowances: Default::default(),
            notes: Notes::default(),
        })
    }

    pub fn address(&self) -> &Address {
        self.mailbox.address()
    }

    /// Whether the robot of this name is still the same vehicle.
    pub fn is_for(&self, itinerary: &Itinerary) -> bool {
        let own = &self.itinerary;
        (own.vehicle, &own.serial) == (itinerary.vehicle, &itinerary.serial) && own.completed <= itinerary.completed
    }

    pub fn follow(&mut self, itinerary: Itinerary, answered_report: Option<u64>) {
        if itinerary.completed >= self.reached.command {
            let came_from = if itinerary.node == self.reached.node { self.reached.came_from } else { itinerary.node };
            self.reached = Reached { command: itinerary.completed, node: itinerary.node, came_from };
        }
        if itinerary.issued > self.itinerary.issued {
            self.reporter.note_new_commands(answered_report);
        }
        // Pausing this one robot is the operator's word for its place, and for a pause that was set at the vehicle.
        if itinerary.is_paused {
            self.holds_pause |= self.sight.as_ref().is_some_and(|sight| sight.state.paused);
        } else if self.itinerary.is_paused {
            self.distrusted_node = None;
        }
        self.itinerary = itinerary;
    }

    pub fn receive(&mut self, topic: Topic, message: &Message, context: &mut Context) {
        let (name, payload) = (topic.name(), &message.payload[..]);
        if message.is_oversized {
            let cause = || format!("has sent a `{name}` above the limit of {} KiB", MAX_PAYLOAD_BYTES >> 10);
            return self.complain(Flaw::Oversized, cause, context);
        }
        if !self.allowances[usize::from(topic != Topic::Visualization)].admits(payload.len(), context.now) {
            return self.complain(Flaw::Flooding, || format!("sends `{name}` faster than the limit"), context);
        }
        if message.is_retained && matches!(topic, Topic::State | Topic::Visualization) {
            let cause = || format!("has left a retained `{name}` on the broker, which may be of any age");
            return self.complain(Flaw::Stale, cause, context);
        }
        let serial = &self.itinerary.serial;
        let outcome = match topic {
            Topic::State => State::read(payload, serial).map(|state| self.take_state(state, context)),
            Topic::Visualization => {
                Visualization::read(payload, serial).map(|it| self.take_visualization(&it, context))
            }
            // An empty message takes a retained one off the broker.
            _ if payload.is_empty() => Ok(()),
            Topic::Connection => read_presence(payload).map(|presence| self.take_presence(presence, context)),
            Topic::Factsheet => Factsheet::read(payload).map(|factsheet| self.take_factsheet(factsheet, context)),
            Topic::Order | Topic::InstantActions => Ok(()),
        };
        if let Err(cause) = outcome {
            self.complain(Flaw::Malformed, || format!("has sent a `{name}` that cannot be used: {cause}"), context);
        }
    }

    /// The message may be old, so it only stops commands until the next state, which is asked for at once.
    fn take_presence(&mut self, presence: Presence, context: &mut Context) {
        if presence != Presence::Online && self.sight.take().is_some() {
            self.mailbox.forget_pending_order();
            context.outputs.push(Output::Detach(self.itinerary.robot.clone()));
        }
        if presence == Presence::Online || self.notes.presence == Presence::Online {
            self.mailbox.ask_by(context.now);
        }
        self.notes.presence = presence;
    }

    fn take_factsheet(&mut self, factsheet: Factsheet, context: &mut Context) {
        self.note_disagreements(factsheet.disagreements(&self.vehicle, self.mailbox.longest_id()), context);
        self.factsheet = Some(factsheet);
    }

    fn course<'a>(&'a self, floor: &'a Floor) -> Course<'a> {
        let commands = &self.itinerary.commands;
        let open = &commands[commands.partition_point(|command| command.sequence <= self.reached.command)..];
        Course { floor, settings: &self.settings, ids: self.mailbox.ids(), reached: self.reached, open }
    }

    fn is_attached(&self, context: &Context) -> bool {
        self.itinerary.stream == Some(context.link)
    }
}
