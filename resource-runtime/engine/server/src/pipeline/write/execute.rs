//! Running a [`Plan`]: admit it, run its `prepare` hooks, and write it.
//!
//! [`write`] gives the plan a transaction of its own. [`write_within`] makes it a part of one that is open, as a hook's
//! writes are. Both end in [`execute`].

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::input::Mode;
use resource_core::model::{Edit, Record};
use resource_core::value::Value;
use resource_sql::store::Lock;
use resource_sql::write::explain_at_commit;

use super::action::run_action;
use super::admit::admit_rows;
use super::delete::purge_rows;
use super::discretion::dangling_in;
use super::edit::edit_relation;
use super::edited::write_edited;
use super::plan::{AsEditor, Editor, Plan, Work};
use super::run::{with_views, write_rows};
use super::sent_back::{admit_unmasked, without_masks};
use super::settle::settling;
use super::strategy::Strategy;
use super::{Write, WriteKind, Written, admit, by_condition, direct, discretion, edit, prepare, reached, shared};
use crate::pipeline::context::blocking;
use crate::pipeline::{Context, Deleted, Retry, Writer, not_found};

/// After this many races lost, an edit is worked out under the row's lock.
const OPTIMISTIC_ATTEMPTS: usize = 3;

pub(crate) async fn write(context: &Context, plan: Plan) -> Result<Written, Error> {
    // `prepare` hooks should not run while a row is locked. So where a change of the row would show, it is read first.
    let is_optimistic = plan.registered.has_prepare() && plan.registered.shows_every_change();
    if let (Work::Edited { targets, editor, is_pure: true }, true) = (&plan.work, is_optimistic)
        && let [only] = &targets.items[..]
        && let Some(key) = only.values(plan.registered.description.key)
    {
        for _ in 0..OPTIMISTIC_ATTEMPTS {
            let (key, editor) = (key.clone(), Arc::clone(editor));
            let read = context.read(&plan.registered, move |reader, registered| {
                let row = reader.find(registered, (registered.description.key, &key), Deleted::Hide, Lock::None)?;
                editor(reader, row.ok_or_else(|| not_found(registered.description))?)
            });
            let attempt = Plan::rows(&plan.registered, Write::one(WriteKind::Update(Mode::Assign), read.await?));
            let attempt = admit(context, attempt.answering(plan.answer.clone())).await?;
            match write_admitted(context, attempt).await {
                Err(error) if Retry::of(&error) == Some(Retry::RowChanged) => {}
                outcome => return outcome,
            }
        }
    }
    write_admitted(context, admit(context, plan).await?).await
}

/// Authorizes the plan, and cleans and validates its rows.
pub(crate) async fn admit(context: &Context, mut plan: Plan) -> Result<Plan, Error> {
    admit::authorize(&context.policy, &mut plan)?;
    if let Work::Related(parent, _, nested) = &mut plan.work {
        if !parent.is_referred_to_by_key() {
            let row = context.look_up(&parent.registered, parent.key.clone(), Deleted::Hide).await?;
            parent.values = parent.values_in(&row.ok_or_else(|| not_found(parent.registered.description))?);
        }
        parent.adopt(nested);
    }
    let (context, is_unlimited) = (context.along(plan.hop()), plan.is_unlimited);
    let Some((registered, write)) = plan.body_mut() else { return Ok(plan) };
    let admit = |mut write| {
        let (context, registered) = (&context, Arc::clone(registered));
        async move {
            if !is_unlimited {
                return admit_rows(&context.policy, &registered, &mut write, false).map(|()| write);
            }
            let context = Context::clone(context);
            blocking(move || admit_rows(&context.policy, &registered, &mut write, true).map(|()| write)).await
        }
    };
    let given = std::mem::replace(write, Write::of(write.kind, Vec::new()));
    match admit_unmasked(&context, registered, given, admit).await {
        Ok(admitted) => *write = admitted,
        Err(error) => return Err(plan.name_error(error)),
    }
    Ok(plan)
}

/// The rest of [`write`], for a plan that has been through [`admit`].
pub(crate) async fn write_admitted(context: &Context, mut plan: Plan) -> Result<Written, Error> {
    if let Some((registered, write)) = plan.body_mut()
        && let Err(refusal) = prepare::run(&context.policy, registered, write).await
    {
        return Err(Box::pin(discretion::in_place_of(context, Arc::new(plan), refusal)).await);
    }
    let plan = Arc::new(plan);
    let error = match by_strategy(context, &plan).await {
        Ok(written) => return Ok(written),
        Err(error) => explained(context, &plan, error),
    };
    match discretion::is_due(&plan, &error) {
        true => Err(Box::pin(discretion::in_place_of(context, plan, error)).await),
        false => Err(error),
    }
}

