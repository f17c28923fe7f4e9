//! Any query string.
#![no_main]

mod api;

libfuzzer_sys::fuzz_target!(|query: &[u8]| {
    api::get("/rows", query);
    api::get("/rows:aggregate", query);
});
