//! The live links of all transports. Their tasks add links, and the loop sends on them and closes them.
//!
//! Sending never waits for a client. Nothing here depends on the order in which the map holds its links.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dashmap::DashMap;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::error::ServiceError;
use super::stored_engine::{StoredCommand, StoredDeviceCommand};
use crate::dispatch::StreamId;
use crate::server::limits::UNREAD_COMMANDS;

/// A link's commands, in order. They end when it is closed, with an error if the runtime has a reason to give.
pub type Commands<C = StoredCommand> = mpsc::Receiver<Result<C, ServiceError>>;
pub type DeviceCommands = Commands<StoredDeviceCommand>;
pub type CommandSender<C> = mpsc::Sender<Result<C, ServiceError>>;

/// A link carries robots or devices, and never both.
pub enum Outlet {
    Robots(CommandSender<StoredCommand>),
    Devices(CommandSender<StoredDeviceCommand>),
}

#[derive(Default)]
pub struct LinkRegistry {
    links: DashMap<StreamId, LiveLink>,
    last_id: AtomicU64,
}

struct LiveLink {
    outlet: Outlet,
    /// The robots or devices that have reported on it.
    members: HashSet<Arc<str>>,
    _signals_closing: DropGuard,
}

impl LinkRegistry {
    /// Later links have higher ids, whatever their transport. `closed` is cancelled when the link is closed.
    pub fn open<C>(
        &self,
        closed: CancellationToken,
        outlet: fn(CommandSender<C>) -> Outlet,
    ) -> (StreamId, Commands<C>) {
        let id = StreamId(self.last_id.fetch_add(1, Ordering::Relaxed) + 1);
        // The limit grows with the link's members, so `offer` keeps it and not the channel.
        let (sender, receiver) = mpsc::channel(Semaphore::MAX_PERMITS);
        let link = LiveLink { outlet: outlet(sender), members: HashSet::new(), _signals_closing: closed.drop_guard() };
        self.links.insert(id, link);
        (id, receiver)
    }

    /// Whether this is the first report of that robot or device on the link. `None` if the link is closed.
    pub fn attach(&self, id: StreamId, member: &Arc<str>) -> Option<bool> {
        Some(self.links.get_mut(&id)?.members.insert(member.clone()))
    }

    /// Returns false if this closed the command's link.
    pub fn send(&self, command: StoredCommand) -> bool {
        self.send_or_close(command.stream, |link| match &link.outlet {
            Outlet::Robots(sender) => link.offer(sender, command),
            Outlet::Devices(_) => false,
        })
    }

    /// The same for a door or a lift.
    pub fn send_to_device(&self, command: StoredDeviceCommand) -> bool {
        self.send_or_close(command.stream, |link| match &link.outlet {
            Outlet::Devices(sender) => link.offer(sender, command),
            Outlet::Robots(_) => false,
        })
    }

    fn send_or_close(&self, id: StreamId, send: impl FnOnce(&LiveLink) -> bool) -> bool {
        // The lock on the link ends with this statement, since closing needs it.
        let is_sent = self.links.get(&id).is_none_or(|link| send(&link));
        if !is_sent {
            self.close(id, Some(&ServiceError::resource_exhausted("this stream's commands are not being read")));
        }
        is_sent
    }

    pub fn close(&self, id: StreamId, reason: Option<&ServiceError>) {
        if let Some((_, link)) = self.links.remove(&id) {
            link.tell(reason);
        }
    }

    pub fn close_all(&self, reason: Option<&ServiceError>) {
        self.links.retain(|_, link| {
            link.tell(reason);
            false
        });
    }
}

impl LiveLink {
    fn offer<C>(&self, sender: &CommandSender<C>, command: C) -> bool {
        let unread = sender.max_capacity() - sender.capacity();
        unread < UNREAD_COMMANDS * self.members.len() && sender.try_send(Ok(command)).is_ok()
    }

    fn tell(&self, reason: Option<&ServiceError>) {
        let Some(reason) = reason.cloned() else { return };
        match &self.outlet {
            Outlet::Robots(sender) => sender.try_send(Err(reason)).ok(),
            Outlet::Devices(sender) => sender.try_send(Err(reason)).ok(),
        };
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::dispatch::{Command, Instruction, OutgoingCommand};
    use crate::layout::NodeId;
    use crate::routing::Tick;
    use crate::server::runtime::error::ErrorKind;

    #[test]
    fn a_client_that_stops_reading_is_closed_and_told_why() {
        let links = LinkRegistry::default();
        let closed = CancellationToken::new();
        let (stream, mut commands) = links.open(closed.clone(), Outlet::Robots);
        let robot = Arc::from("r0");
        links.attach(stream, &robot);
        let instruction = Instruction::Move { from: NodeId(0), to: NodeId(1) };
        let command = Command { sequence: 1, instruction, due: Tick::ZERO };
        let command = OutgoingCommand { robot: robot.clone(), stream, command, answers_report: 0 };
        assert_eq!((0..).take_while(|_| links.send(StoredCommand::pretend(command.clone()))).count(), UNREAD_COMMANDS);
        assert!(closed.is_cancelled() && links.attach(stream, &robot).is_none());
        let last = std::iter::from_fn(|| commands.try_recv().ok()).last().unwrap();
        assert_eq!(last.unwrap_err().kind, ErrorKind::ResourceExhausted);
    }
}
