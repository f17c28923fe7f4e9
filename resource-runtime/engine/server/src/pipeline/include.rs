//! Loading related rows: one query for each relation, however many rows it starts from.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use resource_core::budget::check_limit;
use resource_core::error::Error;
use resource_core::model::{Description, Field, Filter, Hop, Order, Record, Relation, values_at};
use resource_core::value::{RowKey, Value, size};
use resource_sql::read::WantedParents;
use resource_sql::store::{Join, Joined, Select};

use super::aggregates::{AggregateValues, load_aggregates};
use super::rows::padded;
use super::{Policy, Reader, RegisteredResource, Scope};

/// The fields and relations to load of one resource. Includes, `related` and `needs` share them.
#[derive(Clone, Default)]
pub(crate) struct LoadPlan {
    fields: BTreeSet<usize>,
    /// Code that may read any field is involved.
    is_whole: bool,
    aggregates: BTreeSet<usize>,
    steps: Vec<Step>,
}

/// Which of a relation's rows an include shows, if not all of them in their own order.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Subset {
    pub order: Vec<Order>,
    /// For each parent.
    pub size: Option<u32>,
}

impl Subset {
    fn or_as_in(mut self, relation: &Field) -> Self {
        self.order = relation.order_or_own(self.order);
        self
    }
}

/// One relation to load.
#[derive(Clone)]
struct Step {
    relation: usize,
    /// The client asked for it, so its rows count towards the limit.
    is_included: bool,
    /// A step with one is apart from any other, since computed fields need all the rows.
    subset: Option<Subset>,
    below: LoadPlan,
}

impl LoadPlan {
    /// Whether it takes no query beyond the rows' own.
    pub(crate) fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.aggregates.is_empty()
    }

    pub(super) fn need(&mut self, field: usize) {
        self.fields.insert(field);
    }

    pub(super) fn need_aggregate(&mut self, member: usize) {
        self.aggregates.insert(member);
    }

    pub(super) fn need_all(&mut self) {
        self.is_whole = true;
    }

    /// Adds a relation, and gives the plan of its target.
    pub(super) fn step(&mut self, relation: usize, is_included: bool, subset: Option<&Subset>) -> &mut Self {
        let is_it = |step: &Step| step.relation == relation && step.subset.as_ref() == subset;
        let position = self.steps.iter().position(is_it).unwrap_or_else(|| {
            self.steps.push(Step { relation, is_included, subset: subset.cloned(), below: Self::default() });
            self.steps.len() - 1
        });
        self.steps[position].is_included |= is_included;
        &mut self.steps[position].below
    }

    /// The plan of the resource at the end of relations that the client did not ask for.
    pub(super) fn along(&mut self, relations: &[usize]) -> &mut Self {
        relations.iter().fold(self, |level, &relation| level.step(relation, false, None))
    }

    /// The stored fields to read, unless that is all of them.
    pub(crate) fn needed(&self, description: &Description) -> Option<Vec<bool>> {
        let relations = self.steps.iter().filter_map(|step| description.member(step.relation).relation());
        let fields = self
            .fields
            .iter()
            .copied()
            .chain(relations.flat_map(|relation| relation.hops(description).0.from).copied());
        (!self.is_whole).then(|| Select::new(Filter::EVERYTHING).only(description, fields).needed)?
    }
}

/// What was loaded from the rows of one level.
#[derive(Default)]
pub(crate) struct Loaded {
    branches: Vec<Branch>,
    aggregates: AggregateValues,
    /// By row and member, the values that took work: an answer may show one row very many times.
    worked_out: Mutex<HashMap<(usize, usize), Value>>,
}

/// The rows that one relation led to.
struct Branch {
    relation: usize,
    is_subset: bool,
    /// The parent's fields that `by_parent` is keyed by.
    from: &'static [usize],
    rows: Vec<Record>,
    by_parent: HashMap<RowKey, Vec<usize>>,
    below: Loaded,
}

