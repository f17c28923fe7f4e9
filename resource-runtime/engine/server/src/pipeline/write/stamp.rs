//! The values that the server sets: generated keys, audit fields, versions and tombstones.

use std::sync::atomic::{AtomicI64, Ordering};

use chrono::Utc;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Description, Field, Record, Role};
use resource_core::value::{Kind, Value, text};
use uuid::Uuid;

use crate::pipeline::Policy;

/// One moment and one caller, for all the rows of a step.
pub(super) struct Stamps {
    now: chrono::DateTime<Utc>,
    policy: Policy,
}

impl Stamps {
    pub(super) fn new(policy: &Policy) -> Self {
        Self { now: Utc::now(), policy: policy.clone() }
    }

    /// At a microsecond that no other delete of this process has, since a restore tells deletes apart by it.
    pub(super) fn for_delete(policy: &Policy) -> Self {
        static LATEST: AtomicI64 = AtomicI64::new(0);
        let next = |latest: i64| Utc::now().timestamp_micros().max(latest + 1);
        let mut moment = 0;
        let _ = LATEST.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |latest| {
            moment = next(latest);
            Some(moment)
        });
        Self::at(policy, moment)
    }

    pub(super) fn at(policy: &Policy, microseconds: i64) -> Self {
        Self { now: chrono::DateTime::from_timestamp_micros(microseconds).unwrap_or_default(), policy: policy.clone() }
    }

    pub(super) fn microseconds(&self) -> i64 {
        self.now.timestamp_micros()
    }

    /// What a new row has in `field`, if that is the server's to say.
    pub(super) fn initial(&self, field: &Field) -> Result<Option<Value>, Error> {
        Ok(Some(match field.role {
            Role::Key | Role::Version if field.kind == Kind::Uuid => Value::Uuid(Uuid::now_v7()),
            Role::Version => Value::Int(1),
            Role::CreatedAt | Role::UpdatedAt => self.now(field),
            Role::CreatedBy | Role::UpdatedBy => self.author(field)?,
            Role::Tenant | Role::Owner => match self.policy.scope_value(field)? {
                None if !field.nullable => return Err(needs_a_principal(field)),
                value => value.unwrap_or(Value::Null),
            },
            Role::DeletedAt | Role::Deleted => self.tombstone(field, false),
            _ => return Ok(None),
        }))
    }

    /// Marks `new` as a change of `old`.
    pub(super) fn mark_changed(&self, description: &Description, old: &Record, new: &mut Record) -> Result<(), Error> {
        for (index, field) in description.fields.iter().enumerate() {
            new[index] = match (field.role, &old[index]) {
                // The row that it referred to is going, and may be the caller's own.
                (Role::UpdatedBy, before) if new[index].is_null() && !before.is_null() => continue,
                (Role::Version, Value::Int(version)) => {
                    let last = field.kind.integer_range().map_or(i64::MAX, |(_, max)| max);
                    Value::Int(if *version == last { 1 } else { version + 1 })
                }
                _ => match self.of_change(field)? {
                    Some(stamp) => stamp,
                    None => continue,
                },
            };
        }
        Ok(())
    }

    /// What a change puts in `field`, unless that is a version which counts.
    pub(super) fn of_change(&self, field: &Field) -> Result<Option<Value>, Error> {
        let caller = &self.policy.caller;
        Ok(match field.role {
            Role::UpdatedAt => Some(self.now(field)),
            // The system has no id to put in a field that must have one.
            Role::UpdatedBy if field.nullable || !caller.is_system() || caller.id().is_some() => {
                Some(self.author(field)?)
            }
            Role::Version => Some(Value::Uuid(Uuid::now_v7())),
            _ => None,
        })
    }

    pub(super) fn tombstone(&self, field: &Field, deleted: bool) -> Value {
        match field.role {
            Role::DeletedAt if deleted => self.now(field),
            Role::DeletedAt => Value::Null,
            _ => Value::Bool(deleted),
        }
    }

    fn now(&self, field: &Field) -> Value {
        if field.kind == Kind::DateTime { Value::DateTime(self.now.naive_utc()) } else { Value::Instant(self.now) }
            .normalized()
    }

    fn author(&self, field: &Field) -> Result<Value, Error> {
        match self.policy.caller.id() {
            Some(id) => text::parse(field.kind, id)
                .map_err(|why| Error::forbidden(format!("the caller's id {why}, to go in `{}`", field.wire))),
            None if field.nullable => Ok(Value::Null),
            None if self.policy.caller.is_system() => Err(needs_a_principal(field)),
            None => Err(Error::new(ErrorKind::Unauthenticated, "sign in: this write records who made it")),
        }
    }
}

fn needs_a_principal(field: &Field) -> Error {
    Error::internal(format!("`{}` needs a principal: use `Repo::acting_as`, or make it an `Option`", field.name))
}
