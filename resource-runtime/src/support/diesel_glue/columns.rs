//! Field types against Diesel's SQL types: which one a generated column gets, and whether a
//! declared column suits its field.

use std::marker::PhantomData;

#[allow(unused_imports, reason = "only the code for each backend needs them, and there may be none")]
use diesel::query_builder::{QueryBuilder, QueryFragment};
use diesel::sql_types::{self as sql, SqlType, is_nullable};
use resource_core::value::{Kind, Storage};

use crate::__private::Shape;

/// The type is picked by a number rather than by a trait of the field's type, so that an
/// unsupported type causes no error here.
pub struct Pick<const CODE: u8>;

/// The SQL type that a [`Pick`] stands for.
pub trait SqlTypeOf {
    type Type;
}

macro_rules! generated_types {
    ($($code:literal $class:pat => $ty:ty,)*) => {
        pub const fn sql_code(shape: Shape) -> u8 {
            let kind = if let Some(kind) = shape.kind { kind } else { Kind::Text };
            let greatest = if let Some((_, greatest)) = kind.item().whole_range() { greatest } else { 0 };
            let class = match (Storage::of(kind.item()), greatest) { $($class => $code,)* };
            4 * class + 2 * matches!(kind, Kind::List(_)) as u8 + shape.nullable as u8
        }
        $(
            impl SqlTypeOf for Pick<{ 4 * $code }> { type Type = $ty; }
            impl SqlTypeOf for Pick<{ 4 * $code + 1 }> { type Type = sql::Nullable<$ty>; }
            impl SqlTypeOf for Pick<{ 4 * $code + 2 }> { type Type = crate::sql_types::List<$ty>; }
            impl SqlTypeOf for Pick<{ 4 * $code + 3 }> { type Type = sql::Nullable<crate::sql_types::List<$ty>>; }
        )*
    };
}

generated_types! {
    1 (Storage::Integer, 0x8000_0000_0000_0000..) => crate::sql_types::U64,
    2 (Storage::Bool, _) => sql::Bool,
    3 (Storage::Integer, ..=0x7fff) => sql::SmallInt,
    4 (Storage::Integer, ..=0x7fff_ffff) => sql::Integer,
    5 (Storage::Integer, _) => sql::BigInt,
    6 (Storage::Float, _) => sql::Float,
    7 (Storage::Double, _) => sql::Double,
    8 (Storage::Text | Storage::Array(_), _) => sql::Text,
    9 (Storage::Uuid, _) => crate::sql_types::Uuid,
    10 (Storage::Numeric, _) => sql::Numeric,
    11 (Storage::Date, _) => sql::Date,
    12 (Storage::Time, _) => sql::Time,
    13 (Storage::Timestamp, _) => sql::Timestamp,
    14 (Storage::Timestamptz, _) => crate::sql_types::Instant,
    15 (Storage::Json | Storage::Jsonb, _) => crate::sql_types::Json,
    16 (Storage::Bytes, _) => sql::Binary,
}

/// What a compile-time check knows of a Diesel SQL type.
#[derive(Clone, Copy)]
pub struct ColumnShape {
    storage: Storage,
    name: &'static str,
    /// The field types that suit it best. For an integer column, the only ones.
    natural: &'static [Kind],
}

pub const fn storage_of(column: Option<ColumnShape>) -> Option<Storage> {
    if let Some(column) = column { Some(column.storage) } else { None }
}

/// A Diesel SQL type that we can check fields against.
pub trait KnownColumn {
    const SHAPE: ColumnShape;
}

macro_rules! known_columns {
    ($($(#[$gate:meta])? $ty:ty as $name:literal: $storage:ident for $($kind:ident)|+;)*) => {$(
        $(#[$gate])?
        impl KnownColumn for $ty {
            const SHAPE: ColumnShape = ColumnShape { storage: Storage::$storage, name: $name, natural: &[$(Kind::$kind),+] };
        }
    )*};
}

known_columns! {
    sql::Bool as "Bool": Bool for Bool;
    sql::TinyInt as "TinyInt": Integer for I16 | I8;
    sql::SmallInt as "SmallInt": Integer for I16 | U8 | I8;
    sql::Integer as "Integer": Integer for I32 | U16;
    sql::BigInt as "BigInt": Integer for I64 | U32;
    sql::Float as "Float": Float for F32;
    sql::Double as "Double": Double for F64 | Decimal;
    sql::Numeric as "Numeric": Numeric for Decimal;
    sql::Text as "Text": Text for Text;
    sql::Binary as "Binary": Bytes for Bytes;
    sql::Date as "Date": Date for Date;
    sql::Time as "Time": Time for Time;
    sql::Timestamp as "Timestamp": Timestamp for DateTime | Instant;
    sql::Json as "Json": Json for Json;
    sql::Jsonb as "Jsonb": Jsonb for Json;
    sql::Uuid as "Uuid": Uuid for Uuid;
    crate::sql_types::U64 as "U64": Integer for U64;
    crate::sql_types::Uuid as "Uuid": Uuid for Uuid;
    crate::sql_types::Instant as "Instant": Timestamptz for Instant;
    crate::sql_types::Json as "Json": Jsonb for Json;
    #[cfg(feature = "base-sqlite")] sql::TimestamptzSqlite as "TimestamptzSqlite": Timestamptz for Instant;
    #[cfg(feature = "base-postgres")] sql::Timestamptz as "Timestamptz": Timestamptz for Instant;
    #[cfg(feature = "base-mysql")] sql::Datetime as "Datetime": Timestamp for DateTime | Instant;
    #[cfg(feature = "base-mysql")] sql::Unsigned<sql::TinyInt> as "Unsigned<TinyInt>": Integer for U8;
    #[cfg(feature = "base-mysql")] sql::Unsigned<sql::SmallInt> as "Unsigned<SmallInt>": Integer for U16;
    #[cfg(feature = "base-mysql")] sql::Unsigned<sql::Integer> as "Unsigned<Integer>": Integer for U32;
    #[cfg(feature = "base-mysql")] sql::Unsigned<sql::BigInt> as "Unsigned<BigInt>": Integer for U64 | I64;
}

impl<ST: KnownColumn> KnownColumn for sql::Nullable<ST> {
    const SHAPE: ColumnShape = ST::SHAPE;
}

#[cfg(feature = "base-postgres")]
impl<ST: KnownColumn> KnownColumn for sql::Array<ST> {
    const SHAPE: ColumnShape =
        ColumnShape { storage: ST::SHAPE.storage.array(), name: "Array", natural: &[Kind::List(&Kind::Text)] };
}

/// Like `Probe`: a SQL type that we do not know, such as a native enum, falls back on [`CustomColumn`].
pub struct ColumnProbe<ST>(PhantomData<ST>);

impl<ST: KnownColumn> ColumnProbe<ST> {
    pub const SHAPE: Option<ColumnShape> = Some(ST::SHAPE);
}

impl<ST: SqlType<IsNull = is_nullable::IsNullable>> ColumnProbe<ST> {
    pub const NULLABLE: bool = true;
}

/// What [`ColumnProbe`] says of any other.
pub trait CustomColumn {
    const SHAPE: Option<ColumnShape> = None;
    const NULLABLE: bool = false;
}

impl<ST> CustomColumn for ColumnProbe<ST> {}

/// Text put together at compile time.
pub struct Message {
    bytes: [u8; 512],
    length: usize,
}

impl Message {
    const fn and(mut self, text: &str) -> Self {
        let mut rest = text.as_bytes();
        while let ([byte, tail @ ..], true) = (rest, self.length < self.bytes.len()) {
            self.bytes[self.length] = *byte;
            self.length += 1;
            rest = tail;
        }
        self
    }

    pub const fn as_str(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.length).0) {
            Ok(text) => text,
            Err(_) => "the field's type does not suit its column",
        }
    }
}

