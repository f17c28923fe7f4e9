//! Every row of a list, a batch at a time.

use std::fmt;

use resource_core::error::{Error, ErrorKind};
use resource_core::model::{Description, Field, Filter, Slots};
use resource_core::value::{Kind, Value, size};

use super::Call;
use super::naming::{self, NamedRelation, Speller};
use crate::http::parse::{bad_query, listing};
use crate::pipeline::{Checksums, Context, Listing, LoadPlan, Position, Projection, RegisteredResource, Transaction};

const FIRST_BATCH_ROWS: u32 = 100;
/// A sort with no index costs a pass over the table for each batch, so batches are as large as memory allows.
/// The allocator keeps about two for each thread of the pool.
const BATCH_BYTES: usize = 1_280 << 10;
const MAX_GROWTH: usize = 8;

/// The rows that a request's filters, `sort` and `fields` ask for, as its caller sees them.
///
/// No connection is held between batches. So it is no snapshot: a row that changes meanwhile may show either state.
pub struct Export {
    context: Context,
    /// The members that are shown, then what names are made of if any is shown, and then what checksums are made of.
    projections: Vec<Projection>,
    columns: Vec<ExportColumn>,
    listing: Option<Listing>,
    has_begun: bool,
}

enum ExportColumn {
    Member(usize),
    Names(Speller),
    Checksum(Checksums),
}

/// The column for a checksum.
pub(super) static CHECKSUM: Field = Field { wire: "_checksum", label: "_checksum", ..Field::new(Kind::Text, true) };

/// How an export writes references.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum References {
    Names,
    Keys,
}

impl Call<'_> {
    /// Reads the remaining query parameters as a list does. Without `fields`, `not_listed` members are there too.
    ///
    /// # Errors
    ///
    /// As a list; and a 400 for paging or includes.
    pub fn export(&mut self) -> Result<Export, Error> {
        self.export_with(None, Some(false))
    }

    /// With `references`, and no `fields`, each `belongs_to` and `many_to_many` that has a column gets one. By default
    /// there is a checksum if there are links, since no version tells of those.
    #[doc(hidden)]
    pub fn export_with(&mut self, references: Option<References>, has_checksum: Option<bool>) -> Result<Export, Error> {
        for name in ["page", "size", "offset", "cursor", "count", "include"] {
            if self.parameters.take(name)?.is_some() {
                return Err(bad_query(format!(
                    "an export has every matching row and no relations, so it takes no `{name}`"
                )));
            }
        }
        let (context, registered, description) = (&self.inner.context, self.inner.registered, self.resource());
        let (names, fields) = (self.inner.names(), self.parameters.take_list("fields")?.unwrap_or_default());
        let mut relations = NamedRelation::all(context, description);
        relations.retain(|own| match references {
            _ if !fields.is_empty() => fields.iter().any(|name| name.trim() == own.member.wire),
            Some(References::Names) => true,
            Some(References::Keys) => own.field.is_none(),
            None => false,
        });
        let is_named = |name: &&str| relations.iter().any(|own| own.member.wire == name.trim());
        let plain: Vec<&str> = fields.iter().map(String::as_str).filter(|name| !is_named(name)).collect();
        let shown = names.projection(registered, plain.iter().copied(), [], false)?;
        if let Some((_, member, _)) = description.relations().find(|&(index, ..)| shown.shows(index)) {
            return Err(bad_query(format!(
                "an export is flat, so `fields` cannot reach into `{}`; it can name a `belongs_to` or a `many_to_many` as a whole",
                member.wire
            )));
        }

        let speller = |own: &NamedRelation| {
            let prefers_keys = references == Some(References::Keys);
            ExportColumn::Names(Speller::new(description, own.clone(), prefers_keys))
        };
        let mut columns = Vec::new();
        for (index, _) in description.members() {
            let mut by_name =
                relations.iter().filter(|own| own.field.unwrap_or(own.index) == index).map(speller).peekable();
            let is_wanted = if fields.is_empty() { by_name.peek().is_none() } else { !plain.is_empty() };
            columns.extend((is_wanted && shown.shows(index)).then_some(ExportColumn::Member(index)));
            columns.extend(by_name);
        }
        let mut projections = vec![shown];
        if !relations.is_empty() {
            let parts = relations.iter().flat_map(|own| {
                let key = own.field.map(|field| description.fields[field].wire.to_owned());
                own.fields().map(|field| format!("{}.{}", own.member.wire, field.wire)).chain(key)
            });
            projections.push(names.projection(
                registered,
                Vec::from_iter(parts).iter().map(String::as_str),
                [],
                false,
            )?);
        }
        if has_checksum.unwrap_or_else(|| relations.iter().any(|own| own.field.is_none())) {
            let links = relations.iter().filter(|own| own.field.is_none()).map(|own| own.index).collect();
            let checksums = Checksums::new(names, registered, links)?;
            projections.push(checksums.projection.clone());
            columns.push(ExportColumn::Checksum(checksums));
        }
        let listing = listing::listing(std::mem::take(&mut self.parameters), names, description)?;
        Ok(Export { columns, ..Export::new(context, projections, listing) })
    }
}

