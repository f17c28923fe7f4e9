//! A write of very many rows, whose answer is only their count.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use resource_core::budget::Budget;
use resource_core::error::Error;
use resource_core::model::{Record, Role};
use resource_core::problem::FieldError;
use resource_sql::rows::RowAccess;
use resource_sql::store::Lock;

use super::call::Keep;
use super::pages::WHOLE_ROWS_AT_ONCE;
use super::{Action, Item, Write};
use crate::pipeline::context::blocking;
use crate::pipeline::{Checksums, Context, Deleted, RegisteredResource, Transaction};

const MOST_CONFLICTS_LISTED: usize = 1_000;

/// The rows of a file.
pub(crate) struct ImportedRows {
    pub write: Write,
    /// By the position of the row.
    pub follows: HashMap<usize, Vec<Follow>>,
    /// What the stored rows must still come to, by the position of the row.
    pub checksums: Option<(Checksums, HashMap<usize, String>)>,
}

/// A reference to another row of the file, whose key is known only once that is written.
#[derive(Clone, Copy)]
pub(crate) struct Follow {
    pub field: usize,
    pub parent: usize,
    pub on: usize,
}

impl Item {
    /// Makes an update leave these fields as they are.
    pub(crate) fn keeping(self, kept: Vec<usize>) -> Self {
        Self { kept, ..self }
    }
}

impl ImportedRows {
    /// The positions of the rows, in groups that each follow only earlier ones.
    fn generations(&self, registered: &RegisteredResource) -> Result<Vec<Vec<usize>>, Error> {
        let (items, key) = (&self.write.items, registered.description.key);
        let mut children: HashMap<usize, Vec<usize>> = HashMap::new();
        let mut waiting: HashMap<usize, usize> = self.follows.iter().map(|(&row, own)| (row, own.len())).collect();
        for (&row, follows) in &self.follows {
            follows.iter().for_each(|follow| children.entry(follow.parent).or_default().push(row));
        }
        let (mut all, mut next) = (Vec::new(), Vec::from_iter((0..items.len()).filter(|at| !waiting.contains_key(at))));
        while !next.is_empty() {
            // Kept keys go first, or a generated one could take their place.
            next.sort_by_key(|&at| (items[at].keeps_key && items[at].values(key).is_none(), at));
            let mut is_ready = |row: &usize| {
                waiting.entry(*row).and_modify(|count| *count -= 1);
                waiting.get(row) == Some(&0) && waiting.remove(row).is_some()
            };
            let ready =
                next.iter().filter_map(|at| children.get(at)).flatten().copied().filter(&mut is_ready).collect();
            all.push(std::mem::replace(&mut next, ready));
        }
        let Some(&row) = waiting.keys().min() else { return Ok(all) };
        let why = "leads into a circle of new rows; leave one of them blank, and set it afterwards";
        let error = registered.description.fields[self.follows[&row][0].field].error("reference", why);
        Err(Error::from(error).within(&items[row].pointer))
    }
}

impl Context {
    /// Returns how many of the rows were new. A rehearsal does all the same, and is then undone.
    pub(crate) async fn import(
        &self,
        registered: &Arc<RegisteredResource>,
        mut rows: ImportedRows,
        is_rehearsal: bool,
    ) -> Result<usize, Error> {
        let admit = |mut write| {
            let (context, own) = (self.clone(), Arc::clone(registered));
            blocking(move || context.admit_up_to(&own, &mut write, usize::MAX).map(|()| write))
        };
        rows.write = self.admit_unmasked(registered, rows.write, admit).await?;
        let mut followed = rows.follows.values().flatten().map(|follow| &registered.description.fields[follow.field]);
        if let Some(field) = followed.find(|field| !self.passes(field.write)) {
            return Err(self.unwritable(field));
        }
        let generations = rows.generations(registered)?;
        self.prepare(registered, &mut rows.write).await?;
        let rehearsed = Arc::new(OnceLock::new());
        let (own, outcome) = (Arc::clone(registered), Arc::clone(&rehearsed));
        let work = move |transaction: &mut Transaction<'_>| {
            if rows.checksums.is_some() {
                transaction.refuse_stale_rows(&own, &rows)?;
            }
            transaction.reserve_kept_keys(&own, &rows.write.items, is_rehearsal)?;
            let created =
                transaction.settling(|transaction| transaction.write_generations(&own, &rows, &generations))?;
            if is_rehearsal {
                outcome.get_or_init(|| created);
                return Err(Error::conflict("a rehearsal is undone"));
            }
            Ok(created)
        };
        self.transact(Some(registered), work).await.or_else(|error| rehearsed.get().copied().ok_or(error))
    }
}