async fn by_strategy(context: &Context, plan: &Arc<Plan>) -> Result<Written, Error> {
    let written = match Strategy::choose(context, plan) {
        Strategy::OneStatement => direct::write(context, plan).await?,
        Strategy::HooksThenOneStatement => Some(direct::create_after_hooks(context, plan).await?),
        Strategy::SharedTransaction => shared::write(context, plan).await?,
        Strategy::ListThenTransaction => Some(Box::pin(reached::write(context, plan)).await?),
        Strategy::Transaction => None,
    };
    let shared = Arc::clone(plan);
    match written {
        Some(written) => Ok(written),
        None => context.transact(Some(&plan.registered), move |writer| execute(writer, &shared)).await,
    }
}

/// Names the field of a constraint that waited for the commit.
fn explained(context: &Context, plan: &Plan, error: Error) -> Error {
    let (registered, is_delete, pointer) = match &plan.work {
        Work::Rows(write) => {
            let pointer = if let [only] = &write.items[..] { &only.pointer[..] } else { "" };
            (&plan.registered, write.kind == WriteKind::Delete, pointer)
        }
        Work::Related(_, edit, nested) => (
            &nested.registered,
            matches!(edit, Edit::Remove | Edit::Clear) || nested.write.kind == WriteKind::Delete,
            "",
        ),
        Work::Purge(_) => (&plan.registered, true, ""),
        Work::Matching(_, editor) => (&plan.registered, editor.is_none(), ""),
        Work::Referred(..) | Work::Action(_) | Work::Edited { .. } | Work::Custom(..) => (&plan.registered, false, ""),
    };
    let Some(table) = registered.table() else { return error };
    explain_at_commit(table, error, (is_delete, pointer), &context.policy.unreadable_fields(registered.description))
}

/// If it fails, it is undone alone, and the transaction can go on.
pub(crate) fn write_within(writer: &mut Writer<'_>, mut plan: Plan<&Editor<'_>>) -> Result<Written, Error> {
    // It writes nothing but the plan that it makes, which can be undone by itself.
    if let Work::Edited { .. } = plan.work {
        return execute(writer, &plan);
    }
    let outcome = admit_within(writer, &mut plan).and_then(|()| execute_within(writer, &plan));
    outcome.map_err(|error| error.raised_by(plan.registered.description.path))
}

/// Like [`admit`], and runs the `prepare` hooks too, while the transaction waits.
pub(super) fn admit_within(writer: &mut Writer<'_>, plan: &mut Plan<&Editor<'_>>) -> Result<(), Error> {
    admit::authorize(writer.policy, plan)?;
    if let Work::Related(parent, _, nested) = &mut plan.work {
        parent.adopt(nested);
    }
    let (policy, is_unlimited) = (writer.policy.along(plan.hop()), plan.is_unlimited);
    let Some((registered, write)) = plan.body_mut() else { return Ok(()) };
    without_masks(&mut writer.reader, registered, write)?;
    match admit_rows(&policy, registered, write, is_unlimited) {
        Ok(()) => prepare::run_blocking(&mut writer.reader, registered, write),
        Err(error) => Err(plan.name_error(error)),
    }
}

/// The rest of [`write_within`], for a plan that has been through [`admit_within`].
pub(super) fn execute_within(writer: &mut Writer<'_>, plan: &Plan<&Editor<'_>>) -> Result<Written, Error> {
    let outcome = writer.as_inner_write(|writer| execute(writer, plan));
    outcome.map_err(|error| match plan.body().filter(|_| discretion::is_due(plan, &error)) {
        Some((registered, write)) => dangling_in(&mut writer.reader, registered, write).unwrap_or(error),
        None => error,
    })
}

/// Writes a plan that has been admitted and prepared.
pub(super) fn execute(writer: &mut Writer<'_>, plan: &Plan<impl AsEditor>) -> Result<Written, Error> {
    let (registered, description) = (&plan.registered, plan.registered.description);
    let written = match &plan.work {
        Work::Rows(write) => write_rows(writer, registered, write)?,
        Work::Related(parent, edit, nested) => edit_relation(writer, parent, *edit, nested)?,
        Work::Referred(write, parent) => {
            let written = write_rows(writer, registered, write)?;
            let key = written.records.iter().flat_map(|row| description.key_of(row)).next();
            let refer = edit::referring(&writer.policy.registry, parent, key.unwrap_or(Value::Null))?;
            write_within(writer, refer).map(|_| written)?
        }
        Work::Purge(write) => {
            settling(writer, |writer| purge_rows(writer, registered, &Vec::from_iter(&write.items)))?;
            Written::default()
        }
        Work::Action(call) => run_action(writer, registered, call)?,
        Work::Edited { targets, editor, .. } => {
            write_edited(writer, registered, &Vec::from_iter(&targets.items), &|reader, row: Record| {
                editor(reader, row)
            })?
        }
        Work::Matching(condition, None) => by_condition::delete(writer, registered, condition)?,
        Work::Matching(condition, Some(editor)) => {
            by_condition::update(writer, registered, condition, &|reader, row: Record| editor(reader, row))?
        }
        Work::Custom(write, steps) => steps(writer, write)?,
    };
    // What is recorded can then go to the database with the first query of the answer.
    if plan.answer.is_some() && writer.is_at_its_end() {
        writer.write_journal()?;
    }
    with_views(&mut writer.reader, written, plan.answer.as_ref())
}
