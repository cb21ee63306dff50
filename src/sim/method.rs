//! Anything that can be simulated: a policy of the engine, or a baseline.

use anyhow::{Result, bail};

use super::baselines::Baseline;
use super::dispatcher::Dispatcher;
use super::world::Conditions;
use crate::dispatch::{Engine, Policy};
use crate::layout::Site;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Baseline(Baseline),
    Policy(Policy),
}

impl Method {
    pub fn all() -> impl Iterator<Item = Method> {
        Policy::ALL.into_iter().map(Method::Policy).chain(Baseline::ALL.map(Method::Baseline))
    }

    pub fn name(self) -> &'static str {
        match self {
            Method::Baseline(baseline) => baseline.name(),
            Method::Policy(policy) => policy.name(),
        }
    }

    pub fn has_havens(self) -> bool {
        matches!(self, Method::Policy(_))
    }

    pub fn start<'a>(self, site: &'a Site, conditions: &Conditions) -> Result<Box<dyn Dispatcher + 'a>> {
        match self {
            Method::Baseline(baseline) if !site.layout.devices.is_empty() => {
                bail!("{} cannot operate doors and lifts: leave out --operate-devices", baseline.name())
            }
            Method::Baseline(baseline) if site.layout.graph.forbids_waiting_anywhere() => {
                bail!("{} cannot keep robots from waiting on the nodes that forbid it", baseline.name())
            }
            Method::Baseline(baseline) if site.support.ranges().any() => {
                bail!("{} cannot keep robots off the lanes that are barred to them", baseline.name())
            }
            Method::Baseline(baseline) => baseline.start(site, conditions.seed),
            Method::Policy(policy) => Ok(Box::new(Engine::new(site, conditions.lockstep_options(policy)?))),
        }
    }
}

impl std::str::FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let names = || Self::all().map(Method::name).collect::<Vec<_>>().join(", ");
        Self::all()
            .find(|method| method.name() == name)
            .ok_or_else(|| format!("there is no policy {name:?}; choose from {}", names()))
    }
}
