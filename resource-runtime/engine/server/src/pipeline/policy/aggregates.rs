//! The rows that an aggregate, or a sort through relations, covers for the caller.

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Aggregate, Description, Field, Filter, Hop, Order, Path, Role, Rollup};
use resource_sql::store::{Join, Joined};

use crate::pipeline::{Policy, unless_refused};

/// A `when` that names its own aggregate would overflow the stack.
const MOST_NESTED: u8 = 8;

impl Policy {
    /// What the aggregate field at `member` is for this caller.
    pub(crate) fn rollup(&self, owner: &Description, member: usize) -> Result<Rollup, Error> {
        self.rollup_within(owner, member, false)
    }

    /// `is_in_rule`: a rule asks, and so sees the related rows whatever their own rules are.
    pub(crate) fn rollup_within(&self, owner: &Description, member: usize, is_in_rule: bool) -> Result<Rollup, Error> {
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

    pub(crate) fn can_read_aggregate(&self, owner: &Description, aggregate: &Aggregate) -> bool {
        aggregate.all_rows || aggregate.source(owner).is_none_or(|source| self.passes(source.read))
    }

    /// The join that gives the stored or aggregate field at the end of to-one relations.
    pub(crate) fn join_to(&self, start: &'static Description, path: &Path) -> Result<Join, Error> {
        let (steps, end) = path.walk(start);
        let hops = steps.iter().map(|(owner, relation)| relation.hops(owner).0);
        let hops = hops.map(|hop: Hop| Ok((hop, self.reachable(hop)?))).collect::<Result<_, Error>>()?;
        let is_stored = path.field < end.fields.len();
        let value =
            if is_stored { Joined::Field(path.field) } else { Joined::Aggregate(self.rollup(end, path.field)?) };
        Ok(Join { hops, value })
    }

    /// Turns each term that is an aggregate, or goes through relations, into a join and a term on its value. Gives each term's field.
    pub(crate) fn join_for(
        &self,
        description: &'static Description,
        order: &mut [Order],
    ) -> Result<(Vec<Join>, Vec<Field>), Error> {
        let (mut joins, mut fields) = (Vec::new(), Vec::new());
        for term in order {
            let mut field = *term.path.walk(description).1.member(term.field());
            if let Some(&first) = term.path.relations.first() {
                field = Field { nullable: true, name: description.member(first).name, ..field };
            }
            if !term.path.relations.is_empty() || field.aggregate().is_some() {
                joins.push(self.join_to(description, &term.path)?);
                *term = Order::new(description.fields.len() + joins.len() - 1, term.is_descending());
            }
            fields.push(field);
        }
        Ok((joins, fields))
    }
}
