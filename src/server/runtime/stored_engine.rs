//! The engine with its store: what a request can touch once its turn has come.

use std::ops::Deref;
use std::sync::Arc;
use std::time::SystemTime;

use super::lockstep::StepAnswer;
use super::published::Published;
use super::settings::Settings;
use super::takeover::restore;
use crate::dispatch::{DeviceCommand, Effects, Engine, Mode, OutgoingCommand};
use crate::server::limits::EVENTS_IN_MEMORY;
use crate::store::{Commit, Store, StoreError};

pub struct StoredEngine {
    pub settings: Arc<Settings>,
    pub published: Arc<Published>,
    pub engine: Engine,
    pub store: Box<dyn Store>,
    pub step_answer: Option<StepAnswer>,
    /// A step has been made since the last commit.
    pub stepped: bool,
    /// Any robot's status may have changed since then, not only those of the robots in the effects.
    pub is_view_stale: bool,
    /// The store still holds an episode that has been reset.
    pub wipe: bool,
}

/// Effects whose facts are durable. Only [`StoredEngine::commit`] makes these.
pub struct StoredEffects {
    effects: Effects,
    /// For each of the commands.
    keeps_load: Vec<bool>,
}

/// A command that is durable, and so may be sent. It can only be taken from [`StoredEffects`].
#[derive(Debug)]
pub struct StoredCommand {
    command: OutgoingCommand,
    /// See [`Engine::keeps_load`].
    pub keeps_load: bool,
}

/// The same for a door or a lift.
#[derive(Debug)]
pub struct StoredDeviceCommand(DeviceCommand);

impl Deref for StoredDeviceCommand {
    type Target = DeviceCommand;

    fn deref(&self) -> &DeviceCommand {
        &self.0
    }
}

impl StoredEffects {
    pub fn take_device_commands(&mut self) -> impl Iterator<Item = StoredDeviceCommand> {
        self.effects.device_commands.drain(..).map(StoredDeviceCommand)
    }

    pub fn take_commands(&mut self) -> impl Iterator<Item = StoredCommand> {
        let commands = self.effects.commands.drain(..).zip(self.keeps_load.drain(..));
        commands.map(|(command, keeps_load)| StoredCommand { command, keeps_load })
    }
}

impl Deref for StoredEffects {
    type Target = Effects;

    fn deref(&self) -> &Effects {
        &self.effects
    }
}

#[cfg(test)]
impl StoredCommand {
    pub(super) fn pretend(command: OutgoingCommand) -> Self {
        Self { command, keeps_load: false }
    }
}

impl Deref for StoredCommand {
    type Target = OutgoingCommand;

    fn deref(&self) -> &OutgoingCommand {
        &self.command
    }
}

impl StoredEngine {
    /// Refuses stored data that it cannot carry on from, and writes nothing.
    pub fn open(settings: Arc<Settings>, published: Arc<Published>, mut store: Box<dyn Store>) -> anyhow::Result<Self> {
        let (engine, step_answer) = restore(&settings, &mut *store, true)?;
        Ok(Self { settings, published, engine, store, step_answer, stepped: false, is_view_stale: true, wipe: false })
    }

    /// After a failed write the engine may be ahead of the store, and as a standby it is behind.
    pub fn reload(&mut self) -> anyhow::Result<()> {
        (self.engine, self.step_answer) = restore(&self.settings, &mut *self.store, false)?;
        self.stepped = false;
        self.wipe = false;
        Ok(())
    }

    /// In lockstep mode the wall clock is kept from the engine, so that an episode repeats exactly.
    pub fn tell_time(&mut self) {
        if self.settings.options.mode == Mode::Realtime {
            self.engine.set_time(unix_ms());
        }
    }

    /// Stores what has changed, and only then gives up the effects.
    pub fn commit(&mut self) -> Result<StoredEffects, StoreError> {
        let wipe = std::mem::take(&mut self.wipe);
        let stepped = std::mem::take(&mut self.stepped);
        let effects = self.engine.take_unstored().store_with(|facts| {
            if facts.is_empty() && !stepped {
                return self.store.confirm();
            }
            let worth_keeping = stepped && self.settings.storage.is_durable();
            let step_answer = self.step_answer.as_deref().filter(|_| worth_keeping);
            let _timer = self.published.metrics.store_commit.start_timer();
            self.store.commit(&Commit { facts: &facts, wipe, step_answer, at: SystemTime::now() })
        })?;
        let keeps_load = effects.commands.iter().map(|sent| self.engine.keeps_load(sent)).collect();
        Ok(StoredEffects { effects, keeps_load })
    }

    /// Drops a little of the expired history, and returns whether more may be left.
    pub fn prune(&mut self) -> Result<bool, StoreError> {
        let cutoff = SystemTime::now().checked_sub(self.settings.retention).unwrap_or(SystemTime::UNIX_EPOCH);
        let kept = if self.settings.storage.is_durable() { u64::MAX } else { EVENTS_IN_MEMORY };
        self.store.prune(cutoff, self.engine.last_event().saturating_sub(kept))
    }
}

pub fn unix_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}
