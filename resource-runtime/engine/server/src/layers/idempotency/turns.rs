//! Requests with one key take turns within a process. The key's row would make them wait too, but each would hold a connection.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

use resource_sql::database::mutex::lock;
use tokio::sync::watch;

/// The keys whose writes are under way, each with a channel that closes at the end.
#[derive(Clone, Default)]
pub(super) struct Turns(Arc<Mutex<HashMap<String, watch::Receiver<()>>>>);

/// Lasts as long as its write, even if the client has gone.
pub(super) struct Turn {
    turns: Turns,
    id: String,
    _open: watch::Sender<()>,
    /// Another request has had the key meanwhile.
    pub has_waited: bool,
}

impl Turns {
    pub(super) async fn take(&self, id: String) -> Turn {
        let mut has_waited = false;
        loop {
            let mut earlier = match lock(&self.0).entry(id.clone()) {
                Entry::Occupied(running) => running.get().clone(),
                Entry::Vacant(place) => {
                    let (open, running) = watch::channel(());
                    place.insert(running);
                    return Turn { turns: self.clone(), id, _open: open, has_waited };
                }
            };
            has_waited = earlier.changed().await.is_err();
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        lock(&self.turns.0).remove(&self.id);
    }
}
