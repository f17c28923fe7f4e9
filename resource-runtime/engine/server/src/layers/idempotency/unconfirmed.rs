//! A commit whose reply never came. Its key's row tells whether it was made, and so whether `committed` hooks are due.

use std::sync::Arc;
use std::time::{Duration, Instant};

use resource_core::error::{Error, ErrorKind};
use resource_core::model::Record;

use super::receipt::insert_key;
use super::stored::{ID, key_row, without_answer};
use crate::pipeline::context::run_committed_hooks;
use crate::pipeline::{AwaitingCommit, Context, RegisteredResource, Retry, Writer, background};

/// How long a database that is away is asked again.
const PATIENCE: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_millis(250);
/// How long the request waits for that.
const REQUEST_PATIENCE: Duration = Duration::from_secs(5);

/// A transaction that has got as far as its commit.
pub(super) struct Unconfirmed {
    context: Context,
    table: Arc<RegisteredResource>,
    /// The key's row, as it has stored it.
    row: Arc<Record>,
    finished: Vec<AwaitingCommit>,
}

impl Unconfirmed {
    /// `None` if no hook waits for the commit.
    pub(super) fn of(writer: &Writer<'_>, table: &Arc<RegisteredResource>, row: Record) -> Option<Self> {
        (!writer.awaiting_commit().is_empty()).then(|| Self {
            context: Context::of(writer.policy.clone()),
            table: Arc::clone(table),
            row: Arc::new(row),
            finished: writer.awaiting_commit().to_vec(),
        })
    }

    /// Runs the hooks if the commit was made. That goes on whether or not the future is awaited, which says if it was.
    pub(super) fn resolve(self) -> impl Future<Output = bool> {
        let ticket = Arc::clone(&self.context.policy.registry.unfinished);
        let work = async move {
            let started = Instant::now();
            loop {
                match self.is_stored().await {
                    Ok(true) => break,
                    Ok(false) => return false,
                    Err(error) if error.kind() == ErrorKind::Unavailable && started.elapsed() < PATIENCE => {
                        tokio::time::sleep(PAUSE).await;
                    }
                    Err(error) => {
                        tracing::error!(target: "resource_runtime::pipeline", cause = %error.cause_text(), "a commit is in doubt, so its `committed` hooks do not run");
                        return false;
                    }
                }
            }
            run_committed_hooks(self.finished, ticket).await;
            true
        };
        let task = background::runtime().map(|runtime| runtime.spawn(work));
        async {
            let Ok(task) = task else { return false };
            matches!(tokio::time::timeout(REQUEST_PATIENCE, task).await, Ok(Ok(true)))
        }
    }

    async fn is_stored(&self) -> Result<bool, Error> {
        let (table, row) = (Arc::clone(&self.table), Arc::clone(&self.row));
        let ask = move |writer: &mut Writer<'_>| {
            // A read would miss a commit that is still under way. An insert waits for it, and is undone either way.
            let undone = writer.atomically(|writer| {
                insert_key(writer, &table, without_answer(&row))?;
                Err::<(), _>(Retry::RowChanged.into())
            });
            undone.or_else(|error| Retry::of(&error).map(drop).ok_or(error))?;
            Ok(key_row(&mut writer.reader, &table, row[ID].clone())?.as_ref() == Some(&*row))
        };
        self.context.transact_bare(Some(&self.table), ask).await
    }
}
