//! PostgreSQL's binary form of each type. Diesel's own readers take no array item, and lose `infinity` and long numbers.

use std::fmt::Write;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use diesel::data_types::PgNumeric;
use resource_core::driver::Unrepresentable;
use resource_core::error::Cause;
use resource_core::value::Value;
use rust_decimal::Decimal;

use crate::dialect::codec::{exact_float, integer, mismatch_error, stored_text};

pub(super) mod oid {
    pub const INFERRED: u32 = 0;
    pub const BOOL: u32 = 16;
    pub const BYTEA: u32 = 17;
    pub const INT8: u32 = 20;
    pub const INT2: u32 = 21;
    pub const INT4: u32 = 23;
    pub const TEXT: u32 = 25;
    pub const JSON: u32 = 114;
    pub const FLOAT4: u32 = 700;
    pub const FLOAT8: u32 = 701;
    pub const BPCHAR: u32 = 1042;
    pub const VARCHAR: u32 = 1043;
    pub const DATE: u32 = 1082;
    pub const TIME: u32 = 1083;
    pub const TIMESTAMP: u32 = 1114;
    pub const TIMESTAMPTZ: u32 = 1184;
    pub const NUMERIC: u32 = 1700;
    pub const UUID: u32 = 2950;
    pub const JSONB: u32 = 3802;
    /// Enums and extensions' types are numbered from here.
    pub const FIRST_USER: u32 = 16_384;

    /// The type of an array's items.
    pub fn item_of(array: u32) -> Option<u32> {
        let pairs = [
            (1000, BOOL),
            (1005, INT2),
            (1007, INT4),
            (1016, INT8),
            (1009, TEXT),
            (1015, VARCHAR),
            (1021, FLOAT4),
            (1022, FLOAT8),
            (1182, DATE),
            (1183, TIME),
            (1115, TIMESTAMP),
            (1185, TIMESTAMPTZ),
            (1231, NUMERIC),
            (2951, UUID),
        ];
        pairs.into_iter().find(|&(known, _)| known == array).map(|(_, item)| item)
    }
}

const JSONB_FORMAT_VERSION: u8 = 1;
const EPOCH: NaiveDateTime = NaiveDate::from_ymd_opt(2000, 1, 1).unwrap().and_time(NaiveTime::MIN);
const NEGATIVE: u16 = 0x4000;

/// Writes a value that is not null as the type `target`.
pub(super) fn write(out: &mut impl std::io::Write, value: &Value, target: u32) -> Result<(), Cause> {
    let microseconds = |span: TimeDelta| span.num_microseconds().map(i64::to_be_bytes).ok_or(Unrepresentable);
    let bytes: &[u8] = match (target, value) {
        (oid::BOOL, Value::Bool(flag)) => &[u8::from(*flag)],
        (oid::INT2, Value::Bool(_) | Value::Int(_) | Value::UInt(_)) => &integer::<i16>(value)?.to_be_bytes(),
        (oid::INT4, Value::Bool(_) | Value::Int(_) | Value::UInt(_)) => &integer::<i32>(value)?.to_be_bytes(),
        (oid::INT8, Value::Bool(_) | Value::Int(_) | Value::UInt(_)) => &integer::<i64>(value)?.to_be_bytes(),
        (oid::FLOAT4, Value::F32(number)) => &number.to_be_bytes(),
        (oid::FLOAT8, Value::F64(number)) => &number.to_be_bytes(),
        (oid::FLOAT8, Value::Decimal(number)) => &exact_float(number)?.to_be_bytes(),
        (oid::UUID | oid::BYTEA, Value::Uuid(uuid)) => uuid.as_bytes(),
        (oid::BYTEA, Value::Bytes(bytes)) => bytes,
        (oid::JSONB, Value::Json(_) | Value::Text(_) | Value::List(_)) => {
            &[&[JSONB_FORMAT_VERSION], stored_text(value).unwrap_or_default().as_bytes()].concat()
        }
        (oid::NUMERIC, Value::Decimal(number)) => &numeric(number),
        (oid::NUMERIC, Value::Int(number)) => &numeric(&Decimal::from(*number)),
        (oid::NUMERIC, Value::UInt(number)) => &numeric(&Decimal::from(*number)),
        (oid::DATE, Value::Date(day)) => &i32::try_from((*day - EPOCH.date()).num_days())?.to_be_bytes(),
        (oid::TIME, Value::Time(time)) => &microseconds(*time - NaiveTime::MIN)?,
        (oid::TIMESTAMP | oid::TIMESTAMPTZ, Value::DateTime(at)) => &microseconds(*at - EPOCH)?,
        (oid::TIMESTAMP | oid::TIMESTAMPTZ, Value::Instant(at)) => &microseconds(at.naive_utc() - EPOCH)?,
        (oid::INFERRED | oid::TEXT | oid::VARCHAR | oid::BPCHAR | oid::JSON | oid::FIRST_USER.., _) => {
            &stored_text(value).ok_or_else(|| mismatch_error(target))?.into_bytes()
        }
        (_, Value::List(items)) => &array(items, oid::item_of(target).ok_or_else(|| mismatch_error(target))?)?,
        _ => return Err(mismatch_error(target)),
    };
    Ok(out.write_all(bytes)?)
}

