//! The short way for a write on PostgreSQL: one statement, where nothing needs a transaction around it.
//!
//! If the statement writes nothing, for whatever reason, the write takes the usual steps, which can tell why.

use std::sync::Arc;

use resource_core::error::{Error, catch_panic};
use resource_core::model::{Record, Slots, Verb};
use resource_sql::database::Database;
use resource_sql::table::{DirectWrite, Table};

use super::create::{awaits_defaults, stage_with};
use super::stamp::Stamps;
use super::{Action, Item, Write, Written, backlog};
use crate::pipeline::default_hook::Method;
use crate::pipeline::{Backing, Context, RegisteredResource, Transaction};

/// How far a create got on a connection's thread.
enum Staged {
    /// No hook used the transaction, so it never began.
    Rows(Vec<Slots>),
    Written(Written),
}

fn created(records: Vec<Record>) -> Written {
    Written { created: records.len(), records, views: None }
}

/// Whether no code of the user's, and no other table, has a part in the write once its row is known.
fn is_self_contained(registered: &RegisteredResource, write: &Write) -> bool {
    let has_none = |methods: &[Method]| !methods.iter().any(|&method| registered.may_have(method));
    !registered.has_committed()
        && !registered.has_follow_up()
        && registered.history.is_none()
        && write.answer.as_ref().is_none_or(|answer| !answer.can_fail())
        && match (write.action, &write.items[..]) {
            (Action::Create, [_, ..]) => {
                let can_refer_ahead = write.items.len() > 1 && registered.self_references().next().is_some();
                !can_refer_ahead && backlog::can_wait(registered, &write.items.iter().collect::<Vec<_>>())
            }
            (Action::Update(_), [item]) => {
                has_none(&[Method::BeforeUpdate, Method::AfterUpdate])
                    && item.children.is_empty()
                    && !(item.given.is_from_client && registered.may_change_views())
                    && registered.description.validate.is_none()
            }
            (Action::Delete, [_]) => {
                has_none(&[Method::BeforeDelete, Method::AfterDelete])
                    && registered.dependents.is_empty()
                    && registered.deletion_log.is_none()
            }
            _ => false,
        }
}

impl Context {
    /// Gives the write back, unwritten, if it must take the usual steps.
    pub(super) async fn write_directly(
        &self,
        registered: &Arc<RegisteredResource>,
        write: Write,
    ) -> Result<Result<Written, Write>, Error> {
        let Backing::Table(database, table) = &registered.backing else { return Ok(Err(write)) };
        if !table.can_write_directly()
            || self.receipt.is_some()
            || self.has_settings(database)
            || self.registry.limits.could_refuse_one_row()
            || !is_self_contained(registered, &write)
        {
            return Ok(Err(write));
        }
        let own = (&**registered, &**table);
        let plan = match write.action {
            Action::Create if registered.may_have(Method::BeforeCreate) => {
                return self.create_with_hooks(registered, (database, table), write.items).await.map(Ok);
            }
            Action::Create => catch_panic(|| {
                let stamps = Stamps::new(self);
                let stage = |item| stage_with(registered, self.new_row(registered, item, &stamps)?, Ok);
                Ok(self.plan_create(own, &write.items, &write.items.iter().map(stage).collect::<Result<Vec<_>, _>>()?))
            }),
            Action::Update(mode) => catch_panic(|| Ok(self.plan_update(own, &write.items[0], mode))),
            _ => Ok(self.plan_delete(own, &write.items[0])),
        };
        let Ok(Some(plan)) = plan else { return Ok(Err(write)) };
        Ok(match (registered.run_directly((database, table), plan).await?, write.action) {
            (None, _) => Err(write),
            (Some(records), Action::Create) => Ok(created(records)),
            (Some(_), Action::Delete) => Ok(Written::default()),
            (Some(records), _) => Ok(Written { records, ..Written::default() }),
        })
    }

    fn plan_create(&self, own: (&RegisteredResource, &Table), items: &[Item], rows: &[Slots]) -> Option<DirectWrite> {
        let is_validated_later =
            own.0.description.validate.is_some() && rows.iter().any(|row| awaits_defaults(own.0, row));
        (!is_validated_later).then(|| self.plan_insert(own, items, rows))?
    }

    /// The hooks run once, whichever way the rows then go.
    async fn create_with_hooks(
        &self,
        registered: &Arc<RegisteredResource>,
        (database, table): (&Database, &Arc<Table>),
        items: Vec<Item>,
    ) -> Result<Written, Error> {
        let items: Arc<[Item]> = items.into();
        let (own, all) = (Arc::clone(registered), Arc::clone(&items));
        let rows = match self
            .transact_lazily(Some(registered), move |transaction| transaction.stage_or_create(&own, &all))
            .await?
        {
            Staged::Written(written) => return Ok(written),
            Staged::Rows(rows) => rows,
        };
        if let Some(plan) = self.plan_create((registered, table), &items, &rows)
            && let Some(records) = registered.run_directly((database, table), plan).await?
        {
            return Ok(created(records));
        }
        let own = Arc::clone(registered);
        self.transact(Some(registered), move |transaction| {
            let items: Vec<&Item> = items.iter().collect();
            let records = transaction.insert_staged(&own, &items, rows.clone())?;
            transaction.conclude(&own, &items, (vec![Verb::Create; records.len()], records), 0)
        })
        .await
    }
}

impl Transaction<'_> {
    fn stage_or_create(&mut self, registered: &Arc<RegisteredResource>, items: &[Item]) -> Result<Staged, Error> {
        let items: Vec<&Item> = items.iter().collect();
        let mut backlog = self.stage_in_turn(registered, &items);
        if let Some(rows) = self.is_untouched().then(|| backlog.take_all(items.len())).flatten() {
            return Ok(Staged::Rows(rows));
        }
        let records = backlog.finish(self)?;
        self.conclude(registered, &items, (vec![Verb::Create; records.len()], records), 0).map(Staged::Written)
    }
}
