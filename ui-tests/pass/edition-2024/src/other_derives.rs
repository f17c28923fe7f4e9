//! A struct that derives serde's and Diesel's traits too.

use diesel::prelude::*;
use resource_runtime::prelude::*;

mod schema {
    #![allow(unreachable_pub)]

    diesel::table! {
        posts (id) {
            id -> Integer,
            title -> Text,
        }
    }
}

/// With `#[diesel(…)]` on the struct, Diesel's row traits are left to its own derives.
#[derive(
    Clone,
    Debug,
    Default,
    Resource,
    Queryable,
    Selectable,
    Insertable,
    Identifiable,
    AsChangeset,
    serde::Serialize,
    serde::Deserialize,
)]
#[diesel(table_name = schema::posts)]
#[resource(table = schema::posts)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Post {
    id: i32,
    #[serde(rename = "heading", default)]
    #[resource(default)]
    title: String,
}

/// Diesel's derives also work on a generated table.
#[derive(Debug, Resource)]
pub struct Tag {
    id: i32,
    name: String,
}

/// A struct of the user's own, over that table.
#[derive(Debug, Queryable, Selectable, Insertable, Identifiable, AsChangeset)]
#[diesel(table_name = tags, check_for_backend(diesel::sqlite::Sqlite))]
pub struct TagName {
    id: i32,
    name: String,
}
