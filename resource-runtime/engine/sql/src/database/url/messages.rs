//! What is said of URLs of any backend.

use resource_core::logging::warn_at_start;

pub(crate) const FORMS: &str = "use sqlite://path, sqlite::memory:, a file's path, postgres://… or mysql://…";

pub(crate) fn warn_of_unused(parameter: &str) {
    warn_at_start(&format!("the parameter `{parameter}` of the database URL has no effect"));
}
