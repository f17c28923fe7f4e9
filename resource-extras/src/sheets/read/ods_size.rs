//! In ODS a few bytes can say "this cell, a billion times", and the reader would make every one.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};
use resource_runtime::Error;

use super::damaged;
use crate::sheets::grid::Budget;

pub(super) fn count(element: &BytesStart<'_>, name: &str) -> u64 {
    let value = element.try_get_attribute(name).ok().flatten();
    // What is no plain number may still be one to the reader, through a character reference.
    value.map_or(1, |value| value.value.trim().parse().unwrap_or(u64::MAX))
}

/// Works out how large the sheets are once their repeats are made, and refuses them if that is too large.
pub(super) fn check_expanded_size(content: impl Read, budget: &Budget) -> Result<(), Error> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut earlier_cells, mut bytes, mut is_filled) = (0_u64, 0_u64, false);
    // The end of the current row and cell, their repeats, and the furthest that any content lies.
    let (mut end, mut repeats, mut extent) = ([0_u64; 2], [1_u64; 2], [0_u64; 2]);
    loop {
        let added = match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Eof => return Ok(()),
            Event::Start(element) => match element.name().as_ref() {
                "table:table" => {
                    earlier_cells = earlier_cells.saturating_add(extent[0].saturating_mul(extent[1]));
                    (end, extent) = ([0; 2], [0; 2]);
                    0
                }
                "table:table-row" => {
                    repeats[0] = count(&element, "table:number-rows-repeated").max(1);
                    end = [end[0].saturating_add(repeats[0]), 0];
                    0
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    repeats[1] = count(&element, "table:number-columns-repeated");
                    end[1] = end[1].saturating_add(repeats[1]);
                    is_filled = element.contains("office:") || element.contains("table:formula");
                    element.len() as u64 * u64::from(is_filled && repeats != [1; 2])
                }
                "text:s" => count(&element, "text:c"),
                _ => 0,
            },
            Event::Text(text) => text.trim().len() as u64,
            Event::CData(text) => text.len() as u64,
            Event::GeneralRef(_) => 1,
            _ => 0,
        };
        if std::mem::take(&mut is_filled) || added > 0 {
            extent = [extent[0].max(end[0]), extent[1].max(end[1])];
            bytes = bytes.saturating_add(added.saturating_mul(repeats[0]).saturating_mul(repeats[1]));
            budget.check(earlier_cells.saturating_add(extent[0].saturating_mul(extent[1])), bytes)?;
        }
        buffer.clear();
    }
}
