//! What the warehouse system and the operator do in the fault simulation.

use super::fault_simulation::{REBOOT_TIME, Storm};
use super::plant::Plant;
use crate::dispatch::record::RobotRecord;
use crate::layout::{NodeId, Place, RobotSpec};
use crate::server::tests::operator::Call;
use crate::sim::vda5050::Mode;

/// So that the calm after the storm stays short.
const MOST_OPEN_TASKS: usize = 3;

impl Storm {
    pub fn meddle(&mut self, tick: u32) {
        let Plant { warehouse, operator, .. } = &mut self.plant;
        let (rng, site) = (&mut warehouse.rng, &warehouse.config.site);
        let spec = rng.choice(&site.robots).unwrap().clone();
        let node = NodeId(rng.u32(..site.layout.graph.node_count() as u32));
        let open_tasks =
            warehouse.database.lock().disk.tasks.values().filter(|task| !task.progress.state.is_finished()).count();
        match rng.u8(..200) {
            0..=59 if open_tasks < MOST_OPEN_TASKS => {
                let stops = [(); 2].map(|()| *rng.choice(site.support.nodes()).unwrap());
                self.plant.submit(&format!("t{tick}"), stops, |_| {});
            }
            60..=63 => {
                let contents = warehouse.database.lock();
                let task = contents.disk.tasks.values().max_by_key(|task| task.key).map(|task| task.spec.id.clone());
                operator.call(Call::Cancel(task.unwrap_or_default(), rng.bool().then_some(node)));
            }
            64 => operator.call(Call::Remove(spec.name)),
            65..=85 => operator.call(Call::Add(spec)),
            86 | 87 => operator.call(Call::Pause(spec.name)),
            88..=108 => operator.call(Call::Resume { robot: spec.name, unloaded: false }),
            109 | 110 => operator.call(Call::SetPaused(true)),
            111..=130 => self.resume_the_fleet(),
            131 => operator.call(Call::Close(node)),
            132..=140 => operator.call(Call::ReopenAll),
            141..=180 => self.do_as_asked(),
            181..=195 => self.carry_one_home(),
            _ => {}
        }
    }

    /// As the runbook has it: with the fleet paused, and all others standing. Recovery may lead those through any Haven.
    fn carry_one_home(&mut self) {
        let Plant { warehouse, agvs, layout, now, .. } = &mut self.plant;
        let robot = warehouse.rng.usize(..agvs.len());
        let (contents, RobotSpec { name, haven, .. }) = (warehouse.database.lock(), agvs[robot].spec.clone());
        let is_out_of_the_way = |record: &RobotRecord| {
            let node = layout.graph.find(&record.node).unwrap();
            record.ledger.unfinished.is_empty() && !layout.graph.zones().clash(Place::Node(node), Place::Node(haven))
        };
        let is_safe = contents.disk.is_paused()
            && contents.disk.robots.values().all(|record| record.name == name || is_out_of_the_way(record))
            && agvs.iter().all(|agv| agv.carried_to.is_none());
        if let Some(agv) = agvs.get_mut(robot).filter(|agv| is_safe && agv.is_on_floor) {
            agv.set_mode(Mode::Manual, *now);
            agv.put_on(haven, layout, *now);
            (agv.carried_to, agv.has_forgotten) = (Some(haven), true);
            self.in_manual_mode.insert(robot, *now + REBOOT_TIME);
            self.carried += 1;
        }
    }

    /// Not before the service knows where a vehicle has been carried.
    pub fn resume_the_fleet(&mut self) {
        if self.plant.agvs.iter().all(|agv| agv.carried_to.is_none()) {
            self.plant.operator.call(Call::SetPaused(false));
        }
    }

    /// All that an operator may have to do for a sound vehicle, and only when its status asks for it.
    pub fn do_as_asked(&mut self) {
        let Some(statuses) = self.plant.leader().map(|(_, published)| published.view().robots.clone()) else { return };
        let Plant { agvs, operator, layout, now, .. } = &mut self.plant;
        for status in statuses.values() {
            let Some(agv) = agvs.iter_mut().find(|agv| agv.spec.name == status.name) else { continue };
            let (robot, detail) = (status.name.clone(), status.detail.as_deref().unwrap_or_default());
            let is_misplaced = ["may not be on its", "out of range"].iter().any(|words| detail.contains(words));
            if let [_, ahead] = agv.nodes(layout, *now)[..]
                && is_misplaced
                && agv.settings.quirks.omits_position
            {
                agv.put_on(ahead, layout, *now);
            } else if detail.contains("resume it as unloaded") {
                agv.unload(*now);
                agv.load = None;
                operator.call(Call::Resume { robot, unloaded: true });
            } else if detail.contains("pause and resume it") {
                operator.call(Call::Pause(robot.clone()));
                operator.call(Call::Resume { robot, unloaded: false });
            }
        }
    }
}
