//! The values that find a row, as the key of a map.

use super::Value;

/// Equal exactly when the values are. An integer, the usual key, costs no allocation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RowKey {
    Int(i64),
    Text(String),
    Several(Vec<String>),
}

impl RowKey {
    pub fn of<'v>(values: impl IntoIterator<Item = &'v Value>) -> Self {
        let mut values = values.into_iter();
        match (values.next(), values.next()) {
            (Some(Value::Int(number)), None) => Self::Int(*number),
            (Some(Value::Unfit(stored)), None) => Self::of([&**stored]),
            (Some(only), None) => Self::Text(only.to_string()),
            (first, second) => {
                Self::Several(first.into_iter().chain(second).chain(values).map(Value::to_string).collect())
            }
        }
    }

    pub fn of_fields(record: &[Value], fields: &[usize]) -> Self {
        Self::of(fields.iter().map(|&field| &record[field]))
    }

    /// `None` if one of the fields is null, as in a reference that leads nowhere.
    pub fn unless_null(record: &[Value], fields: &[usize]) -> Option<Self> {
        fields.iter().all(|&field| !record[field].is_null()).then(|| Self::of_fields(record, fields))
    }

    /// Equal too for texts that differ in case or padding, as most collations have it.
    pub fn loose<'v>(values: impl IntoIterator<Item = &'v Value>) -> Self {
        Self::Several(values.into_iter().map(|value| value.to_string().trim_end().to_lowercase()).collect())
    }
}
