//! Writes that take effect once. A key is claimed at the start of its write's transaction and gets the answer at the end, so
//! the two are stored together or not at all, and a second request with that key waits for the first.

#[cfg(feature = "history")]
mod erasure;
pub(crate) mod header;
mod receipt;
mod seal;
mod setup;
mod shown;
pub(crate) mod stored;
mod turns;
mod unconfirmed;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use receipt::{Receipt, still_running};
use resource_core::error::{Error, ErrorKind};
use resource_core::model::Record;
use stored::stored_key;

use self::seal::ClientSecrets;
use self::turns::Turns;
use super::digest::PartsHash;
use crate::http::handlers::answer::Answer;
use crate::pipeline::{Context, Policy, RegisteredResource, Written};

#[cfg(feature = "history")]
pub(super) use erasure::erase_answers;
pub(super) use header::{is_retry, note, of, read_key, read_rest};
pub(super) use setup::IDEMPOTENCY_KEYS;

/// One write in so many removes expired keys, and more of them than those writes added.
const WRITES_PER_PURGE: usize = 64;

/// The setting, with its table in each database.
pub(crate) struct IdempotencyKeys {
    lifetime: Duration,
    tables: Vec<Arc<RegisteredResource>>,
    writes: AtomicUsize,
    turns: Turns,
}

impl IdempotencyKeys {
    fn table_beside(&self, registered: &RegisteredResource) -> Option<&Arc<RegisteredResource>> {
        self.tables.iter().find(|table| table.shares_database_with(registered))
    }
}

/// A client's key, and a hash of what it has asked for so far.
#[derive(Clone)]
pub(crate) struct KeyedRequest {
    client: ClientSecrets,
    hash: PartsHash,
    lookup: Option<KeyLookup>,
}

/// What one table had for a key when the request came.
#[derive(Clone)]
struct KeyLookup {
    table: Arc<RegisteredResource>,
    earlier: Option<Arc<Record>>,
    has_expired_row: bool,
}

impl KeyedRequest {
    pub(crate) fn new(key: String, credentials: &[u8]) -> Self {
        Self {
            client: ClientSecrets { key, credentials: credentials.to_vec() },
            hash: PartsHash::default(),
            lookup: None,
        }
    }

    pub(crate) fn add(&mut self, part: impl AsRef<[u8]>) {
        self.hash.add(part);
    }

    pub(crate) fn digest(&self) -> String {
        self.hash.clone().finish(32)
    }

    fn earlier(&self) -> Option<&Record> {
        self.lookup.as_ref()?.earlier.as_deref()
    }

    /// Whether the key has an answer already. Nothing will then be written, whatever the request holds.
    pub(crate) fn is_retry(&self) -> bool {
        self.earlier().is_some()
    }

    /// Whether the request that has the answer asked for just this.
    pub(crate) fn is_same_request(&self) -> bool {
        self.earlier().is_some_and(|row| stored::digest_in(row) == Some(&self.digest()))
    }

    /// The earlier answer, whatever it was to.
    pub(crate) fn earlier_answer(&self) -> Option<Result<Answer, Error>> {
        self.earlier().map(|row| stored::answer_in(row, &self.client))
    }

    /// `None` if the key is free.
    pub(crate) fn replay(&self) -> Option<Result<Answer, Error>> {
        if self.is_retry() && !self.is_same_request() {
            let detail = "this `Idempotency-Key` was used for another request; use a new key for each";
            return Some(Err(Error::new(ErrorKind::Invalid, detail).with_code("idempotency_key")));
        }
        self.earlier_answer()
    }
}

/// Finds out whether the key has an answer in `registered`'s database.
pub(crate) async fn look_up_key(
    context: &Context,
    registered: &RegisteredResource,
    request: &mut KeyedRequest,
) -> Result<(), Error> {
    let table =
        context.policy.registry.extensions.get::<IdempotencyKeys>().and_then(|keys| keys.table_beside(registered));
    let Some(table) = table else { return Ok(()) };
    if request.lookup.as_ref().is_none_or(|lookup| !Arc::ptr_eq(&lookup.table, table)) {
        let id = id_of_key(&context.policy, request);
        let row = context.on_primary().read(table, move |reader, table| stored_key(reader, table, &id)).await?;
        let has_expired_row = row.as_ref().is_some_and(stored::has_expired);
        let earlier = row.filter(|_| !has_expired_row).map(Arc::new);
        request.lookup = Some(KeyLookup { table: Arc::clone(table), earlier, has_expired_row });
    }
    Ok(())
}

fn id_of_key(policy: &Policy, request: &KeyedRequest) -> String {
    let mut id = PartsHash::default();
    [policy.caller.tenant(), policy.caller.id(), Some(&request.client.key)]
        .into_iter()
        .for_each(|part| id.add(part.map(|text| format!("={text}")).unwrap_or_default()));
    id.finish(32)
}

/// Runs `write` and makes its answer; or gives the answer that an earlier request with the same key got.
pub(crate) async fn write_once<F: Future<Output = Result<Written, Error>>>(
    context: &Context,
    (registered, request): (&RegisteredResource, Option<KeyedRequest>),
    render: impl Fn(&Policy, &Written) -> Result<Answer, Error> + Send + Sync + 'static,
    write: impl FnOnce(Context) -> F,
) -> Result<Answer, Error> {
    let Some((mut request, keys)) = request.zip(context.policy.registry.extensions.get::<IdempotencyKeys>()) else {
        return render(&context.policy, &write(context.clone()).await?);
    };
    let table = keys.table_beside(registered).ok_or_else(|| {
        Error::bad_request(format!(
            "`{}` cannot take an `Idempotency-Key`, since it is in no database",
            registered.description.path
        ))
    })?;
    let id = id_of_key(&context.policy, &request);
    let patience = table.database().unwrap_or(&context.policy.registry.database).pool().statement_timeout();
    let turn = tokio::time::timeout(patience, keys.turns.take(id.clone())).await.map_err(|_| still_running())?;
    request.lookup.take_if(|_| turn.has_waited);
    look_up_key(context, registered, &mut request).await?;
    if let Some(answer) = request.replay() {
        return answer;
    }
    let claim = stored::claim(id, request.digest(), keys.lifetime);
    let purges = keys.writes.fetch_add(1, Ordering::Relaxed) % WRITES_PER_PURGE == 0;
    let receipt = Arc::new(Receipt::new((Arc::clone(table), claim), (request.clone(), turn), purges, render));
    let error = match write(context.wrapped_in(receipt.clone())).await {
        Ok(_) => return receipt.take_answer(),
        Err(error) => error,
    };
    // The first request may have ended meanwhile; or this one's commit took effect, though its connection was lost.
    if receipt.has_taken_effect().await {
        return receipt.take_answer();
    }
    request.lookup = None;
    look_up_key(context, registered, &mut request).await.ok().and_then(|()| request.replay()).unwrap_or(Err(error))
}
