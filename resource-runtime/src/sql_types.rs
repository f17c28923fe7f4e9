//! The SQL types that generated tables use where Diesel has none for all three backends.
//! Bind values to their columns with [`Stored`](crate::Stored).

use diesel::query_builder::QueryId;
use diesel::sql_types::{SqlOrd, SqlType};

/// `UUID` on PostgreSQL, and lower-case hyphenated text elsewhere.
#[derive(Clone, Copy, Debug, Default, QueryId, SqlType)]
#[diesel(postgres_type(oid = 2950, array_oid = 2951), sqlite_type(name = "Text"), mysql_type(name = "String"))]
pub struct Uuid;

/// `TIMESTAMPTZ` on PostgreSQL, and a timestamp in UTC elsewhere.
#[derive(Clone, Copy, Debug, Default, QueryId, SqlType)]
#[diesel(postgres_type(oid = 1184, array_oid = 1185), sqlite_type(name = "Text"), mysql_type(name = "DateTime"))]
pub struct Instant;

/// `JSONB` on PostgreSQL, and text elsewhere.
#[derive(Clone, Copy, Debug, Default, QueryId, SqlType)]
#[diesel(postgres_type(oid = 3802, array_oid = 3807), sqlite_type(name = "Text"), mysql_type(name = "String"))]
pub struct Json;

impl SqlOrd for Instant {}

/// `NUMERIC(20)` on PostgreSQL, and `BIGINT UNSIGNED` on MySQL. On SQLite your own queries can bind it up to `i64::MAX`.
#[derive(Clone, Copy, Debug, Default, QueryId, SqlType)]
#[diesel(
    postgres_type(oid = 1700, array_oid = 1231),
    sqlite_type(name = "Long"),
    mysql_type(name = "UnsignedLongLong")
)]
pub struct U64;

impl SqlOrd for U64 {}

/// An array of `ST` on PostgreSQL, and JSON text elsewhere.
#[derive(Clone, Copy, Debug, Default, QueryId, SqlType)]
#[diesel(sqlite_type(name = "Text"), mysql_type(name = "String"))]
pub struct List<ST: 'static>(std::marker::PhantomData<ST>);

#[cfg(feature = "base-postgres")]
impl<ST> diesel::sql_types::HasSqlType<List<ST>> for diesel::pg::Pg
where
    Self:
        diesel::sql_types::HasSqlType<ST> + diesel::sql_types::TypeMetadata<TypeMetadata = diesel::pg::PgTypeMetadata>,
{
    fn metadata(lookup: &mut Self::MetadataLookup) -> Self::TypeMetadata {
        let item = <Self as diesel::sql_types::HasSqlType<ST>>::metadata(lookup);
        item.array_oid().map_or(item, |array| diesel::pg::PgTypeMetadata::new(array, 0))
    }
}
