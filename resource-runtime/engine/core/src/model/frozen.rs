//! `frozen(…)`, as the derive describes it.

use crate::error::Error;
use crate::value::Value;

/// When a row and its `inline` children cannot be changed.
#[derive(Clone, Copy, Debug)]
pub struct Frozen {
    pub when: fn(&[Value]) -> Result<bool, Error>,
    /// The fields and relations that can be changed all the same.
    pub except: &'static [usize],
}