impl Export {
    fn new(context: &Context, projections: Vec<Projection>, listing: Listing) -> Self {
        let mut export =
            Self { context: context.clone(), projections, columns: Vec::new(), listing: None, has_begun: false };
        let needed = export.plan().needed(export.description());
        export.listing =
            Some(Listing { needed, count: Some(false), size: Some(FIRST_BATCH_ROWS), is_export: true, ..listing });
        export
    }

    /// In the order of their keys, which has an index.
    pub(super) fn of_rows(context: &Context, projection: Projection, filter: Filter) -> Self {
        let order = projection.registered.description.total_order(Vec::new());
        Self::new(context, vec![projection], Listing { filter, order, ..Listing::default() })
    }

    fn description(&self) -> &'static Description {
        self.projections[0].registered.description
    }

    fn plan(&self) -> LoadPlan {
        let mut plan = LoadPlan::default();
        self.projections.iter().for_each(|projection| projection.add_to(&mut plan));
        plan
    }

    /// What each value of a row is. A relation's is a text that names its rows.
    pub fn columns(&self) -> Vec<&'static Field> {
        let member = |column: &ExportColumn| match column {
            ExportColumn::Member(index) => self.description().member(*index),
            ExportColumn::Names(speller) => speller.relation.member,
            ExportColumn::Checksum(_) => &CHECKSUM,
        };
        self.columns.iter().map(member).collect()
    }

    /// The next rows, or `None` after the last. A computed list is a value that only displays.
    ///
    /// # Errors
    ///
    /// As a list.
    pub async fn next_batch(&mut self) -> Result<Option<Vec<Vec<Value>>>, Error> {
        if !std::mem::replace(&mut self.has_begun, true) {
            for column in &mut self.columns {
                if let ExportColumn::Names(speller) = column {
                    speller.learn_names(&self.context).await?;
                }
            }
        }
        let row =
            |columns: &[ExportColumn], mut views: Vec<Slots>| columns.iter().map(|own| own.value(&mut views)).collect();
        Ok(self.next_views().await?.map(|rows| rows.into_iter().map(|views| row(&self.columns, views)).collect()))
    }

    /// For each of the next rows, its view under each projection.
    pub(super) async fn next_views(&mut self) -> Result<Option<Vec<Vec<Slots>>>, Error> {
        let Some(mut listing) = self.listing.take() else { return Ok(None) };
        loop {
            match self.batch(listing.clone()).await {
                // The rows are larger than those before them.
                Err(error) if error.kind() == ErrorKind::TooLarge && listing.size > Some(1) => {
                    listing.size = listing.size.map(|size| size.div_ceil(MAX_GROWTH as u32));
                }
                outcome => return outcome.map(Some),
            }
        }
    }

    async fn batch(&mut self, listing: Listing) -> Result<Vec<Vec<Slots>>, Error> {
        let (own, plan, shown) = (listing.clone(), self.plan(), &self.projections[0]);
        let read = move |reader: &mut Transaction<'_>, registered: &RegisteredResource| {
            reader.list_and_load(registered, &own, &plan)
        };
        let context = self.context.for_listing(self.description(), &listing);
        let (loaded, page) = context.read(&shown.registered, read).await?;
        let (mut viewer, mut rows) = (self.context.viewer(), Vec::new());
        let read = size::of_rows(&page.items);
        for record in page.items {
            let others =
                self.projections[1..].iter().map(|projection| viewer.view(projection, &loaded, record.clone()));
            let mut views = others.collect::<Result<Vec<_>, _>>()?;
            views.insert(0, viewer.view(shown, &loaded, record)?);
            rows.push(views);
        }
        let values = rows.iter().flatten().flatten().flatten();
        let bytes = values.map(|value| size_of::<Value>() + value.heap_bytes()).sum::<usize>().max(read).max(1);
        let size = (BATCH_BYTES * rows.len() / bytes).clamp(1, MAX_GROWTH * rows.len().max(1));
        self.listing = page.next.map(|next| Listing {
            position: Position::Cursor(next),
            size: u32::try_from(size).ok(),
            ..listing
        });
        Ok(rows)
    }
}

fn slots(row: &Value) -> Option<&Slots> {
    if let Value::View(slots) = row { Some(slots) } else { None }
}

impl ExportColumn {
    fn value(&self, views: &mut [Slots]) -> Value {
        let speller = match self {
            Self::Member(index) => return views[0][*index].take().unwrap_or(Value::Null),
            Self::Checksum(checksums) => return Value::Text(checksums.of(&views[views.len() - 1])),
            Self::Names(speller) => speller,
        };
        let (relation, view) = (&speller.relation, &views[1]);
        match (relation.field.and_then(|field| view[field].as_ref()), &view[relation.index]) {
            (Some(key), row) if !key.is_null() => Value::Text(speller.spell(key, row.as_ref().and_then(slots))),
            (None, Some(Value::List(rows))) if !rows.is_empty() => {
                let names = rows
                    .iter()
                    .filter_map(slots)
                    .filter_map(|row| Some(speller.spell(row[relation.on].as_ref()?, Some(row))));
                Value::Text(naming::join(&Vec::from_iter(names)))
            }
            _ => Value::Null,
        }
    }
}

impl fmt::Debug for Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Export").field("resource", &self.description().name).finish_non_exhaustive()
    }
}
