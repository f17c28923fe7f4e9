//! Letting tables appear in one query.

/// Lets any of these table modules appear together in a Diesel query, as joins and subqueries need.
///
/// It does what Diesel's `allow_tables_to_appear_in_same_query!` does, but needs no `diesel` among your dependencies, and
/// without a server it does nothing.
///
/// ```
/// # use resource_runtime::prelude::*;
/// # #[derive(Resource)]
/// # struct Author { id: i64 }
/// # #[derive(Resource)]
/// # struct Book { id: i64 }
/// resource_runtime::allow_joins!(authors, books);
/// ```
#[macro_export]
macro_rules! allow_joins {
    () => {};
    ($($first:ident)::+ $(, $($other:ident)::+)* $(,)?) => {
        $crate::__if_server! {
            $crate::__allow_pairs!([$($first)::+::table] $([$($other)::+::table])*);
        }
        $crate::allow_joins!($($($other)::+),*);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __allow_pairs {
    ([$first:ty] $([$other:ty])*) => {$(
        impl $crate::diesel::query_source::TableNotEqual<$other> for $first {}
        impl $crate::diesel::query_source::TableNotEqual<$first> for $other {}
    )*};
}
