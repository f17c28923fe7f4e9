//! Writes that take effect once. A key is claimed at the start of its write's transaction and gets the answer at the end, so
//! the two are stored together or not at all, and a second request with that key waits for the first.

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use chrono::Utc;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Comparison, Filter, Order, Record};
use resource_core::value::Value;
use resource_sql::store::{Failed, Lock, RowChange, Select};

use super::digest::PartsHash;
use super::{Context, RegisteredResource, Transaction};

const ID: usize = 0;
const EXPIRES: usize = 2;
/// One write in so many removes expired keys, and more of them than those writes added.
const WRITES_PER_PURGE: usize = 64;
const KEYS_PER_PURGE: u64 = 512;
const TAKEN: &str = "idempotency_key_taken";

/// The setting, with its table in each database.
pub(crate) struct IdempotencyKeys {
    lifetime: Duration,
    tables: Vec<Arc<RegisteredResource>>,
    writes: AtomicUsize,
}

impl IdempotencyKeys {
    pub(crate) fn new(lifetime: Duration, tables: Vec<Arc<RegisteredResource>>) -> Self {
        Self { lifetime, tables, writes: AtomicUsize::new(0) }
    }
}

/// What a write answers with, in a form that can be stored.
#[derive(Clone, Default)]
pub(crate) struct Answer {
    pub status: u16,
    pub etag: Option<String>,
    pub location: Option<String>,
    pub body: Vec<u8>,
}

/// A client's key, and a hash of what it has asked for so far.
#[derive(Clone)]
pub(crate) struct KeyedRequest {
    key: String,
    hash: PartsHash,
}

impl KeyedRequest {
    pub(crate) fn new(key: String) -> Self {
        Self { key, hash: PartsHash::default() }
    }

    pub(crate) fn add(&mut self, part: impl AsRef<[u8]>) {
        self.hash.add(part);
    }

    fn digest(self) -> Value {
        Value::Text(self.hash.finish(32))
    }
}

/// Makes the answer from what the transaction's work returned.
type Render = Box<dyn Fn(&Context, &dyn Any) -> Result<Answer, Error> + Send + Sync>;

/// What a transaction must store beside its write.
pub(super) struct Receipt {
    table: Arc<RegisteredResource>,
    /// The key's row, with no answer yet.
    claim: Record,
    purges: bool,
    has_expired_row: bool,
    render: Render,
    answer: Mutex<Option<Answer>>,
}

fn now() -> Value {
    Value::Int(Utc::now().timestamp_millis())
}

impl Context {
    /// Runs `write` and makes its answer; or gives the answer that an earlier request with the same key got.
    pub(crate) async fn once<R: 'static, F: Future<Output = Result<R, Error>>>(
        &self,
        (registered, request): (&RegisteredResource, Option<KeyedRequest>),
        render: impl Fn(&Self, &R) -> Result<Answer, Error> + Send + Sync + 'static,
        write: impl FnOnce(Self) -> F,
    ) -> Result<Answer, Error> {
        let Some((request, keys)) = request.zip(self.registry.idempotency_keys.as_ref()) else {
            return render(self, &write(self.clone()).await?);
        };
        let table = keys.tables.iter().find(|table| table.shares_database_with(registered)).ok_or_else(|| {
            Error::bad_request(format!(
                "`{}` cannot take an `Idempotency-Key`, since it is in no database",
                registered.description.path
            ))
        })?;
        let mut id = KeyedRequest::new(String::new());
        [self.caller.tenant(), self.caller.id(), Some(&request.key)]
            .into_iter()
            .for_each(|part| id.add(part.map(|own| format!("={own}")).unwrap_or_default()));
        let expires =
            Utc::now().timestamp_millis().saturating_add(keys.lifetime.as_millis().try_into().unwrap_or(i64::MAX));
        let claim = vec![
            id.digest(),
            request.digest(),
            Value::Int(expires),
            Value::Int(0),
            Value::Null,
            Value::Null,
            Value::Bytes(Vec::new()),
        ];

        let earlier = self.stored_key(table, &claim).await?;
        if let Some(answer) = earlier.as_ref().and_then(|row| replay(row, &claim)) {
            return answer;
        }
        let receipt = Arc::new(Receipt {
            table: Arc::clone(table),
            claim,
            purges: keys.writes.fetch_add(1, Ordering::Relaxed) % WRITES_PER_PURGE == 0,
            has_expired_row: earlier.is_some(),
            render: Box::new(move |context, outcome| {
                render(
                    context,
                    outcome
                        .downcast_ref()
                        .ok_or_else(|| Error::internal("a write returned what its answer cannot show"))?,
                )
            }),
            answer: Mutex::default(),
        });
        let error = match write(Self { receipt: Some(Arc::clone(&receipt)), ..self.clone() }).await {
            Ok(_) => {
                let answer = receipt.answer.lock().unwrap_or_else(PoisonError::into_inner).take();
                return answer.ok_or_else(|| Error::internal("a write was made without its idempotency key"));
            }
            Err(error) => error,
        };
        // The first request may have ended meanwhile; or this one's commit took effect, though its connection was lost.
        match self.stored_key(table, &receipt.claim).await.ok().flatten().and_then(|row| replay(&row, &receipt.claim)) {
            Some(answer) => answer,
            None => Err(error),
        }
    }

    async fn stored_key(&self, table: &Arc<RegisteredResource>, claim: &Record) -> Result<Option<Record>, Error> {
        let select = Select::new(Filter::equals(ID, claim[ID].clone()));
        let primary = self.on_primary();
        Ok(primary.read(table, move |reader, table| reader.rows(table)?.select(&select)).await?.pop())
    }
}

