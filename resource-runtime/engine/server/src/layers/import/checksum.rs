//! What stands in for a version in an export: a hash of the row as the caller saw it.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::Slots;
use resource_core::value::Value;

use crate::layers::digest::PartsHash;
use crate::pipeline::{NameResolver, Projection, RegisteredResource};

/// Makes and compares the checksums of one resource's rows.
#[derive(Clone)]
pub(crate) struct Checksums {
    /// The fields that an import could change, and the keys at the end of `links`.
    pub projection: Projection,
    links: Vec<usize>,
}

impl Checksums {
    /// `links` are the positions of the `many_to_many` relations that the file has.
    pub(crate) fn new(
        names: NameResolver<'_>,
        registered: &Arc<RegisteredResource>,
        links: Vec<usize>,
    ) -> Result<Self, Error> {
        let description = registered.description;
        let stored = names.all(description).filter(|(_, member)| member.is_key() || member.is_settable());
        let linked = links.iter().map(|&index| description.member(index)).filter_map(|member| {
            let target = (member.relation()?.target)();
            Some(format!("{}.{}", member.wire, target.fields[target.key[0]].wire))
        });
        let fields: Vec<String> = stored.map(|(_, member)| member.wire.to_owned()).chain(linked).collect();
        Ok(Self { projection: names.projection(registered, fields.iter().map(String::as_str), [], false)?, links })
    }

    /// `row:…`, and then a part for each relation. No spreadsheet takes it for a number.
    pub(crate) fn of(&self, view: &Slots) -> String {
        let description = self.projection.registered.description;
        let mut row = PartsHash::default();
        for (field, value) in description.fields.iter().zip(view) {
            let shown = value.as_ref().filter(|value| !value.is_null());
            row.add(shown.map(|value| format!("={}", field.format(value))).unwrap_or_default());
        }
        let mut checksum = format!("row:{}", row.finish(6));
        for &index in &self.links {
            let rows = if let Some(Value::List(rows)) = &view[index] { &rows[..] } else { &[] };
            let key = |row: &Value| match row {
                Value::View(slots) => slots.iter().flatten().map(Value::to_string).collect(),
                _ => String::new(),
            };
            let (mut keys, mut set) = (rows.iter().map(key).collect::<Vec<_>>(), PartsHash::default());
            keys.sort();
            keys.iter().for_each(|key| set.add(key));
            checksum = format!("{checksum} +{}:{}", description.member(index).wire, set.finish(4));
        }
        checksum
    }

    /// A relation that was not exported has no part, and is not compared.
    pub(crate) fn holds(&self, given: &str, view: &Slots) -> bool {
        let parts = || given.split_whitespace();
        self.of(view).split(' ').enumerate().all(|(at, current)| {
            let name = current.trim_end_matches(|c| c != ':');
            parts().any(|part| part == current) || (at > 0 && !parts().any(|part| part.starts_with(name)))
        })
    }
}
