//! Which members of a row exist for the caller.

use resource_core::error::{Error, catch_panic};
use resource_core::model::{AccessRule, Description, Field, Order, Source};

use crate::pipeline::Policy;

impl Policy {
    /// Whether the caller passes a field's rule. One that panics refuses.
    pub(crate) fn passes(&self, rule: Option<AccessRule>) -> bool {
        rule.is_none_or(|rule| catch_panic(|| Ok(rule.rows(&self.caller))).is_ok_and(|rows| rows.is_some()))
    }

    /// The stored fields whose `read` rule the caller fails.
    pub(crate) fn unreadable_fields(&self, description: &Description) -> Vec<usize> {
        (0..description.fields.len()).filter(|&field| !self.passes(description.fields[field].read)).collect()
    }

    /// Whether a member exists for the caller.
    pub(crate) fn can_read(&self, description: &'static Description, member: &'static Field) -> bool {
        member.is_readable()
            && self.passes(member.read)
            && match &member.source {
                Source::Stored | Source::Computed { .. } => true,
                Source::Relation(relation) => self.can_follow(description, relation),
                Source::Aggregate(aggregate) => self.can_read_aggregate(description, aggregate),
                Source::Related(names) => {
                    let path = description.related_path(names);
                    let (steps, end) = path.walk(description);
                    steps.iter().all(|(owner, relation)| self.can_follow(owner, relation))
                        && self.passes(end.fields[path.field].read)
                }
            }
    }

    pub(crate) fn unwritable(&self, field: &Field) -> Error {
        self.refusal(format!("set `{}`", field.wire)).with_errors([field.error("forbidden", "may not be set by you")])
    }

    /// The declared order, less the fields that it would let the caller infer.
    pub(crate) fn default_order(&self, description: &Description) -> Vec<Order> {
        let terms = description.sort.iter().filter(|&&(field, _)| self.passes(description.fields[field].read));
        terms.map(|&(field, descending)| Order::new(field, descending)).collect()
    }
}
