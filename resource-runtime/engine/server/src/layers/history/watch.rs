//! Waiting for changes. One task in each process reads a resource's new entries for all who wait.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use resource_core::caller::Caller;
use resource_core::error::{Error, ErrorKind};
use tokio::sync::watch;

use super::feed::{
    FeedPage, FeedRequest, feed_page, feed_scope, has_policies, read_feed, read_segment, visible_entries,
};
use super::positions::{number_entries, present_position};
use super::segment::Segment;
use super::visibility::asks_database;
use crate::layers::vocabulary::MOST_FEED_ITEMS;
use crate::pipeline::{Context, ReadState, Reader, RegisteredResource, StorageHandle, background};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(1);

/// One reader's place in a feed. It holds no connection between pages.
pub(crate) struct Subscription {
    context: Context,
    request: FeedRequest,
    latest: Option<watch::Receiver<Arc<Segment>>>,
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
        latest.wait_for(|segment| Some(segment.until) > position).await.map(drop).map_err(Error::internal)
    }

    /// What has come since the last page.
    pub(crate) async fn page(&mut self) -> Result<FeedPage, Error> {
        let (context, registered) = (&self.context, &self.request.projection.registered);
        let shared = self.latest.as_ref().map(|latest| Arc::clone(&latest.borrow())).zip(self.position);
        let page = match shared.filter(|(segment, position)| (segment.after..segment.until).contains(position)) {
            Some((segment, position))
                if visible_entries(&context.policy, registered, &segment, position)?.is_empty() =>
            {
                FeedPage { items: Vec::new(), next: segment.until, has_more: false }
            }
            Some((segment, position)) if self.needs_no_query()? => {
                // It has no connection, and would fail if it asked for one.
                feed_page(
                    &mut Reader::new(
                        &context.policy,
                        StorageHandle::Store(registered, None),
                        &mut ReadState::default(),
                    ),
                    &self.request,
                    &segment,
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

fn subscribe(context: &Context, registered: &Arc<RegisteredResource>) -> Result<watch::Receiver<Arc<Segment>>, Error> {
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

async fn poll_feed(context: Context, registered: Arc<RegisteredResource>, sender: watch::Sender<Arc<Segment>>) {
    let (Ok(history), mut position) = (registered.history(), None) else { return };
    let is_wanted = || {
        let mut running = history.watch.latest.lock().unwrap_or_else(PoisonError::into_inner);
        running.take_if(|sender| sender.receiver_count() == 0).is_none()
    };
    while is_wanted() {
        let pause = match next_segment(&context, &registered, position).await {
            Ok(segment) => {
                let pause = if segment.has_more { Duration::ZERO } else { POLL_INTERVAL };
                if position.replace(segment.until) != position {
                    sender.send_replace(Arc::new(segment));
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

async fn next_segment(
    context: &Context,
    registered: &Arc<RegisteredResource>,
    position: Option<i64>,
) -> Result<Segment, Error> {
    if position.is_none() {
        return present_position(context, registered).await.map(Segment::empty_at);
    }
    let is_unfinished = number_entries(context, registered).await?;
    let mut segment = context
        .read(registered, move |reader, registered| read_segment(reader, registered, position, MOST_FEED_ITEMS))
        .await?;
    segment.has_more |= is_unfinished;
    Ok(segment)
}
