//! Any cursor. The first byte picks a sort, and how much of a real cursor comes before the other bytes.
#![no_main]

mod api;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;

const SORTS: [&str; 8] = ["id", "text", "-money", "float,flag", "day,-time", "at", "uuid,small", "parent.text"];

libfuzzer_sys::fuzz_target!(|input: (u8, &[u8])| {
    let query = format!("size=1&sort={}", SORTS[usize::from(input.0) % SORTS.len()]);
    let real = BASE64.decode(api::get("/rows", query.as_bytes())["next"].as_str().unwrap()).unwrap();
    // Its first members are a version and a hash of the sort, which no fuzzer would guess.
    let kept =
        real.split_inclusive(|&byte| byte == b',').take(usize::from(input.0) / SORTS.len() % 4).flatten().copied();
    api::get(
        "/rows",
        format!("{query}&cursor={}", BASE64.encode(kept.chain(input.1.iter().copied()).collect::<Vec<_>>())).as_bytes(),
    );
});
