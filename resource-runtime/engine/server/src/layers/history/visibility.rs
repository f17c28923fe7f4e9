//! Whether a rule holds for a row as it once was. The answer is `None` where what it depends on is lost.

use std::collections::HashSet;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{AccessRule, Description, Filter, Hop, Record, Slots};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use crate::pipeline::{Policy, Reader, RegisteredResource};

/// A row at some time.
pub(super) struct RowState<'a> {
    pub slots: Slots,
    /// The same row as it is stored now.
    pub now: Option<&'a Record>,
}

impl<'a> RowState<'a> {
    pub(super) fn present(now: &'a Record) -> Self {
        Self { slots: now.iter().cloned().map(Some).collect(), now: Some(now) }
    }

    fn fields_of<'f>(&self, test: &'f Filter) -> impl Iterator<Item = usize> + use<'f> {
        (0..self.slots.len()).filter(|&field| test.reads(field))
    }

    /// The stored row, if it is live and the same in all that `test` reads.
    fn unchanged(&self, description: &Description, test: &Filter) -> Option<&'a Record> {
        let is_same =
            |now: &Record, field: usize| self.slots[field].as_ref().is_some_and(|past| past.is_same(&now[field]));
        self.now.filter(|now| !description.is_deleted(now) && self.fields_of(test).all(|field| is_same(now, field)))
    }
}

/// Whether one of the tests that only the database can make is `wanted`.
pub(super) fn asks_database(rule: &Filter, wanted: &impl Fn(&Filter) -> bool) -> bool {
    match rule {
        Filter::All(parts) | Filter::Any(parts) => parts.iter().any(|part| asks_database(part, wanted)),
        Filter::Not(inner) => asks_database(inner, wanted),
        Filter::Through(..) | Filter::Rollup(..) | Filter::Referred(_) | Filter::Within(..) => wanted(rule),
        Filter::Calculated(value, ..) => value.joins() > 0 && wanted(rule),
        _ => false,
    }
}

/// The caller's scope, narrowed by one of the rules of `history(…)`. `what` follows "may not".
pub(crate) fn history_scope(
    policy: &Policy,
    registered: &RegisteredResource,
    rule: Option<AccessRule>,
    what: &str,
) -> Result<Filter, Error> {
    let (scope, description) = (policy.scope(registered)?, registered.description);
    let Some(rule) = rule else { return Ok(scope) };
    let rows = catch_panic(|| Ok(rule.rows(&policy.caller)))?
        .ok_or_else(|| policy.refusal(format!("{what} `{}`", description.path)))?;
    Ok(scope.and(policy.as_rule(description, rows)?))
}

/// A recorded row, with what was not recorded taken from the caller's scope or from the row as it is.
pub(super) fn row_state<'a>(
    policy: &Policy,
    description: &Description,
    recorded: &Slots,
    now: Option<&'a Record>,
) -> RowState<'a> {
    let each = recorded.iter().zip(description.fields).enumerate().map(|(at, (slot, field))| match slot {
        None if policy.is_held_to(field.role) => policy.scope_value(field).ok().flatten(),
        None => now.map(|now| now[at].clone()),
        known => known.clone(),
    });
    RowState { slots: each.collect(), now }
}

pub(super) fn rule_holds(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rule: &Filter,
    rows: &[RowState<'_>],
) -> Result<Vec<Option<bool>>, Error> {
    match rule {
        Filter::All(parts) | Filter::Any(parts) => {
            let decisive = matches!(rule, Filter::Any(_));
            let mut all = vec![Some(!decisive); rows.len()];
            for part in parts {
                for (all, verdict) in all.iter_mut().zip(rule_holds(reader, registered, part, rows)?) {
                    if *all != Some(decisive) && verdict != Some(!decisive) {
                        *all = verdict;
                    }
                }
            }
            Ok(all)
        }
        Filter::Not(inner) => Ok(rule_holds(reader, registered, inner, rows)?
            .into_iter()
            .map(|verdict| verdict.map(|holds| !holds))
            .collect()),
        test if asks_database(test, &|_| true) => ask_database(reader, registered, test, rows),
        test => {
            let each = rows.iter().map(|row| {
                let mut record = vec![Value::Null; row.slots.len()];
                for field in row.fields_of(test) {
                    record[field] = row.slots[field].clone().filter(|value| !matches!(value, Value::Unfit(_)))?;
                }
                Some(test.matches(&record))
            });
            Ok(each.collect())
        }
    }
}

/// The database judges a row that is unchanged. For any other, a relation is followed from the values that it had.
fn ask_database(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    test: &Filter,
    rows: &[RowState<'_>],
) -> Result<Vec<Option<bool>>, Error> {
    let description = registered.description;
    let keys: Vec<_> =
        rows.iter().map(|row| row.unchanged(description, test).map(|now| description.key_of(now))).collect();
    let passing = those_among(reader, registered, test, description.key, &keys)?;
    let mut answers: Vec<_> =
        keys.iter().map(|key| key.as_ref().map(|key| passing.contains(&RowKey::of(key)))).collect();
    if let Filter::Through(hop, inner) = test {
        follow_relation(reader, *hop, inner, rows, &mut answers)?;
    }
    Ok(answers)
}

/// Fills in open `answers`. One stays open if no row is left across the relation, as after a cascade.
fn follow_relation(
    reader: &mut Reader<'_>,
    hop: Hop,
    inner: &Filter,
    rows: &[RowState<'_>],
    answers: &mut [Option<bool>],
) -> Result<(), Error> {
    let start = |(row, answer): (&RowState<'_>, &Option<bool>)| {
        hop.from.iter().map(|&field| row.slots[field].clone().filter(|_| answer.is_none())).collect::<Option<Vec<_>>>()
    };
    let (starts, target) =
        (rows.iter().zip(&*answers).map(start).collect::<Vec<_>>(), reader.policy.registered(hop.to)?);
    let passing = those_among(reader, target, inner, hop.on, &starts)?;
    let existing = those_among(reader, target, &Filter::live(hop.to), hop.on, &starts)?;
    for (answer, start) in answers.iter_mut().zip(&starts) {
        let Some(start) = start else { continue };
        let name = RowKey::of(start);
        *answer = (existing.contains(&name) || start.iter().any(Value::is_null)).then(|| passing.contains(&name));
    }
    Ok(())
}

/// Those of the `tuples` that a row which meets `filter` holds in `fields`.
fn those_among(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    filter: &Filter,
    fields: &[usize],
    tuples: &[Option<Vec<Value>>],
) -> Result<HashSet<RowKey>, Error> {
    let select = Select::new(filter.clone()).only(registered.description, fields.iter().copied());
    let found = reader.unscoped(registered)?.select_among(&select, fields, &distinct(tuples.iter().flatten()))?;
    Ok(found.iter().map(|row| RowKey::of_fields(row, fields)).collect())
}

/// Each once, and without those that no row can hold.
pub(super) fn distinct<'v>(tuples: impl IntoIterator<Item = &'v Vec<Value>>) -> Vec<Vec<Value>> {
    let (mut seen, is_odd) = (HashSet::new(), |value: &Value| matches!(value, Value::Null | Value::Unfit(_)));
    tuples.into_iter().filter(|tuple| !tuple.iter().any(is_odd) && seen.insert(RowKey::of(*tuple))).cloned().collect()
}
