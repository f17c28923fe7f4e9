//! The names and limits of the layers' routes, which the OpenAPI document states too.

use resource_core::model::{Description, Statistic};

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

pub(crate) const OPERATIONS: [&str; 4] = ["create", "update", "delete", "restore"];
pub(crate) const AUDIT_LOG: &str = "audit-log";
pub(crate) const USUAL_AUDIT_ITEMS: u32 = 25;
pub(crate) const MOST_AUDIT_ITEMS: u32 = 100;

/// The audit log lists rows, and shows their histories, so it has only the resources whose own routes do both.
pub(crate) fn is_audited(resource: &Description) -> bool {
    resource.history.is_some() && resource.routes.list && resource.routes.get
}
