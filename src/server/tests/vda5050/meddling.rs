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
            0..=59 if open_tasks < MOST_OPEN_TASKS => self.submit(&format!("t{tick}")),
            60..=63 => {
                let put_down_at = rng.bool().then_some(node);
                let task = self.plant.latest_task().unwrap_or_default();
                self.plant.operator.call(Call::Cancel(task, put_down_at));
            }
            64 => operator.call(Call::Remove(spec.name)),
            65..=85 => operator.call(Call::Add(spec)),
            86 | 87 => operator.call(Call::Pause(spec.name)),
            88..=108 => operator.call(Call::Resume { robot: spec.name, unloaded: false }),
            109 | 110 => operator.call(Call::SetPaused(true)),
            111..=122 => self.resume_the_fleet(Call::SetPaused(false)),
            123..=130 => self.resume_the_fleet(Call::SetRecalled(false)),
            131 => operator.call(Call::Close(node)),
            132..=140 => operator.call(Call::ReopenAll),
            141..=180 => self.do_as_asked(),
            181..=195 => self.carry_one_home(),
            196 | 197 => {
                operator.call(Call::SetRecalled(true));
                self.recalls += 1;
            }
            _ => {}
        }
    }

    /// Some go to any dock of a station, and some wait for the task before.
    fn submit(&mut self, id: &str) {
        let warehouse = &mut self.plant.warehouse;
        let (rng, site) = (&mut warehouse.rng, &warehouse.config.site);
        let serves = |node: &&NodeId| site.layout.takes_tasks(&site.support, **node);
        let places: Vec<_> = site.support.nodes().iter().filter(serves).collect();
        let mut stops = [(); 2].map(|()| **rng.choice(&places).unwrap());
        let station = site.layout.stations.first().filter(|_| rng.u8(..3) == 0);
        let dock = station.and_then(|station| Some((station.name.clone(), *station.nodes.iter().find(serves)?)));
        stops[1] = dock.as_ref().map_or(stops[1], |(_, dock)| *dock);
        let earlier = self.plant.latest_task().filter(|_| self.plant.warehouse.rng.u8(..4) == 0);
        self.plant.submit(id, stops, |spec| {
            spec.constraints.stations.extend(dock.map(|(station, _)| (1, station)));
            spec.constraints.after.extend(earlier);
        });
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
    pub fn resume_the_fleet(&mut self, call: Call) {
        if self.plant.agvs.iter().all(|agv| agv.carried_to.is_none()) {
            self.plant.operator.call(call);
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
            } else if ["is not localized", "several levels"].iter().any(|words| detail.contains(words)) {
                agv.put_on(agv.nodes(layout, *now)[0], layout, *now);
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
