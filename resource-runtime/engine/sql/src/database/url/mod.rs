//! Database URLs: which backend they name, and how to show them without their password.

pub(crate) mod messages;

use std::sync::atomic::AtomicBool;

use messages::FORMS;
use resource_core::error::SetupError;

use super::Dialect;
use crate::dialect::mysql::url::{self as mysql, Translated};
use crate::dialect::sqlite::url as sqlite;

/// A database's URL, checked and put in its driver's terms.
pub(crate) struct Address {
    pub dialect: Dialect,
    /// What the driver is given.
    pub target: String,
    /// On MySQL, a connection in the clear is refused.
    #[cfg_attr(not(feature = "mysql"), allow(dead_code))]
    pub needs_tls: bool,
    /// On MySQL, what the driver is given if the server has TLS and its certificate may go unverified.
    #[cfg_attr(not(feature = "mysql"), allow(dead_code))]
    pub unverified: Option<String>,
    /// Of the sessions, if it is not UTC. It needs no escaping.
    pub time_zone: Option<String>,
    /// A connection has been found to go through a pooler.
    pub has_pooler: AtomicBool,
    /// Each attempt to connect that is under way has a clone.
    #[cfg(feature = "mysql")]
    pub attempts: std::sync::Arc<()>,
}

/// What a shell or a template should have replaced: `${NAME}`, `$(NAME)`, `{{ name }}`, or the whole text as `$NAME` or `%NAME%`.
fn has_placeholder(url: &str) -> bool {
    let is_name =
        |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"_.".contains(&b));
    let encloses = |(open, close): (&str, char)| {
        let insides = url.split(open).skip(1).filter_map(|rest| rest.split_once(close));
        insides.filter_map(|(inside, _)| inside.trim().split(":-").next()).any(is_name)
    };
    let whole = url.strip_prefix('$').or_else(|| url.strip_prefix('%')?.strip_suffix('%'));
    [("${", '}'), ("$(", ')'), ("{{", '}')].into_iter().any(encloses)
        || whole.is_some_and(|name| is_name(name) && !name.contains('.'))
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, SetupError> {
        let url = url.trim_start_matches('\u{feff}').trim();
        if url.starts_with(['"', '\'', '`', '“', '‘']) {
            return Err(SetupError::new(
                "the database URL is in quotes, which the shell or the env file did not remove",
            ));
        }
        if has_placeholder(url) {
            return Err(SetupError::new(
                "the database URL holds a variable that was not expanded. If that is part of a password, percent-encode it",
            ));
        }
        // One letter before a colon is a Windows drive.
        let is_scheme = |word: &str| word.len() > 1 && word.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'+');
        let (dialect, target) = match url.split_once(':').filter(|(scheme, _)| is_scheme(scheme)) {
            None => (Dialect::Sqlite, sqlite::of_path(url)?),
            Some((scheme, rest)) => match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
                ("file", _) => (Dialect::Sqlite, sqlite::of_uri(&format!("file:{rest}"))?),
                ("sqlite", path) if rest.contains('?') => {
                    (Dialect::Sqlite, sqlite::of_uri(&format!("file:{}", path.unwrap_or(rest)))?)
                }
                ("sqlite", path) => (Dialect::Sqlite, path.unwrap_or(rest).to_owned()),
                ("postgres" | "postgresql", Some(rest)) => (Dialect::Postgres, format!("postgres://{rest}")),
                ("mysql" | "mariadb", Some(rest)) => (Dialect::Mysql, format!("mysql://{rest}")),
                // What stands before the colon is then a user's name.
                _ if rest.contains('@') && !rest.contains("://") && !rest.starts_with('/') => {
                    return Err(SetupError::new(format!(
                        "the database URL does not start with a known scheme: {FORMS}"
                    )));
                }
                _ => {
                    return Err(SetupError::new(format!("cannot use a database URL that starts `{scheme}:`: {FORMS}")));
                }
            },
        };
        if target.is_empty() {
            return Err(SetupError::new(format!("the database URL names no database: {FORMS}")));
        }
        let Translated { target, needs_tls, unverified } = match dialect {
            Dialect::Mysql => mysql::translate(&target)?,
            _ => Translated { target, needs_tls: false, unverified: None },
        };
        Ok(Self {
            dialect,
            target,
            needs_tls,
            unverified,
            time_zone: None,
            has_pooler: AtomicBool::new(false),
            #[cfg(feature = "mysql")]
            attempts: Default::default(),
        })
    }

    /// An in-memory database lives and dies with its one connection.
    pub(crate) fn is_memory(&self) -> bool {
        self.dialect == Dialect::Sqlite && sqlite::is_memory(&self.target)
    }

    /// The URL without its credentials and parameters.
    pub fn shown(&self) -> String {
        let Some((scheme, rest)) = self.target.split_once("://").filter(|_| self.dialect != Dialect::Sqlite) else {
            return self.target.clone();
        };
        match rest.split_once('?') {
            Some((_, parameters)) if parameters.contains('@') => format!("{scheme}://…"),
            split => {
                let location = split.map_or(rest, |(location, _)| location);
                format!("{scheme}://{}", location.rsplit('@').next().unwrap_or_default())
            }
        }
    }

    /// A driver's message, which may quote any part of a URL that it could not parse.
    pub(crate) fn without_password(&self, message: &str) -> String {
        let rest = self.target.split_once("://").map_or("", |(_, rest)| rest);
        let in_authority = rest.rsplit_once('@').and_then(|(user, _)| Some(user.split_once(':')?.1));
        if in_authority.is_some_and(|password| password.contains(['@', '/', '?', '#'])) {
            return "if the password holds `@`, `/`, `?` or `#`, percent-encode it".to_owned();
        }
        // libpq quotes the parameter that it cannot read, which may be the rest of the password.
        if rest.contains("password=") && message.contains("URI") {
            return "a parameter is not understood; if the password holds `&` or `=`, percent-encode it".to_owned();
        }
        let in_parameters = rest.split(['?', '&']).filter_map(|pair| pair.strip_prefix("password="));
        let secrets = in_authority.into_iter().chain(in_parameters).filter(|secret| !secret.is_empty());
        secrets.fold(message.trim().to_owned(), |message, secret| message.replace(secret, "***"))
    }
}
