//! PostgreSQL.

use diesel::connection::SimpleConnection;
use diesel::pg::{Pg, PgTypeMetadata, PgValue};
use diesel::query_builder::AstPass;
use diesel::serialize::{self, IsNull, Output};
use diesel::sql_types::{self as sql, HasSqlType};
use diesel::{Connection, PgConnection, QueryResult, deserialize};
use resource_core::error::Cause;
use resource_core::value::{Kind, Storage, Value};

use super::binary::{self, oid};
use crate::dialect::codec::{Codec, Opening, Param, SERVER_ZONE};

pub(crate) fn open(opening: &Opening<'_>) -> Result<PgConnection, Cause> {
    let mut url = opening.address.target.clone();
    // Without these, libpq would wait for ever on a server that has gone silent.
    let timeouts = [
        ("connect_timeout", "10"),
        ("keepalives_idle", "30"),
        ("keepalives_interval", "10"),
        ("tcp_user_timeout", "60000"),
    ];
    // A pooler is told by what becomes of the name.
    for (name, value) in timeouts.into_iter().chain([("fallback_application_name", "resource-runtime")]) {
        if !url.contains(&format!("{name}=")) {
            url = format!("{url}{}{name}={value}", if url.contains('?') { '&' } else { '?' });
        }
    }
    let mut connection = PgConnection::establish(&url)?;
    // A bare offset would be read as POSIX has it, with the other sign.
    match opening.address.time_zone.as_deref() {
        None => {}
        Some(SERVER_ZONE) => connection.batch_execute("SET TIME ZONE DEFAULT")?,
        Some(offset) if offset.starts_with(['+', '-']) => {
            connection.batch_execute(&format!("SET TIME ZONE INTERVAL '{offset}' HOUR TO MINUTE"))?
        }
        Some(name) => connection.batch_execute(&format!("SET TIME ZONE '{name}'"))?,
    }
    Ok(connection)
}

/// Leaves a parameter's type to the server. Text, enums and `citext` all have one binary form, but
/// a parameter declared as `text` would match only the first.
struct Inferred;

impl HasSqlType<Inferred> for Pg {
    fn metadata(_: &mut Self::MetadataLookup) -> PgTypeMetadata {
        PgTypeMetadata::new(oid::INFERRED, oid::INFERRED)
    }
}

/// Runs `$bind` with `$sql_type` standing for the SQL type of `$storage`, or for `$text` if that is text.
macro_rules! with_sql_type {
    ($storage:expr, $text:ty, |$sql_type:ident| $bind:expr) => {
        with_sql_type!(@each $storage, $sql_type, $bind;
            Bool sql::Bool, Integer sql::BigInt, Float sql::Float, Double sql::Double, Numeric sql::Numeric,
            Text $text, Uuid sql::Uuid, Date sql::Date, Time sql::Time, Timestamp sql::Timestamp,
            Timestamptz sql::Timestamptz, Json sql::Json, Jsonb sql::Jsonb, Bytes sql::Binary)
    };
    (@each $storage:expr, $sql_type:ident, $bind:expr; $($variant:ident $ty:ty),*) => {
        match $storage {
            $(Storage::$variant => {
                type $sql_type = $ty;
                $bind
            })*
            Storage::Array(_) => Err(diesel::result::Error::QueryBuilderError("an array cannot hold arrays".into())),
        }
    };
}

impl Codec for Pg {
    const HAS_BOOLEANS: bool = true;

    fn push_bind<'b>(out: &mut AstPass<'_, 'b, Self>, storage: Storage, param: &'b Param) -> QueryResult<()> {
        match (storage, &param.0) {
            (Storage::Array(item), _) => {
                with_sql_type!(item, sql::Text, |ST| out.push_bind_param::<sql::Array<ST>, _>(param))
            }
            (Storage::Integer, Value::UInt(_)) => out.push_bind_param::<sql::Numeric, _>(param),
            _ => with_sql_type!(storage, Inferred, |ST| out.push_bind_param::<ST, _>(param)),
        }
    }

    fn push_array<'b>(out: &mut AstPass<'_, 'b, Self>, storage: Storage, params: &'b [Param]) -> QueryResult<()> {
        with_sql_type!(storage, sql::Text, |ST| out.push_bind_param::<sql::Array<ST>, _>(params))
    }

    fn encode<'b>(value: &'b Value, target: PgTypeMetadata, out: &mut Output<'b, '_, Self>) -> serialize::Result {
        binary::write(out, value, target.oid()?).map(|()| IsNull::No)
    }

    fn decode(raw: PgValue<'_>, _: Kind) -> deserialize::Result<Value> {
        binary::read(raw.as_bytes(), raw.get_oid().get())
    }
}