impl Transaction<'_> {
    fn write_generations(
        &mut self,
        registered: &Arc<RegisteredResource>,
        rows: &ImportedRows,
        generations: &[Vec<usize>],
    ) -> Result<usize, Error> {
        let (mut created, mut written) = (0, HashMap::<usize, Record>::new());
        for (number, positions) in generations.iter().enumerate() {
            let completed = |&at: &usize| {
                let mut item = Cow::Borrowed(&rows.write.items[at]);
                for follow in rows.follows.get(&at).into_iter().flatten() {
                    item.to_mut().given.slots[follow.field] =
                        written.get(&follow.parent).map(|row| row[follow.on].clone());
                }
                item
            };
            let items: Vec<_> = positions.iter().map(completed).collect();
            let keep = if number + 1 < generations.len() { Keep::Rows } else { Keep::Count };
            let done =
                self.apply_call(registered, rows.write.action, &Vec::from_iter(items.iter().map(|own| &**own)), keep)?;
            created += done.created;
            written.extend(positions.iter().copied().zip(done.records));
        }
        Ok(created)
    }

    /// Before the rows are written, so that nobody else is given one of their keys meanwhile.
    fn reserve_kept_keys(
        &mut self,
        registered: &RegisteredResource,
        items: &[Item],
        is_rehearsal: bool,
    ) -> Result<(), Error> {
        let keys =
            || items.iter().filter(|item| item.keeps_key).map(|item| &item.given.slots[registered.description.key[0]]);
        let greatest = keys().flatten().filter_map(|key| i64::try_from(key.as_integer()?).ok()).max();
        // A sequence cannot be undone, so a rehearsal moves it only if it draws from it.
        match (greatest.filter(|_| !is_rehearsal || keys().any(Option::is_none)), self.rows(registered)?) {
            (Some(key), RowAccess::Table(table, session)) => table.reserve_keys_up_to(session, key),
            _ => Ok(()),
        }
    }

    /// Lists every row that has changed since its export, where a write would stop at the first. The others stay locked.
    fn refuse_stale_rows(&mut self, registered: &RegisteredResource, rows: &ImportedRows) -> Result<(), Error> {
        let (Action::Upsert(on), Some((checksums, given))) = (rows.write.action, &rows.checksums) else {
            return Ok(());
        };
        let (description, mut errors) = (registered.description, Vec::new());
        for (first, few) in (0..).step_by(WHOLE_ROWS_AT_ONCE).zip(rows.write.items.chunks(WHOLE_ROWS_AT_ONCE)) {
            let stored = self.lock_matching(registered, &Vec::from_iter(few), on, Deleted::Hide, Lock::Update)?;
            let (positions, stored): (Vec<usize>, Vec<Record>) =
                (first..).zip(stored).filter_map(|(at, row)| Some((at, row?))).unzip();
            let views = if given.is_empty() {
                Vec::new()
            } else {
                self.views(&checksums.projection, &stored, Budget::UNLIMITED)?
            };
            for (place, (at, row)) in positions.into_iter().zip(&stored).enumerate() {
                let item = &rows.write.items[at];
                let is_stale = |&field: &usize| item.given.slots[field].as_ref().is_some_and(|own| *own != row[field]);
                let mut error = match description.with_role(Role::Version).filter(is_stale) {
                    Some(field) => description.fields[field].error("stale_version", "is not the row's current version"),
                    None if given.get(&at).is_none_or(|own| checksums.holds(own, &views[place])) => continue,
                    None => FieldError::of_row("the row has changed since it was exported").with_code("stale_version"),
                };
                error.prefix(&item.pointer);
                errors.push(error);
            }
        }
        errors.truncate(MOST_CONFLICTS_LISTED);
        match errors.is_empty() {
            true => Ok(()),
            false => Err(Error::conflict("the row has changed since it was read; export it again, or leave it out")
                .with_code("stale_version")
                .with_errors(errors)),
        }
    }
}