/// Why the field does not suit its column; empty if it does. `subject` is "`pages` is `i32`".
pub const fn mismatch(
    subject: &str,
    field: Shape,
    is_key: bool,
    column: Option<ColumnShape>,
    nullable: bool,
) -> Message {
    const NONE: Message = Message { bytes: [0; 512], length: 0 };
    let Some(kind) = field.kind else { return NONE };
    let message = NONE.and(subject).and(", but its column ");
    match column {
        None if !matches!(kind.item(), Kind::Text | Kind::Enum(_)) => {
            message.and("has a SQL type that only an enum or a `String` can map; leave the field out if it is neither")
        }
        Some(column) if !suits(column, kind) => {
            let message = message.and("is `").and(column.name).and("`: make the field `");
            let natural = column.natural[0].rust_name();
            if nullable && !is_key {
                message.and("Option<").and(natural).and(">`")
            } else {
                message.and(natural).and("`")
            }
        }
        // SQLite reports `INTEGER PRIMARY KEY` as nullable, though it never is.
        _ if is_key => NONE,
        _ if nullable && !field.nullable => message.and("is `Nullable`: wrap the type in `Option`"),
        _ if !nullable && field.nullable => message.and("is not `Nullable`: remove the `Option`"),
        _ => NONE,
    }
}

const fn suits(column: ColumnShape, kind: Kind) -> bool {
    // Start-up looks at a number's digits.
    if matches!((column.storage, kind), (Storage::Numeric, Kind::U64 | Kind::Text)) {
        return true;
    }
    let Some((min, max)) = kind.whole_range() else { return column.storage.holds(kind) };
    let mut natural = column.natural;
    while let [first, rest @ ..] = natural {
        if matches!(first.whole_range(), Some((low, high)) if low == min && high == max) {
            return true;
        }
        natural = rest;
    }
    false
}

/// The SQL names in a user's `table!`.
pub trait DeclaredTable {
    const COLUMNS: &'static [&'static str];
    fn name() -> (Option<String>, String);
}

/// Some backend that is compiled in.
#[cfg(feature = "base-sqlite")]
type AnyBackend = diesel::sqlite::Sqlite;
#[cfg(all(feature = "base-postgres", not(feature = "base-sqlite")))]
type AnyBackend = diesel::pg::Pg;
#[cfg(all(feature = "base-mysql", not(any(feature = "base-sqlite", feature = "base-postgres"))))]
type AnyBackend = diesel::mysql::Mysql;

/// Diesel gives a table's name only as SQL: `` `schema`.`table` ``.
#[cfg(any(feature = "base-sqlite", feature = "base-postgres", feature = "base-mysql"))]
pub fn table_name(table: impl QueryFragment<AnyBackend>) -> (Option<String>, String) {
    let mut builder = <AnyBackend as diesel::backend::Backend>::QueryBuilder::default();
    let written = table.to_sql(&mut builder, &AnyBackend::default()).map(|()| builder.finish()).unwrap_or_default();
    let quote = written.get(..1).unwrap_or_default();
    let inner = written.get(1..written.len().saturating_sub(1)).unwrap_or_default();
    let plain = |name: &str| name.replace(&quote.repeat(2), quote);
    match inner.split_once(&format!("{quote}.{quote}")) {
        Some((schema, table)) => (Some(plain(schema)), plain(table)),
        None => (None, plain(inner)),
    }
}

/// With no backend, no database can be opened to look for the table in.
#[cfg(not(any(feature = "base-sqlite", feature = "base-postgres", feature = "base-mysql")))]
pub fn table_name<T>(_: T) -> (Option<String>, String) {
    (None, std::any::type_name::<T>().to_owned())
}
