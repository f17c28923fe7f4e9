//! One connection with our state beside it: its prepared shapes, its clock and its transaction.

use std::sync::Arc;
use std::time::{Duration, Instant};

use diesel::Connection as _;
use diesel::connection::{CacheSize, DefaultLoadingMode, LoadConnection, SimpleConnection};
use diesel::expression::QueryMetadata;
use diesel::result::{Error as DieselError, QueryResult};
use diesel::row::{Field as _, Row};
use diesel::sql_types::Untyped;
use resource_core::budget::{Budget, check_limit};
use resource_core::driver::Failure;
use resource_core::error::{Cause, Error, ErrorKind};
use resource_core::value::{Kind, Storage, Value, size};

use self::transaction::TransactionState;
use super::monitor::{CallMonitor, ServerSide};
use super::prepared::PreparedStatements;
use super::settings::Settings;
use super::statement::{Fragment, Statement};
use super::url::Address;
use super::{Connection, Dialect, pooler};
use crate::dialect::codec::{self, Codec, Opening, Stopwatch};
use crate::with_connection;

const WAL_TIMEOUT: Duration = Duration::from_secs(10);

/// Makes a call to the driver, under the watchdog.
macro_rules! driver {
    ($session:ident, |$name:ident| $call:expr) => {
        $session.monitor.during(|| with_connection!(&mut $session.connection, |$name| $call))
    };
}

mod transaction;

/// An open connection.
pub struct Session {
    connection: Connection,
    pub dialect: Dialect,
    /// A caller's role has been set on it, whose privileges start-up could not know.
    pub(crate) has_callers_role: bool,
    /// Its time zone is not UTC.
    pub(crate) is_zoned: bool,
    /// MySQL drops a connection that sends more in one statement.
    pub max_packet: Option<usize>,
    prepared: PreparedStatements,
    stopwatch: Arc<Stopwatch>,
    monitor: Arc<CallMonitor>,
    timeout: Option<Duration>,
    transaction: TransactionState,
    /// The next query reads one table, and nothing through it.
    pub(crate) is_next_query_plain: bool,
    ready_to_write: bool,
    /// Each transaction may be on another connection of the server.
    pub(super) is_pooled: bool,
    /// Its transaction gives up a lock that is not soon free.
    pub(super) is_impatient: bool,
    /// The job's transaction has yet to begin.
    pub(super) is_begin_due: bool,
    /// A user's code has had the connection at some time.
    pub(super) was_lent: bool,
    /// The first statement of the dialect's `hold_commits` has been sent, and the second has not.
    holds_commits: bool,
}

impl Session {
    pub(super) fn open(
        address: &Address,
        read_only: bool,
        settings: Settings,
        monitor: &Arc<CallMonitor>,
    ) -> Result<Self, Cause> {
        let (stopwatch, timeout, started) = (Stopwatch::new(), settings.statement_timeout, Instant::now());
        let watched = Arc::clone(monitor);
        let is_unwanted = Arc::new(move || watched.is_unwanted());
        let (connection, dialect) =
            codec::open(&Opening { address, read_only, lock_timeout: timeout, stopwatch: &stopwatch, is_unwanted })?;
        let mut session = Self {
            connection,
            dialect,
            has_callers_role: false,
            is_zoned: address.time_zone.is_some(),
            max_packet: None,
            prepared: PreparedStatements::default(),
            stopwatch,
            monitor: Arc::clone(monitor),
            timeout: None,
            transaction: TransactionState::default(),
            is_next_query_plain: false,
            ready_to_write: !dialect.facts().is_embedded,
            is_pooled: settings.is_pooled,
            is_impatient: false,
            is_begin_due: false,
            was_lent: false,
            holds_commits: false,
        };
        if dialect.facts().has_proxies && !session.is_pooled {
            session.is_pooled = pooler::is_in_front(address, started, |query, kinds| session.load(query, kinds))?;
        }
        if session.is_pooled {
            with_connection!(&mut session.connection, |c| c.set_prepared_statement_cache_size(CacheSize::Disabled));
        }
        session.set_timeout(Some(timeout))?;
        if let Some(query) = dialect.facts().max_packet_query {
            let query = Statement::new(query).unprepared();
            let rows = session.load(&query, &[Kind::I64]).map_err(|error| error.cause_text())?;
            session.max_packet = rows.concat().first().and_then(|bytes| bytes.to_string().parse().ok());
        }
        if !dialect.facts().is_embedded {
            with_connection!(&mut session.connection, |c| c.set_instrumentation(monitor.instrumentation()));
            monitor.set_server_side((!session.is_pooled).then(|| server_side(&mut session)).flatten());
        }
        Ok(session)
    }

