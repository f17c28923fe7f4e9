//! The connections, catalog and errors of MySQL and MariaDB.

use std::time::Duration;

use diesel::result::DatabaseErrorInformation;
use resource_core::error::Error;
use resource_core::value::{Kind, Value};

use super::Mysql;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::dialect::driver::{CatalogQueries, Driver, ProcessList, Violated};

impl Driver for Mysql {
    fn timeouts(&self, timeout: Option<Duration>) -> String {
        let limit = timeout.unwrap_or_default();
        if self.is_mariadb {
            return format!("SET SESSION max_statement_time = {}", limit.as_secs_f64());
        }
        // Its timeout is for SELECT alone. Waits for locks have their own, in whole seconds.
        let wait = timeout.map_or("DEFAULT".to_owned(), |limit| limit.as_millis().div_ceil(1_000).to_string());
        let waits = format!("innodb_lock_wait_timeout = {wait}, lock_wait_timeout = {wait}");
        format!("SET SESSION max_execution_time = {}, {waits}", limit.as_millis())
    }

    fn process_list(&self) -> Option<ProcessList> {
        Some(ProcessList {
            identify: "SELECT ID, HOST FROM information_schema.PROCESSLIST WHERE ID = CONNECTION_ID()",
            by_id: "information_schema.PROCESSLIST WHERE HOST = ? AND ID",
            is_running: " AND COMMAND <> 'Sleep'",
            cancel: ["KILL QUERY ", ""],
        })
    }

    fn schema_lock(&self) -> Option<[&'static str; 2]> {
        // Copies from earlier releases use this name on MariaDB. MySQL has no MD5.
        let attempt = match self.is_mariadb {
            true => "SELECT GET_LOCK(CONCAT('resource ', MD5(DATABASE())), 0)",
            false => "SELECT GET_LOCK(CONCAT('resource ', LEFT(SHA2(DATABASE(), 256), 32)), 0)",
        };
        Some(["BEGIN", attempt])
    }

    fn catalog_queries(&self) -> CatalogQueries {
        if self.is_mariadb { MARIADB_CATALOG } else { MYSQL_CATALOG }
    }

    fn tells_generated_keys(&self, session: &mut Session) -> Result<bool, Error> {
        let query = Statement::new("SELECT @@innodb_autoinc_lock_mode < 2").unprepared();
        Ok(!self.is_mariadb || session.load(&query, &[Kind::Bool])? == [[Value::Bool(true)]])
    }

    fn upper_half(&self, session: &mut Session, encoding: &str) -> Option<String> {
        let mut ask = |sql: String| session.load_text(&sql);
        let (bytes, name): (String, _) =
            ((0x80..=0xff).map(|byte| format!("{byte:x}")).collect(), self.dialect().quote(encoding));
        ask(format!(
            "SELECT CONVERT(CONVERT(X'{bytes}' USING {name}) USING utf8mb4) FROM information_schema.CHARACTER_SETS \
             WHERE CHARACTER_SET_NAME = CHARSET(CONVERT('' USING {name})) AND MAXLEN = 1"
        ))
    }

    fn may_name_foreign_key(&self, information: &dyn DatabaseErrorInformation, name: &str) -> bool {
        information.message().contains(&format!("CONSTRAINT `{name}`"))
    }

    fn violated_unique<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<Violated<'i>> {
        // The last thing in quotes: the value, which could hold anything, comes before it.
        information.message().rsplit('\'').nth(1)?.rsplit('.').next().map(Violated::Index)
    }

    fn null_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String> {
        information.message().split('\'').nth(1).map(str::to_owned)
    }

    fn violated_check<'i>(&self, information: &'i dyn DatabaseErrorInformation) -> Option<&'i str> {
        information.message().split(['`', '\'']).nth(1)?.rsplit('.').next()
    }

    fn refused_column(&self, information: &dyn DatabaseErrorInformation) -> Option<String> {
        let named = information.message().rsplit_once(" for column ").map_or("", |(_, rest)| rest);
        Some(named.split(" at row").next()?.rsplit('.').next()?.trim_matches(['`', '\'']).to_owned())
    }
}

