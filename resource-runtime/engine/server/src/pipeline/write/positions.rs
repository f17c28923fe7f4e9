//! The places of `ordered` children. Their parent is locked, so no other write numbers them meanwhile.

use std::collections::{HashMap, HashSet};

use resource_core::error::Error;
use resource_core::model::{Filter, Hop, Order, Record, Slots, values_at};
use resource_core::value::{RowKey, Value};
use resource_sql::store::Select;

use super::Item;
use super::request::Nested;
use crate::pipeline::{Reader, RegisteredResource, Scope};

impl Item {
    /// The place in the array counts, and not what the row says: a client moves rows without renumbering them.
    pub(super) fn number(&mut self, field: usize, position: Option<usize>) {
        self.given.slots[field] = position.map(|position| Value::Int(position as i64 + 1));
        self.preserved.retain(|&preserved| preserved != field);
        self.preserved.extend(position.is_none().then_some(field));
    }
}

/// Numbers the whole set of the parent that has these `values`. Where rows only go, or come at the end, the others keep their
/// numbers, as they would by any other way.
pub(super) fn number_set(reader: &mut Reader<'_>, nested: &mut Nested, values: &[Value]) -> Result<(), Error> {
    let (Some(field), child) = (nested.member.position_field(), nested.hop.to) else { return Ok(()) };
    let items = &mut nested.write.items;
    let keys: Vec<_> = items.iter().map(|item| item.values(child.key)).collect();
    let mut is_in_order = false;
    if keys.first().is_some_and(Option::is_some) {
        let order = child.total_order(vec![Order::new(field, false)]);
        let select = Select { order, ..Select::new(Filter::EVERYTHING).only(child, [field]) };
        let mut rows = reader.rows(&nested.registered, Scope::Across(nested.hop))?;
        let stored = rows.select_equal(&select, nested.hop.on, &[values.to_vec()])?;
        let places: HashMap<_, _> = stored.iter().map(|row| child.row_key(row)).zip(0..).collect();
        let place = |key: &Option<Vec<Value>>| key.as_ref().and_then(|key| places.get(&RowKey::of(key)).copied());
        let places: Vec<_> = keys.iter().map(|key| place(key).unwrap_or(usize::MAX)).collect();
        // New rows that refer to each other are not written in the order given.
        let may_be_reordered =
            places.contains(&usize::MAX) && nested.registered.self_references().any(|by| by.fields != nested.hop.on);
        is_in_order = places.is_sorted() && !may_be_reordered;
    }
    items.iter_mut().enumerate().for_each(|(at, item)| item.number(field, (!is_in_order).then_some(at)));
    Ok(())
}

/// Puts the new rows that have no place after their siblings.
pub(super) fn append_new(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rows: &mut [Slots],
) -> Result<(), Error> {
    for &(hop, field) in &registered.orderings {
        let mut ends = Ends { registered, hop, field, last: HashMap::new() };
        for row in rows.iter_mut().filter(|row| row[field].is_none()) {
            let parent = hop.on.iter().map(|&key| row[key].clone().filter(|value| !value.is_null())).collect();
            row[field] = Some(ends.next(reader, parent)?);
        }
    }
    Ok(())
}

/// The same for rows that go to another parent, and are given no place there.
pub(super) fn append_moved(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    (old, new): (&[Record], &mut [Record]),
) -> Result<(), Error> {
    for &(hop, field) in &registered.orderings {
        let mut ends = Ends { registered, hop, field, last: HashMap::new() };
        for (old, new) in old.iter().zip(new.iter_mut()) {
            let parent = values_at(new, hop.on);
            if parent.is_some() && parent != values_at(old, hop.on) && new[field] == old[field] {
                new[field] = ends.next(reader, parent)?;
            }
        }
    }
    Ok(())
}

/// The same for rows that are being restored, if another has taken their place meanwhile.
pub(super) fn append_displaced(
    reader: &mut Reader<'_>,
    registered: &RegisteredResource,
    rows: &mut [Record],
) -> Result<(), Error> {
    for &(hop, field) in &registered.orderings {
        let (place, mut ends) = ([hop.on, &[field]].concat(), Ends { registered, hop, field, last: HashMap::new() });
        let sought: Vec<_> = rows.iter().filter_map(|row| values_at(row, &place)).collect();
        let select = Select::new(Filter::live(hop.to)).only(hop.to, place.iter().copied());
        let holders = reader.unscoped(registered)?.select_equal(&select, &place, &sought)?;
        let taken: HashSet<_> = holders.iter().map(|row| RowKey::of_fields(row, &place)).collect();
        let (displaced, others): (Vec<_>, Vec<_>) =
            rows.iter_mut().partition(|row| taken.contains(&RowKey::of_fields(row, &place)));
        for row in displaced {
            // The rows that come back with it are not yet among the live ones.
            while others.iter().any(|other| RowKey::of_fields(other, &place) == RowKey::of_fields(row, &place))
                || taken.contains(&RowKey::of_fields(row, &place))
            {
                row[field] = ends.next(reader, values_at(row, hop.on))?;
            }
        }
    }
    Ok(())
}

/// The last place under each parent that has been asked about.
struct Ends<'a> {
    registered: &'a RegisteredResource,
    hop: Hop,
    field: usize,
    last: HashMap<RowKey, i64>,
}

impl Ends<'_> {
    fn next(&mut self, reader: &mut Reader<'_>, parent: Option<Vec<Value>>) -> Result<Value, Error> {
        let (Some(parent), child, field) = (parent, self.hop.to, self.field) else { return Ok(Value::Int(1)) };
        let key = RowKey::of(&parent);
        let last = match self.last.get(&key) {
            Some(&last) => last,
            None => {
                let select = Select::new(Filter::live(child)).only(child, [field]);
                let select = Select { order: vec![Order::new(field, true)], limit: Some(1), ..select };
                let found = reader.unscoped(self.registered)?.select_equal(&select, self.hop.on, &[parent])?;
                if let Some(&Value::Int(last)) = found.first().map(|row| &row[field]) { last } else { 0 }
            }
        };
        let (column, most) =
            (&child.fields[field], child.fields[field].kind.integer_range().map_or(i64::MAX, |range| range.1));
        if last >= most {
            return Err(column
                .error("range", "has no room after the last row: send the whole set, to number it anew")
                .into());
        }
        self.last.insert(key, last + 1);
        Ok(Value::Int(last + 1))
    }
}
