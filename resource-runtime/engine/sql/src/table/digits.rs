//! Keeping the digits that a JSON column has, and that its value in Rust has not.

use std::collections::HashMap;

use resource_core::model::{Filter, Record};
use resource_core::value::{Kind, RowKey, Value, exact};

use super::Table;
use crate::database::Session;
use crate::store::{Failed, RowChange, Select};

impl Table {
    /// By position, the new rows whose JSON must be written from the stored text. They hold it as text.
    pub(super) fn with_stored_digits(
        &self,
        session: &mut Session,
        rows: &[RowChange<'_>],
    ) -> Result<HashMap<usize, Record>, Failed> {
        let (description, mut rewritten) = (self.description, HashMap::new());
        for field in (0..self.kinds.len()).filter(|&field| self.kinds[field] == Kind::Json) {
            let at_risk = rows.iter().enumerate().filter_map(|(at, row)| match (&row.old[field], &row.new[field]) {
                (Value::Json(old), Value::Json(new)) if old != new && exact::may_be_rounded(old) => Some((at, new)),
                _ => None,
            });
            let at_risk: Vec<_> = at_risk.collect();
            let Some(&(first, _)) = at_risk.first() else { continue };
            let keys: Vec<_> = at_risk.iter().map(|&(at, _)| description.key_of(rows[at].old)).collect();
            let mut as_text = self.clone();
            as_text.kinds[field] = Kind::Text;
            let select = Select::new(Filter::EVERYTHING).only(description, [field]);
            let found = as_text.select_keys(session, &select, &keys);
            let found = found.map_err(|error| Failed(first, error))?;
            let stored: HashMap<_, _> = found.iter().map(|row| (description.row_key(&row), &row[field])).collect();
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
}
