//! A constraint that the database enforced, told to the client by field.

use diesel::result::{DatabaseErrorInformation, Error as DieselError};
use resource_core::driver::{Failure, driver_error, refused, sqlstate};
use resource_core::error::Error;
use resource_core::model::{Field, Filter, Role, Slots, Visibility};
use resource_core::problem::FieldError;
use resource_core::value::Value;

use super::Table;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::dialect::driver::Violated;
use crate::store::{RowChange, Unreadable};

const DANGLING: &str = "refers to a row that does not exist";

/// The write of one row that the database refused.
#[derive(Clone, Copy)]
pub(super) enum AttemptedWrite<'a> {
    Insert(&'a Slots),
    Update(RowChange<'a>),
    Delete,
}

impl AttemptedWrite<'_> {
    /// The values that the write gives to `fields`, if they are new and could clash with another row's.
    fn new_values(self, fields: &[usize]) -> Option<Vec<Value>> {
        let values: Vec<Value> = match self {
            Self::Insert(row) => fields.iter().map(|&field| row[field].clone()).collect::<Option<_>>()?,
            Self::Update(row) if fields.iter().any(|&field| row.old[field] != row.new[field]) => {
                fields.iter().map(|&field| row.new[field].clone()).collect()
            }
            _ => return None,
        };
        (!values.iter().any(Value::is_null)).then_some(values)
    }
}

impl Table {
    /// Whether a row's values caused `error`, rather than the state of the database.
    pub(super) fn is_violation(&self, error: &Error) -> bool {
        use Failure::{Check, ForeignKey, NotNull, Refused, Unique};
        matches!(Failure::behind(error), Some(Unique | ForeignKey | NotNull | Check | Refused))
            || self.raised_by_trigger(error)
            || (self.has_casts()
                && information(error).is_some_and(|refusal| ["42601", "XX000"].contains(&sqlstate(refusal).as_str())))
    }

    /// SQLite's RAISE has no code of its own that Diesel passes on, only the trigger's message.
    fn raised_by_trigger(&self, error: &Error) -> bool {
        information(error).is_some_and(|information| {
            let literal = format!("'{}'", information.message().replace('\'', "''"));
            self.catalog.triggers.iter().any(|source| source.contains(&literal))
        })
    }

