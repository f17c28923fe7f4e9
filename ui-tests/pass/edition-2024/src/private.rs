//! Private structs, private types in public ones, and structs inside functions.

use resource_runtime::prelude::*;

#[derive(Debug, FieldType)]
enum Secret {
    Kept,
}

/// Public, with a field of a private type, and a group from another crate.
#[derive(Resource)]
#[allow(missing_debug_implementations)]
pub struct Vault {
    #[resource(flatten)]
    audit: pass_edition_2021::Audit,
    secret: Secret,
}

/// Two groups of one name, in two modules.
pub mod first {
    /// A group.
    #[derive(Debug, resource_runtime::Fields)]
    pub struct Base {
        id: i64,
    }
}

/// The other.
pub mod second {
    /// A group.
    #[derive(Debug, resource_runtime::Fields)]
    pub struct Base {
        id: i64,
    }
}

/// Everything is local to the function.
#[must_use]
pub fn local() -> &'static str {
    type Count = Option<i32>;
    const MOST: i32 = 9;

    #[derive(FieldType)]
    struct Code(String);

    #[derive(Fields)]
    struct Extra {
        code: Code,
    }

    #[derive(Resource)]
    struct Local {
        #[resource(flatten)]
        base: second::Base,
        #[resource(range(max = MOST))]
        count: Count,
        #[resource(flatten)]
        extra: Extra,
        #[cfg(any())]
        absent: std::fs::File,
        #[cfg_attr(all(), resource(trim))]
        present: String,
    }

    Local::description().path()
}
