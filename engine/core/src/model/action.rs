//! Actions: steps of the business that a resource declares beside its routes.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;

use super::dto::Dto;
use super::input::Mode;
use super::{AccessRule, Description, Field, Mismatch, Resource, Role, Slotted, Visibility};
use crate::error::Error;
use crate::value::Value;

/// An action, as the derive describes it.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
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

/// No input, or no output.
impl Dto for () {
    const NAME: &'static str = "";
    const INPUT: Option<Mode> = Some(Mode::Create);

    fn description() -> &'static Description {
        static NOTHING: Description = Description::of_fields("", "", &[]);
        &NOTHING
    }
}

impl Slotted for () {
    fn write(&self, _: &mut [Option<Value>]) {}

    fn read(_: &mut [Option<Value>]) -> Result<Self, Mismatch> {
        Ok(())
    }
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident<$($other:ident),*>;)*) => {$(
        $(#[$doc])*
        pub struct $name<T, $($other),*> {
            position: usize,
            types: PhantomData<fn() -> (T, $($other),*)>,
        }

        impl<T: Resource, $($other),*> $name<T, $($other),*> {
            #[doc(hidden)]
            pub const fn at(position: usize) -> Self {
                Self { position, types: PhantomData }
            }

            #[doc(hidden)]
            pub fn declared(self) -> &'static DeclaredAction {
                &T::description().actions[self.position]
            }
        }

        impl<T, $($other),*> Clone for $name<T, $($other),*> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T, $($other),*> Copy for $name<T, $($other),*> {}

        impl<T: Resource, $($other),*> fmt::Debug for $name<T, $($other),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}.{}", T::description().name, self.declared().name)
            }
        }
    )*};
}

handles! {
    /// An action on a row of `T`, whose input is `I`. `T::actions()` has one under each action's name.
    RowAction<I>;
    /// An action of `T` that belongs to no row, whose input is `I` and whose result is `O`. Either may be `()`.
    CollectionAction<I, O>;
}
