//! Reading a request: its query string and its body.

pub(super) mod body;
pub(super) mod condition;
mod day;
mod expression;
mod filter;
pub(super) mod json_patch;
pub(super) mod listing;
mod operator;
mod parameters;
mod scanner;
pub(super) mod summary;

pub(super) use operator::Operator;
pub(super) use parameters::Parameters;

pub(super) use crate::pipeline::bad_query;
