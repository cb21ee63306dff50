//! The planners that the SHARP paper compares with. They run in the simulator only.
//!
//! All keep to the paper's model: every lane takes one tick, stops take none, and nobody is late.

mod backlog;
mod pibt;
mod pibt_dispatcher;
mod pibttp_ta;
#[cfg(test)]
mod tests;
mod token;
mod tours;
mod tp;
mod tp_home_return;
mod tp_sipp_home_return;

use anyhow::{Result, ensure};

use super::dispatcher::Dispatcher;
use crate::layout::{Layout, Site};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Baseline {
    Tp,
    TpHomeReturn,
    TpSippHomeReturn,
    Pibt,
    PibttpTa,
}

impl Baseline {
    pub const ALL: [Baseline; 5] =
        [Baseline::Tp, Baseline::TpHomeReturn, Baseline::TpSippHomeReturn, Baseline::Pibt, Baseline::PibttpTa];

    pub fn name(self) -> &'static str {
        match self {
            Baseline::Tp => "tp",
            Baseline::TpHomeReturn => "tp-home-return",
            Baseline::TpSippHomeReturn => "tp-sipp-home-return",
            Baseline::Pibt => "pibt",
            Baseline::PibttpTa => "pibttp-ta",
        }
    }

    pub fn can_run_on(layout: &Layout) -> bool {
        layout.graph.has_unit_lanes() && layout.graph.zones().is_empty()
    }

    pub fn start(self, site: &Site, seed: u64) -> Result<Box<dyn Dispatcher + '_>> {
        ensure!(
            Self::can_run_on(&site.layout),
            "{} needs a layout whose lanes all take one tick and exclude no others",
            self.name()
        );
        Ok(match self {
            Baseline::Tp => Box::new(tp::Tp::new(site)),
            Baseline::TpHomeReturn => Box::new(tp_home_return::HomeReturn::new(site, token::Token::new(site))),
            Baseline::TpSippHomeReturn => {
                Box::new(tp_home_return::HomeReturn::new(site, tp_sipp_home_return::SippToken::new(site)))
            }
            Baseline::Pibt => Box::new(pibt_dispatcher::PibtDispatcher::new(site, pibt::Plain, seed)),
            Baseline::PibttpTa => {
                Box::new(pibt_dispatcher::PibtDispatcher::new(site, pibttp_ta::TreeRules::new(site), seed))
            }
        })
    }
}
