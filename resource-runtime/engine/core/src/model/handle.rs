//! Typed handles on a resource's relations.

use std::fmt;
use std::marker::PhantomData;

use super::{Condition, Filter, Resource};

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident, $(#[$method_doc:meta])* $method:ident;)*) => {$(
        $(#[$doc])*
        pub struct $name<T, U> {
            member: usize,
            types: PhantomData<fn() -> (T, U)>,
        }

        impl<T, U> $name<T, U> {
            #[doc(hidden)]
            pub const fn at(member: usize) -> Self {
                Self { member, types: PhantomData }
            }

            #[doc(hidden)]
            pub const fn member_position(self) -> usize {
                self.member
            }
        }

        impl<T: Resource, U> $name<T, U> {
            $(#[$method_doc])*
            pub fn $method(self, condition: Condition<U>) -> Condition<T> {
                let owner = T::description();
                let relation = owner.member(self.member).relation();
                Condition::new(relation.map_or(Filter::NOTHING, |relation| condition.filter.through(owner, relation)))
            }
        }

        impl<T, U> Clone for $name<T, U> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T, U> Copy for $name<T, U> {}

        impl<T: Resource, U> fmt::Debug for $name<T, U> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}.{}", T::description().name, T::description().member(self.member).name)
            }
        }
    )*};
}

handles! {
    /// A `belongs_to` or `has_one` from `T` to `U`. [`Resource::fields`] has one under the relation's name.
    ToOne,
    /// There is a related row that is not deleted and meets `condition`.
    matches;
    /// A `has_many` or `many_to_many` from `T` to `U`. [`Resource::fields`] has one under the relation's name.
    ToMany,
    /// Some related row that is not deleted meets `condition`.
    any;
}
