//! Summaries: `:aggregate`, and the same from a repository.

pub(crate) mod cursor;
mod parse;
mod read;
mod repo;
mod route;
mod term;

pub use repo::Summary;
pub(super) use route::answer;
pub use term::{Dated, Summable, Term, Terms};
