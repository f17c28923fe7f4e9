//! What an answer shows of each row: its members, and its included relations with theirs.

use std::sync::Arc;

use super::include::{Loaded, Plan};
use super::{Context, Names, Served, bad_query};
use crate::database::catch_panic;
use crate::error::Error;
use crate::model::{Field, Record, Slots, Source, Verb};
use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Absent,
    /// In the view, for hooks, and left out of the JSON.
    Held,
    Shown,
}

pub(crate) struct Projection {
    pub served: Arc<Served>,
    members: Vec<Presence>,
    includes: Vec<(usize, Projection)>,
    /// The caller may create but not read, so is told the key and no more.
    is_blind: bool,
}

/// What `fields` and `include` say of one level.
#[derive(Default)]
struct Asked {
    fields: Vec<usize>,
    includes: Vec<(usize, Asked)>,
}

impl Asked {
    fn include(&mut self, relation: usize) -> &mut Self {
        let position = self.includes.iter().position(|(own, _)| *own == relation).unwrap_or_else(|| {
            self.includes.push((relation, Self::default()));
            self.includes.len() - 1
        });
        &mut self.includes[position].1
    }
}

impl Names<'_> {
    /// A level that `fields` names nothing of shows all its members, less `not_listed` ones in a list.
    pub(crate) fn projection<'n>(
        self,
        served: &Arc<Served>,
        fields: impl IntoIterator<Item = &'n str>,
        include: impl IntoIterator<Item = &'n str>,
        in_list: bool,
    ) -> Result<Projection, Error> {
        let description = served.description;
        let mut named = fields
            .into_iter()
            .map(|name| ("fields", name))
            .chain(include.into_iter().map(|name| ("include", name)))
            .peekable();
        if named.peek().is_none() && self.context.authorize(description, Verb::Read).is_err() {
            let members = description
                .members()
                .map(|(_, member)| if member.is_key() { Presence::Shown } else { Presence::Absent });
            return Ok(Projection {
                served: Arc::clone(served),
                members: members.collect(),
                includes: Vec::new(),
                is_blind: true,
            });
        }
        let mut asked = Asked::default();
        for (parameter, name) in named {
            self.context.authorize(description, Verb::Read)?;
            let (path, member) = self.path(description, name.trim(), parameter)?;
            let mut level = &mut asked;
            for relation in path.relations {
                level.fields.extend((parameter == "fields").then_some(relation));
                level = level.include(relation);
            }
            level.fields.extend((parameter == "fields").then_some(path.field));
            match member.relation() {
                Some(_) => _ = level.include(path.field),
                None if parameter == "include" => {
                    return Err(bad_query(format!("`{}` in `include` is not a relation", member.wire)));
                }
                None => {}
            }
        }
        self.project(served, asked, in_list, false)
    }

    /// `is_typed`: a hook of some level above takes this level's whole view.
    fn project(self, served: &Arc<Served>, asked: Asked, in_list: bool, is_typed: bool) -> Result<Projection, Error> {
        let (description, is_typed) = (served.description, is_typed || !served.hooks.is_empty());
        let presence = |(index, member): (usize, &Field)| match asked.fields.as_slice() {
            _ if member.relation().is_some() || !self.context.can_read(description, member) => Presence::Absent,
            [] if !(in_list && member.not_listed) => Presence::Shown,
            named if named.contains(&index) => Presence::Shown,
            _ if is_typed => Presence::Held,
            _ => Presence::Absent,
        };
        let (mut members, mut includes): (Vec<Presence>, _) =
            (description.members().map(presence).collect(), Vec::new());
        for (index, below) in asked.includes {
            let Some(relation) = description.member(index).relation() else { continue };
            let target = self.context.registry.served((relation.target)())?;
            members[index] = Presence::Shown;
            includes.push((index, self.project(target, below, in_list || relation.is_to_many(), is_typed)?));
        }
        Ok(Projection { served: Arc::clone(served), members, includes, is_blind: false })
    }
}

impl Projection {
    pub(crate) fn shows(&self, member: usize) -> bool {
        self.members[member] == Presence::Shown
    }

    pub(crate) fn included(&self, relation: usize) -> Option<&Self> {
        self.includes.iter().find(|(own, _)| *own == relation).map(|(_, below)| below)
    }

    fn derived(&self) -> impl Iterator<Item = (usize, &'static Field)> {
        let description = self.served.description;
        description
            .members()
            .skip(description.fields.len())
            .filter(|&(index, _)| self.members[index] != Presence::Absent)
    }

    /// The stored fields that are needed, unless code that may read any of them is involved.
    pub(crate) fn needed(&self) -> Option<Vec<bool>> {
        let stored = &self.members[..self.served.description.fields.len()];
        self.derived().next().is_none().then(|| stored.iter().map(|&member| member != Presence::Absent).collect())
    }

    /// The relations that must be loaded.
    pub(crate) fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        self.add_to(&mut plan);
        plan
    }

    fn add_to(&self, plan: &mut Plan) {
        for (index, member) in self.derived() {
            match (member.source, self.included(index)) {
                (_, Some(below)) => below.add_to(plan.step(index, true)),
                (Source::Computed { needs: Some(relation), .. }, _) => _ = plan.step(relation, false),
                (Source::Related(names), _) => {
                    let path = self.served.description.related_path(names);
                    path.relations.into_iter().fold(&mut *plan, |level, relation| level.step(relation, false));
                }
                _ => {}
            }
        }
    }
}

impl Context {
    /// A stored row as the caller sees it: a slot for each member, empty where there is nothing to see.
    pub(crate) fn view(&self, projection: &Projection, loaded: &Loaded, record: Record) -> Result<Slots, Error> {
        let description = projection.served.description;
        let derived = projection
            .derived()
            .map(|(index, member)| Ok((index, self.derive(projection, loaded, &record, index, member)?)));
        let derived: Vec<(usize, Value)> = derived.collect::<Result<_, Error>>()?;
        let stored = record.into_iter().zip(&projection.members);
        let mut view: Slots =
            stored.map(|(value, &presence)| (presence != Presence::Absent).then_some(value)).collect();
        view.resize(description.width(), None);
        derived.into_iter().for_each(|(index, value)| view[index] = Some(value));
        let mut hooks = projection.served.hooks.iter().rev().filter(|_| !projection.is_blind);
        hooks.try_fold(view, |view, hooks| hooks.view(view, &self.caller))
    }

    fn derive(
        &self,
        projection: &Projection,
        loaded: &Loaded,
        record: &Record,
        index: usize,
        member: &Field,
    ) -> Result<Value, Error> {
        Ok(match (member.source, projection.included(index)) {
            (Source::Computed { needs, compute }, _) => {
                let needed = needs.map(|relation| loaded.of(relation, record).0).unwrap_or_default();
                catch_panic(|| compute(record, &needed))?
            }
            (Source::Related(names), _) => {
                let path = projection.served.description.related_path(names);
                let end = path.relations.iter().try_fold((record, loaded), |(row, level), &relation| {
                    let (rows, below) = level.of(relation, row);
                    Some((*rows.first()?, below))
                });
                end.map_or(Value::Null, |(row, _)| row[path.field].clone())
            }
            (Source::Relation(relation), Some(target)) => {
                let (rows, below) = loaded.of(index, record);
                let mut views = rows.into_iter().map(|row| self.view(target, below, row.clone()).map(Value::View));
                match relation.is_to_many() {
                    true => Value::List(views.collect::<Result<_, _>>()?),
                    false => views.next().transpose()?.unwrap_or(Value::Null),
                }
            }
            _ => Value::Null,
        })
    }
}
