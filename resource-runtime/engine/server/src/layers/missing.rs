//! Stand-ins for the methods of layers that are left out. Without them, the compiler would not say which feature a call needs.

#![allow(missing_docs)]

/// No type has the trait, so each call of one of the methods fails with its message.
macro_rules! needs {
    ($feature:literal, $name:ident, $message:literal: $(impl$(<$generic:ident>)? for $owner:ty { $($signature:tt)* })*) => {
        #[cfg(not(feature = $feature))]
        #[diagnostic::on_unimplemented(message = $message, label = "not in this build", note = "add it to `features` in Cargo.toml")]
        pub trait $name {}

        $(
            #[cfg(not(feature = $feature))]
            impl$(<$generic>)? $owner {
                needs!(@methods $name $($signature)*);
            }
        )*
    };
    (@methods $name:ident $($method:ident $(<$answer:ident>)? ($($parameter:tt)*) -> $output:ty;)*) => {$(
        #[doc(hidden)]
        pub fn $method$(<$answer>)?($($parameter)*) -> $output
        where
            for<'a> &'a Self: $name,
        {
            unreachable!("no call of this compiles")
        }
    )*};
}

needs!("history", NeedsHistory, "this needs the feature `history` of resource-runtime":
    impl for crate::ApiBuilder {
        history_retention(self, _: impl Sized) -> Self;
        audit_log(self) -> Self;
    }
    impl<T> for crate::Repo<T> {
        consumer<R>(&self, _: impl Sized) -> R;
        erase_history<R>(&self, _: impl Sized) -> R;
        prune_history<R>(&self) -> R;
    }
);
needs!("idempotency", NeedsIdempotency, "this needs the feature `idempotency` of resource-runtime":
    impl for crate::ApiBuilder {
        idempotency_keys(self) -> Self;
        idempotency_keys_for(self, _: impl Sized) -> Self;
    }
);
needs!("import", NeedsImport, "this needs the feature `import` of resource-runtime":
    impl for crate::plugin::Call<'_> {
        import<R>(&self, _: Option<&str>) -> R;
        export<R>(&mut self) -> R;
    }
);
needs!("migrations", NeedsMigrations, "this needs the feature `migrations` of resource-runtime":
    impl for crate::ApiBuilder {
        migrations(self, _: impl Sized) -> Self;
        command_line(self) -> Self;
        run_command<R>(&self, _: impl Sized) -> R;
    }
);
needs!("openapi", NeedsOpenapi, "this needs the feature `openapi` of resource-runtime":
    impl for crate::ApiBuilder {
        document(self, _: impl Sized) -> Self;
        openapi<R>(&self) -> R;
    }
    impl for crate::Api {
        openapi<R>(&self) -> R;
        openapi_for<R>(&self, _: impl Sized) -> R;
    }
);
needs!("summaries", NeedsSummaries, "this needs the feature `summaries` of resource-runtime":
    impl<T> for crate::Repo<T> { aggregate<R>(&self, _: impl Sized) -> R; }
    impl<T> for crate::TransactionRepo<'_, '_, T> { aggregate<R>(&self, _: impl Sized) -> R; }
);
