//! What a driver's error means for the client, and whether trying again could help.

use diesel::result::{DatabaseErrorInformation, DatabaseErrorKind as DatabaseKind, Error as DieselError};

use crate::error::{Error, ErrorKind};
use crate::problem::FieldError;

/// The class of a driver's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Unique,
    ForeignKey,
    NotNull,
    Check,
    /// The value does not fit its column, or a trigger refused it.
    Refused,
    /// The role lacks a privilege, or a row security policy refused the row.
    Denied,
    /// A deadlock or a serialization failure: nothing was written, and a second try may succeed.
    Contention,
    Timeout,
    /// The connection is lost, or the database cannot take writes now.
    Away,
    Other,
}

impl Failure {
    pub fn of(error: &DieselError) -> Self {
        let (kind, information) = match error {
            DieselError::DatabaseError(kind, information) => (kind, information),
            DieselError::TransactionRolledBackByDatabase => return Self::Contention,
            DieselError::BrokenTransactionManager | DieselError::RollbackErrorOnCommit { .. } => return Self::Away,
            DieselError::SerializationError(cause) if cause.is::<Unrepresentable>() => return Self::Refused,
            _ => return Self::Other,
        };
        let state = sqlstate(&**information);
        // SQLite has no SQLSTATE, and MySQL gives HY000 for most things.
        let vague = state.is_empty() || state == "HY000";
        let says = |phrases: &[&str]| vague && phrases.iter().any(|phrase| information.message().contains(phrase));
        match (kind, state.as_str()) {
            (DatabaseKind::UniqueViolation | DatabaseKind::ExclusionViolation, _) => Self::Unique,
            (DatabaseKind::ForeignKeyViolation | DatabaseKind::RestrictViolation, _) => Self::ForeignKey,
            (DatabaseKind::NotNullViolation, _) => Self::NotNull,
            (DatabaseKind::CheckViolation, _) | (_, "23000") => Self::Check,
            (DatabaseKind::SerializationFailure, _) | (_, "40001" | "40P01") => Self::Contention,
            (_, "42501") => Self::Denied,
            (_, "42000") if information.message().contains(" command denied to user ") => Self::Denied,
            (_, "57014" | "55P03" | "70100") => Self::Timeout,
            // An index entry too large; a trigger's RAISE or SIGNAL; MySQL's unknown ENUM value.
            (_, "54000" | "P0001" | "45000" | "01000") => Self::Refused,
            _ if state.starts_with("22")
                || says(&["Illegal mix of collations", "Incorrect string value", "Conversion from collation"]) =>
            {
                Self::Refused
            }
            _ if says(&["interrupted", "database is locked", "Lock wait timeout"]) => Self::Timeout,
            (DatabaseKind::ClosedConnection | DatabaseKind::UnableToSendCommand, _)
            | (DatabaseKind::ReadOnlyTransaction, _) => Self::Away,
            _ if ["08", "53", "57P"].iter().any(|class| state.starts_with(class)) => Self::Away,
            _ if says(&[
                "gone away",
                "Lost connection",
                "disk is full",
                "disk I/O error",
                "No space left",
                "readonly database",
                "read-only",
                "closed the connection",
            ]) =>
            {
                Self::Away
            }
            _ => Self::Other,
        }
    }

    /// The failure behind `error`, if a driver caused it.
    pub fn behind(error: &Error) -> Option<Self> {
        driver_error(error).map(Self::of)
    }
}

pub fn sqlstate(information: &dyn DatabaseErrorInformation) -> String {
    information.sqlstate().map(|state| state.to_string()).unwrap_or_default()
}

pub fn driver_error(error: &Error) -> Option<&DieselError> {
    std::error::Error::source(error)?.downcast_ref()
}

pub fn unavailable(detail: &str) -> Error {
    Error::new(ErrorKind::Unavailable, detail)
}

pub fn refused(code: &str, message: &str) -> Error {
    Error::invalid([FieldError::of_row(message).with_code(code)])
}

/// So that `?` works on your own queries. The driver's text goes to the log, never to the client.
impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        let client_error = match Failure::of(&error) {
            Failure::Unique => Self::conflict("a value that must be unique is taken").with_code("unique"),
            Failure::ForeignKey => {
                Self::conflict("the change would break a reference between rows").with_code("reference")
            }
            Failure::NotNull => refused("required", "a required value is missing"),
            Failure::Check => refused("check", "a value breaks a rule of the database"),
            Failure::Refused => refused("invalid", "the database refused a value"),
            Failure::Denied => Self::forbidden("the database does not allow this").with_code("denied_by_database"),
            Failure::Contention => unavailable("the write kept colliding with others").with_code("contention"),
            Failure::Timeout => unavailable("a statement ran past the statement timeout").with_code("timeout"),
            Failure::Away => unavailable("the database is away"),
            Failure::Other if error == DieselError::NotFound => Self::not_found("no such row"),
            Failure::Other => return Self::internal(error),
        };
        client_error.with_source(error)
    }
}

/// The value cannot be bound without loss. It is the caller's fault, so it is told apart.
#[derive(Debug)]
pub struct Unrepresentable;

impl std::fmt::Display for Unrepresentable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a value has more digits, or is larger, than the database can hold")
    }
}

impl std::error::Error for Unrepresentable {}

pub fn information(error: &Error) -> Option<&dyn DatabaseErrorInformation> {
    match driver_error(error)? {
        DieselError::DatabaseError(_, information) => Some(&**information),
        _ => None,
    }
}
