//! What an operator can ask and do. Each change is logged, and is durable when its method returns.

use super::error::{ErrorKind, ServiceError, no_robot};
use super::handle::Runtime;
use super::ways::Ways;
use crate::dispatch::{Engine, RobotState, RobotStatus};
use crate::layout::{NodeId, RobotId, RobotSpec};
use crate::routing::{Tick, Visit};
use crate::server::telemetry::audit::{Actor, AuditEntry};

#[derive(Debug, Clone, Copy)]
pub enum RobotAction {
    MoveHaven(NodeId),
    Drain,
    Remove,
    Pause,
    Resume { unloaded: bool },
}

/// The floor just after something was closed.
pub struct Closure {
    /// The robots that hold a closed node or lane.
    pub inside: Vec<RobotStatus>,
    pub stranded: Vec<RobotStatus>,
    /// All that is closed now.
    pub closed: Ways,
}

pub struct RouteStep {
    pub node: NodeId,
    /// `None` if it cannot be foreseen.
    pub arrival: Option<Tick>,
    pub is_granted: bool,
    pub is_stop: bool,
}

impl Runtime {
    /// The published view has no routes, so this asks the engine.
    pub async fn robot_with_route(&self, name: String) -> Result<(RobotStatus, Vec<RouteStep>), ServiceError> {
        self.call(move |stored| {
            let robot = find_robot(&stored.engine, &name)?;
            Ok((stored.engine.robot_status(robot), route(&stored.engine, robot)))
        })
        .await
    }

    pub async fn add_robot(&self, by: Actor, spec: RobotSpec) -> Result<RobotStatus, ServiceError> {
        let vehicle = self.settings.site.layout.vehicles.stated_name(spec.vehicle);
        let of_type = vehicle.map_or(String::new(), |name| format!(", of type {name}"));
        let serial = spec.serial.as_ref().map_or(String::new(), |serial| format!(", with the serial number {serial}"));
        let what = format!("added robot {} at {}{of_type}{serial}", spec.name, self.graph().name(spec.haven));
        let entry = AuditEntry { robot: Some(spec.name.clone()), ..AuditEntry::new(by, what) };
        self.operate(entry, |engine| {
            let robot = engine.add_robot(spec)?;
            Ok(engine.robot_status(robot))
        })
        .await
    }

    /// Returns the robot as it is afterwards, unless it is gone.
    pub async fn act_on_robot(
        &self,
        by: Actor,
        name: String,
        action: RobotAction,
    ) -> Result<Option<RobotStatus>, ServiceError> {
        let verb = match action {
            RobotAction::MoveHaven(haven) => &format!("made {} the Haven of", self.graph().name(haven)),
            RobotAction::Drain => "drained",
            RobotAction::Remove => "removed",
            RobotAction::Pause => "paused",
            RobotAction::Resume { .. } => "resumed",
        };
        let entry =
            AuditEntry { robot: Some(name.as_str().into()), ..AuditEntry::new(by, format!("{verb} robot {name}")) };
        self.operate(entry, move |engine| {
            let robot = find_robot(engine, &name)?;
            match action {
                RobotAction::MoveHaven(haven) => engine.move_haven(robot, haven)?,
                RobotAction::Drain => engine.drain(robot),
                RobotAction::Remove => engine.remove_robot(robot)?,
                RobotAction::Pause => engine.pause(robot),
                RobotAction::Resume { unloaded } => engine.resume(robot, unloaded),
            }
            Ok(engine.find_robot(&name).map(|robot| engine.robot_status(robot)))
        })
        .await
    }

    pub async fn pause_fleet(&self, by: Actor) -> Result<(), ServiceError> {
        self.operate(AuditEntry::new(by, "paused the fleet".into()), |engine| {
            engine.set_paused(true);
            Ok(())
        })
        .await
    }

    /// Returns whether a pause keeps the robots standing.
    pub async fn recall_fleet(&self, by: Actor) -> Result<bool, ServiceError> {
        self.operate(AuditEntry::new(by, "recalled the fleet".into()), |engine| {
            engine.set_recalled(true);
            Ok(engine.is_paused())
        })
        .await
    }

    /// Returns whether the fleet is still recalled.
    pub async fn resume_fleet(&self, by: Actor, keep_recall: bool) -> Result<bool, ServiceError> {
        let what = if keep_recall { "ended the fleet's pause, and not its recall" } else { "resumed the fleet" };
        self.operate(AuditEntry::new(by, what.into()), move |engine| {
            if !keep_recall {
                engine.set_recalled(false);
            }
            engine.set_paused(false);
            Ok(engine.is_recalled())
        })
        .await
    }

    pub async fn close_ways(&self, by: Actor, ways: Ways) -> Result<Closure, ServiceError> {
        let entry = AuditEntry::new(by, format!("closed {}", ways.in_words(self.graph())));
        self.operate(entry, move |engine| {
            engine.set_closed(&ways.nodes, &ways.lanes, true)?;
            let robots: Vec<_> = engine.robot_ids().map(|robot| engine.robot_status(robot)).collect();
            Ok(Closure {
                inside: robots.iter().filter(|robot| engine.closures().touch(&robot.held)).cloned().collect(),
                stranded: robots.into_iter().filter(|robot| robot.state == RobotState::Stranded).collect(),
                closed: Ways::closed_in(engine),
            })
        })
        .await
    }

    /// Returns what is still closed.
    pub async fn reopen_ways(&self, by: Actor, ways: Ways) -> Result<Ways, ServiceError> {
        let entry = AuditEntry::new(by, format!("reopened {}", ways.in_words(self.graph())));
        self.operate(entry, move |engine| {
            engine.set_closed(&ways.nodes, &ways.lanes, false)?;
            Ok(Ways::closed_in(engine))
        })
        .await
    }

    /// An operator's change may alter any robot's status.
    fn operate<T: Send + 'static>(
        &self,
        entry: AuditEntry,
        change: impl FnOnce(&mut Engine) -> Result<T, ServiceError> + Send + 'static,
    ) -> impl Future<Output = Result<T, ServiceError>> {
        self.change(|stored| {
            stored.is_view_stale = true;
            Ok((change(&mut stored.engine)?, Some(entry)))
        })
    }
}

fn find_robot(engine: &Engine, name: &str) -> Result<RobotId, ServiceError> {
    engine.find_robot(name).ok_or_else(|| no_robot(ErrorKind::NotFound, "robot_id", name))
}

fn route(engine: &Engine, robot: RobotId) -> Vec<RouteStep> {
    let route = engine.route(robot);
    let step = |(place, visit): (usize, &Visit)| RouteStep {
        node: visit.node,
        arrival: (visit.arrive <= engine.now().foreseeable()).then_some(visit.arrive),
        is_granted: place <= route.granted,
        is_stop: visit.stops > 0,
    };
    route.visits.iter().enumerate().map(step).collect()
}
