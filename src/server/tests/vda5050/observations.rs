//! What a scenario can see of the floor, the store, the service and the messages.

use serde_json::Value;

use super::plant::Plant;
use super::stage::{ADA, json_of, list};
use crate::dispatch::RobotStatus;
use crate::dispatch::record::{RobotRecord, TaskRecord};
use crate::layout::{NodeId, Version};
use crate::mqtt::Topic;
use crate::server::runtime::commissioning::{BrokerView, VehicleView};

impl Plant {
    pub fn node(&self, name: &str) -> NodeId {
        self.layout.graph.find(name).unwrap()
    }

    pub fn is_v3(&self) -> bool {
        self.agvs[ADA].settings.version == Version::V3_0
    }

    pub fn x(&self, robot: usize) -> f64 {
        self.agvs[robot].pose(self.now).point[0]
    }

    pub fn is_on(&self, robot: usize, node: &str) -> bool {
        self.agvs[robot].nodes(&self.layout, self.now) == [self.node(node)]
    }

    pub fn record(&self, robot: usize) -> RobotRecord {
        self.warehouse.database.lock().disk.robots[&self.agvs[robot].spec.name].clone()
    }

    pub fn task(&self, id: &str) -> TaskRecord {
        self.warehouse.database.lock().disk.tasks[id].clone()
    }

    pub fn status(&self, robot: usize) -> RobotStatus {
        let view = self.leader().unwrap().1.view();
        view.robots.values().find(|status| status.name == self.agvs[robot].spec.name).unwrap().clone()
    }

    pub fn detail(&self, robot: usize) -> String {
        self.leader().and_then(|_| self.status(robot).detail).unwrap_or_default()
    }

    pub fn held(&self, robot: usize) -> Vec<&str> {
        self.status(robot).held.iter().map(|&node| &**self.layout.graph.name(node)).collect()
    }

    pub fn alerts(&self) -> Vec<String> {
        self.leader().unwrap().1.view().alerts.iter().map(|alert| alert.message.clone()).collect()
    }

    pub fn has_alert(&self, words: &str) -> bool {
        self.alerts().iter().any(|alert| alert.contains(words))
    }

    pub fn view(&mut self) -> BrokerView {
        let leader = self.leader().unwrap().0;
        self.sessions[leader].as_mut().unwrap().view().unwrap()
    }

    pub fn shown(&mut self, robot: usize) -> VehicleView {
        self.view().vehicles[&self.agvs[robot].spec.name].clone()
    }

    /// All that has been published on one of the vehicle's topics, with the times.
    pub fn messages(&self, robot: usize, topic: Topic) -> impl DoubleEndedIterator<Item = (f64, Value)> {
        let topic = self.agvs[robot].topic(topic);
        let own = self.log.iter().flatten().filter(move |(_, message)| message.topic == topic);
        own.map(|(time, message)| (*time, json_of(message)))
    }

    pub fn latest(&self, robot: usize, topic: Topic) -> Option<Value> {
        self.messages(robot, topic).next_back().map(|(_, message)| message)
    }

    pub fn orders(&self, robot: usize) -> Vec<Value> {
        self.messages(robot, Topic::Order).map(|(_, order)| order).collect()
    }

    /// When it was sent each instant action of this kind.
    pub fn instants(&self, robot: usize, kind: &str) -> Vec<f64> {
        let is_meant = |it: &Value| ["actions", "instantActions"].iter().any(|key| it[key][0]["actionType"] == kind);
        self.messages(robot, Topic::InstantActions).filter(|(_, it)| is_meant(it)).map(|(time, _)| time).collect()
    }

    /// The `pick`s or `drop`s in its orders.
    pub fn actions(&self, robot: usize, kind: &str) -> Vec<Value> {
        let orders = self.orders(robot);
        let actions = orders.iter().flat_map(|order| list(&order["nodes"])).flat_map(|node| list(&node["actions"]));
        actions.filter(|action| action["actionType"] == kind).cloned().collect()
    }
}