/// A row, with what was loaded from it.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub record: &'a Record,
    loaded: &'a Loaded,
    /// Among the related rows of its level.
    position: Option<usize>,
}

impl<'a> Row<'a> {
    pub(super) fn new(record: &'a Record, loaded: &'a Loaded) -> Self {
        Self { record, loaded, position: None }
    }

    pub(super) fn related(self, relation: usize) -> impl Iterator<Item = Self> {
        self.rows_of(self.loaded.branches.iter().find(|branch| branch.relation == relation && !branch.is_subset))
    }

    /// Those of the related rows that the answer shows.
    pub(super) fn included(self, relation: usize) -> impl Iterator<Item = Self> {
        let branches = self.loaded.branches.iter().filter(|branch| branch.relation == relation);
        self.rows_of(branches.max_by_key(|branch| branch.is_subset))
    }

    fn rows_of(self, branch: Option<&'a Branch>) -> impl Iterator<Item = Self> {
        branch.into_iter().flat_map(|branch| {
            let positions = RowKey::unless_null(self.record, branch.from)
                .and_then(|key| branch.by_parent.get(&key))
                .into_iter()
                .flatten();
            positions.map(|&at| Self { record: &branch.rows[at], loaded: &branch.below, position: Some(at) })
        })
    }

    /// A stored field, or an aggregate that was loaded.
    pub(super) fn value(self, member: usize) -> &'a Value {
        self.record.get(member).or_else(|| self.loaded.aggregates.get(self.record, member)).unwrap_or(&Value::Null)
    }

    /// The row at the end of to-one relations.
    pub(super) fn follow(self, relations: &[usize]) -> Option<Self> {
        relations.iter().try_fold(self, |row, &relation| row.related(relation).next())
    }

    /// The value of a member, which `work` is asked for only once.
    pub(super) fn once(self, member: usize, work: impl FnOnce() -> Result<Value, Error>) -> Result<Value, Error> {
        let Some(position) = self.position else { return work() };
        let known = || self.loaded.worked_out.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = known().get(&(position, member)) {
            return Ok(value.clone());
        }
        work().inspect(|value| _ = known().insert((position, member), value.clone()))
    }
}

/// What one answer has loaded so far.
struct Spent {
    included_rows: usize,
    bytes: usize,
}

/// What need not be loaded, as it came with the rows themselves.
#[derive(Clone, Default)]
pub(crate) struct AtHand {
    /// By relation.
    pub related: Vec<(usize, Vec<Record>)>,
    /// The same, for an include that has a [`Subset`].
    pub subsets: Vec<(usize, Vec<Record>)>,
    pub aggregates: AggregateValues,
}

/// The to-one relations that `plan` starts with, and the rows to read for each.
pub(super) fn parents_in(
    policy: &Policy,
    description: &Description,
    plan: &LoadPlan,
) -> Result<(Vec<usize>, Vec<WantedParents>), Error> {
    let each = plan.steps.iter().filter_map(|step| {
        let relation = description.member(step.relation).relation().filter(|found| !found.is_to_many())?;
        policy.can_follow(description, relation).then(|| (step, relation.hops(description).0))
    });
    each.map(|(step, hop)| {
        let select = Select { needed: step.below.needed(hop.to), ..Select::new(policy.reachable(hop)?) };
        Ok((step.relation, WantedParents { hop, select }))
    })
    .collect()
}

