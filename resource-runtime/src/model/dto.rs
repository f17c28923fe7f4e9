//! What the generated DTOs do. Each trait of theirs is one call into this file, so that a field's
//! type needs no trait but `FieldType`, and the DTOs agree with the server on every format.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde::ser::{SerializeMap, Serializer};

use super::input::{Mode, missing};
use super::{DefaultValue, Description, Field, Input, Resource, Role, Slots, Slotted, Visibility};
use super::{from_slots, to_record, to_slots};
use crate::error::Error;
use crate::value::{Kind, Value, json};

#[doc(hidden)]
pub trait Dto: Slotted {
    const NAME: &'static str;
    /// `None` for a view.
    const INPUT: Option<Mode>;
    fn description() -> &'static Description;
}

fn slots<D: Dto>(dto: &D) -> Slots {
    to_slots(dto, D::description().width())
}

/// Builds a struct from slots that Rust values filled.
///
/// # Panics
///
/// If a hand-written `FieldType::from_value` refuses what its own `to_value` returned.
pub(crate) fn convert<T: Slotted>(description: &Description, slots: Slots) -> T {
    from_slots(description, slots).expect("`FieldType::from_value` must accept what `to_value` returns")
}

/// One DTO from another, or from the row, by the fields that they share.
pub fn project<D: Dto>(source: &impl Slotted) -> D {
    convert(D::description(), to_slots(source, D::description().width()))
}

#[doc(hidden)]
pub fn view<T: Resource>(row: &T) -> T::View {
    let description = T::description();
    let members = description.with_computed(to_record(row));
    let members = members.expect("`FieldType::from_value` must accept what `to_value` returns");
    convert(description, members.into_iter().map(Some).collect())
}

/// The row that a create body describes, with placeholders where the server or database decides.
pub fn row<T: Resource>(create: T::Create) -> Result<T, Error> {
    let description = T::description();
    let mut slots = to_slots(&create.validated()?, description.fields.len());
    for (slot, field) in slots.iter_mut().zip(description.fields) {
        if slot.is_none() {
            *slot = Some(field.default_value().map_err(Error::internal)?.unwrap_or_else(|| placeholder(field)));
        }
    }
    let row = from_slots(description, slots)?;
    description.validate_row(&to_record(&row))?;
    Ok(row)
}

pub(crate) fn placeholder(field: &Field) -> Value {
    if field.nullable { Value::Null } else { field.kind.placeholder() }
}

/// In a create body, `None` says "not given", which leaves room for the column's own default.
pub(crate) fn is_not_given(field: &Field, value: &Value, mode: Mode) -> bool {
    matches!(mode, Mode::Create | Mode::Upsert) && value.is_null() && matches!(field.default, DefaultValue::None)
}

#[doc(hidden)]
pub fn eq<D: Dto>(left: &D, right: &D) -> bool {
    slots(left) == slots(right)
}

/// Write-only values are masked: they are passwords more often than not, and `Debug` goes to logs.
pub fn debug<D: Dto>(dto: &D, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut out = f.debug_struct(D::NAME);
    for ((_, field), slot) in D::description().members().zip(slots(dto)) {
        match slot {
            None => continue,
            Some(_) if field.visibility == Visibility::WriteOnly => out.field(field.name, &format_args!("***")),
            Some(Value::Text(text)) => out.field(field.name, &text),
            Some(value) => out.field(field.name, &format_args!("{value}")),
        };
    }
    out.finish()
}

#[doc(hidden)]
pub fn serialize<D: Dto, S: Serializer>(dto: &D, serializer: S) -> Result<S::Ok, S::Error> {
    let slots = slots(dto);
    let members = D::description().members().filter_map(|(index, field)| Some((field, slots[index].as_ref()?)));
    let members = members.filter(|(field, value)| !D::INPUT.is_some_and(|mode| is_not_given(field, value, mode)));
    let mut map = serializer.serialize_map(Some(members.clone().count()))?;
    for (field, value) in members {
        let mut wire = field.on_the_wire(value);
        // Rounding a request to the scale would hide a mistake that the server should report.
        wire.scale = wire.scale.filter(|_| D::INPUT.is_none());
        map.serialize_entry(field.wire, &wire)?;
    }
    map.end()
}

#[doc(hidden)]
pub fn deserialize<'de, D: Dto, De: Deserializer<'de>>(deserializer: De) -> Result<D, De::Error> {
    deserializer.deserialize_map(Read(PhantomData))
}

struct Read<D>(PhantomData<D>);

impl<'de, D: Dto> Visitor<'de> for Read<D> {
    type Value = D;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a {} object", D::NAME)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<D, A::Error> {
        let description = D::description();
        let mut slots: Slots = vec![None; description.width()];
        while let Some(name) = map.next_key::<String>()? {
            let known = description.position_of(&name).map(|index| (index, description.member(index)));
            match known.filter(|(_, field)| field.visibility != Visibility::Hidden) {
                Some((index, field)) if D::INPUT.is_none() || field.is_settable() || field.role == Role::Version => {
                    let value = member(field, &map.next_value()?);
                    slots[index] = Some(value.map_err(|why| de::Error::custom(format_args!("`{name}` {why}")))?);
                }
                None if D::INPUT.is_some() => return Err(de::Error::custom(format_args!("`{name}` is not a field"))),
                // A client must still read the views of a server that has gained fields.
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        let given: Vec<bool> = slots.iter().map(Option::is_some).collect();
        D::read(&mut slots).map_err(|mismatch| {
            let field = description.member(mismatch.slot);
            de::Error::custom(if given[mismatch.slot] { field.error("type", mismatch.message) } else { missing(field) })
        })
    }
}

fn member(field: &Field, json: &serde_json::Value) -> Result<Value, String> {
    if field.kind == Kind::Json && !(json.is_null() && field.nullable) {
        return Ok(Value::Json(json.clone()));
    }
    let raw = serde_json::value::to_raw_value(json).map_err(|error| error.to_string())?;
    json::parse(field.kind, field.as_string, &raw)
}
