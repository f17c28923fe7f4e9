//! Why a write is tried again. A hook may give its error any code, so none is told by its code.

use std::fmt;

use resource_core::driver::Failure;
use resource_core::error::Error;

/// A failure that another try may not meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Retry {
    /// The row is no longer the one that the change was worked out from.
    RowChanged,
    /// The transaction has reached a row whose `prepare` has not run.
    Unprepared,
    /// The database has found a unique value taken.
    Taken,
}

impl Retry {
    pub(crate) fn of(error: &Error) -> Option<Self> {
        // An error that names the field has the database's own as its cause.
        let mut causes = std::iter::successors(Some(error), |error| std::error::Error::source(*error)?.downcast_ref());
        let is_taken = causes.any(|error| Failure::behind(error) == Some(Failure::Unique));
        is_taken.then_some(Self::Taken).or_else(|| std::error::Error::source(error)?.downcast_ref().copied())
    }
}

impl From<Retry> for Error {
    fn from(retry: Retry) -> Self {
        let code = match retry {
            Retry::RowChanged => "row_changed",
            Retry::Unprepared => "unprepared",
            Retry::Taken => "unique",
        };
        Self::conflict(retry.to_string()).with_code(code).with_source(retry)
    }
}

impl fmt::Display for Retry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::RowChanged => "the row changed meanwhile",
            Self::Unprepared => "a row came after the listing",
            Self::Taken => "a value that must be unique is taken",
        })
    }
}

impl std::error::Error for Retry {}
