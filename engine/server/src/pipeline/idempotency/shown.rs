//! The rows with history that a stored answer shows.

use std::collections::{BTreeMap, BTreeSet};

/// An answer that shows more rows of a resource counts as showing them all.
const MOST_NAMED: usize = 1_000;
const ALL: &str = "*";

/// The names of rows, by the tag of their history.
#[derive(Default)]
pub(in crate::pipeline) struct ShownRows(BTreeMap<String, BTreeSet<String>>);

fn mark(tag: &str, name: &str) -> String {
    format!(" {tag}:{name};")
}

impl ShownRows {
    pub(super) fn add(&mut self, tag: &str, names: impl Iterator<Item = String>) {
        let known = self.0.entry(tag.to_owned()).or_default();
        for name in names {
            if known.len() > MOST_NAMED {
                break;
            }
            known.insert(name);
        }
    }

    /// As they are stored.
    pub(super) fn marks(&self) -> String {
        let of_resource = |(tag, names): (&String, &BTreeSet<String>)| match names.len() > MOST_NAMED {
            true => mark(tag, ALL),
            false => names.iter().map(|name| mark(tag, name)).collect(),
        };
        self.0.iter().map(of_resource).collect()
    }

    /// An answer that shows this row has one of these among its marks.
    pub(super) fn marks_of(tag: &str, name: &str) -> [String; 2] {
        [name, ALL].map(|name| mark(tag, name))
    }
}
