//! Values as keys of a map.

use super::Value;

/// Equal exactly when the values are. An integer, the usual key, costs no allocation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    Int(i64),
    Text(String),
    Several(Vec<String>),
}

impl Identity {
    /// `None` if one of the fields is null.
    pub fn at(record: &[Value], fields: &[usize]) -> Option<Self> {
        match fields {
            _ if fields.iter().any(|&field| record[field].is_null()) => None,
            &[only] => Some(Self::of(&record[only])),
            _ => Some(Self::Several(fields.iter().map(|&field| record[field].to_string()).collect())),
        }
    }

    pub fn of_all(values: &[Value]) -> Self {
        if let [only] = values { Self::of(only) } else { Self::Several(values.iter().map(Value::to_string).collect()) }
    }

    pub fn of(value: &Value) -> Self {
        if let Value::Int(number) = value { Self::Int(*number) } else { Self::Text(value.to_string()) }
    }
}
