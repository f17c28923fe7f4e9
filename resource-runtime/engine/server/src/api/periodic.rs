//! Tasks that run again and again for as long as their API lives.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, Either, select};
use resource_core::error::{Error, SetupError};
use resource_core::log_failure;

use crate::http::HttpApi;
use crate::pipeline::background;

/// Starts one run.
type StartRun = Box<dyn Fn(Arc<HttpApi>) -> BoxFuture<'static, Result<(), Error>> + Send + Sync>;

/// What [`ApiBuilder::in_background`](super::ApiBuilder::in_background) was given.
pub(super) struct Periodic {
    pub pause: Duration,
    pub task: StartRun,
}

impl Periodic {
    pub(super) fn start(self, api: &Arc<HttpApi>) -> Result<(), SetupError> {
        let runtime = background::runtime().map_err(|error| SetupError::new(error.cause_text()))?;
        // Between two runs it must not keep the API, and so the database, open.
        let (api, pause, task) = (Arc::downgrade(api), self.pause, Arc::new(self.task));
        runtime.spawn(async move {
            while let Some(api) = api.upgrade().map(|api| api.for_task()) {
                let task = Arc::clone(&task);
                // A task of its own, so that a panic ends only this run.
                let run = tokio::spawn(async move {
                    let end = Arc::clone(&api.tasks_end);
                    match select(pin!(end.wait()), task(api)).await {
                        Either::Left(_) => Ok(()),
                        Either::Right((outcome, _)) => outcome,
                    }
                });
                let outcome = run.await;
                if let Err(error) = outcome.unwrap_or_else(|panic| Err(Error::internal(panic))) {
                    log_failure!(target: "resource_runtime::background", error, "a background task failed");
                }
                tokio::time::sleep(pause).await;
            }
        });
        Ok(())
    }
}
