//! Reading a request: its query string and its body.

pub(crate) mod body;
pub(super) mod condition;
mod day;
mod expression;
mod filter;
pub(super) mod json_patch;
pub(crate) mod listing;
mod operator;
mod parameters;
mod scanner;

pub(crate) use operator::Operator;
pub(crate) use parameters::Parameters;

pub(crate) use crate::pipeline::bad_query;
