//! The manual's examples that no call is made to, as doctests.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/doctests.rs"));
