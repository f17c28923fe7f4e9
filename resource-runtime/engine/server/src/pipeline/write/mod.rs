//! The one path of a write. `docs/architecture.md` follows a PATCH along it.
//!
//! [`plan`] is what a write asks for, and [`execute`] runs that by a [`strategy`]. The other files are steps, and all end in
//! [`store`]:
//!
//! authorize → clean and validate the fields given → `prepare` hooks → begin → lock the row within
//! scope → check its version → apply the change → `before` hooks → validate the whole row → check
//! references → store → children → `after` hooks → check scope → commit → `committed` hooks.

mod action;
mod admit;
mod backlog;
mod by_condition;
pub(crate) mod call;
mod cascade_graph;
mod children;
mod create;
mod delete;
mod delete_pages;
mod deletion_log;
mod direct;
mod direct_plan;
mod discretion;
mod edit;
mod edited;
pub(crate) mod execute;
mod frozen;
mod guard;
mod handover;
mod inline;
pub(crate) mod invalid;
mod links;
pub(crate) mod lock;
mod masked;
mod nested;
mod order;
pub(crate) mod pages;
mod plan;
mod positions;
mod precondition;
mod prepare;
mod protected;
mod reached;
mod references;
mod referred;
mod request;
mod restore;
mod run;
mod sent_back;
pub(crate) mod settle;
mod shared;
mod spare;
mod stamp;
mod steps;
mod store;
mod strategy;
mod swap;
mod update;
mod upsert;

pub(crate) use edit::ParentRow;

use invalid::Invalid;

pub(crate) use execute::{write, write_within};
pub(crate) use plan::{Editor, Plan, SharedEditor};

pub(crate) use action::{admit_input, allowed_actions};
pub(crate) use edit::find_parent;
pub(crate) use precondition::{Preconditions, Tags};
pub(crate) use request::{Item, Write, WriteKind, Written};
