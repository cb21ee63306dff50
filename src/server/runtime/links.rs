//! The sending ends of the open `Drive` streams. Sending never waits for a client.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::Status;

use crate::dispatch::{OutgoingCommand, StreamId};
use crate::server::limits::UNREAD_COMMANDS;

pub type Commands = mpsc::Receiver<Result<OutgoingCommand, Status>>;

pub struct Outlet {
    commands: mpsc::Sender<Result<OutgoingCommand, Status>>,
    /// The robots that have reported on this stream.
    robots: HashSet<Arc<str>>,
    _stops_reading: DropGuard,
}

impl Outlet {
    /// `closed` is cancelled when the outlet is dropped.
    pub fn new(closed: CancellationToken) -> (Self, Commands) {
        // The limit grows with the stream's robots, so `Outlets::send` keeps it and not the channel.
        let (commands, receiver) = mpsc::channel(Semaphore::MAX_PERMITS);
        (Self { commands, robots: HashSet::new(), _stops_reading: closed.drop_guard() }, receiver)
    }

    pub fn close(self, status: Option<Status>) {
        status.into_iter().for_each(|status| drop(self.commands.try_send(Err(status))));
    }
}

#[derive(Default)]
pub struct Outlets(HashMap<StreamId, Outlet>);

impl Outlets {
    pub fn open(&mut self, stream: StreamId, outlet: Outlet) {
        self.0.insert(stream, outlet);
    }

    /// `None` if the stream is closed, else the robots that have reported on it.
    pub fn robots_on(&mut self, stream: StreamId) -> Option<&mut HashSet<Arc<str>>> {
        self.0.get_mut(&stream).map(|outlet| &mut outlet.robots)
    }

    /// Returns false if this closed the command's stream.
    pub fn send(&mut self, command: OutgoingCommand) -> bool {
        let stream = command.stream;
        let Some(outlet) = self.0.get(&stream) else { return true };
        let unread = outlet.commands.max_capacity() - outlet.commands.capacity();
        let sent = unread < UNREAD_COMMANDS * outlet.robots.len() && outlet.commands.try_send(Ok(command)).is_ok();
        if !sent {
            self.close(stream, Some(Status::resource_exhausted("this stream's commands are not being read")));
        }
        sent
    }

    pub fn close(&mut self, stream: StreamId, status: Option<Status>) {
        self.0.remove(&stream).into_iter().for_each(|outlet| outlet.close(status.clone()));
    }

    pub fn close_all(&mut self, status: &Status) {
        self.0.drain().for_each(|(_, outlet)| outlet.close(Some(status.clone())));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dispatch::{Command, Instruction};
    use crate::layout::NodeId;
    use crate::routing::Tick;

    #[test]
    fn a_client_that_stops_reading_is_closed_and_told_why() {
        let (stream, closed, mut outlets) = (StreamId(1), CancellationToken::new(), Outlets::default());
        let (outlet, mut commands) = Outlet::new(closed.clone());
        outlets.open(stream, outlet);
        outlets.robots_on(stream).unwrap().insert("r0".into());
        let instruction = Instruction::Move { from: NodeId(0), to: NodeId(1) };
        let command = Command { sequence: 1, instruction, due: Tick::ZERO };
        let command = OutgoingCommand { robot: "r0".into(), stream, command, answers_report: 0 };
        assert_eq!((0..).take_while(|_| outlets.send(command.clone())).count(), UNREAD_COMMANDS);
        assert!(closed.is_cancelled() && outlets.robots_on(stream).is_none());
        let last = std::iter::from_fn(|| commands.try_recv().ok()).last().unwrap();
        assert_eq!(last.unwrap_err().code(), tonic::Code::ResourceExhausted);
    }
}
