//! Finding, locking and counting rows.

use std::borrow::Cow;

use resource_core::driver::{Failure, sqlstate};
use resource_core::error::Error;
use resource_core::model::{Filter, Record};
use resource_core::value::{Kind, Value};

use super::Table;
use super::violation::information;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::store::{Lock, Select, too_large};

impl Table {
    pub fn select(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        if matches!(select.lock, Lock::Update | Lock::Delete)
            && !self.dialect.facts().is_embedded
            && select.filter.joins() > 0
        {
            return self.lock_and_select(session, select);
        }
        if select.lock != Lock::None && self.locks_by_primary_key() && !self.names_keys(&select.filter) {
            return self.find_and_lock(session, select);
        }
        if select.lock != Lock::None && (self.catalog.is_guarded || session.has_callers_role) {
            return self.lock_where_allowed(session, select);
        }
        self.select_as_asked(session, select)
    }

    pub(super) fn select_as_asked(&self, session: &mut Session, select: &Select) -> Result<Vec<Record>, Error> {
        let mut table = self.for_search(session, &select.filter)?;
        if !select.joins.is_empty() {
            table = Cow::Owned(table.widened(&select.joins, &select.filter));
        }
        table.load(session, select, None).map_err(as_bad_request)
    }

    /// The rows of `select` that have one of these keys.
    pub(super) fn select_keys(
        &self,
        session: &mut Session,
        select: &Select,
        keys: &[Vec<Value>],
    ) -> Result<Vec<Record>, Error> {
        select.among(self.description.key, keys, |part| self.select(session, part))
    }

    pub fn count(&self, session: &mut Session, filter: &Filter) -> Result<u64, Error> {
        let mut statement = Statement::new("SELECT COUNT(*) FROM ");
        self.for_search(session, filter)?.write_where(statement.sql(&self.name), filter);
        match session.load(&self.with_expressions(statement), &[Kind::I64]).map_err(as_bad_request)?.concat().as_slice()
        {
            [Value::Int(count)] => Ok(count.unsigned_abs()),
            _ => Err(Error::internal("COUNT(*) returned no number")),
        }
    }
}

pub(super) fn as_bad_request(error: Error) -> Error {
    match Failure::behind(&error) {
        _ if is_overflow(&error) => too_large().with_source(error),
        // Some types answer a bad text with a syntax error.
        Some(failure)
            if failure == Failure::Refused
                || information(&error).is_some_and(|refusal| sqlstate(refusal) == "42601") =>
        {
            Error::bad_request("the query holds a value that the database cannot compare").with_source(error)
        }
        _ => error,
    }
}

/// Whether the database could not add up its values.
fn is_overflow(error: &Error) -> bool {
    let texts = ["integer overflow", "value out of range: overflow", "DOUBLE value is out of range"];
    texts.iter().any(|text| error.cause_text().contains(text))
}
