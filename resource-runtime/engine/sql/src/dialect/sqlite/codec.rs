//! SQLite.

use std::cell::RefCell;
use std::num::NonZeroU32;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use diesel::connection::SimpleConnection;
use diesel::deserialize::{self, FromSql, Queryable};
use diesel::query_builder::AstPass;
use diesel::serialize::{self, IsNull, Output};
use diesel::sql_types::{BigInt, Binary, Bool, Double, Nullable, Text};
use diesel::sqlite::{ProgressDecision, Sqlite, SqliteFunctionBehavior, SqliteType, SqliteValue};
use diesel::{Connection, QueryResult, SqliteConnection};
use resource_core::driver::Unrepresentable;
use resource_core::error::Cause;
use resource_core::model::{TextMatch, search};
use resource_core::value::{Kind, Storage, Value};

use crate::calendar::{Period, Shifts, Zone};
use crate::database::coerce::coerce;
use crate::database::statement::{LIST_FUNCTION, NODE_FUNCTION, PERIOD_FUNCTION, respelling_function, search_function};
use crate::dialect::codec::{Codec, Opening, Param, exact_float, integer, mismatch_error, stored_text};

const STEPS_BETWEEN_CLOCK_CHECKS: NonZeroU32 = NonZeroU32::new(20_000).unwrap();

pub(crate) fn open(opening: &Opening<'_>) -> Result<SqliteConnection, Cause> {
    let mut connection = SqliteConnection::establish(&opening.address.target)?;
    connection.set_busy_timeout(opening.lock_timeout);
    if opening.read_only {
        // Readers then share the system's cache of the file, which a write does not empty as it does their own.
        connection.batch_execute("PRAGMA query_only = ON; PRAGMA mmap_size = 268435456")?;
    }
    // The query finds out now whether the file is a database at all.
    connection
        .batch_execute("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; SELECT 1 FROM sqlite_master LIMIT 1")?;
    for kind in [Kind::Date, Kind::Time, Kind::DateTime, Kind::F32] {
        register_respelling(&mut connection, kind)?;
    }
    for place in [TextMatch::Contains, TextMatch::Starts, TextMatch::Ends] {
        let has = move |(text, sought): (Option<String>, String)| {
            text.is_some_and(|text| search::matches(&text, place, &sought))
        };
        let (name, behavior) = (search_function(place), SqliteFunctionBehavior::DETERMINISTIC);
        connection.register_sql_function::<(Nullable<Text>, Text), Bool, _, _, _>(name, behavior, has)?;
    }
    let has_any = |(list, sought): (Option<String>, String)| {
        let items = |text: &str| serde_json::from_str::<Vec<serde_json::Value>>(text).unwrap_or_default();
        let is_same = |a: &serde_json::Value, b: &serde_json::Value| {
            a == b || ((a.is_f64() || b.is_f64()) && a.as_f64() == b.as_f64())
        };
        let sought = items(&sought);
        list.is_some_and(|list| items(&list).iter().any(|item| sought.iter().any(|wanted| is_same(item, wanted))))
    };
    connection.register_sql_function::<(Nullable<Text>, Text), Bool, _, _, _>(
        LIST_FUNCTION,
        SqliteFunctionBehavior::DETERMINISTIC,
        has_any,
    )?;
    connection.register_sql_function::<(Nullable<Text>, Text), Nullable<Text>, _, _, _>(
        NODE_FUNCTION,
        SqliteFunctionBehavior::DETERMINISTIC,
        |(document, steps): (Option<String>, String)| node_at(&document?, &steps),
    )?;
    #[cfg(feature = "summaries")]
    register_periods(&mut connection)?;
    let (stopwatch, is_unwanted) = (Arc::clone(opening.stopwatch), Arc::clone(&opening.is_unwanted));
    connection.on_progress(STEPS_BETWEEN_CLOCK_CHECKS, move || match stopwatch.has_run_out() || is_unwanted() {
        true => ProgressDecision::Interrupt,
        false => ProgressDecision::Continue,
    });
    Ok(connection)
}

/// Adds the SQL function that gives a stored value as we would have written it, so that
/// comparisons agree with what a read returns.
fn register_respelling(connection: &mut SqliteConnection, kind: Kind) -> QueryResult<()> {
    let Some(name) = respelling_function(kind) else { return Ok(()) };
    let (is_float, behavior) = (kind == Kind::F32, SqliteFunctionBehavior::DETERMINISTIC);
    let kind = AssertUnwindSafe(kind);
    let respell = move |(Raw(stored),): (Raw,)| match coerce(stored, *kind) {
        // It keeps a place in the order, so that a cursor can pass it.
        Value::Unfit(stored) if !is_float => Param(Value::Text(stored.to_string())),
        Value::Unfit(_) => Param(Value::Null),
        value => Param(value),
    };
    if is_float {
        connection.register_sql_function::<(Nullable<Text>,), Double, _, _, _>(name, behavior, respell)
    } else {
        connection.register_sql_function::<(Nullable<Text>,), Text, _, _, _>(name, behavior, respell)
    }
}

fn node_at(document: &str, steps: &str) -> Option<String> {
    let (document, steps): (serde_json::Value, Vec<String>) =
        (serde_json::from_str(document).ok()?, serde_json::from_str(steps).ok()?);
    let node =
        steps.iter().try_fold(&document, |node, step| node.get(step).or_else(|| node.get(step.parse::<usize>().ok()?)));
    node.map(ToString::to_string)
}

