//! Any filter expression.
#![no_main]

mod api;

libfuzzer_sys::fuzz_target!(|expression: &[u8]| drop(api::get("/rows", &[b"filter=", expression].concat())));
