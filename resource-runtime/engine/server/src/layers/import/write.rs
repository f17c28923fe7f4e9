//! A write of very many rows, whose answer is only their count.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use resource_core::budget::Budget;
use resource_core::error::Error;
use resource_core::graph;
use resource_core::model::{Filter, Record, Role};
use resource_core::problem::FieldError;
use resource_sql::store::Lock;
use resource_sql::table::sequence::reserve_keys_up_to;

use super::checksum::Checksums;
use crate::pipeline::view::make_views;
use crate::pipeline::write::call::{Keep, write_items};
use crate::pipeline::write::execute;
use crate::pipeline::write::lock::{lock_matching, rows_matching};
use crate::pipeline::write::pages::{WHOLE_ROWS_AT_ONCE, without_data};
use crate::pipeline::write::settle::settling;
use crate::pipeline::{
    Context, Deleted, Item, Plan, Reader, RegisteredResource, Scope, Write, WriteKind, Writer, Written,
};

const MOST_CONFLICTS_LISTED: usize = 1_000;

/// The rows of a file.
pub(crate) struct ImportedRows {
    pub write: Write,
    /// By the position of the row.
    pub follows: HashMap<usize, Vec<Follow>>,
    /// `keys` is given, so the rows may come from another database.
    pub brings_keys: bool,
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

impl ImportedRows {
    /// Makes each reference to a key that the file has follow that row, whatever key it ends with. Returns their rows and fields.
    pub(crate) fn follow_file_keys(
        &mut self,
        registered: &RegisteredResource,
        file_keys: &HashMap<String, Option<usize>>,
    ) -> HashSet<(usize, usize)> {
        let mut followed = HashSet::new();
        for reference in registered.self_references().filter(|reference| reference.is_plain() && !file_keys.is_empty())
        {
            let (field, on) = (reference.fields[0], reference.on[0]);
            for (at, item) in self.write.items.iter_mut().enumerate() {
                match item.given.slots[field].as_ref().and_then(|key| file_keys.get(&key.to_string())) {
                    None => continue,
                    Some(&Some(parent)) => self.follows.entry(at).or_default().push(Follow { field, parent, on }),
                    Some(None) => item.given.fail(
                        field,
                        reference.main_field().error("reference", "refers to a row of the file that is left out"),
                    ),
                }
                followed.insert((at, field));
            }
        }
        followed
    }

    /// The positions of the rows, in groups that each follow only earlier ones.
    fn generations(&self, registered: &RegisteredResource) -> Result<Vec<Vec<usize>>, Error> {
        let (items, key) = (&self.write.items, registered.description.key);
        let parents = |at| self.follows.get(&at).into_iter().flatten().map(|follow| follow.parent).collect();
        let (mut all, circular) = graph::layers(&Vec::from_iter((0..items.len()).map(parents)));
        for generation in &mut all {
            // Kept keys go first, or a generated one could take their place.
            generation.sort_by_key(|&at| items[at].keeps_key && items[at].values(key).is_none());
        }
        let Some(&row) = circular.first() else { return Ok(all) };
        let why = "leads into a circle of new rows; leave one of them blank, and set it afterwards";
        let error = registered.description.fields[self.follows[&row][0].field].error("reference", why);
        Err(Error::from(error).within(&items[row].pointer))
    }
}

/// A row that an upsert will find has its key already, so nothing need wait for it.
async fn follow_stored_rows(
    context: &Context,
    registered: &Arc<RegisteredResource>,
    rows: &mut ImportedRows,
) -> Result<(), Error> {
    let WriteKind::Upsert(on) = rows.write.kind else { return Ok(()) };
    let parents = Vec::from_iter(rows.follows.values().flatten().map(|follow| follow.parent).collect::<HashSet<_>>());
    if parents.is_empty() {
        return Ok(());
    }
    let items: Vec<Item> = parents.iter().map(|&at| rows.write.items[at].clone()).collect();
    let find = move |reader: &mut Reader<'_>, registered: &RegisteredResource| {
        let select = without_data(registered, Filter::EVERYTHING, Lock::None);
        let needed =
            (0..registered.description.fields.len()).filter(|&field| select.needs(field)).chain(on.iter().copied());
        let select = select.clone().only(registered.description, needed);
        rows_matching(reader, registered, &Vec::from_iter(&items), on, Scope::LIVE, select)
    };
    let stored: HashMap<_, _> = parents.into_iter().zip(context.on_primary().read(registered, find).await?).collect();
    for (&at, follows) in &mut rows.follows {
        let item = &mut rows.write.items[at];
        follows.retain(|&Follow { field, parent, on }| match &stored[&parent] {
            Some(row) if context.policy.passes(registered.description.fields[field].write) => {
                item.given.slots[field] = Some(row[on].clone());
                false
            }
            // What the caller may not write is compared with what is stored.
            Some(_) => !item.unchanged.iter().any(|(fixed, _)| *fixed == field),
            None => true,
        });
    }
    rows.follows.retain(|_, follows| !follows.is_empty());
    Ok(())
}

