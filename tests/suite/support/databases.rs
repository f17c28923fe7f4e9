use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use resource_runtime::diesel::connection::SimpleConnection;
use resource_runtime::prelude::*;
use resource_runtime::{ApiBuilder, Connection, DatabaseBuilder};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backend {
    Sqlite,
    Postgres,
    Mariadb,
    Mysql,
}

impl Backend {
    pub fn current() -> Self {
        match std::env::var("TEST_BACKEND").as_deref() {
            Err(_) | Ok("sqlite") => Self::Sqlite,
            Ok("postgres") => Self::Postgres,
            Ok("mariadb") => Self::Mariadb,
            Ok("mysql") => Self::Mysql,
            Ok(other) => panic!("TEST_BACKEND must be sqlite, postgres, mariadb or mysql, not {other}"),
        }
    }

    /// The current one if it is MySQL, and otherwise MariaDB.
    pub fn mysql_like() -> Self {
        if Self::current() == Self::Mysql { Self::Mysql } else { Self::Mariadb }
    }

    pub fn server_url(self) -> String {
        let variable = format!("TEST_{self:?}_URL").to_uppercase();
        std::env::var(&variable)
            .unwrap_or_else(|_| panic!("this test needs {self:?}: set {variable}, or use scripts/test-databases"))
    }
}

/// An empty database, removed with its last clone.
#[derive(Clone)]
pub struct TestDatabase {
    pub backend: Backend,
    pub url: String,
    _cleanup: Arc<Cleanup>,
}

enum Cleanup {
    Folder(#[allow(dead_code)] tempfile::TempDir),
    Server(Backend, String),
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        if let Self::Server(backend, name) = self {
            if *backend == Backend::Postgres {
                // `WITH (FORCE)` came with version 13.
                run_sql(&backend.server_url(), &format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false"));
                run_sql(
                    &backend.server_url(),
                    &format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"),
                );
            }
            run_sql(&backend.server_url(), &format!("DROP DATABASE {name}"));
        }
    }
}

/// Outside any transaction, which `CREATE DATABASE` needs.
fn run_sql(url: &str, sql: &str) {
    with_connection!(&mut establish(url), |c| c.batch_execute(sql)).unwrap_or_else(|error| panic!("{error}: {sql}"));
}

/// A plain Diesel connection, as another program would have.
pub fn establish(url: &str) -> Connection {
    use resource_runtime::diesel::{self, Connection as _};
    match url.split_once("://") {
        #[cfg(feature = "postgres")]
        Some(("postgres", _)) => Connection::Postgres(diesel::PgConnection::establish(url).unwrap()),
        #[cfg(feature = "mysql")]
        Some(("mariadb" | "mysql", rest)) => {
            Connection::Mysql(diesel::MysqlConnection::establish(&format!("mysql://{rest}")).unwrap())
        }
        Some(("sqlite", path)) => Connection::Sqlite(diesel::SqliteConnection::establish(path).unwrap()),
        _ => panic!("this test needs a backend that is not compiled in: add --all-features"),
    }
}

impl TestDatabase {
    pub fn new() -> Self {
        Self::on(Backend::current())
    }

    pub fn on(backend: Backend) -> Self {
        Self::with_options(backend, "")
    }

    /// `options` follow `CREATE DATABASE name`.
    pub fn with_options(backend: Backend, options: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        super::log::start();
        if backend == Backend::Sqlite {
            let folder = tempfile::tempdir().unwrap();
            let url = format!("sqlite://{}", folder.path().join("test.db").display());
            return Self { backend, url, _cleanup: Arc::new(Cleanup::Folder(folder)) };
        }
        let name = format!("suite_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let server = backend.server_url();
        run_sql(&server, &format!("CREATE DATABASE {name} {options}"));
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        Self { backend, url, _cleanup: Arc::new(Cleanup::Server(backend, name)) }
    }

    pub fn settings(&self) -> DatabaseBuilder {
        Database::builder(&self.url)
    }

    pub fn connect(&self) -> Database {
        self.settings().connect().unwrap()
    }

    pub fn builder(&self) -> ApiBuilder {
        Api::builder(self.connect()).allow_anonymous()
    }

    /// Runs SQL as another program would. `SERIAL_KEY` and double quotes are put into the backend's dialect.
    pub fn sql(&self, sql: &str) {
        let key = self.pick("INTEGER PRIMARY KEY", "SERIAL PRIMARY KEY", "INTEGER AUTO_INCREMENT PRIMARY KEY");
        run_sql(&self.url, &sql.replace("SERIAL_KEY", key).replace('"', self.pick("\"", "\"", "`")));
    }

    pub fn exact_sql(&self, sql: &str) {
        run_sql(&self.url, sql);
    }

    /// The one column, `line`, of a query.
    pub fn lines(&self, sql: &str) -> Vec<String> {
        use resource_runtime::diesel::{self, RunQueryDsl, sql_types::Text};
        #[derive(diesel::QueryableByName)]
        struct Line {
            #[diesel(sql_type = Text)]
            line: String,
        }
        let lines = with_connection!(&mut establish(&self.url), |c| diesel::sql_query(sql).load::<Line>(c));
        lines.unwrap_or_else(|error| panic!("{error}: {sql}")).into_iter().map(|own| own.line).collect()
    }

    pub fn pick<T>(&self, sqlite: T, postgres: T, mysql_like: T) -> T {
        match self.backend {
            Backend::Sqlite => sqlite,
            Backend::Postgres => postgres,
            Backend::Mariadb | Backend::Mysql => mysql_like,
        }
    }
}