macro_rules! mysql_queries {
    ($checks:literal) => {
        CatalogQueries {
            columns: "SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE = 'YES', \
                    COALESCE(COLUMN_DEFAULT, 'NULL') <> 'NULL' OR EXTRA LIKE '%auto_increment%' OR EXTRA LIKE '%GENERATED%', \
                    COALESCE(COLLATION_NAME NOT IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin'), 0), EXTRA LIKE '%auto_increment%', \
                    COALESCE(CHARACTER_SET_NAME, ''), COALESCE(GENERATION_EXPRESSION, '') <> '', \
                IF(EXTRA LIKE '%DEFAULT_GENERATED%', NULL, COLUMN_DEFAULT), COLUMN_COMMENT, '', '', 1 \
                FROM information_schema.COLUMNS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION",
            indexes: "SELECT INDEX_NAME, NON_UNIQUE = 0, 0, COALESCE(COLUMN_NAME, ''), '' FROM information_schema.STATISTICS \
                WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? ORDER BY 1, SEQ_IN_INDEX",
            objects: concat!(
                "SELECT 'view', '', '' FROM information_schema.VIEWS \
                    WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? \
                UNION ALL SELECT 'untransactional', '', '' FROM information_schema.TABLES JOIN information_schema.ENGINES USING (ENGINE) \
                    WHERE TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ? AND TRANSACTIONS = 'NO' \
                UNION ALL SELECT 'trigger', CAST(TRIGGER_NAME AS BINARY), '' FROM information_schema.TRIGGERS \
                    WHERE EVENT_OBJECT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND EVENT_OBJECT_TABLE = ? \
                UNION ALL SELECT 'hidden', '', '' FROM DUAL WHERE NOT EXISTS (SELECT 1 FROM ( \
                    SELECT GRANTEE, PRIVILEGE_TYPE FROM information_schema.USER_PRIVILEGES \
                    UNION ALL SELECT GRANTEE, PRIVILEGE_TYPE FROM information_schema.SCHEMA_PRIVILEGES \
                    WHERE COALESCE(NULLIF(?, ''), DATABASE()) LIKE TABLE_SCHEMA AND ? <> '') granted \
                    WHERE PRIVILEGE_TYPE = 'TRIGGER' AND REPLACE(GRANTEE, '''', '') = CURRENT_USER()) \
                UNION ALL SELECT 'check', CAST(CONSTRAINT_NAME AS BINARY), CAST(CHECK_CLAUSE AS BINARY) \
                    FROM information_schema.CHECK_CONSTRAINTS ",
                $checks,
                " WHERE CONSTRAINT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND TABLE_NAME = ?"
            ),
            foreign_keys: "SELECT k.CONSTRAINT_NAME, k.COLUMN_NAME, NULLIF(k.REFERENCED_TABLE_SCHEMA, DATABASE()), k.REFERENCED_TABLE_NAME, \
                k.REFERENCED_COLUMN_NAME, r.DELETE_RULE FROM information_schema.KEY_COLUMN_USAGE k \
                LEFT JOIN information_schema.REFERENTIAL_CONSTRAINTS r ON r.CONSTRAINT_NAME = k.CONSTRAINT_NAME \
                    AND r.CONSTRAINT_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND r.TABLE_NAME = ? \
                WHERE k.TABLE_SCHEMA = COALESCE(NULLIF(?, ''), DATABASE()) AND k.TABLE_NAME = ? AND k.REFERENCED_TABLE_NAME IS NOT NULL \
                ORDER BY 1, k.ORDINAL_POSITION",
        }
    };
}

const MARIADB_CATALOG: CatalogQueries = mysql_queries!("");
const MYSQL_CATALOG: CatalogQueries =
    mysql_queries!("JOIN information_schema.TABLE_CONSTRAINTS USING (CONSTRAINT_SCHEMA, CONSTRAINT_NAME)");
