//! Assembling an API, and refusing one that could not work.

use std::fmt;
use std::sync::Arc;

use diesel_migrations::EmbeddedMigrations;

use super::{Api, migrations};
use crate::database::Database;
use crate::error::SetupError;
use crate::http::{Authenticator, ErasedAuthenticator, Site};
use crate::limits::Limits;
use crate::model::{Description, Resource};
use crate::pipeline::{ErasedHooks, Home, Hooks, Registry, Served, TextCleaner, erase};
use crate::store::Store;
use crate::store::sql::{self, Table};

/// Collects an API's parts, from [`Api::builder`].
#[must_use]
pub struct ApiBuilder {
    database: Database,
    resources: Vec<(&'static Description, Place)>,
    hooks: Vec<(&'static Description, Box<dyn ErasedHooks>)>,
    authenticator: Option<Box<dyn ErasedAuthenticator>>,
    allows_anonymous: bool,
    creates_tables: bool,
    migrations: Vec<EmbeddedMigrations>,
    limits: Limits,
    text_cleaner: Option<TextCleaner>,
}

enum Place {
    Database(Database),
    Store(Box<dyn Store>),
}

impl ApiBuilder {
    pub(super) fn new(database: Database) -> Self {
        Self {
            database,
            resources: Vec::new(),
            hooks: Vec::new(),
            authenticator: None,
            allows_anonymous: false,
            creates_tables: false,
            migrations: Vec::new(),
            limits: Limits::default(),
            text_cleaner: None,
        }
    }

    /// Serves `T` from the main database.
    pub fn resource<T: Resource>(self) -> Self {
        let database = self.database.clone();
        self.resource_on::<T>(database)
    }

    /// Serves `T` from another database. No transaction spans two databases.
    pub fn resource_on<T: Resource>(mut self, database: Database) -> Self {
        self.resources.push((T::description(), Place::Database(database)));
        self
    }

    /// Serves `T` from a store of your own.
    pub fn resource_in<T: Resource>(mut self, store: impl Store) -> Self {
        self.resources.push((T::description(), Place::Store(Box::new(store))));
        self
    }

    /// Adds hooks to `T`, inside those that it already has.
    pub fn hooks<T: Resource>(mut self, hooks: impl Hooks<T>) -> Self {
        self.hooks.push((T::description(), erase(hooks)));
        self
    }

    /// Lets callers without credentials use the routes. This or [`Self::authenticate`] is required.
    pub fn allow_anonymous(mut self) -> Self {
        self.allows_anonymous = true;
        self
    }

    /// Identifies callers by `authenticator`. They must then sign in, unless
    /// [`Self::allow_anonymous`] is given too.
    pub fn authenticate(mut self, authenticator: impl Authenticator) -> Self {
        self.authenticator = Some(Box::new(authenticator));
        self
    }

    /// Creates the tables and indexes that are missing. It never alters or drops anything.
    pub fn create_tables(mut self) -> Self {
        self.creates_tables = true;
        self
    }

    /// Runs the pending ones of these `diesel_migrations` on the main database, before any
    /// [`Self::create_tables`].
    pub fn migrations(mut self, migrations: EmbeddedMigrations) -> Self {
        self.migrations.push(migrations);
        self
    }

    /// Replaces the default limits.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Applies `clean` to every text field that is written, before the field's own cleaners.
    /// Keys and `write_only` fields are spared: changing a password would lock its owner out.
    pub fn clean_text(mut self, clean: impl Fn(&str) -> String + Send + Sync + 'static) -> Self {
        self.text_cleaner = Some(match self.text_cleaner.take() {
            Some(earlier) => Box::new(move |text| clean(&earlier(text))),
            None => Box::new(clean),
        });
        self
    }

    /// Prepares the schema as asked, and checks every resource against its table. It blocks meanwhile.
    ///
    /// # Errors
    ///
    /// If nobody could call the API, two resources clash, a table does not match its struct, a store
    /// cannot do what its resource needs, or a migration fails.
    pub fn build(mut self) -> Result<Api, SetupError> {
        self.check()?;
        for source in self.migrations {
            self.database.pool().set_up(|session| migrations::run(session, source))?;
        }
        for (description, place) in self.resources.iter().filter(|_| self.creates_tables) {
            if let Place::Database(database) = place {
                database.pool().set_up(|session| sql::create_missing(session, description))?;
            }
        }
        let mut resources = Vec::new();
        for (description, place) in self.resources {
            let home = match place {
                Place::Store(store) => Home::Store(store, 0.into()),
                Place::Database(database) => {
                    let table = database.pool().set_up(|session| Table::bind(session, description))?;
                    Home::Table(database, Box::new(table))
                }
            };
            let own = self.hooks.extract_if(.., |(owner, _)| std::ptr::eq(*owner, description));
            resources.push(Arc::new(Served { description, home, hooks: own.map(|(_, hooks)| hooks).collect() }));
        }
        let registry =
            Registry { database: self.database, resources, limits: self.limits, text_cleaner: self.text_cleaner };
        Ok(Api(Arc::new(Site::new(registry, self.authenticator, self.allows_anonymous))))
    }

    /// All that can be checked without touching a database.
    fn check(&self) -> Result<(), SetupError> {
        let fail = |message: String| Err(SetupError::new(message));
        if self.authenticator.is_none() && !self.allows_anonymous {
            return fail(
                "say who may call this API: add `.authenticate(…)`, or `.allow_anonymous()` to open it to everyone"
                    .to_owned(),
            );
        }
        for (position, (description, place)) in self.resources.iter().enumerate() {
            let (name, path) = (description.name, description.path);
            match self.resources[..position].iter().find(|(earlier, _)| earlier.path == path) {
                Some((earlier, _)) if std::ptr::eq(*earlier, *description) => {
                    return fail(format!("`{name}` is registered twice"));
                }
                Some((earlier, _)) => {
                    return fail(format!(
                        "`{}` and `{name}` are both at `/{path}`: give one a `#[resource(path = \"…\")]`",
                        earlier.name
                    ));
                }
                None => {}
            }
            for field in description.fields {
                field.check_declaration().or_else(|why| fail(format!("`{name}.{}`: {why}", field.name)))?;
            }
            if let Place::Store(store) = place
                && let Some(lack) = store.capabilities().shortfall(description)
            {
                return fail(format!("the store of `{name}` cannot {lack}"));
            }
        }
        let is_served =
            |owner: &Description| self.resources.iter().any(|(description, _)| std::ptr::eq(*description, owner));
        match self.hooks.iter().find(|(owner, _)| !is_served(owner)) {
            Some((owner, _)) => fail(format!(
                "there are hooks for `{0}`, which is not in this API: add `.resource::<{0}>()`",
                owner.name
            )),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for ApiBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiBuilder").field("database", &self.database).finish_non_exhaustive()
    }
}
