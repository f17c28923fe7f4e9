//! Any query string.
#![no_main]

mod api;

libfuzzer_sys::fuzz_target!(|query: &[u8]| drop(api::list(query)));
