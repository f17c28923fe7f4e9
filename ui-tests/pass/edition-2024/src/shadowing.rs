//! The user's own items, under names that generated code might have relied on.

#![allow(dead_code, missing_debug_implementations, non_camel_case_types, unused_macros)]

/// With no prelude at all, and the prelude's names taken.
#[no_implicit_prelude]
pub mod prelude_names {
    struct Result;
    struct Option;
    struct String;
    struct Vec;
    struct Error;
    struct Value;
    struct Ok;
    struct Err;
    struct Some;
    struct None;
    struct str;
    struct bool;
    struct usize;
    struct i128;
    struct value;
    struct other;
    trait Default {}
    trait From {}
    trait Clone {}
    trait Resource {}
    mod core {}
    mod std {}
    mod diesel {}
    mod serde {}
    mod resource_runtime {}
    macro_rules! panic {
        () => {};
    }
    macro_rules! vec {
        () => {};
    }

    type Text = ::std::string::String;
    type Note = ::core::option::Option<Text>;

    #[derive(::resource_runtime::FieldType)]
    enum Outcome {
        Ok,
        Err,
        None,
    }

    #[derive(::resource_runtime::FieldType)]
    struct Wrapper {
        inner: Text,
    }

    #[derive(::resource_runtime::Fields)]
    struct Base {
        id: i64,
    }

    #[derive(::resource_runtime::Resource)]
    struct Book {
        #[resource(flatten)]
        base: Base,
        #[resource(trim, length(min = 1, max = 9), pattern = "a", default)]
        note: Note,
        #[resource(default = Outcome::Ok)]
        outcome: Outcome,
        wrapper: Wrapper,
    }
}

/// Fields and methods named like the things that the derive makes.
pub mod generated_names {
    use resource_runtime::prelude::*;

    #[derive(Fields)]
    struct ColumnFields {
        fields: i32,
    }

    #[derive(Resource)]
    struct Column {
        id: i64,
        table: String,
        columns: i32,
        dsl: i32,
        all_columns: i32,
        star: i32,
        out: i32,
        value: i32,
        str: i32,
        bool: i32,
        r#type: i32,
        r#self_: i32,
        #[resource(flatten)]
        rest: ColumnFields,
    }

    /// Its module would be called `as`.
    #[derive(Resource)]
    struct A {
        id: i64,
    }

    impl Column {
        fn description() {}
        fn fields() {}
        fn read() {}
        fn write() {}
    }
}
