//! Aggregate fields: the rows that each covers for a caller, and loading their values.

use std::collections::{BTreeSet, HashMap};

use resource_core::error::{Error, ErrorKind, catch_panic};
use resource_core::model::{Aggregate, Description, Field, Filter, Hop, Path, Record, Role, Rollup, Statistic};
use resource_core::value::{RowKey, Value};
use resource_sql::store::{Join, Joined, Select};

use super::access::unless_refused;
use super::{Context, Transaction};

/// A `when` that names its own aggregate would overflow the stack.
const MOST_NESTED: u8 = 8;

impl Context {
    /// What the aggregate field at `member` is for this caller.
    pub(super) fn rollup(&self, owner: &Description, member: usize) -> Result<Rollup, Error> {
        self.rollup_within(owner, member, false)
    }

    /// `is_in_rule`: a rule asks, and so sees the related rows whatever their own rules are.
    pub(super) fn rollup_within(&self, owner: &Description, member: usize, is_in_rule: bool) -> Result<Rollup, Error> {
        let field = owner.member(member);
        let Some(aggregate) = field.aggregate().filter(|_| self.aggregate_depth < MOST_NESTED) else {
            return Err(Error::internal(format!("the `when` of `{}.{}` depends on itself", owner.name, field.name)));
        };
        let (mut hops, mut at) = (Vec::new(), owner);
        for hop in aggregate.route(owner).0 {
            let rows = match (is_in_rule, aggregate.all_rows) {
                (true, _) => Filter::live(hop.to),
                (_, true) => self.of_tenant(hop.to)?.and(Filter::live(hop.to)),
                _ if self.can_join(at, hop) => self.reachable(hop)?,
                _ => Filter::NOTHING,
            };
            hops.push((hop, rows));
            at = hop.to;
        }
        if let Some((when, (last, rows))) = aggregate.when.zip(hops.last_mut()) {
            let inner = Self { aggregate_depth: self.aggregate_depth + 1, ..self.clone() };
            *rows = rows.clone().and(inner.as_rule(last.to, catch_panic(|| Ok(when(&self.caller)))?)?);
        }
        Ok(Rollup { hops, calculation: aggregate.calculation(owner, field) })
    }

    /// `all_rows` passes by rules and owners, but never into another tenant.
    fn of_tenant(&self, description: &Description) -> Result<Filter, Error> {
        let Some(field) = description.with_role(Role::Tenant).filter(|_| !self.caller.is_system()) else {
            return Ok(Filter::EVERYTHING);
        };
        let tenant = unless_refused(self.scope_value(&description.fields[field]))?.flatten();
        Ok(tenant.map_or(Filter::NOTHING, |tenant| Filter::equals(field, tenant)))
    }

    pub(super) fn can_read_aggregate(&self, owner: &Description, aggregate: &Aggregate) -> bool {
        aggregate.all_rows || aggregate.source(owner).is_none_or(|source| self.passes(source.read))
    }

    /// The join that gives the stored or aggregate field at the end of to-one relations.
    pub(super) fn join_to(&self, start: &'static Description, path: &Path) -> Result<Join, Error> {
        let (steps, end) = path.walk(start);
        let hops = steps.iter().map(|(owner, relation)| relation.hops(owner).0);
        let hops = hops.map(|hop: Hop| Ok((hop, self.reachable(hop)?))).collect::<Result<_, Error>>()?;
        let is_stored = path.field < end.fields.len();
        let value =
            if is_stored { Joined::Field(path.field) } else { Joined::Aggregate(self.rollup(end, path.field)?) };
        Ok(Join { hops, value })
    }
}

/// The aggregate fields of some rows.
#[derive(Default)]
pub(super) struct AggregateValues {
    key: &'static [usize],
    /// By member: each row's value, and that of a row which has gone since it was read.
    members: Vec<(usize, HashMap<RowKey, Value>, Value)>,
}

impl AggregateValues {
    /// `columns` are members, each with the place of its value in `rows`.
    pub(super) fn add(
        &mut self,
        description: &Description,
        rows: &[Record],
        columns: impl Iterator<Item = (usize, usize)>,
    ) -> Result<(), Error> {
        self.key = description.key;
        for (member, column) in columns {
            let field = description.member(member);
            let is_total =
                field.aggregate().is_some_and(|own| matches!(own.statistic, Statistic::Sum | Statistic::Avg));
            if is_total && rows.iter().any(|row| has_overflowed(field, &row[column])) {
                let detail = format!("`{}` is more than its type can hold; leave it out with `fields`", field.wire);
                return Err(Error::new(ErrorKind::TooLarge, detail));
            }
            let empty = field.aggregate().map_or(Value::Null, |own| own.calculation(description, field).empty());
            let values =
                rows.iter().filter_map(|row| Some((RowKey::unless_null(row, description.key)?, row[column].clone())));
            self.members.push((member, values.collect(), empty));
        }
        Ok(())
    }

    pub(super) fn get(&self, record: &Record, member: usize) -> Option<&Value> {
        let (_, values, empty) = self.members.iter().find(|(own, ..)| *own == member)?;
        Some(RowKey::unless_null(record, self.key).and_then(|key| values.get(&key)).unwrap_or(empty))
    }
}

impl Transaction<'_> {
    /// Adds those of `members` that are not `known` yet, in one statement.
    pub(super) fn load_aggregates(
        &mut self,
        description: &Description,
        members: &BTreeSet<usize>,
        records: &[Record],
        known: &mut AggregateValues,
    ) -> Result<(), Error> {
        let wanted: Vec<_> =
            members.iter().copied().filter(|member| known.members.iter().all(|own| own.0 != *member)).collect();
        if wanted.is_empty() {
            return Ok(());
        }
        let joins = wanted.iter().map(|&member| {
            Ok(Join { hops: Vec::new(), value: Joined::Aggregate(self.context.rollup(description, member)?) })
        });
        let select = Select {
            joins: joins.collect::<Result<_, Error>>()?,
            ..Select::new(Filter::EVERYTHING).only(description, [])
        };
        let keys = super::matching::padded(records.iter().map(|record| description.key_of(record)).collect());
        let registered = self.registered(description)?;
        let rows = self.rows(&registered)?.select_among(&select, description.key, &keys)?;
        known.add(description, &rows, wanted.into_iter().zip(description.fields.len()..))
    }
}

/// Whether a sum or an average was too large for `field`. MySQL gives the largest float for an infinite one.
pub(super) fn has_overflowed(field: &Field, total: &Value) -> bool {
    match total {
        Value::F64(number) => number.abs() >= f64::MAX,
        Value::F32(number) => number.abs() >= f32::MAX,
        Value::Unfit(stored) if field.kind.is_integer() => stored.to_string().parse::<i128>().is_ok(),
        Value::Unfit(stored) => matches!(**stored, Value::F64(number) if number.is_infinite()),
        _ => false,
    }
}
