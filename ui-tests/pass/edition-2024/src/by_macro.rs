//! Structs, types and options that come out of the user's macros.

use resource_runtime::prelude::*;

macro_rules! optional {
    ($ty:ty) => { Option<$ty> };
}

macro_rules! lookup_table {
    ($(#[$attribute:meta])* $visibility:vis $name:ident, $key:ty, $field:ident: $ty:ty, $max:expr, $path:literal, $clean:path) => {
        $(#[$attribute])*
        #[derive(Debug, Resource)]
        #[resource(path = $path, unique($field, note), page_size(max = $max))]
        $visibility struct $name {
            id: $key,
            #[resource(length(max = $max), clean = $clean, default = $path)]
            $field: $ty,
            note: optional!(String),
        }
    };
}

lookup_table! {
    /// A colour.
    pub Colour, i32, name: String, 20, "colours", str::to_lowercase
}

lookup_table! {
    #[doc = concat!("A ", "size.")]
    pub Size, Uuid, code: Option<String>, 3, "sizes", str::to_uppercase
}

/// A key that came through a macro still stays out of the create body.
#[must_use]
pub fn red() -> ColourCreate {
    ColourCreate { name: None, note: None }
}
