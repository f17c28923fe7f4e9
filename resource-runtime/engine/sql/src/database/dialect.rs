//! The SQL that a database speaks.

/// A backend, with MySQL and MariaDB told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    Mysql,
    #[cfg_attr(not(feature = "mysql"), allow(dead_code))]
    Mariadb,
}

impl Dialect {
    pub fn is_mysql_like(self) -> bool {
        matches!(self, Self::Mysql | Self::Mariadb)
    }

    /// The Cargo feature, which also names its folder of migrations.
    pub(crate) fn feature(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::Mysql | Self::Mariadb => "mysql",
        }
    }

    pub(crate) fn max_binds(self) -> usize {
        if self == Self::Sqlite { 32_766 } else { 65_535 }
    }

    /// SQLite would take an unknown name in double quotes for a string.
    pub fn quote(self, name: &str) -> String {
        match self {
            Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            _ => format!("`{}`", name.replace('`', "``")),
        }
    }
}