    fn unique_candidates<'a>(
        &self,
        attempt: AttemptedWrite<'a>,
    ) -> impl Iterator<Item = (&'static [usize], Vec<Value>)> + use<'a> {
        self.description.unique_sets().filter_map(move |fields| Some((fields, attempt.new_values(fields)?)))
    }

    /// A database names only the first constraint that fails, and each has its own order. When the
    /// row could break several, [`Self::explain`] asks about the rest.
    fn may_clash_twice(&self, attempt: AttemptedWrite<'_>) -> bool {
        let generated = |fields: &[usize]| self.description.fields[fields[0]].is_generated_key();
        self.unique_candidates(attempt).filter(|(fields, _)| !generated(fields)).count() > 1
    }

    /// Whether [`Self::explain`] may have to ask, so that a failure must not end the transaction.
    pub(super) fn needs_inquiry(&self, attempt: AttemptedWrite<'_>) -> bool {
        self.has_casts() || self.may_clash_twice(attempt)
    }

    fn has_casts(&self) -> bool {
        self.dialect.facts().has_user_types
            && self.columns.iter().any(|column| !column.is_plain() || column.domain.is_some())
    }

    /// An error from a cast or a domain names no column, so each new value is tried by itself.
    fn badly_formed(&self, session: &mut Session, attempt: AttemptedWrite<'_>) -> Vec<FieldError> {
        let each = self.columns.iter().enumerate().filter_map(|(field, column)| {
            let value =
                attempt.new_values(&[field])?.pop().filter(|_| !column.is_plain() || column.domain.is_some())?;
            let mut query = Statement::new("SELECT num_nulls(CAST(");
            column.write_cast(&mut query, value, &column.base_type);
            query.sql(" AS ").sql(column.domain.as_ref().unwrap_or(&column.base_type)).sql("))");
            let error = session.atomically(|session| session.load(&query.unprepared(), &[])).err()?;
            let declared = &self.description.fields
                [*self.fields_of([self.description.fields[field].column.to_owned()]).first()?];
            Some(match Failure::behind(&error) {
                Some(Failure::Check) => declared.error("check", "breaks a rule of the database"),
                _ => declared.error("type", format!("is not a valid {}", column.base_type.replace('"', ""))),
            })
        });
        each.collect()
    }

    /// The error of a constraint or a trigger that waited for the commit, if it is this table's.
    pub fn explain_at_commit(
        &self,
        error: Error,
        (is_delete, pointer): (bool, &str),
        unreadable: Unreadable<'_>,
    ) -> Error {
        let Some(information) = information(&error).filter(|_| is_unexplained(&error)) else { return error };
        let is_own = information.table_name().is_none_or(|name| name == self.plain_name());
        let readable = |columns| self.without(unreadable, columns);
        let client_error = match Failure::behind(&error) {
            Some(Failure::ForeignKey) if is_delete => restricted(),
            _ if !is_own => return error,
            Some(Failure::ForeignKey) => {
                self.error_on_columns(readable(self.reference_columns(information)), "reference", DANGLING)
            }
            Some(Failure::Unique) => {
                taken_error(self.description.fields, &[self.fields_of(readable(self.unique_columns(information)))])
            }
            Some(Failure::Refused | Failure::Check) if !is_delete && self.has_side_effects() => self.error_on_columns(
                readable(self.named_by_trigger(information)),
                "invalid",
                "was refused by the database",
            ),
            _ => return error,
        };
        if client_error.errors().iter().all(|fault| fault.field().is_none()) && !is_delete {
            error
        } else {
            client_error.with_source(error).within(pointer)
        }
    }

    fn without(&self, unreadable: Unreadable<'_>, mut columns: Vec<String>) -> Vec<String> {
        columns.retain(|column| self.field_of(column).is_none_or(|field| !unreadable.contains(&field)));
        columns
    }

    /// SQLite names no foreign key, so there it is known only if the table has but one.
    fn reference_columns(&self, information: &dyn DatabaseErrorInformation) -> Vec<String> {
        let mut keys = self
            .catalog
            .foreign_keys
            .iter()
            .filter(|key| self.dialect.driver().may_name_foreign_key(information, &key.name));
        keys.next().filter(|_| keys.next().is_none()).map(|key| key.columns.clone()).unwrap_or_default()
    }

    /// The column that a trigger gave with its error, or else those that its message mentions.
    fn named_by_trigger(&self, information: &dyn DatabaseErrorInformation) -> Vec<String> {
        information.column_name().map_or_else(
            || self.catalog.columns_in(&information.message().replace('\'', " ")),
            |column| vec![column.to_owned()],
        )
    }

    pub(super) fn explain(
        &self,
        session: &mut Session,
        error: Error,
        attempt: AttemptedWrite<'_>,
        unreadable: Unreadable<'_>,
    ) -> Error {
        let Some(information) = information(&error) else { return error };
        let is_of_a_value = self.has_casts() && self.is_violation(&error) && information.table_name().is_none();
        let badly_formed = if is_of_a_value { self.badly_formed(session, attempt) } else { Vec::new() };
        let readable = |columns| self.without(unreadable, columns);
        let is_written = |columns: &[String]| {
            columns
                .iter()
                .filter_map(|column| self.field_of(column))
                .any(|field| attempt.new_values(&[field]).is_some())
        };
        let is_raised = self.raised_by_trigger(&error) || ["P0001", "45000"].contains(&sqlstate(information).as_str());
        let refused_column = self.dialect.driver().refused_column(information);
        let client_error = match (Failure::behind(&error), attempt) {
            _ if !badly_formed.is_empty() => Error::invalid(badly_formed),
            _ if is_raised => self.error_on_columns(
                readable(self.named_by_trigger(information)),
                "invalid",
                "was refused by the database",
            ),
            (Some(Failure::Unique), AttemptedWrite::Insert(row)) if self.is_generated_key(row, information) => {
                return Error::internal(self.key_in_use());
            }
            (Some(Failure::Unique), _) => {
                let mut taken = vec![self.fields_of(self.unique_columns(information))];
                for (fields, values) in self.unique_candidates(attempt).filter(|_| self.may_clash_twice(attempt)) {
                    let among = if fields == self.description.key {
                        Filter::EVERYTHING
                    } else {
                        Filter::live(self.description)
                    };
                    if self.count(session, &Filter::among(fields, [values]).and(among)).is_ok_and(|rivals| rivals > 0) {
                        taken.push(
                            self.fields_of(
                                fields.iter().map(|&field| self.description.fields[field].column.to_owned()),
                            ),
                        );
                    }
                }
                taken.iter_mut().for_each(|set| set.retain(|field| !unreadable.contains(field)));
                taken_error(self.description.fields, &taken)
            }
            (Some(Failure::ForeignKey), AttemptedWrite::Delete) => restricted(),
            (Some(Failure::ForeignKey), AttemptedWrite::Update(_))
                if !self.catalog.foreign_keys.iter().any(|key| is_written(&key.columns))
                    && self.catalog.triggers.is_empty() =>
            {
                Error::conflict("other rows refer to a value that this would change").with_code("restricted")
            }
            (Some(Failure::ForeignKey), _) => refused("reference", DANGLING),
            (Some(Failure::NotNull), _) => {
                self.error_on_columns(self.dialect.driver().null_column(information), "required", "must not be null")
            }
            (Some(Failure::Check), _) => {
                let columns =
                    self.check_columns(information).into_iter().chain(information.column_name().map(str::to_owned));
                self.error_on_columns(readable(columns.collect()), "check", "breaks a rule of the database")
            }
            (Some(Failure::Refused), _) if sqlstate(information) == "54000" => self.error_on_columns(
                self.longest_indexed(information, attempt),
                "length",
                "is too long for the database's index",
            ),
            (Some(Failure::Refused), _)
                if sqlstate(information) == "22P05"
                    || information.message().starts_with("Conversion from collation") =>
            {
                self.error_on_columns(
                    self.doubtful_texts(attempt),
                    "invalid",
                    "has a character that the database's encoding cannot hold",
                )
            }
            (Some(Failure::Refused), _) if refused_column.is_some() => {
                self.error_on_columns(refused_column, "invalid", "was refused by the database")
            }
            _ if self.is_violation(&error) => self.error_on_columns([], "invalid", "was refused by the database"),
            _ => return error,
        };
        client_error.with_source(error)
    }

    /// Whether what is taken is a lone key that the database chose.
    fn is_generated_key(&self, row: &Slots, information: &dyn DatabaseErrorInformation) -> bool {
        let fields = self.unique_columns(information).into_iter().map(|column| self.field_of(&column));
        let is_computed = |key: usize| {
            self.catalog
                .column(self.description.fields[key].column)
                .is_some_and(|found| found.is_generated && !found.counts_up)
        };
        matches!(self.description.key, &[key] if row[key].is_none() && !is_computed(key) && fields.eq([Some(key)]))
    }

    /// The fields on these columns  that a client knows of.
    fn fields_of(&self, columns: impl IntoIterator<Item = String>) -> Vec<usize> {
        let fields = columns.into_iter().filter_map(|column| self.field_of(&column));
        fields
            .filter(|&field| {
                let field = &self.description.fields[field];
                field.visibility != Visibility::Hidden && field.role != Role::Tenant
            })
            .collect()
    }

    fn error_on_columns(&self, columns: impl IntoIterator<Item = String>, code: &str, message: &str) -> Error {
        match self.fields_of(columns).as_slice() {
            [] => refused(code, &format!("a value {message}")),
            fields => Error::invalid(fields.iter().map(|&field| self.description.fields[field].error(code, message))),
        }
    }

    fn unique_columns(&self, information: &dyn DatabaseErrorInformation) -> Vec<String> {
        let index = match self.dialect.driver().violated_unique(information) {
            Some(Violated::Columns(columns)) => return columns,
            Some(Violated::Index(name)) => Some(name),
            None => None,
        };
        let found = self.catalog.indexes.iter().find(|candidate| Some(candidate.name.as_str()) == index);
        found.map(|index| index.columns.clone()).unwrap_or_default()
    }

    /// PostgreSQL names the index only if the entry is smaller than a page.
    fn longest_indexed(
        &self,
        information: &dyn DatabaseErrorInformation,
        attempt: AttemptedWrite<'_>,
    ) -> Option<String> {
        let indexes = self.catalog.indexes.iter();
        let indexes = indexes.filter(|index| information.constraint_name().is_none_or(|name| name == index.name));
        let size = |column: &&String| {
            let written = self.field_of(column).and_then(|field| attempt.new_values(&[field]));
            written.map_or(0, |values| values[0].heap_bytes())
        };
        indexes.flat_map(|index| &index.columns).max_by_key(size).filter(|column| size(column) > 0).cloned()
    }

    /// The columns being given a character that their encoding is not known to hold.
    fn doubtful_texts(&self, attempt: AttemptedWrite<'_>) -> impl Iterator<Item = String> {
        let is_doubtful = move |&field: &usize| {
            let text = attempt.new_values(&[field]).map(|values| values[0].to_string()).unwrap_or_default();
            text.chars().any(|c| self.columns[field].charset.holds(c) != Some(true))
        };
        (0..self.columns.len()).filter(is_doubtful).map(|field| self.description.fields[field].column.to_owned())
    }

    fn check_columns(&self, information: &dyn DatabaseErrorInformation) -> Vec<String> {
        let name = self.dialect.driver().violated_check(information);
        let found = self.catalog.checks.iter().find(|(candidate, _)| Some(candidate.as_str()) == name);
        self.catalog.columns_in(found.map(|(_, expression)| expression.as_str()).or(name).unwrap_or_default())
    }
}

