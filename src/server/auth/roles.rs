//! Who may call what: one table for gRPC and HTTP. docs/access.md shows it to users.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Viewer,
    Submitter,
    Robot,
    Operator,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Permission {
    /// Probes, and the page's own files.
    Nothing,
    /// The state of the process, which a standby has too.
    Monitor,
    /// What a controller needs to know. A robot's token sees only its own robots.
    ReadFloor,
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

    pub fn has(self, permission: Permission) -> bool {
        match permission {
            Permission::Nothing | Permission::ReadFloor => true,
            Permission::Monitor | Permission::View => self != Role::Robot,
            Permission::Submit => matches!(self, Role::Submitter | Role::Operator),
            // Not even an operator: a false report of a position can cause a collision.
            Permission::Drive => self == Role::Robot,
            Permission::Operate => self == Role::Operator,
        }
    }
}

impl Permission {
    /// Whatever is not listed is for operators, so a new method is never open by oversight.
    pub fn of(path: &str) -> Self {
        let method = path.strip_prefix("/haven.v1.").and_then(|rest| rest.split_once("Service/"));
        match (method, path) {
            (Some(("Fleet", "GetStatus" | "GetLayout" | "ListRobots" | "GetRobot")), _) => Permission::ReadFloor,
            (Some(("Fleet", "ListAlerts" | "WatchFleet") | ("Task", "GetTask" | "ListTasks" | "WatchTasks")), _) => {
                Permission::View
            }
            (Some(("Task", "SubmitTasks" | "CancelTask")), _) => Permission::Submit,
            (Some(("Robot", "Drive")), _) => Permission::Drive,
            (_, "/api/floor" | "/api/watch" | "/api/tasks" | "/api/robot") => Permission::View,
            (_, "/api/submit" | "/api/cancel") => Permission::Submit,
            (_, "/metrics") => Permission::Monitor,
            (_, "/" | "/healthz" | "/readyz") => Permission::Nothing,
            _ if path.starts_with("/page/") || path.starts_with("/grpc.health.v1.Health/") => Permission::Nothing,
            _ if path.starts_with("/grpc.reflection.") => Permission::Monitor,
            _ => Permission::Operate,
        }
    }
}