/// Gives only how many of the rows were new. A rehearsal does all the same, and is then undone.
pub(crate) async fn import_rows(
    context: &Context,
    registered: &Arc<RegisteredResource>,
    mut rows: ImportedRows,
    is_rehearsal: bool,
) -> Result<Written, Error> {
    let write = std::mem::replace(&mut rows.write, Write::of(WriteKind::Create, Vec::new()));
    let mut plan = execute::admit(context, Plan::rows(registered, write).unlimited()).await?;
    // The rows are lent to `rows` while their references are seen to.
    let mut swap = |rows: &mut ImportedRows| plan.body_mut().map(|(_, write)| std::mem::swap(write, &mut rows.write));
    swap(&mut rows);
    follow_stored_rows(context, registered, &mut rows).await?;
    let mut followed = rows.follows.values().flatten().map(|follow| &registered.description.fields[follow.field]);
    if let Some(field) = followed.find(|field| !context.policy.passes(field.write)) {
        return Err(context.policy.unwritable(field));
    }
    let generations = rows.generations(registered)?;
    // A reference that follows a row of the file has no value yet that could be looked for.
    for (&at, follows) in &rows.follows {
        rows.write.items[at].postponed = follows.iter().map(|follow| follow.field).collect();
    }
    swap(&mut rows);
    let rehearsed = Arc::new(OnceLock::new());
    let (shared, outcome) = (Arc::clone(registered), Arc::clone(&rehearsed));
    let steps = move |writer: &mut Writer<'_>, write: &Write| {
        if rows.checksums.is_some() {
            refuse_stale_rows(&mut writer.reader, &shared, write, &rows)?;
        }
        reserve_kept_keys(writer, &shared, &write.items, is_rehearsal)?;
        let created = settling(writer, |writer| write_generations(writer, &shared, (write, &rows), &generations))?;
        if is_rehearsal {
            outcome.get_or_init(|| created);
            return Err(Error::conflict("a rehearsal is undone"));
        }
        Ok(Written { created, ..Written::default() })
    };
    let outcome = execute::write_admitted(context, plan.by_steps(Box::new(steps))).await;
    outcome.or_else(|error| rehearsed.get().map(|&created| Written { created, ..Written::default() }).ok_or(error))
}

fn write_generations(
    writer: &mut Writer<'_>,
    registered: &Arc<RegisteredResource>,
    (write, rows): (&Write, &ImportedRows),
    generations: &[Vec<usize>],
) -> Result<usize, Error> {
    let (mut created, mut written) = (0, HashMap::<usize, Record>::new());
    for (number, positions) in generations.iter().enumerate() {
        let complete = |&at: &usize| {
            let (follows, mut item) = (rows.follows.get(&at)?, write.items[at].clone());
            item.postponed.clear();
            for follow in follows {
                item.given.slots[follow.field] = written.get(&follow.parent).map(|row| row[follow.on].clone());
            }
            Some((at, item))
        };
        let completed: HashMap<usize, Item> = positions.iter().filter_map(complete).collect();
        let items: Vec<_> = positions.iter().map(|at| completed.get(at).unwrap_or(&write.items[*at])).collect();
        let keep = if number + 1 < generations.len() { Keep::Rows } else { Keep::Count };
        let done = write_items(writer, registered, write.kind, &items, keep)?;
        created += done.created;
        written.extend(positions.iter().copied().zip(done.records));
    }
    Ok(created)
}

