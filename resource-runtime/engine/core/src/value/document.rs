//! A Rust type in a JSON column.

use std::ops::{Deref, DerefMut};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_path_to_error::Segment;

use super::{FieldType, Kind, ReadDocument, Value};

/// A field that holds a `T` as a JSON document. One of another shape is a 422 that points into it.
///
/// ```
/// use resource_runtime::Json;
/// use resource_runtime::prelude::*;
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Size {
///     width: u32,
///     height: u32,
/// }
///
/// #[derive(Resource)]
/// struct Poster {
///     id: i64,
///     size: Json<Size>,
/// }
///
/// let poster = Poster { id: 1, size: Json(Size { width: 50, height: 70 }) };
/// assert_eq!(poster.size.width, 50);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> From<T> for Json<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

fn read<T: DeserializeOwned>(document: &serde_json::Value) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(document).map_err(|error| {
        let why = error.inner().to_string();
        let steps = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(index.to_string()),
            Segment::Map { key } => Some(key.clone()),
            Segment::Enum { variant } => Some(variant.clone()),
            Segment::Unknown => None,
        });
        let missing = why.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`')).map(str::to_owned);
        let pointer = steps.chain(missing).map(|step| format!("/{}", step.replace('~', "~0").replace('/', "~1")));
        (pointer.collect(), format!("has the wrong shape: {why}"))
    })
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> FieldType for Json<T> {
    const KIND: Kind = Kind::Json;
    const REFINED: bool = false;
    const __READ_DOCUMENT: Option<ReadDocument> = Some(|document| {
        serde_json::to_value(read::<T>(document)?).map_err(|error| (String::new(), format!("is no JSON: {error}")))
    });
    const __KIND_AT: fn(&[String]) -> Option<Kind> = super::document_kind::kind_at::<T>;

    /// A `T` that JSON cannot hold, such as a map with tuples for keys, gives a value that no write takes.
    fn to_value(&self) -> Value {
        serde_json::to_value(&self.0)
            .map_or_else(|error| Value::Unfit(Box::new(Value::Text(error.to_string()))), Value::Json)
    }

    fn from_value(value: Value) -> Result<Self, String> {
        let Value::Json(document) = value else { return Err(Self::KIND.expectation()) };
        read(&document).map(Self).map_err(|(_, why)| why)
    }
}

/// `given`, with the members that its type adds as defaults. Those that the type does not know stay, so none is lost.
pub fn with_defaults(given: serde_json::Value, read: ReadDocument) -> serde_json::Value {
    let Ok(typed) = read(&given) else { return given };
    let mut filled = given.clone();
    fill(&mut filled, &typed);
    // A member that came under an alias would now be there twice.
    if read(&filled).is_ok_and(|again| again == typed) { filled } else { given }
}

fn fill(given: &mut serde_json::Value, typed: &serde_json::Value) {
    use serde_json::Value::{Array, Object};
    match (given, typed) {
        (Object(given), Object(typed)) => {
            typed.iter().for_each(|(name, member)| fill(given.entry(name).or_insert_with(|| member.clone()), member));
        }
        (Array(given), Array(typed)) if given.len() == typed.len() => {
            given.iter_mut().zip(typed).for_each(|(given, typed)| fill(given, typed));
        }
        _ => {}
    }
}
