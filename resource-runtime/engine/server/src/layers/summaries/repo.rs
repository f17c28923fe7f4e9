//! A typed request for a summary.

use std::fmt;
use std::marker::PhantomData;

use resource_core::error::Error;
use resource_core::model::{Condition, Order, Resource};
use resource_core::page::Page;
use resource_sql::calendar::Zone;

use super::read::{SummaryRequest, summarize};
use super::{Term, Terms};
use crate::pipeline::{Position, bad_query};
use crate::repo::{Repo, TransactionRepo};

/// What [`Repo::aggregate`](crate::Repo::aggregate) should work out. Each group comes as a tuple, in the order of the terms.
///
/// ```
/// use resource_runtime::prelude::*;
/// use resource_runtime::{Summary, Term};
///
/// #[derive(Resource)]
/// struct Order {
///     id: i64,
///     total: Decimal,
///     placed_at: DateTime<Utc>,
/// }
///
/// async fn sales(orders: Repo<Order>) -> Result<Vec<(NaiveDate, i64, Decimal)>, Error> {
///     let order = Order::fields();
///     let by_month = Summary::new((Term::month(order.placed_at), Term::count(), Term::sum(order.total)));
///     Ok(orders.aggregate(by_month.timezone("Europe/Berlin")).await?.items)
/// }
/// ```
#[must_use]
pub struct Summary<T, S> {
    /// Or the first mistake in it.
    pub(super) request: Result<SummaryRequest, Error>,
    types: PhantomData<fn() -> (T, S)>,
}

impl<T, S: Terms<T>> Summary<T, S> {
    /// The first page of groups, over all rows, in the order of their values.
    pub fn new(terms: S) -> Self {
        let terms = terms.erase().into_iter().map(|typed| typed.term).collect();
        Self { request: Ok(SummaryRequest { terms, ..SummaryRequest::default() }), types: PhantomData }
    }

    /// Adds a condition on the rows. All must hold.
    pub fn filter(self, condition: Condition<T>) -> Self {
        self.with(|request| request.listing.filter = request.listing.filter.clone().and(condition.filter))
    }

    /// Where periods begin: a zone's name or an offset, in place of UTC. One that is unknown ends as a 400.
    pub fn timezone(self, name: &str) -> Self {
        self.try_with(|request| {
            request.zone =
                Zone::named(name).ok_or_else(|| bad_query(format!("`timezone` must be {}", Zone::EXPECTED)))?;
            Ok(())
        })
    }

    /// Adds one of its terms to the order, smallest first.
    pub fn asc<V>(self, term: Term<T, V>) -> Self {
        self.sort(&term, false)
    }

    /// Adds one of its terms to the order, largest first.
    pub fn desc<V>(self, term: Term<T, V>) -> Self {
        self.sort(&term, true)
    }

    /// The groups of a page, up to the resource's largest `page_size`.
    pub fn size(self, size: u32) -> Self {
        self.with(|request| request.listing.size = Some(size))
    }

    /// The page, from 1.
    pub fn page(self, page: u64) -> Self {
        self.with(|request| request.listing.position = Position::Page(page))
    }

    /// Goes on from the `next` of a page of the same summary.
    pub fn cursor(self, next: impl Into<String>) -> Self {
        self.with(|request| request.listing.position = Position::Cursor(next.into()))
    }

    fn sort<V>(self, term: &Term<T, V>, descending: bool) -> Self {
        self.try_with(|request| {
            let position = request.terms.iter().position(|known| *known == term.term);
            let position = position.ok_or_else(|| Error::internal("a summary can be sorted only by its own terms"))?;
            request.listing.order.push(Order::new(position, descending));
            Ok(())
        })
    }

    fn with(mut self, change: impl FnOnce(&mut SummaryRequest)) -> Self {
        if let Ok(request) = &mut self.request {
            change(request);
        }
        self
    }

    fn try_with(self, change: impl FnOnce(&mut SummaryRequest) -> Result<(), Error>) -> Self {
        Self { request: self.request.and_then(|mut request| change(&mut request).map(|()| request)), ..self }
    }
}

impl<T, S> fmt::Debug for Summary<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.request.fmt(f)
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> Repo<T> {
    /// One page of the groups that a [`Summary`] asks for, as `:aggregate` gives them.
    pub async fn aggregate<S: Terms<T>>(&self, summary: Summary<T, S>) -> Result<Page<S::Output>, Error> {
        let request = summary.request?;
        let page = self
            .context
            .read(self.registered()?, move |reader, registered| summarize(reader, registered, &request))
            .await?;
        page.map(S::read).transpose()
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> TransactionRepo<'_, '_, T> {
    /// See [`Repo::aggregate`](crate::Repo::aggregate).
    pub fn aggregate<S: Terms<T>>(&mut self, summary: Summary<T, S>) -> Result<Page<S::Output>, Error> {
        self.run(|reader, registered| summarize(reader, registered, &summary.request?))?.map(S::read).transpose()
    }
}