/// Before the rows are written, so that nobody else is given one of their keys meanwhile.
fn reserve_kept_keys(
    writer: &mut Writer<'_>,
    registered: &RegisteredResource,
    items: &[Item],
    is_rehearsal: bool,
) -> Result<(), Error> {
    let keys =
        || items.iter().filter(|item| item.keeps_key).map(|item| &item.given.slots[registered.description.key[0]]);
    let greatest = keys().flatten().filter_map(|key| i64::try_from(key.as_integer()?).ok()).max();
    // A sequence cannot be undone, so a rehearsal moves it only if it draws from it.
    let greatest = greatest.filter(|_| !is_rehearsal || keys().any(Option::is_none));
    match (greatest, registered.table(), writer.session()) {
        (Some(key), Some(table), Some(session)) => reserve_keys_up_to(table, session, key),
        _ => Ok(()),
    }
}

/// Lists every row that has changed since its export, where a write would stop at the first. The others stay locked.
fn refuse_stale_rows(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    write: &Write,
    rows: &ImportedRows,
) -> Result<(), Error> {
    let (WriteKind::Upsert(on), Some((checksums, given))) = (write.kind, &rows.checksums) else {
        return Ok(());
    };
    let (description, mut errors) = (registered.description, Vec::new());
    for (first, few) in (0..).step_by(WHOLE_ROWS_AT_ONCE).zip(write.items.chunks(WHOLE_ROWS_AT_ONCE)) {
        let stored = lock_matching(reader, registered, &Vec::from_iter(few), on, Deleted::Hide, Lock::Update)?;
        // Unless the file is meant to bring new rows, one with a checksum was here.
        for (at, item) in (first..)
            .zip(few)
            .filter(|&(at, _)| !rows.brings_keys && given.contains_key(&at) && stored[at - first].is_none())
        {
            if item.values(on).is_some() {
                let why = "the row has been deleted or renamed since it was exported; to add it as new, clear its `_checksum`";
                let mut error = FieldError::of_row(why).with_code("stale_version");
                error.prefix(&item.pointer);
                errors.push((at, error));
            }
        }
        let (positions, stored): (Vec<usize>, Vec<Record>) =
            (first..).zip(stored).filter_map(|(at, row)| Some((at, row?))).unzip();
        let views = if given.is_empty() {
            Vec::new()
        } else {
            make_views(reader, &checksums.projection, &stored, Budget::UNLIMITED)?
        };
        for (place, (at, row)) in positions.into_iter().zip(&stored).enumerate() {
            let item = &write.items[at];
            let is_stale =
                |&field: &usize| item.given.slots[field].as_ref().is_some_and(|version| *version != row[field]);
            let mut error = match description.with_role(Role::Version).filter(is_stale) {
                Some(field) => description.fields[field].error("stale_version", "is not the row's current version"),
                None if given.get(&at).is_none_or(|checksum| checksums.holds(checksum, &views[place])) => continue,
                None => FieldError::of_row("the row has changed since it was exported").with_code("stale_version"),
            };
            error.prefix(&item.pointer);
            errors.push((at, error));
        }
    }
    errors.sort_by_key(|&(at, _)| at);
    errors.truncate(MOST_CONFLICTS_LISTED);
    match errors.is_empty() {
        true => Ok(()),
        false => Err(Error::conflict("the row has changed since it was read; export it again, or leave it out")
            .with_code("stale_version")
            .with_errors(errors.into_iter().map(|(_, error)| error))),
    }
}
