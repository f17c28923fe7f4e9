//! Bringing back a soft-deleted row, with the rows that the same delete hid.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::family::Family;
use super::references::dangling;
use super::stamp::Stamps;
use super::{Action, Item, batch_size};
use crate::error::Error;
use crate::model::{Filter, Record, Reference, Verb};
use crate::pipeline::{Change, Deleted, Served, Transaction};
use crate::store::{Lock, Select};

impl Transaction<'_> {
    /// A row that is not deleted is left as it is, so that a restore can be repeated.
    pub(super) fn restore(&mut self, served: &Arc<Served>, item: &Item) -> Result<Record, Error> {
        let description = served.description;
        if description.tombstone().is_none() {
            return Err(Error::internal(format!(
                "`{}` has no `deleted_at` or `deleted` field to restore by",
                description.name
            )));
        }
        let mut rows = self.lock_existing(served, &[item], Deleted::Include, Lock::Delete)?;
        self.guard(served, Verb::Restore, &[item], &rows)?;
        if !description.is_deleted(&rows[0]) {
            return Ok(rows.remove(0));
        }
        let (moment, effects) = (self.moments(served, &rows)?[0], self.effects);
        let mut family = Family::default();
        family.add(served, rows.remove(0), 0);
        let sought =
            |own: &Reference| (own.cascades_softly() && moment.is_some()).then(|| Filter::live(own.child).negated());
        self.gather(&mut family, Action::Restore, sought, |transaction, child, found| {
            let rows: Vec<Record> = found.iter().map(|(_, row)| row.clone()).collect();
            let mut moments = transaction.moments(child, &rows)?.into_iter();
            found.retain(|_| moments.next() == Some(moment));
            Ok(())
        })?;

        let held = self.held_back(&family)?;
        let mut by_moment = BTreeMap::<i64, Vec<usize>>::new();
        held.iter().for_each(|(&member, &moment)| by_moment.entry(moment).or_default().push(member));
        for (moment, members) in by_moment {
            for (served, members) in family.groups(members) {
                self.hand_over(&served, &family.records(&members), moment)?;
            }
        }
        let root = self.revive(served, family.records(&[0]))?.remove(0);
        for (served, all) in family.groups((1..family.members.len()).filter(|member| !held.contains_key(member))) {
            for members in all.chunks(batch_size(&served)) {
                let mut rows = family.records(members);
                if self.effects != effects {
                    self.refresh(&served, &mut rows)?;
                    rows.retain(|row| served.description.is_deleted(row));
                }
                self.revive(&served, rows).map_err(|error| of_a_child(error, &served))?;
            }
        }
        Ok(root)
    }

    /// The members that another parent's delete would have hidden too, each with that delete's moment.
    fn held_back(&mut self, family: &Family) -> Result<HashMap<usize, i64>, Error> {
        let mut pending: Vec<(usize, Reference, Option<i64>)> = Vec::new();
        for (served, members) in family.groups(0..family.members.len()) {
            for &reference in served.references.iter().filter(|own| own.parent.tombstone().is_some()) {
                let (parent, on) = (self.served(reference.parent)?, reference.parent.key[0]);
                let key = |member: usize| family.members[member].record[reference.field..=reference.field].to_vec();
                let outside = members
                    .iter()
                    .map(|&member| key(member))
                    .filter(|key| !key[0].is_null() && family.position(reference.parent, key).is_none());
                let select = Select { lock: Lock::Share, ..Select::new(Filter::EVERYTHING) };
                let mut hidden = self.rows(&parent)?.select_among(&select, &[on], &outside.collect::<Vec<_>>())?;
                hidden.retain(|row| reference.parent.is_deleted(row));
                let moments = self.moments(&parent, &hidden)?;
                let hidden: HashMap<_, _> = hidden.iter().map(|row| row[on].to_string()).zip(moments).collect();
                pending.extend(
                    members
                        .iter()
                        .filter_map(|&member| Some((member, reference, *hidden.get(&key(member)[0].to_string())?))),
                );
            }
        }
        let mut children = vec![Vec::new(); if pending.is_empty() { 0 } else { family.members.len() }];
        for member in 0..children.len() {
            family.parents(member).for_each(|(&reference, parent)| children[parent].push((member, reference)));
        }
        // Those that can wait come first: a row that stays hidden may refer to what it likes.
        let (mut held, mut stuck) = (HashMap::new(), Vec::new());
        while let Some((member, reference, moment)) = pending.pop() {
            match moment.filter(|_| member > 0 && reference.cascades_softly()) {
                _ if held.contains_key(&member) => {}
                Some(moment) => {
                    held.insert(member, moment);
                    pending.extend(children[member].iter().map(|&(child, reference)| (child, reference, Some(moment))));
                }
                None => stuck.push((member, reference)),
            }
        }
        match stuck.into_iter().filter(|(member, _)| !held.contains_key(member)).min_by_key(|(member, _)| *member) {
            None => Ok(held),
            Some((0, reference)) => Err(dangling(&reference).into()),
            Some((_, Reference { child, parent, .. })) => Err(Error::conflict(format!(
                "a row of `{}` that would come back refers to a deleted row of `{}`: restore that first",
                child.path, parent.path
            ))
            .with_code("reference")),
        }
    }

    fn revive(&mut self, served: &Arc<Served>, old: Vec<Record>) -> Result<Vec<Record>, Error> {
        let (description, stamps) = (served.description, Stamps::new(&self.context));
        let blank = Item::empty(description);
        let (items, mut new) = (vec![&blank; old.len()], Vec::new());
        for mut row in old.iter().cloned() {
            description
                .tombstone()
                .into_iter()
                .for_each(|index| row[index] = stamps.tombstone(&description.fields[index], false));
            let row = self.before(served, row, Change::Restored)?;
            description.validate_row(&row)?;
            new.push(row);
        }
        self.check_references(served, &items, |at, field| {
            Some(&new[at][field]).filter(|&value| *value != old[at][field])
        })?;
        self.note_deletion(served, &old, None)?;
        self.store_changes(served, &items, (old, new), |_, new| Change::Restored(new.clone()))
    }
}

/// The fields that such an error names are not those of the row in the request.
fn of_a_child(error: Error, served: &Served) -> Error {
    error.within(&format!("/{}", served.description.path))
}