pub(super) fn information(error: &Error) -> Option<&dyn DatabaseErrorInformation> {
    match driver_error(error)? {
        DieselError::DatabaseError(_, information) => Some(&**information),
        _ => None,
    }
}

/// Whether it is still as the driver's error was turned into it.
fn is_unexplained(error: &Error) -> bool {
    let is_general = |fault: &FieldError| fault.pointer().is_empty() && fault.code() != "reference";
    error.code() != "restricted" && error.errors().iter().all(is_general)
}

fn restricted() -> Error {
    Error::conflict("other rows refer to this one, so it cannot be deleted").with_code("restricted")
}

fn taken_error(fields: &[Field], sets: &[Vec<usize>]) -> Error {
    let named = |set: &[usize]| set.iter().map(|&field| format!("`{}`", fields[field].wire)).collect::<Vec<_>>();
    let mut taken: Vec<usize> = sets.concat();
    taken.sort_unstable();
    taken.dedup();
    let errors = taken.iter().map(|&field| -> FieldError {
        let smallest = sets.iter().filter(|set| set.contains(&field)).min_by_key(|set| set.len());
        let others: Vec<usize> = smallest.into_iter().flatten().copied().filter(|&other| other != field).collect();
        let company =
            if others.is_empty() { String::new() } else { format!(", together with {}", named(&others).join(" and ")) };
        fields[field].error("unique", format!("is already taken{company}"))
    });
    let detail = match taken.len() {
        0 => "a value that must be unique is taken".to_owned(),
        _ => format!("another row has this {}", named(&taken).join(" and ")),
    };
    Error::conflict(detail).with_code("unique").with_errors(errors)
}
