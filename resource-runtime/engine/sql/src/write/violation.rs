//! A constraint that the database enforced, told to the client by field.

use diesel::result::DatabaseErrorInformation;
use resource_core::driver::{Failure, information, refused, sqlstate};
use resource_core::error::Error;
use resource_core::model::{Field, Filter, Role, Slots, Visibility};
use resource_core::problem::FieldError;
use resource_core::value::Value;

use crate::database::Session;
use crate::database::statement::Statement;
use crate::dialect::driver::Violated;
use crate::read::count;
use crate::store::{RowChange, Unreadable};
use crate::table::Table;
use crate::table::sequence::key_in_use;

const DANGLING: &str = "refers to a row that does not exist";

/// The write of one row that the database refused.
#[derive(Clone, Copy)]
pub(crate) enum AttemptedWrite<'a> {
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

/// Whether a row's values caused `error`, rather than the state of the database.
pub(crate) fn is_violation(table: &Table, error: &Error) -> bool {
    use Failure::{Check, ForeignKey, NotNull, Refused, Unique};
    matches!(Failure::behind(error), Some(Unique | ForeignKey | NotNull | Check | Refused))
        || raised_by_trigger(table, error)
        || (has_casts(table)
            && information(error).is_some_and(|refusal| ["42601", "XX000"].contains(&sqlstate(refusal).as_str())))
}

/// SQLite's RAISE has no code of its own that Diesel passes on, only the trigger's message.
fn raised_by_trigger(table: &Table, error: &Error) -> bool {
    information(error).is_some_and(|information| {
        let literal = format!("'{}'", information.message().replace('\'', "''"));
        table.catalog.triggers.iter().any(|source| source.contains(&literal))
    })
}

