//! What the compiler says about each mistake in `fail/`. The structs that must compile are in the
//! crates under `pass/`.

use std::fs;

/// `TRYBUILD=overwrite cargo test --workspace --test ui` writes the messages anew. Read the difference.
#[rustversion::attr(
    not(stable(1.95)),
    ignore = "the expected messages are those of Rust 1.95, and other versions word theirs differently"
)]
#[test]
fn mistakes_get_the_expected_messages() {
    trybuild::TestCases::new().compile_fail("fail/*/*.rs");
}

/// In `unresolved/`, the compiler adds an error of its own for a name that it cannot find.
#[test]
fn one_mistake_gives_one_error() {
    let topics = fs::read_dir("fail")
        .unwrap()
        .map(|topic| topic.unwrap().path())
        .filter(|topic| !topic.ends_with("several") && !topic.ends_with("unresolved"));
    let cases = topics.flat_map(|topic| fs::read_dir(topic).unwrap()).map(|case| case.unwrap().path());
    let expectations: Vec<_> =
        cases.filter(|case| case.extension().is_some_and(|extension| extension == "stderr")).collect();
    let errors = |path: &_| fs::read_to_string(path).unwrap().lines().filter(|line| line.starts_with("error")).count();
    let noisy: Vec<_> = expectations.iter().filter(|path| errors(path) != 1).collect();
    assert!(expectations.len() >= 70 && noisy.is_empty(), "{noisy:?}");
}