/// `None` if the key has expired.
fn replay(stored: &Record, claim: &Record) -> Option<Result<Answer, Error>> {
    let [_, request, expires, Value::Int(status), etag, location, Value::Bytes(body)] = &stored[..] else {
        return None;
    };
    let text = |value: &Value| (!value.is_null()).then(|| value.to_string());
    expires.compare(&now()).is_gt().then(|| match *request == claim[1] {
        true => Ok(Answer {
            status: u16::try_from(*status).unwrap_or(200),
            etag: text(etag),
            location: text(location),
            body: body.clone(),
        }),
        false => {
            let detail = "this `Idempotency-Key` was used for another request; use a new key for each";
            Err(Error::new(ErrorKind::Invalid, detail).with_code("idempotency_key"))
        }
    })
}

impl Transaction<'_> {
    /// Runs `work` between the claim of its key, if it has one, and the storing of its answer.
    pub(super) fn with_receipt<R: 'static>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let Some(receipt) = self.context.receipt.take() else { return work(self) };
        let Receipt { table, claim, .. } = &*receipt;
        let expired = || Filter::Compare(EXPIRES, Comparison::LessOrEqual, now());
        if receipt.has_expired_row {
            self.remove_keys(table, Filter::equals(ID, claim[ID].clone()).and(expired()))?;
        }
        self.rows(table)?.insert(vec![claim.iter().cloned().map(Some).collect()], &[]).map_err(
            |Failed(_, error)| match error.code() {
                "unique" | "timeout" => {
                    Error::conflict("a request with this `Idempotency-Key` is still running; try again")
                        .with_code(TAKEN)
                }
                _ => error,
            },
        )?;
        let outcome = work(self)?;
        let answer = (receipt.render)(&self.context, &outcome)?;
        let [etag, location] =
            [&answer.etag, &answer.location].map(|text| text.clone().map_or(Value::Null, Value::Text));
        let filled = [
            &claim[..=EXPIRES],
            &[Value::Int(answer.status.into()), etag, location, Value::Bytes(answer.body.clone())],
        ]
        .concat();
        self.rows(table)?.update(&[RowChange { old: claim, new: &filled }], &[]).map_err(|Failed(_, error)| error)?;
        if receipt.purges {
            self.remove_keys(table, expired())?;
        }
        *receipt.answer.lock().unwrap_or_else(PoisonError::into_inner) = Some(answer);
        Ok(outcome)
    }

    fn remove_keys(&mut self, table: &RegisteredResource, filter: Filter) -> Result<(), Error> {
        let select = Select {
            lock: Lock::Delete,
            order: vec![Order::new(EXPIRES, false)],
            limit: Some(KEYS_PER_PURGE),
            ..Select::new(filter)
        };
        let rows = self.rows(table)?.select(&select.only(table.description, [EXPIRES]))?;
        self.rows(table)?.delete(&rows.iter().collect::<Vec<_>>()).map_err(|Failed(_, error)| error)
    }
}
