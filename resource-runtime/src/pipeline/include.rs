//! Loading related rows: one query for each relation, however many rows it starts from.

use std::collections::HashMap;

use super::Transaction;
use crate::error::Error;
use crate::limits::check_limit;
use crate::model::{Description, Filter, Hop, Record, Relation};
use crate::store::{Join, Select};
use crate::value::Value;

/// Up to here, a list of keys is padded to a power of two, so that few statements need preparing.
const MOST_PADDED: usize = 1_024;

/// The relations to load from one resource. Includes, `related` and `needs` share them.
#[derive(Clone, Default)]
pub(crate) struct Plan(Vec<Step>);

#[derive(Clone)]
struct Step {
    relation: usize,
    /// The client asked for it, so its rows count towards the limit.
    is_included: bool,
    below: Plan,
}

impl Plan {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a relation, and gives the plan of its target.
    pub(super) fn step(&mut self, relation: usize, is_included: bool) -> &mut Self {
        let position = self.0.iter().position(|step| step.relation == relation).unwrap_or_else(|| {
            self.0.push(Step { relation, is_included, below: Self::default() });
            self.0.len() - 1
        });
        self.0[position].is_included |= is_included;
        &mut self.0[position].below
    }
}

#[derive(Default)]
pub(crate) struct Loaded(Vec<Branch>);

struct Branch {
    relation: usize,
    /// The parent's field that `by_parent` is keyed by.
    from: usize,
    rows: Vec<Record>,
    by_parent: HashMap<String, Vec<usize>>,
    below: Loaded,
}

impl Loaded {
    /// The rows that a relation of `record` leads to, and what was loaded from those.
    pub(super) fn of(&self, relation: usize, record: &Record) -> (Vec<&Record>, &Self) {
        let Some(branch) = self.0.iter().find(|branch| branch.relation == relation) else { return (Vec::new(), self) };
        let key = Some(&record[branch.from]).filter(|key| !key.is_null());
        let positions = key.and_then(|key| branch.by_parent.get(&key.to_string()));
        (positions.into_iter().flatten().map(|&position| &branch.rows[position]).collect(), &branch.below)
    }
}

impl Transaction<'_> {
    pub(crate) fn load(&mut self, description: &Description, plan: &Plan, records: &[Record]) -> Result<Loaded, Error> {
        if plan.is_empty() {
            return Ok(Loaded::default());
        }
        self.load_level(description, plan, (records, &vec![1; records.len()]), &mut 0)
    }

    /// Each of `records` comes with how many times the answer shows it.
    fn load_level(
        &mut self,
        description: &Description,
        plan: &Plan,
        (records, times): (&[Record], &[usize]),
        included: &mut usize,
    ) -> Result<Loaded, Error> {
        let most = self.context.registry.limits.include_rows;
        let mut branches = Vec::new();
        for step in &plan.0 {
            let relation = description.member(step.relation).relation();
            let Some(relation) = relation.filter(|relation| self.context.can_follow(description, relation)) else {
                continue;
            };
            let from = relation.hops(description).0.from;
            let (mut keys, mut times_by_key) = (Vec::new(), HashMap::<String, usize>::new());
            for (key, &times) in records.iter().map(|record| &record[from]).zip(times).filter(|(key, _)| !key.is_null())
            {
                *times_by_key.entry(key.to_string()).or_insert_with(|| {
                    keys.push(vec![key.clone()]);
                    0
                }) += times;
            }
            let limit = step.is_included.then(|| (most - *included).saturating_add(1) as u64);
            let found = self.related(description, relation, keys, limit)?;
            if step.is_included {
                check_limit(*included + found.len(), most, "included rows")?;
            }
            let (target, mut rows, mut row_times) = ((relation.target)(), Vec::<Record>::new(), Vec::new());
            let mut by_parent = HashMap::<String, Vec<usize>>::new();
            for (parent, row) in found {
                let times = times_by_key.get(&parent).copied().unwrap_or(0);
                let siblings = by_parent.entry(parent).or_default();
                // A link with a key of its own can join the same two rows twice.
                if siblings.last().is_none_or(|&last| rows[last] != row) {
                    siblings.push(rows.len());
                    rows.push(row);
                    row_times.push(times);
                }
            }
            if step.is_included {
                *included = row_times.iter().fold(*included, |sum, &times| sum.saturating_add(times));
                check_limit(*included, most, "included rows")?;
            }
            let below = self.load_level(target, &step.below, (&rows, &row_times), included)?;
            branches.push(Branch { relation: step.relation, from, rows, by_parent, below });
        }
        Ok(Loaded(branches))
    }

    /// The visible rows that a relation leads to from `keys`, in their own order, each with its key among those.
    fn related(
        &mut self,
        owner: &Description,
        relation: &Relation,
        mut keys: Vec<Vec<Value>>,
        limit: Option<u64>,
    ) -> Result<Vec<(String, Record)>, Error> {
        if let Some(last) = keys.last().cloned().filter(|_| keys.len() <= MOST_PADDED) {
            keys.resize(keys.len().next_power_of_two(), last);
        }
        let (first, second) = relation.hops(owner);
        let (last, context) = (second.unwrap_or(first), &self.context);
        let (target, width) = (self.served(last.to)?, last.to.fields.len());
        let order =
            if relation.is_to_many() { last.to.total_order(context.default_order(last.to)) } else { Vec::new() };
        let mut select = Select { order, limit, ..Select::new(context.reachable(last)?) };
        let mut parent_field = first.on;
        if second.is_some() {
            let back = Hop { from: last.on, on: last.from, ..first };
            select.joins.push(Join { hops: vec![(back, context.reachable(first)?)], field: first.on });
            parent_field = width;
        }
        if select.filter == Filter::NOTHING {
            return Ok(Vec::new());
        }
        let rows = self.rows(&target)?.select_among(&select, &[parent_field], &keys)?;
        let keyed = rows.into_iter().map(|mut row| {
            let parent = row[parent_field].to_string();
            row.truncate(width);
            (parent, row)
        });
        Ok(keyed.collect())
    }
}
