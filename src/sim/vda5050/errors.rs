//! The errors in a vehicle's state, and its reasons for refusing a message.

use super::settings::Settings;

/// Of those that linger. Beyond this the oldest goes.
const MAX_LINGERING: usize = 16;

/// Version 2 has only warnings and fatal errors, so it reports an urgent one as the first and a critical one as the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Warning,
    Urgent,
    /// It stops driving.
    Critical,
    /// It refuses orders too.
    Fatal,
}

impl Level {
    pub(super) fn word(self, settings: &Settings) -> &'static str {
        match self {
            Level::Warning => "WARNING",
            Level::Urgent => settings.word("WARNING", "URGENT"),
            Level::Critical => settings.word("FATAL", "CRITICAL"),
            Level::Fatal => "FATAL",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Malformed,
    UnsupportedField,
    UnsupportedAction,
    TooLarge,
    NotAvailable,
    OtherOrderActive,
    StartOutOfRange,
    NoRoute,
    Outdated,
    SameUpdateId,
    FollowsCancel,
    BadStitch,
    /// For a reason of the vendor's.
    Unwilling,
    NoOrderToCancel,
    BadInstantAction,
    InstantActionsFull,
    ActionFailed,
}

impl Cause {
    fn error_type(self, settings: &Settings) -> &'static str {
        let (in_v2, in_v3) = match self {
            Cause::Malformed => ("validationError", "VALIDATION_FAILURE"),
            Cause::UnsupportedField => ("orderError", "UNSUPPORTED_PARAMETER"),
            Cause::UnsupportedAction => ("orderError", "INVALID_ORDER_ACTION"),
            Cause::TooLarge => ("orderError", "INSUFFICIENT_MEMORY"),
            Cause::NotAvailable => ("orderError", "MOBILE_ROBOT_NOT_AVAILABLE"),
            Cause::OtherOrderActive => ("orderError", "OTHER_ORDER_ACTIVE"),
            Cause::StartOutOfRange => ("noRouteError", "START_NODE_OUT_OF_RANGE"),
            Cause::NoRoute => ("noRouteError", "NO_ROUTE_TO_TARGET"),
            Cause::Outdated => ("orderUpdateError", "OUTDATED_ORDER_UPDATE"),
            Cause::SameUpdateId => ("orderUpdateError", "SAME_ORDER_UPDATE_ID"),
            Cause::FollowsCancel => ("orderUpdateError", "ORDER_UPDATE_FOLLOWING_CANCEL"),
            Cause::BadStitch => ("orderUpdateError", "VALIDATION_FAILURE"),
            Cause::Unwilling => ("orderError", "ORDER_REFUSED"),
            Cause::NoOrderToCancel => ("noOrderToCancel", "NO_ORDER_TO_CANCEL"),
            Cause::BadInstantAction => ("instantActionError", "INVALID_INSTANT_ACTION"),
            Cause::InstantActionsFull => ("instantActionError", "INSTANT_ACTION_STATES_FULL"),
            Cause::ActionFailed => ("actionError", "ACTION_FAILED"),
        };
        settings.word(in_v2, in_v3)
    }

    fn level(self, settings: &Settings) -> Level {
        match self {
            Cause::UnsupportedField if settings.is_v3() => Level::Critical,
            Cause::TooLarge | Cause::InstantActionsFull => Level::Urgent,
            _ => Level::Warning,
        }
    }
}

/// A cause, and the details in words.
pub type Refusal = (Cause, String);

pub fn require(holds: bool, cause: Cause, otherwise: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err((cause, otherwise.into())) }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Error {
    pub error_type: String,
    pub level: Level,
    pub description: String,
    pub references: Vec<(&'static str, String)>,
    /// `None` for trouble of its own, which no message ends.
    pub cause: Option<Cause>,
}

impl Error {
    pub(super) fn new((cause, text): Refusal, references: Vec<(&'static str, String)>, settings: &Settings) -> Self {
        let (error_type, level) = (cause.error_type(settings).into(), cause.level(settings));
        Self { error_type, level, description: text, references, cause: Some(cause) }
    }
}

#[derive(Debug, Default)]
pub struct Errors(pub Vec<Error>);

impl Errors {
    pub fn add(&mut self, error: Error) {
        self.0.retain(|other| *other != error);
        self.0.push(error);
        if self.0.iter().filter(|error| error.cause.is_some()).count() > MAX_LINGERING
            && let Some(oldest) = self.0.iter().position(|error| error.cause.is_some())
        {
            self.0.remove(oldest);
        }
    }

    pub fn withdraw(&mut self, is_over: impl Fn(Cause) -> bool) {
        self.0.retain(|error| !error.cause.is_some_and(&is_over));
    }

    pub fn reach(&self, level: Level) -> bool {
        self.0.iter().any(|error| error.level >= level)
    }
}
