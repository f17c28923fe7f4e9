//! Behaviour through HTTP and the repository, on the backend that `TEST_BACKEND` names: `sqlite`
//! (the default), `postgres`, `mariadb` or `mysql`. `scripts/test-databases` runs it on the last three.

#![allow(clippy::unit_arg, reason = "`Ok(row.field = value)` keeps a closure to one line")]

mod database_rules;
mod foreign_values;
mod more_relations;
mod more_types;
mod printing;
mod support;

mod access;
mod aggregates;
mod bodies;
mod bulk;
mod bulk_hooks;
mod cache;
mod cascades;
mod child_sets;
mod concurrency;
mod crud;
mod database;
mod database_limits;
mod diesel_queries;
mod dtos;
mod encodings;
mod existing;
mod expressions;
mod files;
mod groups;
mod hooks;
mod includes;
mod json_digits;
mod json_patch;
mod keys;
mod large;
mod large_cascades;
mod lifecycle;
mod list_model;
mod lists;
mod masks;
mod migration_model;
mod migration_safety;
mod migrations;
mod nested;
#[cfg(feature = "oidc")]
mod oidc;
mod one_statement;
mod openapi;
mod plans;
mod preconditions;
mod prepare;
mod proxies;
mod races;
mod ready_queries;
mod reference_keys;
mod repeats;
mod repository;
mod round_trip;
mod routes;
mod row_order;
mod rules;
mod search;
mod server_settings;
mod settings;
mod sheet_forms;
mod sheets;
mod soft_delete;
mod spans;
mod startup;
mod stores;
mod stuck;
mod summaries;
mod tenants;
mod together;
mod urls;
mod versions;