fn numeric(number: &Decimal) -> Vec<u8> {
    let (sign, weight, scale, digits) = match PgNumeric::from(number) {
        PgNumeric::Positive { weight, scale, digits } => (0, weight, scale, digits),
        PgNumeric::Negative { weight, scale, digits } => (NEGATIVE, weight, scale, digits),
        _ => (0, 0, 0, Vec::new()),
    };
    let head = [digits.len() as u16, weight.cast_unsigned(), sign, scale];
    head.into_iter().chain(digits.into_iter().map(i16::cast_unsigned)).flat_map(u16::to_be_bytes).collect()
}

fn array(items: &[Value], item_type: u32) -> Result<Vec<u8>, Cause> {
    // One dimension, no null, the type, the length and the first index.
    let mut out: Vec<u8> =
        [1, 0, item_type, items.len().try_into()?, 1].into_iter().flat_map(u32::to_be_bytes).collect();
    for item in items {
        let mut bytes = Vec::new();
        write(&mut bytes, item, item_type)?;
        out.extend(u32::try_from(bytes.len())?.to_be_bytes().into_iter().chain(bytes));
    }
    Ok(out)
}

/// What Rust's types cannot hold comes as its text.
pub(super) fn read(bytes: &[u8], own_type: u32) -> Result<Value, Cause> {
    let endless = |is_late: bool| Value::Text(if is_late { "infinity" } else { "-infinity" }.to_owned());
    Ok(match own_type {
        oid::BOOL => Value::Bool(bytes != [0]),
        oid::INT2 => Value::Int(i16::from_be_bytes(bytes.try_into()?).into()),
        oid::INT4 => Value::Int(i32::from_be_bytes(bytes.try_into()?).into()),
        oid::INT8 => Value::Int(i64::from_be_bytes(bytes.try_into()?)),
        oid::FLOAT4 => Value::F32(f32::from_be_bytes(bytes.try_into()?)),
        oid::FLOAT8 => Value::F64(f64::from_be_bytes(bytes.try_into()?)),
        oid::NUMERIC => Value::Text(numeric_text(bytes).ok_or("is no number")?),
        oid::UUID => Value::Uuid(uuid::Uuid::from_slice(bytes).map_err(|error| error.to_string())?),
        oid::BYTEA => Value::Bytes(bytes.to_vec()),
        oid::DATE => match i32::from_be_bytes(bytes.try_into()?) {
            days @ (i32::MIN | i32::MAX) => endless(days > 0),
            days => Value::Date(EPOCH.date().checked_add_signed(TimeDelta::days(days.into())).ok_or("is too far")?),
        },
        oid::TIME => match NaiveTime::MIN
            .overflowing_add_signed(TimeDelta::microseconds(i64::from_be_bytes(bytes.try_into()?)))
        {
            (time, 0) => Value::Time(time),
            _ => Value::Text("24:00:00".to_owned()),
        },
        oid::TIMESTAMP | oid::TIMESTAMPTZ => match i64::from_be_bytes(bytes.try_into()?) {
            count @ (i64::MIN | i64::MAX) => endless(count > 0),
            count => Value::DateTime(EPOCH.checked_add_signed(TimeDelta::microseconds(count)).ok_or("is too far")?),
        },
        oid::JSONB => {
            let source = bytes.strip_prefix(&[JSONB_FORMAT_VERSION]).ok_or("has an unknown JSONB format")?;
            Value::Text(str::from_utf8(source)?.to_owned())
        }
        oid::TEXT => Value::Text(str::from_utf8(bytes)?.to_owned()),
        _ if oid::item_of(own_type).is_some() => Value::List(items(bytes)?),
        _ => Value::Text(str::from_utf8(bytes)?.to_owned()),
    })
}

/// The digits are in groups of four, of which `weight` and one more stand before the point.
fn numeric_text(bytes: &[u8]) -> Option<String> {
    let word = |at: usize| Some(u16::from_be_bytes(*bytes.get(2 * at..)?.first_chunk()?));
    let (weight, scale) = (i32::from(word(1)?.cast_signed()), usize::from(word(3)?));
    let mut text = match word(2)? {
        0 => String::new(),
        NEGATIVE => "-".to_owned(),
        0xd000 => return Some("Infinity".to_owned()),
        0xf000 => return Some("-Infinity".to_owned()),
        _ => return Some("NaN".to_owned()),
    };
    let group = |at: i32| usize::try_from(at).ok().and_then(|at| word(4 + at)).unwrap_or(0);
    write!(text, "{}", if weight < 0 { 0 } else { group(0) }).ok()?;
    (1..=weight).try_for_each(|at| write!(text, "{:04}", group(at))).ok()?;
    if scale > 0 {
        text.push('.');
        let end = text.len() + scale;
        (weight + 1..).take(scale.div_ceil(4)).try_for_each(|at| write!(text, "{:04}", group(at))).ok()?;
        text.truncate(end);
    }
    Some(text)
}

fn items(mut bytes: &[u8]) -> Result<Vec<Value>, Cause> {
    fn number(bytes: &mut &[u8]) -> Result<u32, Cause> {
        Ok(u32::from_be_bytes(bytes.split_off(..4).ok_or("is cut short")?.try_into()?))
    }
    let (dimensions, _, item_type) = (number(&mut bytes)?, number(&mut bytes)?, number(&mut bytes)?);
    let (length, _) = match dimensions {
        0 => (0, 0),
        1 => (number(&mut bytes)?, number(&mut bytes)?),
        _ => return Err("has several dimensions".into()),
    };
    // A null has the length -1.
    let each = (0..length).map(|_| {
        let size = number(&mut bytes)? as usize;
        read(bytes.split_off(..size).ok_or("has a null")?, item_type)
    });
    each.collect()
}
