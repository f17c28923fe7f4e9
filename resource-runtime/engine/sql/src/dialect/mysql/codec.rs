//! MySQL and MariaDB.

use std::io::Write;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use chrono::{NaiveDate, NaiveTime};
use diesel::connection::SimpleConnection;
use diesel::data_types::MysqlTime;
use diesel::deserialize::{self, FromSql};
use diesel::mysql::{Mysql, MysqlType, MysqlValue};
use diesel::query_builder::AstPass;
use diesel::serialize::{self, IsNull, Output, ToSql};
use diesel::{Connection, ConnectionError, MysqlConnection, QueryResult, RunQueryDsl, sql_types as sql};
use resource_core::error::Cause;
use resource_core::value::{FieldType, Kind, Storage, Value};

use crate::database::Dialect;
use crate::dialect::codec::{Codec, Opening, Param, SERVER_ZONE, exact_float, integer, mismatch_error, stored_text};

/// Without strict mode, a value that does not fit is cut. `READ COMMITTED` is PostgreSQL's default,
/// and takes no gap locks. A sort reads only the first `max_sort_length` bytes of a text.
/// To intersect two indexes, the server reads one of them as far as the other's last row: for a reference, a whole tenant.
/// Diesel passes on no error numbers, so some errors can be told only by their English text.
const SESSION: &str = "\
    SET SESSION lc_messages = 'en_US', sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'), \
        optimizer_switch = 'index_merge_intersection=off', \
        max_sort_length = CAST(GREATEST(@@max_sort_length, 4096) AS UNSIGNED), \
        sort_buffer_size = CAST(GREATEST(@@sort_buffer_size, 2097152) AS UNSIGNED); \
    SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Each is a thread, until the server answers or the system gives the connection up.
const MOST_ATTEMPTS: usize = 1_000;

pub(crate) fn open(opening: &Opening<'_>) -> Result<(MysqlConnection, Dialect), Cause> {
    // Diesel cannot give the client a timeout, so the attempt is made on a thread that can be left behind.
    let (address, attempt) = (opening.address, Arc::clone(&opening.address.attempts));
    let (target, unverified, needs_tls) = (address.target.clone(), address.unverified.clone(), address.needs_tls);
    if Arc::strong_count(&attempt) > MOST_ATTEMPTS {
        return Err("earlier attempts to connect have had no answer".into());
    }
    let zone = address.time_zone.clone();
    let (reply, answer) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        drop((reply.send(connect(&target, unverified.as_deref(), needs_tls, zone.as_deref())), attempt))
    })?;
    answer.recv_timeout(CONNECT_TIMEOUT).map_err(|_| format!("no answer within {} s", CONNECT_TIMEOUT.as_secs()))?
}

/// A row of `SHOW STATUS`.
#[derive(diesel::QueryableByName)]
struct Status {
    #[diesel(sql_type = sql::Text, column_name = "Value")]
    value: String,
}

fn connect(
    target: &str,
    unverified: Option<&str>,
    needs_tls: bool,
    zone: Option<&str>,
) -> Result<(MysqlConnection, Dialect), Cause> {
    // The first try sends no credentials to a server that lacks TLS. The client's messages are never translated.
    let is_untrusted = |error: &ConnectionError| error.to_string().to_lowercase().contains("certificate");
    let mut connection = match (MysqlConnection::establish(target), unverified) {
        (Err(error), Some(target)) if is_untrusted(&error) => MysqlConnection::establish(target),
        (outcome, _) => outcome,
    }?;
    if needs_tls {
        let cipher: Status = diesel::sql_query("SHOW SESSION STATUS LIKE 'Ssl_cipher'").get_result(&mut connection)?;
        if cipher.value.is_empty() {
            return Err("the URL demands TLS, and the connection has none".into());
        }
    }
    connection.batch_execute(SESSION)?;
    match zone {
        None => {}
        Some(SERVER_ZONE) => connection.batch_execute("SET time_zone = @@global.time_zone")?,
        Some(zone) => connection.batch_execute(&format!("SET time_zone = '{zone}'"))?,
    }
    let version: String = diesel::select(diesel::dsl::sql::<sql::Text>("VERSION()")).get_result(&mut connection)?;
    if version.contains("MariaDB") {
        return Ok((connection, Dialect::Mariadb));
    }
    // By default MySQL tries every order of a join's tables.
    // And it would round 23:59:59.7 up to a time that no clock shows, where MariaDB cuts it.
    connection.batch_execute(
        "SET SESSION optimizer_search_depth = 3, sql_mode = CONCAT(@@sql_mode, ',TIME_TRUNCATE_FRACTIONAL')",
    )?;
    Ok((connection, Dialect::Mysql))
}