fn unique_candidates<'a>(
    table: &Table,
    attempt: AttemptedWrite<'a>,
) -> impl Iterator<Item = (&'static [usize], Vec<Value>)> + use<'a> {
    table.description.unique_sets().filter_map(move |fields| Some((fields, attempt.new_values(fields)?)))
}

/// A database names only the first constraint that fails, and each has its own order. When the
/// row could break several, [`explain`] asks about the rest.
fn may_clash_twice(table: &Table, attempt: AttemptedWrite<'_>) -> bool {
    let generated = |fields: &[usize]| table.description.fields[fields[0]].is_generated_key();
    unique_candidates(table, attempt).filter(|(fields, _)| !generated(fields)).count() > 1
}

/// Whether [`explain`] may have to ask, so that a failure must not end the transaction.
pub(crate) fn needs_inquiry(table: &Table, attempt: AttemptedWrite<'_>) -> bool {
    has_casts(table) || may_clash_twice(table, attempt)
}

fn has_casts(table: &Table) -> bool {
    table.dialect.facts().has_user_types
        && table.columns.iter().any(|column| !column.is_plain() || column.domain.is_some())
}

/// An error from a cast or a domain names no column, so each new value is tried by itself.
fn badly_formed(table: &Table, session: &mut Session, attempt: AttemptedWrite<'_>) -> Vec<FieldError> {
    let each = table.columns.iter().enumerate().filter_map(|(field, column)| {
        let value = attempt.new_values(&[field])?.pop().filter(|_| !column.is_plain() || column.domain.is_some())?;
        let mut query = Statement::new("SELECT num_nulls(CAST(");
        column.write_cast(&mut query, value, &column.base_type);
        query.sql(" AS ").sql(column.domain.as_ref().unwrap_or(&column.base_type)).sql("))");
        let error = session.atomically(|session| session.load(&query.unprepared(), &[])).err()?;
        let declared = &table.description.fields
            [*fields_of(table, [table.description.fields[field].column.to_owned()]).first()?];
        Some(match Failure::behind(&error) {
            Some(Failure::Check) => declared.error("check", "breaks a rule of the database"),
            _ => declared.error("type", format!("is not a valid {}", column.base_type.replace('"', ""))),
        })
    });
    each.collect()
}

/// The error of a constraint or a trigger that waited for the commit, if it is this table's.
pub fn explain_at_commit(
    table: &Table,
    error: Error,
    (is_delete, pointer): (bool, &str),
    unreadable: Unreadable<'_>,
) -> Error {
    let Some(information) = information(&error).filter(|_| is_unexplained(&error)) else { return error };
    let is_own = information.table_name().is_none_or(|name| name == table.plain_name());
    let readable = |columns| without(table, unreadable, columns);
    let client_error = match Failure::behind(&error) {
        Some(Failure::ForeignKey) if is_delete => restricted(),
        _ if !is_own => return error,
        Some(Failure::ForeignKey) => {
            error_on_columns(table, readable(reference_columns(table, information)), "reference", DANGLING)
        }
        Some(Failure::Unique) => {
            taken_error(table.description.fields, &[fields_of(table, readable(unique_columns(table, information)))])
        }
        Some(Failure::Refused | Failure::Check) if !is_delete && table.has_side_effects() => error_on_columns(
            table,
            readable(named_by_trigger(table, information)),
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

fn without(table: &Table, unreadable: Unreadable<'_>, mut columns: Vec<String>) -> Vec<String> {
    columns.retain(|column| table.field_of(column).is_none_or(|field| !unreadable.contains(&field)));
    columns
}

/// SQLite names no foreign key, so there it is known only if the table has but one.
fn reference_columns(table: &Table, information: &dyn DatabaseErrorInformation) -> Vec<String> {
    let mut keys = table
        .catalog
        .foreign_keys
        .iter()
        .filter(|key| table.dialect.driver().may_name_foreign_key(information, &key.name));
    keys.next().filter(|_| keys.next().is_none()).map(|key| key.columns.clone()).unwrap_or_default()
}

/// The column that a trigger gave with its error, or else those that its message mentions.
fn named_by_trigger(table: &Table, information: &dyn DatabaseErrorInformation) -> Vec<String> {
    information.column_name().map_or_else(
        || table.catalog.columns_in(&information.message().replace('\'', " ")),
        |column| vec![column.to_owned()],
    )
}

pub(crate) fn explain(
    table: &Table,
    session: &mut Session,
    error: Error,
    attempt: AttemptedWrite<'_>,
    unreadable: Unreadable<'_>,
) -> Error {
    let Some(information) = information(&error) else { return error };
    let is_of_a_value = has_casts(table) && is_violation(table, &error) && information.table_name().is_none();
    let badly_formed = if is_of_a_value { badly_formed(table, session, attempt) } else { Vec::new() };
    let readable = |columns| without(table, unreadable, columns);
    let is_written = |columns: &[String]| {
        columns.iter().filter_map(|column| table.field_of(column)).any(|field| attempt.new_values(&[field]).is_some())
    };
    let is_raised = raised_by_trigger(table, &error) || ["P0001", "45000"].contains(&sqlstate(information).as_str());
    let refused_column = table.dialect.driver().refused_column(information);
    let client_error = match (Failure::behind(&error), attempt) {
        _ if !badly_formed.is_empty() => Error::invalid(badly_formed),
        _ if is_raised => error_on_columns(
            table,
            readable(named_by_trigger(table, information)),
            "invalid",
            "was refused by the database",
        ),
        (Some(Failure::Unique), AttemptedWrite::Insert(row)) if is_generated_key(table, row, information) => {
            return Error::internal(key_in_use(table));
        }
        (Some(Failure::Unique), _) => {
            let mut taken = vec![fields_of(table, unique_columns(table, information))];
            for (fields, values) in unique_candidates(table, attempt).filter(|_| may_clash_twice(table, attempt)) {
                let among = Filter::holding(table.description, fields);
                if count(table, session, &Filter::among(fields, [values]).and(among)).is_ok_and(|rivals| rivals > 0) {
                    taken.push(fields_of(
                        table,
                        fields.iter().map(|&field| table.description.fields[field].column.to_owned()),
                    ));
                }
            }
            taken.iter_mut().for_each(|set| set.retain(|field| !unreadable.contains(field)));
            taken_error(table.description.fields, &taken)
        }
        (Some(Failure::ForeignKey), AttemptedWrite::Delete) => restricted(),
        (Some(Failure::ForeignKey), AttemptedWrite::Update(_))
            if !table.catalog.foreign_keys.iter().any(|key| is_written(&key.columns))
                && table.catalog.triggers.is_empty() =>
        {
            Error::conflict("other rows refer to a value that this would change").with_code("restricted")
        }
        (Some(Failure::ForeignKey), _) => refused("reference", DANGLING),
        (Some(Failure::NotNull), _) => {
            error_on_columns(table, table.dialect.driver().null_column(information), "required", "must not be null")
        }
        (Some(Failure::Check), _) => {
            let columns =
                check_columns(table, information).into_iter().chain(information.column_name().map(str::to_owned));
            error_on_columns(table, readable(columns.collect()), "check", "breaks a rule of the database")
        }
        (Some(Failure::Refused), _) if sqlstate(information) == "54000" => error_on_columns(
            table,
            longest_indexed(table, information, attempt),
            "length",
            "is too long for the database's index",
        ),
        (Some(Failure::Refused), _)
            if sqlstate(information) == "22P05" || information.message().starts_with("Conversion from collation") =>
        {
            error_on_columns(
                table,
                doubtful_texts(table, attempt),
                "invalid",
                "has a character that the database's encoding cannot hold",
            )
        }
        (Some(Failure::Refused), _) if refused_column.is_some() => {
            error_on_columns(table, refused_column, "invalid", "was refused by the database")
        }
        _ if is_violation(table, &error) => error_on_columns(table, [], "invalid", "was refused by the database"),
        _ => return error,
    };
    client_error.with_source(error)
}

/// Whether what is taken is a lone key that the database chose.
fn is_generated_key(table: &Table, row: &Slots, information: &dyn DatabaseErrorInformation) -> bool {
    let fields = unique_columns(table, information).into_iter().map(|column| table.field_of(&column));
    let is_computed = |key: usize| {
        table
            .catalog
            .column(table.description.fields[key].column)
            .is_some_and(|found| found.is_generated && !found.counts_up)
    };
    matches!(table.description.key, &[key] if row[key].is_none() && !is_computed(key) && fields.eq([Some(key)]))
}

/// The fields on these columns that a client knows of.
fn fields_of(table: &Table, columns: impl IntoIterator<Item = String>) -> Vec<usize> {
    let fields = columns.into_iter().filter_map(|column| table.field_of(&column));
    fields
        .filter(|&field| {
            let field = &table.description.fields[field];
            field.visibility != Visibility::Hidden && field.role != Role::Tenant
        })
        .collect()
}

fn error_on_columns(table: &Table, columns: impl IntoIterator<Item = String>, code: &str, message: &str) -> Error {
    match fields_of(table, columns).as_slice() {
        [] => refused(code, &format!("a value {message}")),
        fields => Error::invalid(fields.iter().map(|&field| table.description.fields[field].error(code, message))),
    }
}

fn unique_columns(table: &Table, information: &dyn DatabaseErrorInformation) -> Vec<String> {
    let index = match table.dialect.driver().violated_unique(information) {
        Some(Violated::Columns(columns)) => return columns,
        Some(Violated::Index(name)) => Some(name),
        None => None,
    };
    let found = table.catalog.indexes.iter().find(|candidate| Some(candidate.name.as_str()) == index);
    found.map(|index| index.columns.clone()).unwrap_or_default()
}

/// PostgreSQL names the index only if the entry is smaller than a page.
fn longest_indexed(
    table: &Table,
    information: &dyn DatabaseErrorInformation,
    attempt: AttemptedWrite<'_>,
) -> Option<String> {
    let indexes = table.catalog.indexes.iter();
    let indexes = indexes.filter(|index| information.constraint_name().is_none_or(|name| name == index.name));
    let size = |column: &&String| {
        let written = table.field_of(column).and_then(|field| attempt.new_values(&[field]));
        written.map_or(0, |values| values[0].heap_bytes())
    };
    indexes.flat_map(|index| &index.columns).max_by_key(size).filter(|column| size(column) > 0).cloned()
}

/// The columns being given a character that their encoding is not known to hold.
fn doubtful_texts(table: &Table, attempt: AttemptedWrite<'_>) -> impl Iterator<Item = String> {
    let is_doubtful = move |&field: &usize| {
        let text = attempt.new_values(&[field]).map(|values| values[0].to_string()).unwrap_or_default();
        text.chars().any(|c| table.columns[field].charset.holds(c) != Some(true))
    };
    (0..table.columns.len()).filter(is_doubtful).map(|field| table.description.fields[field].column.to_owned())
}

fn check_columns(table: &Table, information: &dyn DatabaseErrorInformation) -> Vec<String> {
    let name = table.dialect.driver().violated_check(information);
    let found = table.catalog.checks.iter().find(|(candidate, _)| Some(candidate.as_str()) == name);
    table.catalog.columns_in(found.map(|(_, expression)| expression.as_str()).or(name).unwrap_or_default())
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
