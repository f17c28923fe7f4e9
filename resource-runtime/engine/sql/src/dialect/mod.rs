//! What differs between the backends, with a folder for each.
//!
//! The files beside this one say what a backend must answer: its [`Facts`], and a trait for each kind of SQL. The rest of
//! the engine goes by those.

#[cfg(feature = "migrations")]
pub(crate) mod changes;
pub mod codec;
pub(crate) mod definitions;
pub(crate) mod driver;
mod facts;
pub(crate) mod mysql;
mod postgres;
pub(crate) mod queries;
pub(crate) mod sqlite;

pub use facts::{Facts, SearchIndex};

/// A backend, with MySQL and MariaDB told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    Mysql,
    Mariadb,
}

impl Dialect {
    /// Those that have a folder of migrations.
    pub(crate) const MIGRATED: [Self; 3] = [Self::Sqlite, Self::Postgres, Self::Mysql];

    pub fn facts(self) -> &'static Facts {
        match self {
            Self::Sqlite => &sqlite::FACTS,
            Self::Postgres => &postgres::FACTS,
            Self::Mysql => &mysql::FACTS,
            Self::Mariadb => &mysql::MARIADB_FACTS,
        }
    }

    /// Of the backends that share its URLs and its migrations, the one that holds the most.
    pub(crate) fn roomiest(self) -> Self {
        if self == Self::Mysql { Self::Mariadb } else { self }
    }

    pub fn quote(self, name: &str) -> String {
        let quote = self.facts().quote;
        format!("{quote}{}{quote}", name.replace(quote, &format!("{quote}{quote}")))
    }

    pub(crate) fn driver(self) -> &'static dyn driver::Driver {
        #[allow(unreachable_patterns, reason = "every backend may be compiled in")]
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite => &sqlite::Sqlite,
            #[cfg(feature = "postgres")]
            Self::Postgres => &postgres::Postgres,
            #[cfg(feature = "mysql")]
            Self::Mysql => &mysql::Mysql { is_mariadb: false },
            #[cfg(feature = "mysql")]
            Self::Mariadb => &mysql::Mysql { is_mariadb: true },
            _ => unreachable!("no connection is opened without its backend"),
        }
    }

    pub(crate) fn queries(self) -> &'static dyn queries::QuerySyntax {
        #[allow(unreachable_patterns, reason = "every backend may be compiled in")]
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite => &sqlite::Sqlite,
            #[cfg(feature = "postgres")]
            Self::Postgres => &postgres::Postgres,
            #[cfg(feature = "mysql")]
            Self::Mysql => &mysql::Mysql { is_mariadb: false },
            #[cfg(feature = "mysql")]
            Self::Mariadb => &mysql::Mysql { is_mariadb: true },
            _ => unreachable!("no connection is opened without its backend"),
        }
    }

    pub(crate) fn definitions(self) -> &'static dyn definitions::Definitions {
        #[allow(unreachable_patterns, reason = "every backend may be compiled in")]
        match self {
            #[cfg(any(feature = "sqlite", feature = "migrations"))]
            Self::Sqlite => &sqlite::Sqlite,
            #[cfg(any(feature = "postgres", feature = "migrations"))]
            Self::Postgres => &postgres::Postgres,
            #[cfg(any(feature = "mysql", feature = "migrations"))]
            Self::Mysql => &mysql::Mysql { is_mariadb: false },
            #[cfg(any(feature = "mysql", feature = "migrations"))]
            Self::Mariadb => &mysql::Mysql { is_mariadb: true },
            _ => unreachable!("no connection is opened without its backend"),
        }
    }

    #[cfg(feature = "migrations")]
    pub(crate) fn changes(self) -> &'static dyn changes::Alterations {
        match self {
            Self::Sqlite => &sqlite::Sqlite,
            Self::Postgres => &postgres::Postgres,
            Self::Mysql => &mysql::Mysql { is_mariadb: false },
            Self::Mariadb => &mysql::Mysql { is_mariadb: true },
        }
    }
}
