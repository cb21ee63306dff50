//! The ids of orders and actions. They hold the engine's command numbers, so a state can be read with no memory of
//! what was sent.
//!
//! Each command is one edge and one node of an order. In the order that begins with command 57, the node with
//! `sequenceId` 0 is where the vehicle stands, 2 is the end of command 57, and 4 is the end of command 58.

use super::InstantAction;

/// Far above any number that the engine gives out, and far below the highest that it adopts.
const HIGHEST_COMMAND: u64 = 1 << 53;
/// A vehicle's old order cannot make the engine count on from more, so that later ids can still be read.
pub const HIGHEST_ADOPTED_COMMAND: u64 = HIGHEST_COMMAND / 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderId {
    /// At least 1.
    pub first_command: u64,
    /// Tells apart the orders that begin with the same command.
    pub attempt: u32,
}

impl OrderId {
    /// The command that ends on the node with this `sequenceId`. For the first node, the one before the order's first.
    pub fn command_at(self, sequence_id: u32) -> u64 {
        self.first_command - 1 + u64::from(sequence_id / 2)
    }

    pub fn sequence_id(self, command: u64) -> u32 {
        (2 * (command + 1).saturating_sub(self.first_command)) as u32
    }
}

/// Those of one vehicle.
#[derive(Debug, Clone)]
pub struct Ids {
    prefix: String,
    /// Differs for each driver that the vehicle has had, since none knows how far the one before had counted.
    own_instants: String,
}

impl Ids {
    pub fn new(topic_path: &str, nonce: u32) -> Self {
        let prefix = format!("haven-{:08x}-", crc32fast::hash(topic_path.as_bytes()));
        Self { own_instants: format!("haven-i{nonce:08x}-"), prefix }
    }

    pub fn order(&self, id: OrderId) -> String {
        format!("{}{}-{}", self.prefix, id.first_command, id.attempt)
    }

    /// `None` for an order that this service has not given.
    pub fn read_order(&self, text: &str) -> Option<OrderId> {
        let (first_command, attempt) = text.strip_prefix(&self.prefix)?.split_once('-')?;
        let first_command = first_command.parse().ok().filter(|first| (1..HIGHEST_COMMAND).contains(first))?;
        Some(OrderId { first_command, attempt: attempt.parse().ok()? })
    }

    /// That of the `pick` or `drop` for a command.
    pub fn handling(&self, command: u64) -> String {
        format!("{}{command}-load", self.prefix)
    }

    /// That of the action which ends a ride. It differs in each order that the ride is put into.
    pub fn ride(&self, order: OrderId, command: u64) -> String {
        let try_number = if order.first_command == command { u64::from(order.attempt) + 1 } else { 0 };
        format!("{}{command}-m{try_number}", self.prefix)
    }

    pub fn instant(&self, action: InstantAction, number: u64) -> String {
        format!("{}{}{number}", self.own_instants, action.letter())
    }

    /// Its number, if this driver has sent it as that action.
    pub fn read_instant(&self, action: InstantAction, text: &str) -> Option<u64> {
        text.strip_prefix(&self.own_instants)?.strip_prefix(action.letter())?.parse().ok()
    }

    /// What kind it is, if any driver has sent it.
    pub fn kind_of_instant(text: &str) -> Option<InstantAction> {
        let (_, own_part) = text.strip_prefix("haven-i")?.split_once('-')?;
        InstantAction::ALL.into_iter().find(|action| own_part.starts_with(action.letter()))
    }
}
