//! The one way to rows. HTTP routes and repositories both come through here, so that neither can
//! skip a rule.

mod context;
mod cursor;
mod erased_hooks;
mod hooks;
mod read;
mod registry;
mod transaction;
mod write;

pub(crate) use context::Context;
pub(crate) use erased_hooks::{ErasedHooks, erase};
pub use hooks::{Change, Draft, Hooks, Operation};
pub(crate) use read::{Deleted, Listing, Position, not_found};
pub(crate) use registry::{Home, Registry, Served, TextCleaner};
pub use transaction::Transaction;
pub(crate) use write::{Action, Expect, Item, Write, Written};
