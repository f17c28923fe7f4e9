//! The first few children of each parent. Their keys are found first, so that no other row's values are read.

use resource_core::model::Filter;
use resource_core::value::{Storage, Value};

use super::RowSource;
use super::rollup::write_operands;
use crate::database::statement::Statement;
use crate::store::Select;

/// The condition that a row of `select` is among the first `count` of those with its values in `parent`.
pub(crate) fn write_first_of_each(
    source: &RowSource<'_>,
    out: &mut Statement,
    select: &Select,
    parent: &[usize],
    count: u32,
) {
    // Across a link, one row can be early for one parent and late for another.
    let joined = parent.iter().filter(|&&field| field >= source.description.fields.len());
    let names: Vec<_> = source.description.key.iter().chain(joined).map(|&field| &source.columns[field].name).collect();
    let aliases = || (0..names.len()).map(|at| format!("resource_first_{at}"));
    let order = |out: &mut Statement| {
        _ = out.sql(" ORDER BY ").join(", ", &select.order, |out, term| source.write_order(out, term))
    };
    let count = Value::Int(count.into());

    out.sql("(").join(", ", &names, |out, name| _ = out.sql(name));
    out.sql(") IN (SELECT ").join(", ", aliases(), |out, alias| _ = out.sql(&alias)).sql(" FROM ");
    let mut inner = Statement::new("(SELECT ");
    inner.join(", ", names.iter().zip(aliases()), |out, (name, alias)| _ = out.sql(name).sql(" AS ").sql(&alias));
    if let Some((field, keys, rest)) = listed_parents(source, select, parent) {
        let column = &source.columns[field];
        out.sql("unnest(")
            .bind_array(column.storage, keys.iter().cloned())
            .sql(") resource_parents (resource_parent), LATERAL ");
        inner
            .sql(" FROM ")
            .sql(&source.name)
            .append(&source.joins)
            .sql(" WHERE ")
            .sql(&column.name)
            .sql(" = resource_parent AND ");
        source.write_part(&mut inner, &Filter::All(rest.to_vec()), super::subquery::Place::inner(0));
        order(&mut inner);
        out.append(inner.sql(" LIMIT ").bind(Storage::Integer, count)).sql(") resource_firsts)");
        return;
    }
    // Dense, since a link with a key of its own can join the same two rows twice.
    write_operands(source, inner.sql(", DENSE_RANK() OVER (PARTITION BY "), parent);
    order(&mut inner);
    source.write_where(inner.sql(") AS resource_rank FROM ").sql(&source.name).append(&source.joins), &select.filter);
    out.append(&inner).sql(") resource_firsts WHERE resource_rank <= ").bind(Storage::Integer, count).sql(")");
}

/// The parent's field, its values and the rest of the filter, where PostgreSQL can ask an index about each in turn.
fn listed_parents<'s>(
    source: &RowSource<'_>,
    select: &'s Select,
    parent: &[usize],
) -> Option<(usize, &'s [Value], &'s [Filter])> {
    let (true, Filter::All(parts), &[parent]) = (source.dialect.facts().plans_subqueries, &select.filter, parent)
    else {
        return None;
    };
    let (Filter::In(field, keys), rest) = parts.split_first()? else { return None };
    let is_plain =
        matches!(source.columns[parent].storage, Storage::Integer | Storage::Uuid) && source.columns[parent].is_plain();
    (*field == parent && is_plain && source.leads_an_index(parent)).then_some((parent, keys, rest))
}
