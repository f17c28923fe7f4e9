//! Access rules, as the derive describes them.

use super::Filter;
use crate::caller::Caller;

/// Who may do an operation, or see or set a field.
#[derive(Clone, Copy, Debug)]
pub enum AccessRule {
    Anyone,
    Authenticated,
    /// Any one of these.
    Roles(&'static [&'static str]),
    /// Gives the rows that the caller may touch, or `None` to refuse.
    Function(fn(&Caller) -> Option<Filter>),
}

impl AccessRule {
    /// The rows for which the rule holds, or `None` if it refuses the caller outright.
    pub fn rows(self, caller: &Caller) -> Option<Filter> {
        match self {
            _ if caller.is_system() => true,
            Self::Anyone => true,
            Self::Authenticated => !caller.is_anonymous(),
            Self::Roles(roles) => roles.iter().any(|role| caller.has_role(role)),
            Self::Function(decide) => return decide(caller),
        }
        .then_some(Filter::EVERYTHING)
    }
}
