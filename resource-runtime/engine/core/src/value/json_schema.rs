//! The JSON Schema of each kind.

use serde_json::{Value as Json, json};

use super::Kind;

const CLOCK: &str = "([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\\.[0-9]+)?)?";

/// For a value that is not null.
pub fn of(kind: Kind) -> Json {
    let text = |format: &str| json!({"type": "string", "format": format});
    let integer = |format: &str| {
        let (min, max) = kind.integer_range().unzip();
        json!({"type": "integer", "format": format, "minimum": min, "maximum": max})
    };
    match kind {
        Kind::Bool => json!({"type": "boolean"}),
        Kind::I32 => json!({"type": "integer", "format": "int32"}),
        Kind::I64 => json!({"type": "integer", "format": "int64"}),
        Kind::I8 | Kind::I16 | Kind::U8 | Kind::U16 => integer("int32"),
        Kind::U32 => integer("int64"),
        Kind::U64 => json!({"type": "integer", "format": "uint64", "minimum": 0, "maximum": u64::MAX}),
        Kind::List(item) => json!({"type": "array", "items": of(*item)}),
        Kind::F32 => json!({"type": "number", "format": "float"}),
        Kind::F64 => json!({"type": "number", "format": "double"}),
        Kind::Text => json!({"type": "string"}),
        Kind::Enum(names) => json!({"type": "string", "enum": names}),
        Kind::Uuid => text("uuid"),
        Kind::Decimal => json!({"type": "string", "format": "decimal", "pattern": "^-?[0-9]+(\\.[0-9]+)?$"}),
        Kind::Date => text("date"),
        Kind::Time => json!({"type": "string", "format": "time-local", "pattern": format!("^{CLOCK}$")}),
        Kind::DateTime => {
            let pattern = format!("^[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}T{CLOCK}$");
            json!({"type": "string", "format": "date-time-local", "pattern": pattern})
        }
        Kind::Instant => text("date-time"),
        Kind::Json => json!({}),
        Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
    }
}

/// Whole, with no reference, so that it can stand anywhere. Where a type holds itself, any value will do.
#[cfg(feature = "schemars")]
pub fn of_type<T: schemars::JsonSchema>() -> Json {
    use schemars::transform::{RecursiveTransform, Transform};
    let settings =
        schemars::generate::SchemaSettings::draft2020_12().with(|settings| settings.inline_subschemas = true);
    let mut root = settings.into_generator().into_root_schema_for::<T>();
    let cut = |schema: &mut schemars::Schema| {
        ["$ref", "$defs", "$schema"].into_iter().for_each(|name| drop(schema.remove(name)))
    };
    RecursiveTransform(cut).transform(&mut root);
    root.ensure_object().clone().into()
}
