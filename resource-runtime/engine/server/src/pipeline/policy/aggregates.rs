//! The rows that an aggregate, a calculated field or a sort through relations covers for the caller.

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Description, Expression, Field, Filter, Hop, Order, Passing, Path, Role, Rollup, Sight};
use resource_sql::store::{Join, Joined};

use crate::pipeline::{Policy, unless_refused};

/// A `when` that names its own aggregate would overflow the stack.
const MOST_NESTED: u8 = 8;

/// The related rows that count for a caller.
pub(crate) struct CallersSight<'a> {
    policy: &'a Policy,
    /// A rule asks, and so sees the related rows whatever their own rules are.
    is_in_rule: bool,
}

impl Sight for CallersSight<'_> {
    fn rollup(&self, owner: &Description, member: usize, passing: Passing) -> Result<Rollup, Error> {
        let (policy, field) = (self.policy, owner.member(member));
        let Some(aggregate) = field.aggregate().filter(|_| policy.aggregate_depth < MOST_NESTED) else {
            return Err(Error::internal(format!("the `when` of `{}.{}` depends on itself", owner.name, field.name)));
        };
        let ((route, source), mut hops, mut at) = (aggregate.route(owner), Vec::new(), owner);
        let passing = if aggregate.all_rows { Passing::AllRows } else { passing };
        for hop in route {
            hops.push((hop, self.rows_across(at, hop, passing)?));
            at = hop.to;
        }
        if let Some((when, (last, rows))) = aggregate.when.zip(hops.last_mut()) {
            let inner = Policy { aggregate_depth: policy.aggregate_depth + 1, ..policy.clone() };
            *rows = rows.clone().and(inner.as_rule(last.to, catch_panic(|| Ok(when(&policy.caller)))?)?);
        }
        let of =
            source.filter(|&source| source >= at.fields.len()).map(|source| Expression::of(at, source, self, passing));
        Ok(Rollup { hops, calculation: aggregate.calculation(owner, field), of: of.transpose()? })
    }

    fn rows_across(&self, start: &Description, hop: Hop, passing: Passing) -> Result<Filter, Error> {
        match (passing, self.policy.can_join(start, hop)) {
            _ if self.is_in_rule => Ok(hop.standing()),
            (Passing::AllRows, _) | (Passing::ClosedRelations, false) => {
                Ok(self.policy.of_tenant(hop.to)?.and(hop.standing()))
            }
            (_, true) => self.policy.reachable(hop),
            (Passing::Nothing, false) => Ok(Filter::NOTHING),
        }
    }
}

impl Policy {
    pub(crate) fn sight(&self, is_in_rule: bool) -> CallersSight<'_> {
        CallersSight { policy: self, is_in_rule }
    }

    /// What the stored, aggregate or calculated field at `member` is for this caller.
    pub(crate) fn expression(&self, owner: &Description, member: usize) -> Result<Expression, Error> {
        Expression::of(owner, member, &self.sight(false), Passing::Nothing)
    }

    /// The same, as a column of a statement.
    pub(crate) fn joined(&self, owner: &Description, member: usize) -> Result<Joined, Error> {
        Ok(match owner.member(member) {
            field if field.aggregate().is_some() => {
                Joined::Aggregate(self.sight(false).rollup(owner, member, Passing::Nothing)?)
            }
            field if field.formula().is_some() => Joined::Calculated(self.expression(owner, member)?, field.kind),
            _ => Joined::Field(member),
        })
    }

    /// `all_rows` passes by rules and owners, but never into another tenant.
    fn of_tenant(&self, description: &Description) -> Result<Filter, Error> {
        let Some(field) = description.with_role(Role::Tenant).filter(|_| self.is_held_to(Role::Tenant)) else {
            return Ok(Filter::EVERYTHING);
        };
        let tenant = unless_refused(self.scope_value(&description.fields[field]))?.flatten();
        Ok(tenant.map_or(Filter::NOTHING, |tenant| Filter::equals(field, tenant)))
    }

    /// The join that gives the field at the end of to-one relations.
    pub(crate) fn join_to(&self, start: &'static Description, path: &Path) -> Result<Join, Error> {
        let (steps, end) = path.walk(start);
        let hops = steps.iter().map(|(owner, relation)| relation.hops(owner).0);
        let hops = hops.map(|hop: Hop| Ok((hop, self.reachable(hop)?))).collect::<Result<_, Error>>()?;
        Ok(Join { hops, value: self.joined(end, path.field)? })
    }

    /// Turns each term that is worked out, or goes through relations, into a join and a term on its value. Gives each term's field.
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
            if !term.path.relations.is_empty() || field.is_worked_out() {
                joins.push(self.join_to(description, &term.path)?);
                *term = Order::new(description.fields.len() + joins.len() - 1, term.is_descending());
            }
            fields.push(field);
        }
        Ok((joins, fields))
    }
}