fn register_periods(connection: &mut SqliteConnection) -> QueryResult<()> {
    thread_local! {
        /// It is asked row after row about one zone.
        static LAST: RefCell<Option<(String, Shifts)>> = RefCell::default();
    }
    let start = |(Raw(stored), period, zone): (Raw, i32, String)| {
        LAST.with_borrow_mut(|last| {
            last.take_if(|(name, _)| *name != zone);
            let (_, shifts) =
                last.get_or_insert_with(|| (zone.clone(), Zone::named(&zone).unwrap_or_default().shifts(Period::Day)));
            let period = Period::ALL.into_iter().find(|&known| known as i32 == period).unwrap_or(Period::Day);
            match period.start(coerce(stored, Kind::Instant), shifts) {
                Value::Unfit(stored) => Param(Value::Text(stored.to_string())),
                start => Param(start),
            }
        })
    };
    let behavior = SqliteFunctionBehavior::DETERMINISTIC;
    connection.register_sql_function::<(Nullable<Text>, diesel::sql_types::Integer, Text), Text, _, _, _>(
        PERIOD_FUNCTION,
        behavior,
        start,
    )
}

/// A function's argument, in whichever storage class it has.
pub(super) struct Raw(pub Value);

impl FromSql<Nullable<Text>, Sqlite> for Raw {
    fn from_sql(raw: SqliteValue<'_, '_, '_>) -> deserialize::Result<Self> {
        Sqlite::decode(raw, Kind::Text).map(Self)
    }

    fn from_nullable_sql(raw: Option<SqliteValue<'_, '_, '_>>) -> deserialize::Result<Self> {
        raw.map_or(Ok(Self(Value::Null)), Self::from_sql)
    }
}

impl Queryable<Nullable<Text>, Sqlite> for Raw {
    type Row = Self;

    fn build(row: Self) -> deserialize::Result<Self> {
        Ok(row)
    }
}

impl Codec for Sqlite {
    const HAS_SCHEMAS: bool = false;

    fn push_bind<'b>(out: &mut AstPass<'_, 'b, Self>, storage: Storage, param: &'b Param) -> QueryResult<()> {
        // Diesel's cache key ignores SQLite's bind types, so they may follow the value.
        match (&param.0, storage) {
            (Value::Decimal(number), _) if number.is_integer() && i64::try_from(*number).is_ok() => {
                out.push_bind_param::<BigInt, _>(param)
            }
            (Value::Bool(_) | Value::Int(_), _) => out.push_bind_param::<BigInt, _>(param),
            (Value::F32(_) | Value::F64(_) | Value::Decimal(_), _) => out.push_bind_param::<Double, _>(param),
            (Value::Bytes(_) | Value::UInt(_), _) | (Value::Uuid(_), Storage::Bytes) => {
                out.push_bind_param::<Binary, _>(param)
            }
            _ => out.push_bind_param::<Text, _>(param),
        }
    }

    fn encode<'b>(value: &'b Value, target: SqliteType, out: &mut Output<'b, '_, Self>) -> serialize::Result {
        match (target, value) {
            (SqliteType::SmallInt | SqliteType::Integer, Value::Bool(_) | Value::Int(_)) => {
                out.set_value(integer::<i32>(value)?);
            }
            (SqliteType::Long, Value::Bool(_) | Value::Int(_)) => out.set_value(integer::<i64>(value)?),
            (SqliteType::Long, Value::Decimal(number)) if number.is_integer() => out.set_value(i64::try_from(*number)?),
            (SqliteType::Float | SqliteType::Double, Value::F32(number)) => out.set_value(f64::from(*number)),
            (SqliteType::Float | SqliteType::Double, Value::F64(number)) => out.set_value(*number),
            (SqliteType::Double, Value::Decimal(number)) => out.set_value(exact_float(number)?),
            (SqliteType::Binary, Value::Bytes(bytes)) => out.set_value(bytes.as_slice()),
            // A blob sorts after every integer.
            (SqliteType::Binary, Value::UInt(number)) => out.set_value(format!("{number:020}").into_bytes()),
            (SqliteType::Long, Value::UInt(_)) => return Err(Unrepresentable.into()),
            (SqliteType::Binary, Value::Uuid(uuid)) => out.set_value(uuid.as_bytes().as_slice()),
            (SqliteType::Text, Value::Text(text)) => out.set_value(text.as_str()),
            (SqliteType::Text, _) => match stored_text(value) {
                Some(text) => out.set_value(text),
                None => return Err(mismatch_error(target)),
            },
            _ => return Err(mismatch_error(target)),
        }
        Ok(IsNull::No)
    }

    fn decode(mut raw: SqliteValue<'_, '_, '_>, kind: Kind) -> deserialize::Result<Value> {
        Ok(match raw.value_type() {
            None => Value::Null,
            Some(SqliteType::SmallInt | SqliteType::Integer | SqliteType::Long) => Value::Int(raw.read_long()),
            Some(SqliteType::Float | SqliteType::Double) => Value::F64(raw.read_double()),
            Some(SqliteType::Binary) if matches!(kind, Kind::Bytes | Kind::Uuid) => {
                Value::Bytes(raw.read_blob().to_vec())
            }
            Some(_) => Value::Text(raw.read_text().to_owned()),
        })
    }
}
