//! Who may call what: one table for gRPC and HTTP. docs/access.md shows it to users.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Viewer,
    Submitter,
    Robot,
    Operator,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Need {
    /// Probes, and the page's own files.
    Nothing,
    /// The state of the process, which a standby has too.
    Monitor,
    /// What a controller needs to know. A robot's token sees only its own robots.
    Orient,
    View,
    Submit,
    Drive,
    Operate,
}

impl Role {
    pub const ALL: [Role; 4] = [Role::Viewer, Role::Submitter, Role::Robot, Role::Operator];

    pub fn name(self) -> &'static str {
        match self {
            Role::Viewer => "viewer",
            Role::Submitter => "submitter",
            Role::Robot => "robot",
            Role::Operator => "operator",
        }
    }

    pub fn meets(self, need: Need) -> bool {
        match need {
            Need::Nothing | Need::Orient => true,
            Need::Monitor | Need::View => self != Role::Robot,
            Need::Submit => matches!(self, Role::Submitter | Role::Operator),
            // Not even an operator: a false report of a position can cause a collision.
            Need::Drive => self == Role::Robot,
            Need::Operate => self == Role::Operator,
        }
    }
}

impl Need {
    /// Whatever is not listed is for operators, so a new method is never open by oversight.
    pub fn of(path: &str) -> Self {
        let method = path.strip_prefix("/haven.v1.").and_then(|rest| rest.split_once("Service/"));
        match (method, path) {
            (Some(("Fleet", "GetStatus" | "GetLayout" | "ListRobots" | "GetRobot")), _) => Need::Orient,
            (Some(("Fleet", "ListAlerts" | "WatchFleet") | ("Task", "GetTask" | "ListTasks" | "WatchTasks")), _) => {
                Need::View
            }
            (Some(("Task", "SubmitTasks" | "CancelTask")), _) => Need::Submit,
            (Some(("Robot", "Drive")), _) => Need::Drive,
            (_, "/api/floor" | "/api/watch" | "/api/tasks" | "/api/robot") => Need::View,
            (_, "/api/submit" | "/api/cancel") => Need::Submit,
            (_, "/metrics") => Need::Monitor,
            (_, "/" | "/healthz" | "/readyz") => Need::Nothing,
            _ if path.starts_with("/page/") || path.starts_with("/grpc.health.v1.Health/") => Need::Nothing,
            _ if path.starts_with("/grpc.reflection.") => Need::Monitor,
            _ => Need::Operate,
        }
    }
}