impl Codec for Mysql {
    fn push_bind<'b>(out: &mut AstPass<'_, 'b, Self>, storage: Storage, param: &'b Param) -> QueryResult<()> {
        match storage {
            _ if matches!(param.0, Value::UInt(_)) => out.push_bind_param::<sql::Unsigned<sql::BigInt>, _>(param),
            Storage::Bool | Storage::Integer => out.push_bind_param::<sql::BigInt, _>(param),
            Storage::Float => out.push_bind_param::<sql::Float, _>(param),
            Storage::Double => out.push_bind_param::<sql::Double, _>(param),
            Storage::Numeric => out.push_bind_param::<sql::Numeric, _>(param),
            Storage::Text | Storage::Uuid | Storage::Json | Storage::Jsonb | Storage::Array(_) => {
                out.push_bind_param::<sql::Text, _>(param)
            }
            Storage::Date => out.push_bind_param::<sql::Date, _>(param),
            Storage::Time => out.push_bind_param::<sql::Time, _>(param),
            Storage::Timestamp | Storage::Timestamptz => out.push_bind_param::<sql::Datetime, _>(param),
            Storage::Bytes => out.push_bind_param::<sql::Binary, _>(param),
        }
    }

    fn encode<'b>(value: &'b Value, target: MysqlType, out: &mut Output<'b, '_, Self>) -> serialize::Result {
        fn put<ST, T: ToSql<ST, Mysql>>(value: T, out: &mut Output<'_, '_, Mysql>) -> serialize::Result {
            value.to_sql(&mut out.reborrow())
        }
        use MysqlType as Type;
        let bytes: &[u8] = match (target, value) {
            (Type::Tiny, Value::Bool(_) | Value::Int(_)) => &integer::<i8>(value)?.to_ne_bytes(),
            (Type::Short, Value::Bool(_) | Value::Int(_)) => &integer::<i16>(value)?.to_ne_bytes(),
            (Type::Long, Value::Bool(_) | Value::Int(_)) => &integer::<i32>(value)?.to_ne_bytes(),
            (Type::LongLong, Value::Bool(_) | Value::Int(_)) => &integer::<i64>(value)?.to_ne_bytes(),
            (Type::UnsignedTiny, Value::Int(_)) => &integer::<u8>(value)?.to_ne_bytes(),
            (Type::UnsignedShort, Value::Int(_)) => &integer::<u16>(value)?.to_ne_bytes(),
            (Type::UnsignedLong, Value::Int(_)) => &integer::<u32>(value)?.to_ne_bytes(),
            (Type::UnsignedLongLong, Value::Int(_) | Value::UInt(_)) => &integer::<u64>(value)?.to_ne_bytes(),
            (Type::Float, Value::F32(number)) => &number.to_ne_bytes(),
            (Type::Double, Value::F64(number)) => &number.to_ne_bytes(),
            (Type::Double, Value::Decimal(number)) => &exact_float(number)?.to_ne_bytes(),
            (Type::Numeric, Value::Decimal(_) | Value::Int(_)) => &value.to_string().into_bytes(),
            (Type::Blob, Value::Bytes(bytes)) => bytes,
            (Type::Blob, Value::Uuid(uuid)) => uuid.as_bytes(),
            (Type::Date, Value::Date(day)) => return put::<sql::Date, _>(day, out),
            (Type::Time, Value::Time(time)) => return put::<sql::Time, _>(time, out),
            (Type::DateTime | Type::Timestamp, Value::DateTime(at)) => return put::<sql::Datetime, _>(at, out),
            (Type::DateTime | Type::Timestamp, Value::Instant(at)) => {
                return put::<sql::Datetime, _>(at.naive_utc(), out);
            }
            (Type::String | Type::Enum, _) => match stored_text(value) {
                Some(text) => &text.into_bytes(),
                None => return Err(mismatch_error(target)),
            },
            _ => return Err(mismatch_error(target)),
        };
        out.write_all(bytes)?;
        Ok(IsNull::No)
    }

    fn decode(raw: MysqlValue<'_>, kind: Kind) -> deserialize::Result<Value> {
        use MysqlType as Type;
        let bytes = raw.as_bytes();
        Ok(match raw.value_type() {
            Type::Tiny
            | Type::Short
            | Type::Long
            | Type::LongLong
            | Type::UnsignedTiny
            | Type::UnsignedShort
            | Type::UnsignedLong => Value::Int(<i64 as FromSql<sql::BigInt, Mysql>>::from_sql(raw)?),
            Type::Float => Value::F32(<f32 as FromSql<sql::Float, Mysql>>::from_sql(raw)?),
            Type::Double => Value::F64(<f64 as FromSql<sql::Double, Mysql>>::from_sql(raw)?),
            Type::UnsignedLongLong => <u64 as FromSql<sql::Unsigned<sql::BigInt>, Mysql>>::from_sql(raw)?.to_value(),
            temporal @ (Type::Date | Type::Time | Type::DateTime | Type::Timestamp) => {
                moment(temporal, &<MysqlTime as FromSql<sql::Datetime, Mysql>>::from_sql(raw)?)
            }
            // The protocol gives text columns the same type as binary ones.
            _ if matches!(kind, Kind::Bytes | Kind::Bool) || (kind == Kind::Uuid && bytes.len() == 16) => {
                Value::Bytes(bytes.to_vec())
            }
            _ => Value::Text(str::from_utf8(bytes)?.to_owned()),
        })
    }
}

/// A zero date, or a time that is really a duration, comes as its text.
fn moment(own_type: MysqlType, at: &MysqlTime) -> Value {
    let MysqlTime { year, month, day, hour, minute, second, second_part, neg, .. } = *at;
    let date = NaiveDate::from_ymd_opt(year.cast_signed(), month, day);
    let time =
        u32::try_from(second_part).ok().and_then(|part| NaiveTime::from_hms_micro_opt(hour, minute, second, part));
    let (clock, sign) = (|| format!("{hour:02}:{minute:02}:{second:02}.{second_part:06}"), if neg { "-" } else { "" });
    match (own_type, date, time) {
        (MysqlType::Time, _, Some(time)) if !neg => Value::Time(time),
        (MysqlType::Time, ..) => Value::Text(format!("{sign}{}", clock())),
        (MysqlType::Date, Some(date), _) => Value::Date(date),
        (MysqlType::Date, ..) => Value::Text(format!("{year:04}-{month:02}-{day:02}")),
        (_, Some(date), Some(time)) => Value::DateTime(date.and_time(time)),
        _ => Value::Text(format!("{year:04}-{month:02}-{day:02} {}", clock())),
    }
}
