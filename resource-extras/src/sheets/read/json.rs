//! A JSON array of objects, or a page that has one under `items`. Rows count from 1.

use std::collections::HashMap;
use std::fmt;

use resource_runtime::Error;
use resource_runtime::serde_json::{self, value::RawValue};
use serde::de::{Deserializer, MapAccess, Visitor};

use super::damaged;
use crate::sheets::grid::{Budget, Cell, Grid, Row};
use crate::sheets::quoted;

#[derive(serde::Deserialize)]
struct Page<'a> {
    #[serde(borrow)]
    items: Vec<&'a RawValue>,
}

/// Reads an object's members in their order, repeated names included.
struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

pub(super) fn read(text: &str, budget: &mut Budget) -> Result<Grid, Error> {
    let items = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(text),
        false => serde_json::from_str(text).map(|page: Page<'_>| page.items),
    };
    let items: Vec<&RawValue> =
        items.map_err(|error| damaged(format!("it must be a JSON array of objects: {error}")))?;
    let (mut grid, mut columns) = (Grid { suggests_point: true, ..Grid::default() }, HashMap::new());
    let mut header = Row { number: 0, cells: Vec::new() };
    for (number, item) in (1..).zip(items) {
        let members = serde_json::Deserializer::from_str(item.get()).deserialize_map(Members);
        for (name, value) in members.map_err(|_| damaged(format!("item {number} is not an object")))? {
            let (column, last_row) = columns.entry(name.clone()).or_insert_with(|| {
                header.cells.push((header.cells.len() as u32, Cell::Text(name.clone())));
                (header.cells.len() as u32 - 1, 0)
            });
            if std::mem::replace(last_row, number) == number {
                return Err(damaged(format!("item {number} has {} twice", quoted(&name))));
            }
            grid.put(budget, number, *column, Cell::Json(value.get().into()))?;
        }
    }
    grid.rows.insert(0, header);
    Ok(grid)
}
