//! The names and limits of the layers' routes, which the OpenAPI document states too.

use resource_core::model::Statistic;

pub(crate) const USUAL_FEED_ITEMS: u32 = 200;

pub(crate) const MOST_FEED_ITEMS: u32 = 1_000;
pub(crate) const KEY_HEADER: &str = "Idempotency-Key";

pub(crate) const LONGEST_KEY: usize = 255;
pub(crate) const MOST_GROUPS: usize = 8;

pub(crate) const MOST_MEASURES: usize = 32;

pub(crate) const MEASURES: [(&str, Statistic); 6] = [
    ("count", Statistic::Count),
    ("count_distinct", Statistic::CountDistinct),
    ("sum", Statistic::Sum),
    ("avg", Statistic::Avg),
    ("min", Statistic::Min),
    ("max", Statistic::Max),
];
