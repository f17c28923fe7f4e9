//! Waiting for changes. One task in each process reads a resource's new entries for all who wait.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use resource_core::caller::Caller;
use resource_core::error::{Error, ErrorKind};
use tokio::sync::watch;

use super::feed::{
    FeedPage, FeedRequest, feed_page, feed_scope, has_policies, read_feed, read_stretch, visible_entries,
};
use super::positions::{number_entries, present_position};
use super::stretch::Stretch;
use super::visibility::asks_database;
use crate::layers::vocabulary::MOST_FEED_ITEMS;
use crate::pipeline::{Context, ReadState, Reader, RegisteredResource, Storage, background};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(1);

/// One reader's place in a feed. It holds no connection between pages.
pub(crate) struct Subscription {
    context: Context,
    request: FeedRequest,
    latest: Option<watch::Receiver<Arc<Stretch>>>,
    position: Option<i64>,
    is_behind: bool,
}

impl Subscription {
    pub(crate) fn new(context: Context, request: FeedRequest, position: Option<i64>) -> Self {
        Self { context, request, latest: None, position, is_behind: true }
    }

    /// Returns once [`Self::page`] may have something new. To drop it halfway loses nothing.
    pub(crate) async fn wait(&mut self) -> Result<(), Error> {
        let latest = match &mut self.latest {
            _ if self.is_behind => return Ok(()),
            Some(latest) => latest,
            none => none.insert(subscribe(&self.context, &self.request.projection.registered)?),
        };
        let position = self.position;
        latest.wait_for(|stretch| Some(stretch.until) > position).await.map(drop).map_err(Error::internal)
    }

    /// What has come since the last page.
    pub(crate) async fn page(&mut self) -> Result<FeedPage, Error> {
        let (context, registered) = (&self.context, &self.request.projection.registered);
        let shared = self.latest.as_ref().map(|latest| Arc::clone(&latest.borrow())).zip(self.position);
        let page = match shared.filter(|(stretch, position)| (stretch.after..stretch.until).contains(position)) {
            Some((stretch, position))
                if visible_entries(&context.policy, registered, &stretch, position)?.is_empty() =>
            {
                FeedPage { items: Vec::new(), next: stretch.until, has_more: false }
            }
            Some((stretch, position)) if self.needs_no_query()? => {
                // It has no connection, and would fail if it asked for one.
                feed_page(
                    &mut Reader::new(&context.policy, Storage::Store(registered, None), &mut ReadState::default()),
                    &self.request,
                    &stretch,
                    position,
                )?
            }
            _ => {
                let _turn = registered.history()?.watch.reads.acquire().await;
                read_feed(context, &self.request, self.position).await?
            }
        };
        (self.position, self.is_behind) = (Some(page.next), page.has_more);
        Ok(page)
    }

    fn needs_no_query(&self) -> Result<bool, Error> {
        let (context, projection) = (&self.context, &self.request.projection);
        let is_local = !asks_database(&feed_scope(&context.policy, &projection.registered)?, &|_| true);
        Ok(is_local && projection.plan().is_empty() && !has_policies(&context.policy, &projection.registered))
    }
}

fn subscribe(context: &Context, registered: &Arc<RegisteredResource>) -> Result<watch::Receiver<Arc<Stretch>>, Error> {
    let mut running = registered.history()?.watch.latest.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(sender) = &*running {
        return Ok(sender.subscribe());
    }
    let (sender, receiver) = watch::channel(Arc::default());
    let system = Context::new(&context.policy.registry, Caller::anonymous().to_system());
    background::runtime()?.spawn(poll_feed(system, Arc::clone(registered), sender.clone()));
    *running = Some(sender);
    Ok(receiver)
}

async fn poll_feed(context: Context, registered: Arc<RegisteredResource>, sender: watch::Sender<Arc<Stretch>>) {
    let (Ok(history), mut position) = (registered.history(), None) else { return };
    let is_wanted = || {
        let mut running = history.watch.latest.lock().unwrap_or_else(PoisonError::into_inner);
        running.take_if(|sender| sender.receiver_count() == 0).is_none()
    };
    while is_wanted() {
        let pause = match next_stretch(&context, &registered, position).await {
            Ok(stretch) => {
                let pause = if stretch.has_more { Duration::ZERO } else { POLL_INTERVAL };
                if position.replace(stretch.until) != position {
                    sender.send_replace(Arc::new(stretch));
                }
                pause
            }
            Err(error) => {
                tracing::warn!(target: "resource_runtime::pipeline", cause = %error.cause_text(), "the feed could not be read");
                // From a new start, each reader asks the database for itself, and so meets the error.
                position = position.filter(|_| error.kind() == ErrorKind::Unavailable);
                PAUSE_AFTER_ERROR
            }
        };
        tokio::time::sleep(pause).await;
    }
}

async fn next_stretch(
    context: &Context,
    registered: &Arc<RegisteredResource>,
    position: Option<i64>,
) -> Result<Stretch, Error> {
    if position.is_none() {
        return present_position(context, registered).await.map(Stretch::empty_at);
    }
    let is_unfinished = number_entries(context, registered).await?;
    let mut stretch = context
        .read(registered, move |reader, registered| read_stretch(reader, registered, position, MOST_FEED_ITEMS))
        .await?;
    stretch.has_more |= is_unfinished;
    Ok(stretch)
}