impl Reader<'_> {
    pub(crate) fn load(
        &mut self,
        description: &Description,
        plan: &LoadPlan,
        records: &[Record],
    ) -> Result<Loaded, Error> {
        self.load_with(description, plan, records, AtHand::default())
    }

    pub(crate) fn related_rows(
        &mut self,
        registered: &RegisteredResource,
        relation: usize,
        record: Record,
    ) -> Result<Vec<Record>, Error> {
        let (description, mut plan) = (registered.description, LoadPlan::default());
        description
            .member(relation)
            .relation()
            .iter()
            .try_for_each(|declared| self.policy.authorize_relation(description, declared))?;
        plan.step(relation, false, None).need_all();
        let loaded = self.load(description, &plan, std::slice::from_ref(&record))?;
        Ok(Row::new(&record, &loaded).related(relation).map(|row| row.record.clone()).collect())
    }

    pub(super) fn load_with(
        &mut self,
        description: &Description,
        plan: &LoadPlan,
        records: &[Record],
        at_hand: AtHand,
    ) -> Result<Loaded, Error> {
        if plan.is_empty() {
            return Ok(Loaded::default());
        }
        let mut spent = Spent { included_rows: 0, bytes: size::of_rows(records) };
        self.load_level(description, plan, (records, &vec![1; records.len()]), at_hand, &mut spent)
    }

    /// Each of `records` comes with how many times the answer shows it.
    fn load_level(
        &mut self,
        description: &Description,
        plan: &LoadPlan,
        (records, times): (&[Record], &[usize]),
        mut at_hand: AtHand,
        spent: &mut Spent,
    ) -> Result<Loaded, Error> {
        let most = self.policy.registry.limits.include_rows;
        let mut branches = Vec::new();
        for step in &plan.steps {
            let relation = description.member(step.relation).relation();
            let Some(relation) = relation.filter(|relation| self.policy.can_follow(description, relation)) else {
                continue;
            };
            let Hop { from, on, .. } = relation.hops(description).0;
            let (mut keys, mut times_by_key) = (Vec::new(), HashMap::<RowKey, usize>::new());
            for (record, &times) in records.iter().zip(times) {
                let Some(key) = RowKey::unless_null(record, from) else { continue };
                *times_by_key.entry(key).or_insert_with(|| {
                    keys.push(record);
                    0
                }) += times;
            }
            let target = (relation.target)();
            let select = Select {
                limit: step.is_included.then(|| (most - spent.included_rows).saturating_add(1) as u64),
                needed: step.below.needed(target),
                memory: Some(self.policy.registry.limits.loading().less(spent.bytes)),
                ..Select::new(Filter::EVERYTHING)
            };
            let given = if step.subset.is_some() { &mut at_hand.subsets } else { &mut at_hand.related };
            let found = match given.extract_if(.., |(loaded, _)| *loaded == step.relation).next() {
                // The row after the page came with its parent too.
                Some((_, rows)) => {
                    let rows = rows.into_iter().filter_map(|row| Some((RowKey::unless_null(&row, on)?, row)));
                    rows.filter(|(key, _)| times_by_key.contains_key(key)).collect()
                }
                None => self.related(
                    description,
                    relation,
                    keys.into_iter().filter_map(|record| values_at(record, from)).collect(),
                    (select, step.subset.clone().unwrap_or_default().or_as_in(description.member(step.relation))),
                )?,
            };
            if step.is_included {
                check_limit(spent.included_rows + found.len(), most, "included rows")?;
            }
            let (mut rows, mut row_times) = (Vec::<Record>::new(), Vec::new());
            let mut by_parent = HashMap::<RowKey, Vec<usize>>::new();
            for (parent, row) in found {
                let times = times_by_key.get(&parent).copied().unwrap_or(0);
                let siblings = by_parent.entry(parent).or_default();
                // A link with a key of its own can join the same two rows twice.
                if siblings.last().is_none_or(|&last| !Value::are_same(&rows[last], &row)) {
                    siblings.push(rows.len());
                    rows.push(row);
                    row_times.push(times);
                }
            }
            if step.is_included {
                spent.included_rows =
                    row_times.iter().fold(spent.included_rows, |sum, &times| sum.saturating_add(times));
                check_limit(spent.included_rows, most, "included rows")?;
            }
            spent.bytes += size::of_rows(&rows);
            self.may_show(target, &rows);
            let below = self.load_level(target, &step.below, (&rows, &row_times), AtHand::default(), spent)?;
            branches.push(Branch {
                relation: step.relation,
                is_subset: step.subset.is_some(),
                from,
                rows,
                by_parent,
                below,
            });
        }
        self.watcher().into_iter().for_each(|watcher| watcher.aggregates(self.policy, description, &plan.aggregates));
        load_aggregates(self, description, &plan.aggregates, records, &mut at_hand.aggregates)?;
        Ok(Loaded { branches, aggregates: at_hand.aggregates, ..Loaded::default() })
    }

    /// The visible rows that a relation leads to from `keys`, in their own order, each with its key among those.
    fn related(
        &mut self,
        owner: &Description,
        relation: &'static Relation,
        keys: Vec<Vec<Value>>,
        (select, subset): (Select, Subset),
    ) -> Result<Vec<(RowKey, Record)>, Error> {
        let keys = padded(keys);
        let (first, second) = relation.hops(owner);
        let (last, policy) = (second.unwrap_or(first), self.policy);
        let (target, width) = (self.policy.registered(last.to)?, last.to.fields.len());
        let order = if subset.order.is_empty() { policy.default_order(last.to) } else { subset.order };
        let mut order = if relation.is_to_many() { last.to.total_order(order) } else { Vec::new() };
        let (joins, _) = policy.join_for(last.to, &mut order)?;
        let joined = [width + joins.len()];
        let mut select = Select { order, joins, ..select };
        select.needed.iter_mut().for_each(|needed| last.on.iter().for_each(|&field| needed[field] = true));
        let parent_fields = if second.is_some() { &joined } else { first.on };
        select.first_of_each = subset.size.map(|size| (parent_fields.to_vec(), size));
        if second.is_some() {
            let back = Hop { from: last.on, on: last.from, ..first };
            select.joins.push(Join { hops: vec![(back, policy.reachable(first)?)], value: Joined::Field(first.on[0]) });
        }
        let mut rows = self.rows(target, Scope::Across(last))?;
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        if second.is_none() && target.compares_loosely(first.on) {
            return self.related_loosely(owner, relation, (target, &select), &keys);
        }
        let rows = rows.select_among(&select, parent_fields, &keys)?;
        let each = rows.into_iter().filter_map(|mut row| {
            let parent = RowKey::unless_null(&row, parent_fields)?;
            row.truncate(width);
            Some((parent, row))
        });
        Ok(each.collect())
    }

    /// The two ends may spell a value differently, as their collation allows.
    fn related_loosely(
        &mut self,
        owner: &Description,
        relation: &'static Relation,
        (target, select): (&RegisteredResource, &Select),
        keys: &[Vec<Value>],
    ) -> Result<Vec<(RowKey, Record)>, Error> {
        let hop = relation.hops(owner).0;
        if !relation.leads_to_children() {
            let mut matched = self.rows(target, Scope::Across(hop))?.match_up(select, hop.on, keys)?;
            return Ok(keys
                .iter()
                .filter_map(|key| Some((RowKey::of(key), matched.remove(&RowKey::of(key))?)))
                .collect());
        }
        let (rows, known) = (
            self.rows(target, Scope::Across(hop))?.select_equal(select, hop.on, keys)?,
            keys.iter().map(RowKey::of).collect::<HashSet<_>>(),
        );
        let strays: Vec<_> = rows
            .iter()
            .filter_map(|row| values_at(row, hop.on))
            .filter(|values| !known.contains(&RowKey::of(values)))
            .collect();
        let (parent, of_parents) =
            (self.policy.registered(owner)?, Select::new(Filter::live(owner)).only(owner, hop.from.iter().copied()));
        let parents = self.unscoped(parent)?.match_up(&of_parents, hop.from, &strays)?;
        let each = rows.into_iter().filter_map(|mut row| {
            row.truncate(hop.to.fields.len());
            let parent = parents.get(&RowKey::of(&values_at(&row, hop.on)?));
            Some((
                parent.map_or_else(
                    || RowKey::unless_null(&row, hop.on),
                    |parent| RowKey::unless_null(parent, hop.from),
                )?,
                row,
            ))
        });
        Ok(each.collect())
    }
}
