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
