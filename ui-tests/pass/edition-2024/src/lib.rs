//! Must compile: structs in unusual surroundings, under strict lints.

#![deny(warnings, missing_docs, clippy::pedantic, rust_2018_idioms)]
#![deny(missing_debug_implementations, trivial_casts, unreachable_pub, unused_qualifications)]
#![forbid(unsafe_code)]

pub mod by_macro;
pub mod every_option;
pub mod other_derives;
pub mod private;
pub mod relations;
pub mod shadowing;