    pub(super) fn set_timeout(&mut self, timeout: Option<Duration>) -> QueryResult<()> {
        self.timeout = timeout;
        self.monitor.set_timeout(timeout);
        if self.is_pooled { Ok(()) } else { self.send(&self.dialect.driver().timeouts(timeout)) }
    }

    /// Switches SQLite to WAL. That is recorded in the file, so a database that is only read is spared it.
    pub(crate) fn get_ready_to_write(&mut self) -> Result<(), Error> {
        let start = Instant::now();
        while !self.ready_to_write {
            match self.send("PRAGMA journal_mode = WAL") {
                Ok(()) => self.ready_to_write = true,
                // The switch ignores the busy timeout, and two processes may open a new file together.
                Err(error) if Failure::of(&error) == Failure::Timeout && start.elapsed() < WAL_TIMEOUT => {
                    std::thread::sleep(Duration::from_millis(10));
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    pub fn batch(&mut self, sql: &str) -> QueryResult<()> {
        self.send_unsent().map_err(|error| DieselError::QueryBuilderError(error.into()))?;
        self.forget_rows();
        self.send(sql)
    }

    /// For SQL that reads and writes no rows.
    fn send(&mut self, sql: &str) -> QueryResult<()> {
        self.transaction.is_fresh = false;
        self.stopwatch.start(self.timeout);
        driver!(self, |c| c.batch_execute(sql))
    }

    /// Runs a query whose columns are of these kinds.
    pub(crate) fn load(&mut self, statement: &Statement, kinds: &[Kind]) -> Result<Vec<Vec<Value>>, Error> {
        if std::mem::take(&mut self.is_next_query_plain)
            && let Some(both) = self.with_unsent(statement)?
        {
            return self.run_query(&both, kinds).inspect_err(|_| self.lose_writes());
        }
        self.get_ready_for(statement)?;
        self.run_query(statement, kinds)
    }

    fn run_query(&mut self, statement: &Statement, kinds: &[Kind]) -> Result<Vec<Vec<Value>>, Error> {
        let (_span, fragment) = (span(statement), self.prepare(statement)?);
        let rows = driver!(self, |c| load::<_, DefaultLoadingMode>(c, fragment, kinds, &mut |_| true));
        self.after_query(rows)
    }

    fn after_query<T>(&mut self, outcome: QueryResult<T>) -> Result<T, Error> {
        convert_error(outcome).inspect_err(|error| {
            self.note_failure(error);
            self.recover(error);
        })
    }

    /// Runs a query of our own, with a `?` for each of `texts`. A null is the empty text.
    pub fn load_texts(&mut self, sql: &str, texts: &[&str], width: usize) -> Result<Vec<Vec<String>>, Error> {
        let statement = if texts.is_empty() { Statement::new(sql) } else { Statement::with_texts(sql, texts) };
        let rows = self.load(&statement.unprepared(), &vec![Kind::Text; width])?;
        let text = |value: Value| if value.is_null() { String::new() } else { value.to_string() };
        Ok(rows.into_iter().map(|row| row.into_iter().map(text).collect()).collect())
    }

    /// The one value of a query of our own, unless that fails.
    pub(crate) fn load_text(&mut self, sql: &str) -> Option<String> {
        let value = self.load(&Statement::new(sql).unprepared(), &[Kind::Text]).ok()?.concat().pop();
        value.filter(|value| !value.is_null()).map(|value| value.to_string())
    }

    /// Gives PostgreSQL's settings these values until the transaction ends. `None` puts one back.
    pub fn set_local(&mut self, settings: &[(&str, Option<&str>)]) -> Result<(), Error> {
        let mut statement = Statement::new("SELECT ");
        statement.join(", ", settings, |out, &(name, value)| {
            out.sql("set_config(").bind(Storage::Text, Value::Text(name.to_owned())).sql(", ");
            out.bind(Storage::Text, value.map_or(Value::Null, |value| Value::Text(value.to_owned()))).sql(", true)");
        });
        self.has_callers_role = true;
        self.load(&statement, &[]).map(drop)
    }

    /// Like [`Self::load`], but stops once the rows take more than `memory`. MySQL's client has them all by then.
    pub(crate) fn load_within(
        &mut self,
        statement: &Statement,
        kinds: &[Kind],
        mut memory: Budget,
    ) -> Result<Vec<Vec<Value>>, Error> {
        self.get_ready_for(statement)?;
        let (_span, fragment) = (span(statement), self.prepare(statement)?);
        let mut spent = Ok(());
        let mut fits = |record: &[Value]| {
            spent = memory.spend(size::of_row(record));
            spent.is_ok()
        };
        let records = match &mut self.connection {
            #[cfg(feature = "postgres")]
            Connection::Postgres(c) => {
                self.monitor.during(|| load::<_, diesel::pg::PgRowByRowLoadingMode>(c, fragment, kinds, &mut fits))
            }
            #[allow(unreachable_patterns, reason = "PostgreSQL may be the only backend")]
            _ => driver!(self, |c| load::<_, DefaultLoadingMode>(c, fragment, kinds, &mut fits)),
        };
        spent.and(self.after_query(records))
    }

    /// Runs a statement, and counts the rows that it matched.
    pub(crate) fn execute(&mut self, statement: &Statement) -> Result<usize, Error> {
        self.get_ready_for(statement)?;
        self.run_statement(statement)
    }

    fn run_statement(&mut self, statement: &Statement) -> Result<usize, Error> {
        let (_span, fragment) = (span(statement), self.prepare(statement)?);
        convert_error(driver!(self, |c| c.execute_returning_count(&fragment)))
            .inspect_err(|error| self.note_failure(error))
    }

    fn get_ready_for(&mut self, statement: &Statement) -> Result<(), Error> {
        self.is_next_query_plain = false;
        self.send_unsent()?;
        if !statement.text().starts_with("SELECT ") {
            self.forget_rows();
        }
        Ok(())
    }

    fn prepare<'a>(&mut self, statement: &'a Statement) -> Result<Fragment<'a>, Error> {
        if let Some(why) = statement.refusal() {
            return Err(why.clone().into());
        }
        let (binds, limit) = (statement.bind_count(), self.dialect.facts().max_binds);
        if binds > limit {
            let detail = format!("the query holds {binds} values; the database takes at most {limit}");
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }
        if let Some(limit) = self.max_packet {
            check_limit(
                statement.bound_bytes(),
                limit,
                "bytes in a row, which is the database's `max_allowed_packet`",
            )?;
        }
        self.stopwatch.start(self.timeout);
        Ok(Fragment {
            statement,
            cached: !statement.is_one_off() && !self.is_pooled && self.prepared.admit(statement.text(), binds),
        })
    }

    /// For migrations, which see to their own transactions.
    pub(crate) fn connection(&mut self) -> &mut Connection {
        &mut self.connection
    }

    /// Whether the connection is alive and outside any transaction. It costs a round trip.
    pub(super) fn is_sound(&mut self) -> bool {
        self.is_idle() && self.send("SELECT 1").is_ok()
    }

    /// Whether the server has not closed the connection, as far as its socket tells with no round trip.
    pub(super) fn seems_open(&mut self, is_the_only_one: bool) -> bool {
        match &mut self.connection {
            // Reading would take the notifications of a user's LISTEN, which makes sense only in a pool of one.
            _ if self.was_lent && is_the_only_one => self.is_sound(),
            // The first read may find the server's last message, and only the second the end.
            #[cfg(feature = "postgres")]
            Connection::Postgres(c) => (0..2).all(|_| c.notifications_iter().all(|notification| notification.is_ok())),
            #[allow(unreachable_patterns, reason = "PostgreSQL may be the only backend")]
            _ => true,
        }
    }

    pub(super) fn is_idle(&mut self) -> bool {
        self.depth() == 0 && !self.holds_commits
    }

    /// Empties the cache of prepared statements if it has been full and missing for long.
    pub(super) fn trim_statement_cache(&mut self) -> QueryResult<()> {
        if self.prepared.is_stale() { self.forget_statements() } else { Ok(()) }
    }

    /// Makes the connection fit for use again, where a failed statement can leave its client stuck.
    pub(super) fn recover(&mut self, error: &Error) {
        use Failure::{Check, ForeignKey, NotNull, Unique};
        let may_have_had_rows = !matches!(Failure::behind(error), None | Some(Unique | ForeignKey | NotNull | Check));
        if self.dialect.facts().hangs_after_failure && may_have_had_rows {
            drop(self.forget_statements());
        }
    }

    fn forget_statements(&mut self) -> QueryResult<()> {
        self.prepared = PreparedStatements::default();
        driver!(self, |c| {
            c.set_prepared_statement_cache_size(CacheSize::Disabled);
            c.set_prepared_statement_cache_size(CacheSize::Unbounded);
            Ok(())
        })?;
        self.dialect.facts().forget_statements.map_or(Ok(()), |sql| self.send(sql))
    }
}

/// How the server knows this connection, if it will say.
fn server_side(session: &mut Session) -> Option<ServerSide> {
    let sql = session.dialect.driver().process_list()?.identify;
    match &session.load(&Statement::new(sql).unprepared(), &[Kind::I64, Kind::Text]).ok()?.concat()[..] {
        [Value::Int(id), Value::Text(client)] => Some(ServerSide { id: *id, client: client.clone() }),
        _ => None,
    }
}

/// Also gives `with_connection!` a type when no backend is compiled in.
fn convert_error<T>(outcome: QueryResult<T>) -> Result<T, Error> {
    outcome.map_err(Error::from)
}

/// Values are bound, so the text has a `?` for each.
fn span(statement: &Statement) -> tracing::span::EnteredSpan {
    tracing::debug_span!(target: "resource_runtime::sql", "statement", sql = statement.with_placeholders()).entered()
}

/// Reads rows for as long as each `fits`.
fn load<C, Mode>(
    connection: &mut C,
    fragment: Fragment<'_>,
    kinds: &[Kind],
    fits: &mut dyn FnMut(&[Value]) -> bool,
) -> QueryResult<Vec<Vec<Value>>>
where
    C: LoadConnection<Mode>,
    C::Backend: Codec + QueryMetadata<Untyped>,
{
    let mut records = Vec::new();
    for row in connection.load(fragment)? {
        let row = row?;
        let mut record = Vec::with_capacity(kinds.len());
        for (position, &kind) in kinds.iter().enumerate() {
            let cell =
                row.get(position).ok_or_else(|| DieselError::DeserializationError("a column is missing".into()))?;
            record.push(codec::read_any::<C::Backend>(cell.value(), kind));
        }
        if !fits(&record) {
            break;
        }
        records.push(record);
    }
    Ok(records)
}
