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
use super::stored_engine::StoredCommand;
use crate::dispatch::StreamId;
use crate::server::limits::UNREAD_COMMANDS;

/// A link's commands, in order. They end when it is closed, with an error if the runtime has a reason to give.
pub type Commands = mpsc::Receiver<Result<StoredCommand, ServiceError>>;

#[derive(Default)]
pub struct LinkRegistry {
    links: DashMap<StreamId, LiveLink>,
    last_id: AtomicU64,
}

struct LiveLink {
    commands: mpsc::Sender<Result<StoredCommand, ServiceError>>,
    /// The robots that have reported on it.
    robots: HashSet<Arc<str>>,
    _signals_closing: DropGuard,
}

/// How a robot that reports stands to the link.
pub enum Attachment {
    New,
    Known,
    LinkIsClosed,
}

impl LinkRegistry {
    /// Later links have higher ids, whatever their transport. `closed` is cancelled when the link is closed.
    pub fn open(&self, closed: CancellationToken) -> (StreamId, Commands) {
        let id = StreamId(self.last_id.fetch_add(1, Ordering::Relaxed) + 1);
        // The limit grows with the link's robots, so `send` keeps it and not the channel.
        let (commands, receiver) = mpsc::channel(Semaphore::MAX_PERMITS);
        self.links.insert(id, LiveLink { commands, robots: HashSet::new(), _signals_closing: closed.drop_guard() });
        (id, receiver)
    }

    pub fn attach(&self, id: StreamId, robot: &Arc<str>) -> Attachment {
        let Some(mut link) = self.links.get_mut(&id) else { return Attachment::LinkIsClosed };
        if link.robots.insert(robot.clone()) { Attachment::New } else { Attachment::Known }
    }

    /// Returns false if this closed the command's link.
    pub fn send(&self, command: StoredCommand) -> bool {
        let id = command.stream;
        let Some(link) = self.links.get(&id) else { return true };
        let unread = link.commands.max_capacity() - link.commands.capacity();
        let is_sent = unread < UNREAD_COMMANDS * link.robots.len() && link.commands.try_send(Ok(command)).is_ok();
        // This holds a lock that closing needs.
        drop(link);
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
    fn tell(&self, reason: Option<&ServiceError>) {
        if let Some(reason) = reason {
            self.commands.try_send(Err(reason.clone())).ok();
        }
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
        let (stream, mut commands) = links.open(closed.clone());
        let robot = Arc::from("r0");
        links.attach(stream, &robot);
        let instruction = Instruction::Move { from: NodeId(0), to: NodeId(1) };
        let command = Command { sequence: 1, instruction, due: Tick::ZERO };
        let command = OutgoingCommand { robot: robot.clone(), stream, command, answers_report: 0 };
        assert_eq!((0..).take_while(|_| links.send(StoredCommand::pretend(command.clone()))).count(), UNREAD_COMMANDS);
        assert!(closed.is_cancelled() && matches!(links.attach(stream, &robot), Attachment::LinkIsClosed));
        let last = std::iter::from_fn(|| commands.try_recv().ok()).last().unwrap();
        assert_eq!(last.unwrap_err().kind, ErrorKind::ResourceExhausted);
    }
}
