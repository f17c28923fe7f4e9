//! Keeping the digits that a JSON column has, and that its value in Rust has not.

use std::collections::HashMap;

use resource_core::model::{Filter, Record};
use resource_core::value::{Kind, RowKey, Value, exact};

use crate::database::Session;
use crate::read::load::load;
use crate::store::{Failed, RowChange, Select};
use crate::table::Table;

/// By position, the new rows whose JSON must be written from the stored text. They hold it as text.
pub(crate) fn with_stored_digits(
    table: &Table,
    session: &mut Session,
    rows: &[RowChange<'_>],
) -> Result<HashMap<usize, Record>, Failed> {
    let (description, mut rewritten) = (table.description, HashMap::new());
    for field in (0..table.kinds.len()).filter(|&field| table.kinds[field] == Kind::Json) {
        let at_risk = rows.iter().enumerate().filter_map(|(at, row)| match (&row.old[field], &row.new[field]) {
            (Value::Json(old), Value::Json(new)) if old != new && exact::may_be_rounded(old) => Some((at, new)),
            _ => None,
        });
        let at_risk: Vec<_> = at_risk.collect();
        let Some(&(first, _)) = at_risk.first() else { continue };
        let keys: Vec<_> = at_risk.iter().map(|&(at, _)| description.key_of(rows[at].old)).collect();
        let mut as_text = table.source();
        as_text.kinds.to_mut()[field] = Kind::Text;
        let select = Select::new(Filter::EVERYTHING).only(description, [field]);
        let found = select.among(description.key, &keys, |part| load(&as_text, session, part, None));
        let found = found.map_err(|error| Failed(first, error))?;
        let stored: HashMap<_, _> = found.iter().map(|row| (description.row_key(row), &row[field])).collect();
        for ((at, new), key) in at_risk.into_iter().zip(&keys) {
            let Some(Value::Text(stored)) = stored.get(&RowKey::of(key)) else { continue };
            let text = exact::rewrite(stored, new).ok_or_else(|| {
                let why = "holds numbers too long to tell apart, which this change would move; clear it first";
                Failed(at, description.fields[field].error("precision", why).into())
            })?;
            rewritten.entry(at).or_insert_with(|| rows[at].new.clone())[field] = Value::Text(text);
        }
    }
    Ok(rewritten)
}
