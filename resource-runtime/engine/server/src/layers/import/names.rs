//! From the names in an import's cells to the keys that they stand for.

use std::collections::{HashMap, HashSet};

use resource_core::error::Error;
use resource_core::model::input::InputRow;
use resource_core::model::suggest::quoted;
use resource_core::model::{Description, Filter, Slots};
use resource_core::problem::FieldError;
use resource_core::value::Value;

use super::naming::{NamedRelation, folded};
use super::write::{Follow, ImportedRows};
use crate::pipeline::{Context, WriteKind};

/// More names than this are found by reading every row, which takes no bind for each.
const MOST_NAMES_ASKED: usize = 2_000;
const MOST_SUGGESTED: usize = 5;

/// A column of names.
pub(super) struct NameColumn {
    pub relation: NamedRelation,
    /// Each row's position, and the names in its cell.
    pub cells: Vec<(usize, Vec<String>)>,
}

/// A row that a name may mean.
#[derive(Clone, PartialEq)]
enum Meant {
    Stored(Value),
    /// By its position. Its key is yet to be generated.
    InFile(usize),
}

/// The rows that have the names that are sought, by each folded name, and with its own spelling.
struct Directory<'a> {
    relation: &'a NamedRelation,
    rows: HashMap<String, Vec<(String, Meant)>>,
}

impl NameColumn {
    /// For a relation to the resource itself: `#2` and `Ann #2` mean the file's own row 2, if it has one of that name.
    pub(super) fn take_file_keys(&self, rows: &mut ImportedRows, file_keys: &HashMap<String, Option<usize>>) {
        let (relation, items) = (&self.relation, &mut rows.write.items);
        for (at, names) in &self.cells {
            let Some(((name, key), field)) = names.first().and_then(|text| relation.with_key(text)).zip(relation.field)
            else {
                continue;
            };
            let has_name = |row: usize| {
                relation.names_of(&items[row].given.slots).iter().any(|spelling| folded(spelling) == folded(name))
            };
            let is_own = file_keys.get(&key.to_string()).is_some_and(|row| name.is_empty() || row.is_none_or(has_name));
            if is_own && items[*at].given.slots[field].as_ref().is_none_or(Value::is_null) {
                items[*at].given.slots[field] = Some(key);
            }
        }
    }

    /// Puts the keys into `rows`, or the reason into the errors of each row that has none.
    pub(super) async fn resolve(
        &self,
        context: &Context,
        rows: &mut ImportedRows,
        owner: &Description,
    ) -> Result<(), Error> {
        let is_own = self.relation.target.description == owner;
        let (relation, directory) = (&self.relation, self.directory(context, rows, is_own).await?);
        for (at, names) in &self.cells {
            let given = &mut rows.write.items[*at].given;
            let Some(field) = relation.field else {
                match names.iter().map(|name| directory.link(name)).collect() {
                    Ok(links) => given.nested.push((relation.index, links)),
                    Err(error) => given.errors.push(error),
                }
                continue;
            };
            let key = given.slots[field].clone().filter(|key| !key.is_null());
            match names.first().map(|name| directory.find(name, key.as_ref())) {
                None => {}
                Some(Ok(Meant::Stored(key))) => given.slots[field] = Some(key),
                Some(Ok(Meant::InFile(parent))) => {
                    rows.follows.entry(*at).or_default().push(Follow { field, parent, on: relation.on });
                }
                // Under the key's name, so that it is not also said to be missing.
                Some(Err(error)) => given.fail(field, owner.fields[field].error(error.code(), error.message())),
            }
        }
        Ok(())
    }

    /// `is_own`: the relation leads to the resource itself, so the file's rows count too.
    async fn directory(&self, context: &Context, file: &ImportedRows, is_own: bool) -> Result<Directory<'_>, Error> {
        let relation = &self.relation;
        let texts = self.cells.iter().flat_map(|(_, names)| names).map(String::as_str);
        let sought: HashSet<&str> = texts
            .flat_map(|text| [text, relation.with_key(text).map_or(text, |split| split.0)])
            .filter(|name| !name.is_empty())
            .collect();
        let mut directory =
            Directory { relation, rows: sought.iter().map(|name| (folded(name), Vec::new())).collect() };
        let matched_on = match file.write.kind {
            WriteKind::Upsert(on) if is_own => on,
            _ => &[],
        };
        let identity = |row: &Slots| {
            let matched = matched_on.iter().filter(|&&field| !relation.target.description.fields[field].is_scope());
            let values =
                matched.map(|&field| row[field].as_ref().filter(|value| !value.is_null()).map(Value::to_string));
            values.collect::<Option<Vec<_>>>().filter(|values| !values.is_empty())
        };
        let mut stored = HashMap::new();
        let exact = (sought.len() <= MOST_NAMES_ASKED).then(|| relation.rows_named(sought.iter().copied())).flatten();
        for filter in exact.into_iter().chain([Filter::EVERYTHING]) {
            if sought.iter().all(|name| directory.has_exactly(name)) {
                break;
            }
            let add = |view: Slots| {
                let Some(key) = view[relation.on].clone().filter(|key| !key.is_null()) else { return };
                if directory.add(&view, &Meant::Stored(key.clone())) {
                    stored.extend(identity(&view).map(|matching| (matching, key)));
                }
            };
            relation.scan(context, (filter, matched_on), add).await?;
        }
        for (at, item) in file.write.items.iter().enumerate().filter(|_| is_own && relation.field.is_some()) {
            let row = &item.given.slots;
            let is_kept = item.keeps_key || !relation.key_field().is_generated_key();
            let key = identity(row).and_then(|matching| stored.get(&matching).cloned());
            let key = key.or_else(|| row[relation.on].clone().filter(|key| is_kept && !key.is_null()));
            directory.add(row, &key.map_or(Meant::InFile(at), Meant::Stored));
        }
        Ok(directory)
    }
}

