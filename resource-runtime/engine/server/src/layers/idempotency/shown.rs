//! The rows with history that a stored answer shows.

use std::collections::{BTreeMap, BTreeSet};

/// An answer that shows more rows of a resource counts as showing them all.
const MOST_NAMED: usize = 1_000;
const ALL: &str = "*";

/// The names of rows, by the tag of their history and their scope. A scope that is not known is empty.
#[derive(Default)]
pub(crate) struct ShownRows(BTreeMap<(String, String), BTreeSet<String>>);

impl ShownRows {
    /// With no name, it may be any row.
    pub(super) fn add(&mut self, tag: &str, scope: Option<String>, name: Option<String>) {
        let known = self.0.entry((tag.to_owned(), scope.unwrap_or_default())).or_default();
        if known.contains(ALL) {
            return;
        }
        match name.filter(|_| known.len() < MOST_NAMED) {
            Some(name) => _ = known.insert(name),
            None => *known = BTreeSet::from([ALL.to_owned()]),
        }
    }

    /// As they are stored.
    pub(super) fn marks(&self) -> String {
        self.0
            .iter()
            .flat_map(|((tag, scope), names)| names.iter().map(move |name| format!(" {tag}:{name}@{scope};")))
            .collect()
    }

    /// An answer that shows this row has one of these in its marks. With no scope, the row may be of any.
    pub(super) fn marks_of(tag: &str, scope: Option<&str>, name: &str) -> Vec<String> {
        let ends = scope.map_or(vec![String::new()], |scope| vec![format!("{scope};"), ";".to_owned()]);
        ends.iter().flat_map(|end| [name, ALL].map(|name| format!(" {tag}:{name}@{end}"))).collect()
    }
}
