//! What the compiler says about each mistake in `fail/`. The structs that must compile are in the
//! crates under `pass/`.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

/// `TRYBUILD=overwrite cargo test --workspace --test ui` writes the messages anew. Read the difference.
#[rustversion::attr(
    not(stable(1.95)),
    ignore = "the expected messages are those of Rust 1.95, and other versions word theirs differently"
)]
#[test]
fn mistakes_get_the_expected_messages() {
    trybuild::TestCases::new().compile_fail("fail/*/*.rs");
}

/// The files of these topics that end so.
fn cases(extension: &str, is_wanted: fn(&Path) -> bool) -> Vec<PathBuf> {
    let topics = fs::read_dir("fail").unwrap().map(|topic| topic.unwrap().path()).filter(|topic| is_wanted(topic));
    let files = topics.flat_map(|topic| fs::read_dir(topic).unwrap()).map(|case| case.unwrap().path());
    files.filter(|case| case.extension().is_some_and(|own| own == extension)).collect()
}

#[test]
fn every_option_is_in_a_failing_case() {
    let texts: Vec<String> = cases("rs", |_| true).iter().map(|case| fs::read_to_string(case).unwrap()).collect();
    let attributes = texts.iter().flat_map(|text| text.lines()).filter(|line| line.contains("#[resource("));
    let used: HashSet<&str> = attributes.flat_map(|line| line.split(['(', ')', ',', ' ', ']'])).collect();
    for parser in [
        include_str!("../resource-derive/src/parse/field.rs"),
        include_str!("../resource-derive/src/parse/resource.rs"),
    ] {
        let table = parser.split("pub const OPTIONS").nth(1).and_then(|rest| rest.split("\n];").next()).unwrap();
        let options: Vec<_> = table.lines().skip(1).filter_map(|line| line.split('"').nth(1)).collect();
        let missing: Vec<_> = options.iter().filter(|option| !used.contains(*option)).collect();
        assert!(options.len() > 25 && missing.is_empty(), "{missing:?}");
    }
}

/// In `unresolved/`, the compiler adds an error of its own for a name that it cannot find.
#[test]
fn one_mistake_gives_one_error() {
    let expectations = cases("stderr", |topic| !topic.ends_with("several") && !topic.ends_with("unresolved"));
    let errors = |path: &_| fs::read_to_string(path).unwrap().lines().filter(|line| line.starts_with("error")).count();
    let noisy: Vec<_> = expectations.iter().filter(|path| errors(path) != 1).collect();
    assert!(expectations.len() >= 220, "{} cases", expectations.len());
    assert!(noisy.is_empty(), "{noisy:?}");
}