impl Directory<'_> {
    /// Says whether the row has a name that is sought.
    fn add(&mut self, view: &Slots, row: &Meant) -> bool {
        /// Past these, only a row's key could tell it from its namesakes.
        const MOST_NAMESAKES: usize = 10_000;
        let mut is_sought = false;
        for name in self.relation.names_of(view) {
            if let Some(rows) = self.rows.get_mut(&folded(&name)) {
                rows.extend((rows.len() < MOST_NAMESAKES).then(|| (name, row.clone())));
                is_sought = true;
            }
        }
        is_sought
    }

    fn namesakes(&self, name: &str) -> &[(String, Meant)] {
        self.rows.get(&folded(name)).map_or(&[], Vec::as_slice)
    }

    fn has_exactly(&self, name: &str) -> bool {
        self.namesakes(name).iter().any(|(spelling, _)| spelling == name)
    }

    /// The first few rows that `text` may mean. A name as it is spelled goes before one in another case.
    fn candidates(&self, text: &str) -> Vec<(String, Meant)> {
        let (is_exact, mut found) = (self.has_exactly(text), Vec::<(String, Meant)>::new());
        let by_key = self.relation.with_key(text).map(|(name, key)| (name.to_owned(), Meant::Stored(key)));
        let by_key = by_key
            .filter(|(name, row)| name.is_empty() || self.namesakes(name).iter().any(|namesake| namesake.1 == *row));
        for row in
            by_key.iter().chain(self.namesakes(text).iter().filter(|(spelling, _)| !is_exact || spelling == text))
        {
            if found.len() < MOST_SUGGESTED && found.iter().all(|known| known.1 != row.1) {
                found.push(row.clone());
            }
        }
        found
    }

    /// `key` is what the row's column for the foreign key holds.
    fn find(&self, text: &str, key: Option<&Value>) -> Result<Meant, FieldError> {
        let (relation, candidates) = (self.relation, self.candidates(text));
        let error = |code, why: String| Err(relation.member.error(code, format!("is {}, {why}", quoted(text))));
        let path = relation.target.description.path;
        if let Some(key) = key {
            let row = Meant::Stored(key.clone());
            return match candidates.iter().chain(self.namesakes(text)).any(|namesake| namesake.1 == row) {
                true => Ok(row),
                false => error("reference", format!("but the key beside it is {key}; clear one of the two")),
            };
        }
        match &candidates[..] {
            [(_, only)] => Ok(only.clone()),
            [] if relation.key_field().parse(text).is_ok() && relation.key_field().kind.is_integer() => error(
                "reference",
                format!("which names no row of `{path}`; for the row with that key, write `#{text}`"),
            ),
            [] if relation.field.is_none() && text.contains(',') => {
                error("reference", format!("which names no row of `{path}`; put `;` between several"))
            }
            [] => error("reference", format!("which names no row of `{path}`")),
            several => {
                let spelled = |(name, row): &(String, Meant)| match row {
                    Meant::Stored(_) if name.is_empty() => format!("`#{text}`"),
                    Meant::Stored(key) => format!("`{name} #{key}`"),
                    Meant::InFile(_) => "something unique to the row in this file".to_owned(),
                };
                let choices: Vec<_> = several.iter().map(spelled).collect();
                error("ambiguous", format!("which names several rows of `{path}`; write {}", choices.join(" or ")))
            }
        }
    }

    /// A row of the many-to-many's link.
    fn link(&self, text: &str) -> Result<InputRow, FieldError> {
        let unknown =
            || self.relation.member.error("reference", format!("is {}, which is no stored row", quoted(text)));
        let (Meant::Stored(key), Some((width, field))) = (self.find(text, None)?, self.relation.link) else {
            return Err(unknown());
        };
        let mut link = InputRow::new(vec![None; width]);
        link.slots[field] = Some(key);
        Ok(link)
    }
}
