//! Finding, counting and paging, always within the caller's scope.

use super::cursor::{self, Place, Walk};
use super::{Served, Transaction};
use crate::error::Error;
use crate::model::{Description, Filter, Order, Record};
use crate::page::Page;
use crate::store::Select;
use crate::value::Value;

/// What to do about soft-deleted rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Deleted {
    #[default]
    Hide,
    Include,
    Only,
}

#[derive(Clone, Debug)]
pub(crate) enum Position {
    Page(u64),
    Offset(u64),
    Cursor(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Listing {
    pub filter: Filter,
    pub order: Vec<Order>,
    pub position: Position,
    pub size: Option<u32>,
    /// By default, rows are counted unless there is a cursor.
    pub count: Option<bool>,
    pub deleted: Deleted,
    pub needed: Option<Vec<bool>>,
}

impl Default for Listing {
    fn default() -> Self {
        Self {
            filter: Filter::EVERYTHING,
            order: Vec::new(),
            position: Position::Page(1),
            size: None,
            count: None,
            deleted: Deleted::Hide,
            needed: None,
        }
    }
}

impl Listing {
    /// The size of the page, and how many rows come before it.
    fn window(&self, description: &Description) -> Result<(u32, u64), Error> {
        let (default, max) = description.page_size;
        let size = self.size.unwrap_or(default);
        if !(1..=max).contains(&size) {
            return Err(Error::bad_request(format!("`size` must be 1 to {max}")).with_code("query"));
        }
        let (offset, complaint) = match self.position {
            Position::Cursor(_) => return Ok((size, 0)),
            Position::Offset(offset) => (Some(offset), "`offset` is out of range"),
            Position::Page(page) => (
                page.checked_sub(1).and_then(|before| before.checked_mul(size.into())),
                "`page` is out of range; pages count from 1",
            ),
        };
        // The databases add the two up, in 64 signed bits.
        let fits = |offset: &u64| *offset < i64::MAX.unsigned_abs() - u64::from(size);
        Ok((size, offset.filter(fits).ok_or_else(|| Error::bad_request(complaint).with_code("query"))?))
    }
}

pub(crate) fn not_found(description: &Description) -> Error {
    Error::not_found(format!("no such row in `{}`", description.path))
}

impl Transaction<'_> {
    /// The rows that exist for the caller.
    pub(super) fn visible(&self, served: &Served, deleted: Deleted) -> Result<Filter, Error> {
        Ok(served.scope(self.caller())?.and(match deleted {
            Deleted::Hide => Filter::live(served.description),
            Deleted::Include => Filter::EVERYTHING,
            Deleted::Only => Filter::live(served.description).negated(),
        }))
    }

    /// The row whose `fields`, which are unique, hold `values`.
    pub(crate) fn find(
        &mut self,
        served: &Served,
        (fields, values): (&[usize], &[Value]),
        deleted: Deleted,
        lock: bool,
    ) -> Result<Option<Record>, Error> {
        let filter = Filter::among(fields, [values.to_vec()]).and(self.visible(served, deleted)?);
        let found = self.rows(served)?.select(&Select { lock, ..Select::new(filter) })?;
        // Deleted rows may share a unique value with the live one.
        Ok(found.into_iter().min_by_key(|record| served.description.is_deleted(record)))
    }

    pub(crate) fn count(&mut self, served: &Served, filter: Filter) -> Result<u64, Error> {
        let filter = self.visible(served, Deleted::Hide)?.and(filter);
        self.rows(served)?.count(&filter)
    }

    pub(crate) fn list(&mut self, served: &Served, listing: &Listing) -> Result<Page<Record>, Error> {
        let description = served.description;
        let (size, offset) = listing.window(description)?;
        let order = description.total_order(listing.order.clone());
        let walk = Walk { description, order: &order };
        let matching = self.visible(served, listing.deleted)?.and(listing.filter.clone());
        let after = match &listing.position {
            Position::Cursor(cursor) => Some(self.resume(served, &walk, cursor)?),
            _ => None,
        };
        let by_cursor = after.is_some();
        let mut needed = listing.needed.clone();
        for term in &order {
            needed.iter_mut().for_each(|needed| needed[term.field()] = true);
        }
        // One row more than the page tells whether there is a next.
        let limit = Some(u64::from(size) + 1);
        let filter = matching.clone().and(after.unwrap_or(Filter::EVERYTHING));
        let mut items =
            self.rows(served)?.select(&Select { filter, order: order.clone(), offset, limit, lock: false, needed })?;
        let has_next = items.len() > size as usize;
        items.truncate(size as usize);

        let reached_the_end = !by_cursor && !has_next && (offset == 0 || !items.is_empty());
        let total = match listing.count.unwrap_or(!by_cursor) {
            false => None,
            true if reached_the_end => Some(offset + items.len() as u64),
            true => Some(self.rows(served)?.count(&matching)?),
        };
        Ok(Page {
            next: items.last().filter(|_| has_next).map(|last| walk.encode(last)).transpose()?,
            page: if let Position::Page(page) = listing.position { Some(page) } else { None },
            pages: total.map(|total| total.div_ceil(size.into())),
            items,
            size,
            total,
        })
    }

    fn resume(&mut self, served: &Served, walk: &Walk<'_>, cursor: &str) -> Result<Filter, Error> {
        Ok(walk.after(match walk.decode(cursor)? {
            Place::After(values) => values,
            Place::AfterRow(key) => {
                let row = self.find(served, (served.description.key, &key), Deleted::Include, false)?;
                walk.values(
                    &row.ok_or_else(|| cursor::invalid("the row at `cursor` is gone; start from the first page"))?,
                )
            }
        }))
    }
}
