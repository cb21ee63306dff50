//! What the readers share about doors and lifts: their names, their limits, and what keeps them from being operated.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::ParseError;
use super::document::Item;
use super::text::{check_name, quoted};
use crate::layout::{Lift, NodeId, SiteModel};

pub const MAX_DOORS: usize = 10_000;
const MAX_LIFTS: usize = 1_000;
/// A lift gets a lane between every two of its levels.
const MAX_LIFT_LEVELS: usize = 128;

/// Collects a file's lifts. Files in service mark cabins that could not be operated, so most faults here count only then.
#[derive(Default)]
pub struct Lifts {
    places: BTreeMap<Arc<str>, usize>,
    levels: BTreeMap<(usize, u16), NodeId>,
}

impl Lifts {
    pub fn contains(&self, name: &str) -> bool {
        self.places.contains_key(name)
    }

    /// The lift's place in the model. It is added if it is new.
    pub fn named(&mut self, model: &mut SiteModel, at: Item, name: &str) -> usize {
        if let Some(&place) = self.places.get(name) {
            return place;
        }
        if let Err(cause) = check_name(name) {
            model.bar_devices(at.error(format!("the name of a lift: {cause}")));
        }
        if model.lifts.len() == MAX_LIFTS {
            model.bar_devices(at.error(format!("a layout has at most {MAX_LIFTS} lifts")));
        }
        self.places.insert(name.into(), model.lifts.len());
        model.lifts.push(Lift { name: name.into(), ..Lift::default() });
        model.lifts.len() - 1
    }

    pub fn add_cabin(&mut self, model: &mut SiteModel, at: Item, lift: usize, node: NodeId) -> Result<(), ParseError> {
        let name = model.lifts[lift].name.clone();
        match model.cabins.insert(node, name.clone()) {
            Some(same) if same == name => return Ok(()),
            Some(other) => {
                return Err(at.error(format!("{} is already in lift {}", model.builder.name(node), quoted(&other))));
            }
            None => model.lifts[lift].nodes.push(node),
        }
        let name = quoted(&name);
        if let Some(other) = self.levels.insert((lift, model.level(node)), node) {
            let [first, second] = [other, node].map(|node| model.builder.name(node));
            let cause = format!("lift {name} has two nodes on one level, {first} and {second}: give it one on each");
            model.bar_devices(at.error(cause));
        } else if model.lifts[lift].nodes.len() > MAX_LIFT_LEVELS {
            model.bar_devices(at.error(format!("lift {name} has more than the limit of {MAX_LIFT_LEVELS} levels")));
        }
        Ok(())
    }
}

impl SiteModel {
    /// Notes a fault for which the file is refused only if its devices are operated.
    pub(super) fn bar_devices(&mut self, fault: ParseError) {
        self.device_fault.get_or_insert(fault);
    }

    /// For another program's file, which may ask a robot to charge where it is not to stand.
    pub(super) fn reconcile_imported_chargers(&mut self) {
        let (in_cabins, usable): (Vec<_>, Vec<_>) =
            self.chargers.iter().partition(|node| self.cabins.contains_key(node));
        self.warn_of_nodes("chargers in lift cabins are not used", in_cabins);
        let chargers = BTreeSet::from_iter(&usable);
        let (to_stand_on, marks): (Vec<_>, Vec<_>) = self.no_waiting.iter().partition(|node| chargers.contains(node));
        self.warn_of_nodes("robots may wait on these pass-through points, since they are chargers", to_stand_on);
        (self.chargers, self.no_waiting) = (usable, marks);
    }
}
