//! The `prepare` hooks, which run before the transaction wherever they can.

use std::collections::VecDeque;
use std::sync::Arc;

use resource_core::driver::unavailable;
use resource_core::error::Error;

use super::discretion::dangling_in;
use super::invalid::Invalid;
use crate::pipeline::{Item, Policy, Reader, RegisteredResource, Write, WriteKind, background};

pub(super) async fn run(policy: &Policy, registered: &RegisteredResource, write: &mut Write) -> Result<(), Error> {
    if !has_prepare(registered, write) {
        return Ok(());
    }
    let (mut invalid, mut levels) = (Invalid::default(), VecDeque::from([(registered, write)]));
    while let Some((registered, write)) = levels.pop_front() {
        for item in &mut write.items {
            let outcome = prepare_item(policy, registered, write.kind, item).await;
            invalid.collect(
                outcome.map_err(|error| registered.description.with_wire_names(error).within(&item.pointer)),
            )?;
            levels.extend(
                item.children
                    .iter_mut()
                    .filter(|nested| !(nested.hop.is_link && nested.write.kind == WriteKind::Delete))
                    .map(Arc::make_mut)
                    .map(|nested| (&*nested.registered, &mut nested.write)),
            );
        }
    }
    invalid.into_result()
}

async fn prepare_item(
    policy: &Policy,
    registered: &RegisteredResource,
    kind: WriteKind,
    item: &mut Item,
) -> Result<(), Error> {
    let before = item.given.slots.clone();
    for hooks in &registered.hooks {
        hooks.prepare(kind.operation(), &mut item.given.slots, &policy.caller).await?;
    }
    for (index, field) in registered.description.fields.iter().enumerate() {
        if let Some(value) = item.given.slots[index].as_ref().filter(|&value| Some(value) != before[index].as_ref()) {
            field.check_storable(value).and_then(|()| registered.check_column(index, value))?;
        }
    }
    Ok(())
}

pub(super) fn has_prepare(registered: &RegisteredResource, write: &Write) -> bool {
    let mut children = write.items.iter().flat_map(|item| &item.children);
    registered.has_prepare() || children.any(|nested| has_prepare(&nested.registered, &nested.write))
}

/// A write inside an open transaction cannot run `prepare` before it, and must not skip it.
pub(super) fn run_blocking(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    write: &mut Write,
) -> Result<(), Error> {
    if !has_prepare(registered, write) {
        return Ok(());
    }
    // A hook that waits for a write of its own would wait for this very thread.
    let timeout = reader.policy.registry.database.pool().statement_timeout();
    let bounded = async {
        let outcome = tokio::time::timeout(timeout, run(reader.policy, registered, write)).await;
        outcome.map_err(|_| {
            unavailable("a step ran past the statement timeout").with_source("a `prepare` hook, inside a transaction")
        })?
    };
    let outcome = background::runtime()?.block_on(bounded);
    outcome.map_err(|refusal| dangling_in(reader, registered, write).unwrap_or(refusal))
}
