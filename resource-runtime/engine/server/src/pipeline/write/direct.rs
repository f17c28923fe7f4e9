//! The short way for a write on PostgreSQL: one statement, where nothing needs a transaction around it.
//!
//! If the statement writes nothing, for whatever reason, the write takes the usual steps, which can tell why.

use std::sync::Arc;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Record, Slots, Verb};
use resource_sql::database::Database;
use resource_sql::table::Table;

use super::backlog::stage_in_turn;
use super::create::{insert_staged, new_row, stage_with};
use super::direct_plan::{plan_delete, plan_insert, plan_update};
use super::run::conclude;
use super::stamp::Stamps;
use super::{Write, WriteKind, Written};
use crate::pipeline::{Backing, Context, Plan, Writer};

/// How far a create got on a connection's thread.
enum Staged {
    /// No hook used the transaction, so it never began.
    Rows(Vec<Slots>),
    Written(Written),
}

fn created(records: Vec<Record>) -> Written {
    Written { created: records.len(), records, ..Written::default() }
}

/// The table and the rows of a plan for which a shortcut was chosen.
fn parts(plan: &Plan) -> Result<(&Database, &Arc<Table>, &Write), Error> {
    match (&plan.registered.backing, plan.body()) {
        (Backing::Table(database, table), Some((_, write))) => Ok((database, table, write)),
        _ => Err(Error::internal("a write of one statement needs a table and rows")),
    }
}

/// `None` if nothing was written.
pub(super) async fn write(context: &Context, plan: &Plan) -> Result<Option<Written>, Error> {
    let (registered, (database, table, write)) = (&*plan.registered, parts(plan)?);
    let statement = catch_panic(|| match (write.kind, &write.items[..]) {
        (WriteKind::Create, items) => {
            let stamps = Stamps::new(&context.policy);
            let stage = |item| stage_with(registered, new_row(&context.policy, registered, item, &stamps)?, Ok);
            Ok(plan_insert(
                &context.policy,
                (registered, table),
                items,
                &items.iter().map(stage).collect::<Result<Vec<_>, _>>()?,
            ))
        }
        (WriteKind::Update(mode), [item]) => Ok(plan_update(&context.policy, (registered, table), item, mode)),
        (WriteKind::Delete, [item]) => Ok(plan_delete(&context.policy, (registered, table), item)),
        _ => Ok(None),
    });
    let Ok(Some(statement)) = statement else { return Ok(None) };
    Ok(registered.run_directly((database, table), statement).await?.map(|records| match write.kind {
        WriteKind::Create => created(records),
        WriteKind::Delete => Written::default(),
        WriteKind::Update(_) | WriteKind::Upsert(_) | WriteKind::Restore => Written { records, ..Written::default() },
    }))
}

/// The hooks run once, whichever way the rows then go.
pub(super) async fn create_after_hooks(context: &Context, plan: &Arc<Plan>) -> Result<Written, Error> {
    let (registered, (database, table, write), shared) = (&plan.registered, parts(plan)?, Arc::clone(plan));
    let stage = move |writer: &mut Writer<'_>| {
        let (registered, items) = (&shared.registered, Vec::from_iter(&parts(&shared)?.2.items));
        let mut backlog = stage_in_turn(writer, registered, &items);
        if let Some(rows) = writer
            .session()
            .is_some_and(|session| session.is_untouched())
            .then(|| backlog.take_all(items.len()))
            .flatten()
        {
            return Ok(Staged::Rows(rows));
        }
        let records = backlog.finish(writer)?;
        conclude(writer, registered, &items, (vec![Verb::Create; records.len()], records), 0).map(Staged::Written)
    };
    let rows = match context.transact_bare(Some(registered), stage).await? {
        Staged::Written(written) => return Ok(written),
        Staged::Rows(rows) => rows,
    };
    if let Some(statement) = plan_insert(&context.policy, (registered, table), &write.items, &rows)
        && let Some(records) = registered.run_directly((database, table), statement).await?
    {
        return Ok(created(records));
    }
    let shared = Arc::clone(plan);
    let insert = move |writer: &mut Writer<'_>| {
        let (registered, items) = (&shared.registered, Vec::from_iter(&parts(&shared)?.2.items));
        let records = insert_staged(writer, registered, &items, rows.clone())?;
        conclude(writer, registered, &items, (vec![Verb::Create; records.len()], records), 0)
    };
    context.transact(Some(registered), insert).await
}
