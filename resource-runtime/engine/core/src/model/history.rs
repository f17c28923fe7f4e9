//! `history(…)`, as the derive describes it.

use super::AccessRule;

/// That a resource's changes are recorded, and who may use the record.
#[derive(Clone, Copy, Debug)]
pub struct DeclaredHistory {
    /// What its entries are filed under, in place of the table's name.
    pub name: Option<&'static str>,
    /// This rule and the next are in addition to the `read` rule.
    pub access: Option<AccessRule>,
    pub feed: Option<AccessRule>,
    /// With none, only the program itself may.
    pub erase: Option<AccessRule>,
    /// Fields by name, each with a column that it once had.
    pub renamed: &'static [(&'static str, &'static str)],
}
