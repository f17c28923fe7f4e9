//! Actions: steps of the business that a resource declares beside its routes.

use std::any::Any;

use super::{AccessRule, Description, Field, Role, Visibility};
use crate::error::Error;
use crate::value::Value;

/// An action, as the derive describes it.
#[derive(Clone, Copy, Debug)]
pub struct DeclaredAction {
    pub name: &'static str,
    pub wire: &'static str,
    pub label: &'static str,
    /// With none, the resource's `update` rule holds.
    pub access: Option<AccessRule>,
    pub when: Option<RowTest>,
    pub input: fn() -> &'static Description,
    /// `None` for an action on a row, which answers with that row.
    pub output: Option<fn() -> &'static Description>,
    /// Makes the user's function into the server's type for one, which this crate cannot name.
    pub function: fn() -> Box<dyn Any>,
}

/// An action's `when`, with its type erased.
type RowTest = fn(&[Value]) -> Result<bool, Error>;

impl DeclaredAction {
    pub fn is_for_rows(&self) -> bool {
        self.output.is_none()
    }

    /// What the compiler does not see of its input.
    pub fn check(&self) -> Result<(), String> {
        let input = (self.input)();
        if !input.key.is_empty() {
            return Err("its `input` must be a struct with `#[derive(Fields)]`".to_owned());
        }
        let is_given = |field: &&Field| {
            field.role == Role::Data && matches!(field.visibility, Visibility::Open | Visibility::WriteOnly)
        };
        if let Some(field) = input.fields.iter().find(|field| !is_given(field)) {
            return Err(format!(
                "`{}.{}` has an option that is for a stored field, so it cannot be input",
                input.name, field.name
            ));
        }
        input.fields.iter().try_for_each(|field| {
            field.check_declaration().map_err(|why| format!("`{}.{}`: {why}", input.name, field.name))
        })
    }
}
