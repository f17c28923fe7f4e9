//! The rows of one resource that a read may find. No statement is made without saying which those are.

use std::borrow::Cow;
use std::collections::HashMap;

use resource_core::error::Error;
use resource_core::model::{Filter, Hop, Record};
use resource_core::value::{RowKey, Value};
use resource_sql::read::{PageRows, WantedParents};
use resource_sql::rows::RowAccess;
use resource_sql::store::Select;

use super::{Deleted, Policy, RegisteredResource};

/// Which of a resource's rows a read may find.
#[derive(Clone, Copy)]
pub(crate) enum Scope {
    /// Those that exist for the caller. It is a refusal if the caller may read none.
    Visible(Deleted),
    /// The live ones across this join that exist for the caller, which may be none.
    Across(Hop),
    /// Those that exist for the caller or did, whether or not the caller could restore them.
    EverVisible,
    /// Every row, whoever asks: for rows that a scoped read has found, and for what must hold of all rows.
    Unscoped,
}

impl Scope {
    /// The usual one.
    pub(crate) const LIVE: Self = Self::Visible(Deleted::Hide);

    pub(super) fn condition(self, policy: &Policy, registered: &RegisteredResource) -> Result<Filter, Error> {
        match self {
            Self::Visible(deleted) => policy.visible(registered, deleted),
            Self::Across(hop) => policy.reachable(hop),
            Self::EverVisible => policy.scope(registered),
            Self::Unscoped => Ok(Filter::EVERYTHING),
        }
    }
}

/// A table or a store, with the condition of a [`Scope`] added to every query.
pub(crate) struct ScopedRows<'a> {
    registered: &'a RegisteredResource,
    access: RowAccess<'a>,
    scope: Filter,
}

impl<'a> ScopedRows<'a> {
    pub(super) fn new(registered: &'a RegisteredResource, access: RowAccess<'a>, scope: Filter) -> Self {
        Self { registered, access, scope }
    }

    /// Whether it is sure to hold no row.
    pub(super) fn is_empty(&self) -> bool {
        self.scope == Filter::NOTHING
    }

    fn within(&self, filter: Filter) -> Filter {
        self.scope.clone().and(filter)
    }

    fn scoped<'s>(&self, select: &'s Select) -> Cow<'s, Select> {
        let mut select = Cow::Borrowed(select);
        if self.scope != Filter::EVERYTHING {
            let filter = &mut select.to_mut().filter;
            *filter = self.within(std::mem::replace(filter, Filter::EVERYTHING));
        }
        select
    }

    pub(crate) fn select(&mut self, select: &Select) -> Result<Vec<Record>, Error> {
        let select = self.scoped(select);
        self.access.select(&select)
    }

    pub(super) fn select_held(&mut self, select: &Select) -> Option<Vec<Record>> {
        let select = self.scoped(select);
        self.access.select_held(&select)
    }

    pub(crate) fn count(&mut self, filter: &Filter) -> Result<u64, Error> {
        self.access.count(&self.within(filter.clone()))
    }

    /// A page, with the number of rows that meet `counted` where one statement can give both.
    pub(super) fn select_page(
        &mut self,
        select: Select,
        counted: Option<&Filter>,
        parents: &[WantedParents],
    ) -> Result<PageRows, Error> {
        let counted = counted.map(|filter| self.within(filter.clone()));
        self.access.select_page(&Select { filter: self.within(select.filter), ..select }, counted.as_ref(), parents)
    }

    #[cfg(feature = "summaries")]
    pub(crate) fn summarize(
        &mut self,
        summary: &mut resource_sql::store::SummarySelect,
        is_counted: bool,
    ) -> Result<PageRows, Error> {
        summary.rows.filter = self.within(std::mem::replace(&mut summary.rows.filter, Filter::EVERYTHING));
        self.access.summarize(summary, is_counted)
    }

    /// The rows of `select` whose `fields` hold exactly one of `tuples`, however many those are.
    pub(crate) fn select_among(
        &mut self,
        select: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<Vec<Record>, Error> {
        let select = self.scoped(select);
        self.access.select_among(&select, fields, tuples)
    }

    /// Like [`Self::select_among`], with values equal as the columns' collations have it.
    pub(crate) fn select_equal(
        &mut self,
        select: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<Vec<Record>, Error> {
        let (select, registered) = (self.scoped(select), self.registered);
        select.among_as(fields, tuples, |test| registered.collated(test), |part| self.access.select(part))
    }

    /// For each of `tuples`, the row that it finds. `fields` are unique.
    pub(crate) fn match_up(
        &mut self,
        select: &Select,
        fields: &[usize],
        tuples: &[Vec<Value>],
    ) -> Result<HashMap<RowKey, Record>, Error> {
        let found = self.select_among(select, fields, tuples)?;
        let mut matched: HashMap<_, _> = found.into_iter().map(|row| (RowKey::of_fields(&row, fields), row)).collect();
        if !self.registered.compares_loosely(fields) {
            return Ok(matched);
        }
        let others: Vec<_> =
            tuples.iter().filter(|&tuple| !matched.contains_key(&RowKey::of(tuple))).cloned().collect();
        // Only the database knows which is which. Few find anything, so it is asked about halves.
        let mut pending = vec![&others[..]];
        while let Some(part) = pending.pop() {
            match (self.select_equal(select, fields, part)?.pop(), part) {
                (None, _) => {}
                (Some(row), [only]) => _ = matched.insert(RowKey::of(only), row),
                _ => pending.extend(<[_; 2]>::from(part.split_at(part.len() / 2))),
            }
        }
        Ok(matched)
    }
}

/// Up to here, a list of keys is padded to a power of two, so that few statements need preparing.
const MOST_PADDED: usize = 1_024;

pub(super) fn padded(mut keys: Vec<Vec<Value>>) -> Vec<Vec<Value>> {
    if let Some(last) = keys.last().cloned().filter(|_| keys.len() <= MOST_PADDED) {
        keys.resize(keys.len().next_power_of_two(), last);
    }
    keys
}
