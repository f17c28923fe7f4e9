//! The Diesel connection that users' own queries run on.

use std::fmt;

use resource_core::error::Error;

use super::Dialect;

/// A real Diesel connection, of whichever backend the URL named.
///
/// Take the backend that you deploy on, as with [`Connection::sqlite`], or write one query for all
/// with [`with_connection!`](crate::with_connection).
#[non_exhaustive]
pub enum Connection {
    /// SQLite, with the feature `sqlite`.
    #[cfg(feature = "sqlite")]
    Sqlite(diesel::SqliteConnection),
    /// PostgreSQL, with the feature `postgres`.
    #[cfg(feature = "postgres")]
    Postgres(diesel::PgConnection),
    /// MySQL or MariaDB, with the feature `mysql`.
    #[cfg(feature = "mysql")]
    Mysql(diesel::MysqlConnection),
}

macro_rules! accessors {
    ($($feature:literal $method:ident $variant:ident $connection:ident),*) => {
        impl Connection {$(
            #[doc = concat!("The `", stringify!($connection), "`.")]
            ///
            #[doc = concat!("Needs the feature `", $feature, "`.")]
            ///
            /// # Errors
            ///
            /// A 500, if the database is of another backend.
            #[cfg(feature = $feature)]
            pub fn $method(&mut self) -> Result<&mut diesel::$connection, Error> {
                #[allow(unreachable_patterns, reason = "it may be the only backend")]
                match self {
                    Self::$variant(connection) => Ok(connection),
                    other => Err(Error::internal(format!("asked for {} on a {other:?} connection", $feature))),
                }
            }
        )*}

        impl Connection {
            fn dialect(&self) -> Dialect {
                match *self {$(
                    #[cfg(feature = $feature)]
                    Self::$variant(_) => Dialect::$variant,
                )*}
            }
        }
    };
}

accessors!(
    "sqlite" sqlite Sqlite SqliteConnection,
    "postgres" postgres Postgres PgConnection,
    "mysql" mysql Mysql MysqlConnection
);

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.dialect().fmt(f)
    }
}

/// Runs one Diesel expression on a `&mut` [`Connection`], whatever its backend.
///
/// The expression is compiled once for each backend that is turned on.
///
/// ```
/// use resource_runtime::diesel::prelude::*;
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Book {
///     id: i64,
///     title: String,
/// }
///
/// async fn all_books(database: &Database) -> Result<Vec<Book>, resource_runtime::Error> {
///     database
///         .read(|connection| {
///             let query = books::table.order(books::title);
///             Ok(with_connection!(connection, |c| query.select(Book::as_select()).load(c))?)
///         })
///         .await
/// }
/// ```
#[macro_export]
macro_rules! with_connection {
    ($connection:expr, |$name:ident| $body:expr) => {{
        let connection: &mut $crate::database::Connection = $connection;
        #[allow(irrefutable_let_patterns)]
        let outcome = 'backend: {
            $crate::__if_sqlite! { if let $crate::database::Connection::Sqlite($name) = connection { break 'backend ($body); } }
            $crate::__if_postgres! { if let $crate::database::Connection::Postgres($name) = connection { break 'backend ($body); } }
            $crate::__if_mysql! { if let $crate::database::Connection::Mysql($name) = connection { break 'backend ($body); } }
            ::core::unreachable!("every backend is listed")
        };
        outcome
    }};
}
