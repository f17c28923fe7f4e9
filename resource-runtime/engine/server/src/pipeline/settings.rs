//! The role and the settings that PostgreSQL's row security goes by.

use resource_core::caller::Caller;
use resource_core::error::{Error, ErrorKind, catch_panic};
use resource_sql::database::Session;

/// What `ApiBuilder::transaction_settings` was given.
pub(crate) type SettingsOfCaller = Box<dyn Fn(&Caller) -> TransactionSettings + Send + Sync>;

const ROLE: &str = "role";

/// What PostgreSQL is told of a caller, for one transaction: see [`ApiBuilder::transaction_settings`](crate::ApiBuilder::transaction_settings).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct TransactionSettings(Vec<(String, String)>);

impl TransactionSettings {
    /// No setting, and the role that the URL names.
    pub fn new() -> Self {
        Self::default()
    }

    /// As `SET LOCAL ROLE`.
    pub fn role(self, role: impl Into<String>) -> Self {
        self.set(ROLE, role.into())
    }

    /// As `SET LOCAL`. A policy reads it with `current_setting('app.tenant', true)`. The value is bound, so it may be any text.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.0.push((name.into(), value.to_string()));
        self
    }
}

/// What one transaction has set so far.
#[derive(Default)]
pub(super) struct AppliedSettings {
    /// Whose are in force, if that is certain.
    caller: Option<Caller>,
    /// The next caller must not inherit these.
    names: Vec<String>,
}

impl AppliedSettings {
    pub(super) fn apply(
        &mut self,
        session: &mut Session,
        of_caller: &SettingsOfCaller,
        caller: &Caller,
    ) -> Result<(), Error> {
        if self.caller.as_ref() == Some(caller) || !session.dialect.facts().has_row_security {
            return Ok(());
        }
        self.forget();
        let TransactionSettings(wanted) = catch_panic(|| Ok(of_caller(caller)))?;
        if wanted.iter().any(|(name, value)| name.eq_ignore_ascii_case(ROLE) && value == "none") {
            return Err(Error::internal("`none` is no role: PostgreSQL would take it for the role of the connection"));
        }
        let earlier = self.names.iter().map(|name| (name.as_str(), None));
        let all: Vec<_> =
            earlier.chain(wanted.iter().map(|(name, value)| (name.as_str(), Some(value.as_str())))).collect();
        // A role that does not exist is no fault of the request's values.
        session.set_local(&all).map_err(|error| match error.kind() {
            ErrorKind::Unavailable => error,
            _ => Error::internal(format!("the caller's transaction settings were refused: {}", error.cause_text())),
        })?;
        self.names.extend(wanted.into_iter().map(|(name, _)| name));
        self.names.sort();
        self.names.dedup();
        self.caller = Some(caller.clone());
        Ok(())
    }

    /// For when a rollback may have undone them.
    pub(super) fn forget(&mut self) {
        self.caller = None;
    }
}
