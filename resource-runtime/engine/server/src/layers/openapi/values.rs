//! The JSON Schema of one field's values.

use resource_core::model::rules::{Bound, Test};
use resource_core::model::{Description, Field};
use resource_core::value::{Kind, Value, json_schema};
use serde_json::{Value as Json, json};

use super::extend;

/// A value that is not null, with none of the field's rules: stored rows need not pass today's.
pub(super) fn plain(field: &Field) -> Json {
    match (field.as_string, field.schema) {
        (true, _) if field.kind == Kind::U64 => {
            json!({"type": "string", "format": "uint64", "pattern": "^[0-9]{1,20}$"})
        }
        (true, _) => json!({"type": "string", "format": "int64", "pattern": "^-?[0-9]{1,19}$"}),
        // Wrapped, so that the field's own title and null have a place, and tools know it for a document.
        (_, Some(schema)) => json!({"anyOf": [schema()]}),
        _ => json_schema::of(field.kind),
    }
}

/// A key, or any value that names a row of `target`.
pub(super) fn key_of(target: &Description, field: &Field) -> Json {
    let mut schema = plain(field);
    schema["x-references"] = target.path.into();
    schema
}

pub(super) fn output(owner: &'static Description, field: &Field) -> Json {
    let mut schema = if field.is_list { json!({"type": "array", "items": plain(field)}) } else { plain(field) };
    if field.rules.iter().any(|rule| matches!(rule.test, Test::Url)) {
        schema["x-link"] = true.into();
    }
    let paths = field
        .read_document
        .filter(|_| field.has_paths())
        .map(|_| format!("Filters can name a value in it, as in `{}.name[gt]=9`.", field.wire));
    annotated(schema, owner, field, paths.into_iter().collect())
}

/// The rules hold for the value once it is cleaned.
pub(super) fn input(owner: &'static Description, field: &Field, with_default: bool) -> Json {
    let (mut schema, mut notes) = (plain(field), Vec::new());
    match (field.kind, field.decimal) {
        _ if field.as_string => schema["type"] = json!(["string", "integer"]),
        (Kind::Decimal, _) => schema["type"] = json!(["string", "number"]),
        _ => {}
    }
    if let Some((precision, scale)) = field.decimal {
        let whole = if precision > scale { format!("[0-9]{{1,{}}}", precision - scale) } else { "0".to_owned() };
        schema["pattern"] =
            if scale == 0 { format!("^-?{whole}$") } else { format!("^-?{whole}(\\.[0-9]{{1,{scale}}})?$") }.into();
    }
    for rule in field.rules {
        let constraints = match rule.test {
            Test::Length(min, max) if field.kind == Kind::Text => {
                [("minLength", min.map(Json::from)), ("maxLength", max.map(Json::from))]
            }
            Test::Length(min, max) if field.item().is_some() => {
                [("minItems", min.map(Json::from)), ("maxItems", max.map(Json::from))]
            }
            Test::Range(min, max) if !field.kind.is_temporal() => {
                [("minimum", number(field, min)), ("maximum", number(field, max))]
            }
            Test::Pattern(source, _) if is_portable(source) => [("pattern", Some(source.into())), ("", None)],
            Test::Email => [("format", Some("email".into())), ("", None)],
            Test::Url => [("format", Some("uri".into())), ("pattern", Some("^https?://".into()))],
            test => {
                notes.extend(
                    rule.message
                        .map(str::to_owned)
                        .or_else(|| test.requirement(field.kind))
                        .map(|rule| format!("It {rule}.")),
                );
                continue;
            }
        };
        constraints
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
            .for_each(|(name, value)| schema[name] = value);
    }
    if !field.cleaners.is_empty() {
        notes.push("It is cleaned before its rules are checked.".to_owned());
    }
    if let Some(value) = field.fixed_default().filter(|_| with_default && field.is_readable() && field.read.is_none()) {
        schema["default"] = json!(field.on_the_wire(&value));
    }
    if !field.is_readable() {
        schema["writeOnly"] = true.into();
    }
    annotated(schema, owner, field, notes)
}

fn number(field: &Field, bound: Option<Bound>) -> Option<Json> {
    match bound?.value(field.kind).ok()? {
        Value::Int(number) => Some(number.into()),
        other => other.to_string().parse().ok(),
    }
}

/// Whether a pattern means the same in JSON Schema's dialect, ECMA-262.
fn is_portable(pattern: &str) -> bool {
    let plain = pattern.replace("\\\\", "").replace("(?:", "");
    !["(?", "\\p", "\\P", "\\A", "\\z", "\\x{", "\\u{", "\\U", "[[", "&&", "--", "~~", "\\<", "\\>"]
        .iter()
        .any(|piece| plain.contains(piece))
}

fn annotated(mut schema: Json, owner: &'static Description, field: &Field, notes: Vec<String>) -> Json {
    if field.nullable {
        match schema.get_mut("type") {
            Some(Json::Array(types)) => types.push("null".into()),
            Some(one) => *one = json!([one, "null"]),
            None => {}
        }
        if let Some(Json::Array(ways)) = schema.get_mut("anyOf") {
            ways.push(json!({"type": "null"}));
        }
        if let Some(Json::Array(names)) = schema.get_mut("enum") {
            names.push(Json::Null);
        }
    }
    schema["title"] = field.label.into();
    let description: Vec<String> =
        [field.doc.to_owned()].into_iter().filter(|doc| !doc.is_empty()).chain(notes).collect();
    if !description.is_empty() {
        schema["description"] = description.join(" ").into();
    }
    if let Some(reference) =
        owner.parents().find(|reference| reference.is_plain() && reference.main_field().name == field.name)
    {
        extend(&mut schema, json!({"x-references": reference.parent.path}));
    }
    schema
}
