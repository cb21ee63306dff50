//! Taking a store over: becoming its writer, and rebuilding the engine from what it holds.

use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use tokio::time::Instant;

use super::lockstep::StepAnswer;
use super::settings::Settings;
use crate::dispatch::{Engine, Mode, RestoreError};
use crate::store::{Storage, Store, StoreError};
use crate::tuning::service::STANDBY_INTERVAL;

/// Returns why not, if this instance is to stand by. One that must change the state as it starts
/// cannot: it would do so at some takeover, long after the reason has gone.
pub fn try_to_lead(settings: &Settings, store: &mut dyn Store) -> Result<Option<StoreError>> {
    let started = Instant::now();
    let must_lead = settings.after_restore || settings.adopt_layout;
    let lease = if let Storage::Postgres(database) = &settings.storage { database.lease } else { Duration::ZERO };
    loop {
        let has_waited = started.elapsed() > lease;
        match store.lead(settings.address.as_str()) {
            Err(error @ StoreError::LedBy(_)) if !must_lead => return Ok(Some(error)),
            Err(StoreError::LedBy(leader)) if has_waited => {
                bail!("the instance at {leader} leads it: stop every instance before --after-restore or --adopt-layout")
            }
            Err(StoreError::LedBy(_)) => std::thread::sleep(STANDBY_INTERVAL),
            outcome => return Ok(outcome.map(|()| None)?),
        }
    }
}

pub fn restore(settings: &Settings, store: &mut dyn Store, at_start: bool) -> Result<(Engine, Option<StepAnswer>)> {
    let mut stored = store.load()?;
    let mut is_outdated = false;
    if let Some(controls) = &mut stored.saved.controls {
        let is_restored = controls.outdated || (at_start && settings.after_restore);
        // A simulator's robots are wherever the stored state says.
        is_outdated = is_restored && settings.options.mode == Mode::Realtime;
        controls.outdated = is_outdated;
    }
    let restored = match Engine::restore(&settings.site, settings.options.clone(), &stored.saved) {
        Ok(_) if is_outdated => Engine::adopt(&settings.site, settings.options.clone(), &stored.saved),
        Err(RestoreError::Misfit(cause)) if at_start && settings.adopt_layout => {
            tracing::warn!("adopting the new layout and fleet, since the stored state does not fit: {cause}");
            Engine::adopt(&settings.site, settings.options.clone(), &stored.saved)
        }
        restored => restored,
    };
    let engine = restored.map_err(|error| match error {
        RestoreError::Damaged(cause) => StoreError::Damaged(cause).into(),
        RestoreError::UnknownType(cause) => anyhow!(
            "{cause}.\nDefine that type again under `vehicle_types`. To retire it, start with it once more, remove \
             its robots with `haven robot remove`, and add them again with another --type"
        ),
        RestoreError::NoTopic(cause) => anyhow!(
            "with these settings {cause}.\nFor a robot that was added at run time, start with the settings as they \
             were, remove it with `haven robot remove`, and after the change add it again with --serial"
        ),
        RestoreError::Misfit(cause) => anyhow!(
            "it does not fit this layout and fleet: {cause}.\nStart with the layout and fleet settings as they \
             were. Or stop the robots and start once with --adopt-layout, which keeps the tasks and drops the routes"
        ),
    })?;
    Ok((engine, stored.step_answer.map(StepAnswer::from)))
}
