//! Conditions on the items of a list, and on the values inside a JSON document.

use resource_core::model::Filter;
use resource_core::value::{Kind, Storage, Value};

use super::RowSource;
use super::search::write_text_match;
use crate::database::statement::{Statement, operator};
use crate::dialect::queries::{Document, JsonForms};
use crate::table::column::Form;

/// What the backends call these types of JSON.
const NUMBERS: &str = "'number', 'integer', 'unsigned integer', 'real', 'double', 'decimal'";
const TEXTS: &str = "'string', 'text'";

pub(crate) fn write_has(source: &RowSource<'_>, out: &mut Statement, field: usize, values: &[Value]) {
    let column = &source.columns[field];
    let values: Vec<Value> =
        values.iter().filter(|value| column.charset.first_unsupported(value).is_none()).cloned().collect();
    match column.form {
        _ if values.is_empty() => _ = out.sql("1 = 0"),
        // An enum fails on a name that it lacks, and not every type has `=`.
        Form::Array
            if (column.declared.storage.is_none()
                || (column.declared.is_enum && source.kinds[field].item() == Kind::Text)) =>
        {
            out.sql(&column.read()).sql(" && ").bind(column.storage, Value::List(values));
        }
        Form::Array => {
            column.write_value(out.sql(&column.name).sql("::").sql(&column.base_type).sql(" && "), Value::List(values));
        }
        _ => source.dialect.queries().write_has_any(
            out,
            Document { column: &column.name, if_valid: &valid_json(source, field) },
            values,
        ),
    }
}

/// Where a column of text holds no JSON, these would fail the whole query.
fn valid_json(source: &RowSource<'_>, field: usize) -> String {
    format!("CASE WHEN JSON_VALID({0}) THEN {0} END", source.columns[field].name)
}

/// A value meets a test only if it is of the operand's type: a number, a text or a flag.
pub(crate) fn write_within(source: &RowSource<'_>, out: &mut Statement, place: (usize, &[String]), test: &Filter) {
    let compare = |sign: &str, value: &Value| {
        let (kind, storage, bound) = match value {
            Value::Decimal(_) => (Kind::Decimal, Storage::Numeric, value.clone()),
            Value::Bool(_) => (Kind::Bool, Storage::Text, Value::Text(value.to_string())),
            _ => (Kind::Text, Storage::Text, value.clone()),
        };
        let [before, after] = source.dialect.queries().exact_json(kind);
        let mut part = Statement::new(before);
        part.append(&value_at(source, place, Some(kind))).sql(after).sql(sign).bind(storage, bound);
        part
    };
    match test {
        Filter::In(_, values) if !values.is_empty() => {
            out.sql("(").join(" OR ", values, |out, value| _ = out.append(&compare(" = ", value))).sql(")");
        }
        Filter::Compare(_, comparison, value) => _ = out.append(&compare(operator(*comparison), value)),
        Filter::Text(_, at, text) => {
            write_text_match(source, out, (place.0, &value_at(source, place, Some(Kind::Text))), *at, text)
        }
        Filter::Null(_) => _ = out.sql("COALESCE(").append(&value_at(source, place, None)).sql(", 'null') = 'null'"),
        _ => _ = out.sql("1 = 0"),
    }
}

/// The value at a path if it is of `kind`, and otherwise null. With no kind, the name of its type.
fn value_at(source: &RowSource<'_>, (field, path): (usize, &[String]), kind: Option<Kind>) -> Statement {
    let document = Document { column: &source.columns[field].name, if_valid: &valid_json(source, field) };
    let node = source.dialect.queries().json_node(document, path);
    let JsonForms { type_name, number, text: string, flag, digits } = source.dialect.queries().json_forms();
    let when = |types: &str, value: &str| format!("(CASE WHEN {type_name} IN ({types}) THEN {value} END)");
    let template = match kind {
        None => type_name.to_owned(),
        Some(Kind::Decimal) if source.description.fields[field].kind_inside(path) == kind => {
            format!("COALESCE({}, {})", when(NUMBERS, number), when(TEXTS, digits))
        }
        Some(Kind::Decimal) => when(NUMBERS, number),
        Some(Kind::Bool) => when("'boolean', 'true', 'false'", flag),
        Some(_) => when(TEXTS, string),
    };
    Statement::filled(&template, &vec![&node; template.matches('@').count()])
}
