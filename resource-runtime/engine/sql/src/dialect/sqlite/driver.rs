//! The connections, catalog and errors of SQLite.

use std::time::Duration;

use diesel::result::DatabaseErrorInformation;
use resource_core::error::Error;

use super::Sqlite;
use crate::database::Session;
use crate::dialect::driver::{CatalogQueries, Driver, ProcessList, Violated};

impl Driver for Sqlite {
    fn timeouts(&self, _: Option<Duration>) -> String {
        String::new()
    }

    fn process_list(&self) -> Option<ProcessList> {
        None
    }

    fn schema_lock(&self) -> Option<[&'static str; 2]> {
        None
    }

    fn catalog_queries(&self) -> CatalogQueries {
        CATALOG
    }

    fn tells_generated_keys(&self, _: &mut Session) -> Result<bool, Error> {
        Ok(true)
    }

    fn upper_half(&self, _: &mut Session, _: &str) -> Option<String> {
        None
    }

    fn may_name_foreign_key(&self, _: &dyn DatabaseErrorInformation, _: &str) -> bool {
        // It names none.
        true
    }

    fn violated_unique<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<Violated<'i>> {
        let message = information.message();
        match message.contains(": index '") {
            true => message.rsplit('\'').nth(1)?.rsplit('.').next().map(Violated::Index),
            false => Some(Violated::Columns(columns_in(message))),
        }
    }

    fn null_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String> {
        columns_in(information.message()).pop()
    }

    fn violated_check<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<&'i str> {
        information.message().split_once("failed: ").map(|(_, name)| name)
    }

    fn refused_column(&self, _: &dyn DatabaseErrorInformation) -> Option<String> {
        None
    }
}

const CATALOG: CatalogQueries = CatalogQueries {
    columns: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?), \
        c AS (SELECT x.* FROM target, pragma_table_xinfo(target.name, target.owner) x) \
        SELECT name, type, NOT `notnull`, \
            COALESCE(upper(dflt_value), 'NULL') <> 'NULL' OR hidden > 1 \
                OR (pk = 1 AND upper(type) = 'INTEGER' AND (SELECT max(pk) FROM c) = 1), \
            EXISTS (SELECT 1 FROM sqlite_master m, target WHERE m.name = target.name COLLATE NOCASE \
                AND (m.type = 'view' OR m.sql LIKE '%collate%')), \
              pk = 1 AND upper(type) = 'INTEGER' AND dflt_value IS NULL AND (SELECT max(pk) FROM c) = 1, '', \
        hidden > 1, dflt_value, '', '', '', 1 \
        FROM c ORDER BY cid",
    indexes: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?) \
        SELECT l.name, l.`unique`, l.partial, COALESCE(i.name, ''), \
            (SELECT sql FROM sqlite_master WHERE name = l.name), i.seqno \
        FROM target, pragma_index_list(target.name, target.owner) l, pragma_index_info(l.name, target.owner) i \
        UNION ALL SELECT '', 1, 0, x.name, '', x.pk FROM target, pragma_table_info(target.name, target.owner) x WHERE pk > 0 \
        ORDER BY 1, 6",
    objects: "SELECT type, name, sql FROM sqlite_master WHERE ? IS NOT NULL AND tbl_name = ? COLLATE NOCASE",
    foreign_keys: "WITH target (owner, name) AS (SELECT COALESCE(NULLIF(?, ''), 'main'), ?) \
        SELECT f.id, f.`from`, '', f.`table`, \
        COALESCE(f.`to`, (SELECT p.name FROM pragma_table_info(f.`table`) p WHERE p.pk = f.seq + 1)), f.on_delete \
        FROM target, pragma_foreign_key_list(target.name, target.owner) f ORDER BY f.id, f.seq",
};

/// From `UNIQUE constraint failed: books.a, books.b`.
fn columns_in(message: &str) -> Vec<String> {
    let paths = message.split_once("failed: ").map_or("", |(_, paths)| paths).split(", ");
    paths.filter_map(|path| Some(path.rsplit_once('.')?.1.to_owned())).collect()
}
