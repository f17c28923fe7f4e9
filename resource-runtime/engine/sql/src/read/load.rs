//! Reading the rows of a SELECT within a limit on memory.

use resource_core::error::Error;
use resource_core::model::{Filter, Record};
use resource_core::value::{Kind, Value, size};

use crate::database::Session;
use crate::source::RowSource;
use crate::source::query::Share;
use crate::store::Select;

pub(crate) fn load(
    source: &RowSource<'_>,
    session: &mut Session,
    select: &Select,
    counted: Option<&Filter>,
) -> Result<Vec<Record>, Error> {
    let with_number = || [&source.kinds[..], &[Kind::I64]].concat();
    let kinds = if counted.is_some() { &with_number()[..] } else { &source.kinds };
    let long = long_columns(source, select);
    let most_rows =
        select.limit.into_iter().chain(source.keys_named(&select.filter).filter(|_| select.joins.is_empty())).min();
    let Some(memory) = select.memory.filter(|_| most_rows.is_none() || !long.is_empty()) else {
        return session.load(&source.query(select, counted, None), kinds);
    };
    if !source.dialect.facts().buffers_results {
        return session.load_within(&source.query(select, counted, None), kinds, memory);
    }
    // MySQL's client takes in a whole result before we see a row. So at first the server leaves out the long
    // values of rows above their share, and tells each row's size.
    let row_bytes = size::of_row(&vec![Value::Null; kinds.len()]);
    let most_rows = most_rows.unwrap_or(u64::MAX).min((memory.left / row_bytes) as u64 + 1);
    let select = Select { limit: Some(most_rows), ..select.clone() };
    let share = Share::new(long, memory.left, most_rows);
    let mut records = session.load_within(&source.query(&select, None, Some(&share)), &with_number(), memory)?;
    let sizes = records.iter_mut().map(|record| if let Some(Value::Int(size)) = record.pop() { size } else { 0 });
    let (sum, greatest) = sizes.fold((0, 0), |(sum, greatest), size| (sum + size, size.max(greatest)));
    if greatest <= share.bytes {
        return Ok(records);
    }
    { memory }.spend(usize::try_from(sum).unwrap_or(usize::MAX))?;
    drop(records);
    session.load_within(&source.query(&select, None, None), kinds, memory)
}

/// The fields asked for whose columns set no bound on their size.
pub(crate) fn long_columns(source: &RowSource<'_>, select: &Select) -> Vec<usize> {
    let is_long = |&field: &usize| {
        let declared = &source.columns[field].declared;
        matches!(source.kinds[field], Kind::Text | Kind::Json | Kind::Bytes | Kind::List(_))
            && (declared.max_characters.is_none() || declared.is_array)
            && !declared.is_enum
            && !declared.is_set
    };
    (0..source.kinds.len()).filter(|&field| select.needs(field)).filter(is_long).collect()
}
