//! Conditions on the items of a list, and on the values inside a JSON document.

use resource_core::model::Filter;
use resource_core::value::{Kind, Storage, Value, wire};

use super::Table;
use super::column::Form;
use crate::database::Dialect;
use crate::database::statement::{LIST_FUNCTION, NODE_FUNCTION, Statement, operator};

/// What the backends call these types of JSON.
const NUMBERS: &str = "'number', 'integer', 'unsigned integer', 'real', 'double', 'decimal'";
const TEXTS: &str = "'string', 'text'";

impl Table {
    pub(super) fn write_has(&self, out: &mut Statement, field: usize, values: &[Value]) {
        let column = &self.columns[field];
        let values: Vec<Value> =
            values.iter().filter(|value| column.charset.first_unsupported(value).is_none()).cloned().collect();
        let as_json = |values: Vec<Value>| Value::Text(wire::list_text(&Value::List(values)));
        match self.dialect {
            _ if values.is_empty() => _ = out.sql("1 = 0"),
            // An enum fails on a name that it lacks, and not every type has `=`.
            _ if column.form == Form::Array
                && (column.declared.storage.is_none()
                    || (column.declared.is_enum && self.kinds[field].item() == Kind::Text)) =>
            {
                out.sql(&column.read()).sql(" && ").bind(column.storage, Value::List(values));
            }
            _ if column.form == Form::Array => {
                column.write_value(
                    out.sql(&column.name).sql("::").sql(&column.base_type).sql(" && "),
                    Value::List(values),
                );
            }
            Dialect::Sqlite => {
                _ = out
                    .sql(LIST_FUNCTION)
                    .sql("(")
                    .sql(&column.name)
                    .sql(", ")
                    .bind(Storage::Text, as_json(values))
                    .sql(")")
            }
            _ => {
                out.sql("(").join(" OR ", values, |out, value| {
                    let one = as_json(vec![value.clone()]);
                    if self.dialect == Dialect::Postgres {
                        out.sql(&column.name).sql("::jsonb @> ").bind(Storage::Jsonb, one);
                        return;
                    }
                    out.sql("JSON_CONTAINS(").sql(&self.valid_json(field)).sql(", ").bind(Storage::Text, one).sql(")");
                    // MariaDB compares numbers as floats.
                    if value.as_integer().is_some() {
                        out.sql(" AND LOCATE(")
                            .bind(Storage::Text, Value::Text(value.to_string()))
                            .sql(", ")
                            .sql(&column.name)
                            .sql(") > 0");
                    }
                });
                out.sql(")");
            }
        }
    }

    /// Where a column of text holds no JSON, these would fail the whole query.
    fn valid_json(&self, field: usize) -> String {
        format!("CASE WHEN JSON_VALID({0}) THEN {0} END", self.columns[field].name)
    }

    /// A value meets a test only if it is of the operand's type: a number, a text or a flag.
    pub(super) fn write_within(&self, out: &mut Statement, place: (usize, &[String]), test: &Filter) {
        let compare = |sign: &str, value: &Value| {
            let (kind, storage, bound) = match value {
                Value::Decimal(_) => (Kind::Decimal, Storage::Numeric, value.clone()),
                Value::Bool(_) => (Kind::Bool, Storage::Text, Value::Text(value.to_string())),
                _ => (Kind::Text, Storage::Text, value.clone()),
            };
            let (before, after) = match self.dialect {
                Dialect::Postgres if kind == Kind::Text => ("", " COLLATE \"C\""),
                Dialect::Mysql | Dialect::Mariadb if kind != Kind::Decimal => {
                    ("CAST(CONVERT(", " USING utf8mb4) AS BINARY)")
                }
                _ => ("", ""),
            };
            let mut part = Statement::new(before);
            part.append(&self.value_at(place, Some(kind))).sql(after).sql(sign).bind(storage, bound);
            part
        };
        match test {
            Filter::In(_, values) if !values.is_empty() => {
                out.sql("(").join(" OR ", values, |out, value| _ = out.append(&compare(" = ", value))).sql(")");
            }
            Filter::Compare(_, comparison, value) => _ = out.append(&compare(operator(*comparison), value)),
            Filter::Text(_, at, text) => {
                self.write_text_match(out, (place.0, &self.value_at(place, Some(Kind::Text))), *at, text)
            }
            Filter::Null(_) => _ = out.sql("COALESCE(").append(&self.value_at(place, None)).sql(", 'null') = 'null'"),
            _ => _ = out.sql("1 = 0"),
        }
    }

    /// On PostgreSQL the value at a path, and elsewhere the arguments that lead `JSON_EXTRACT` to it. Digits name a member of
    /// an object and an item of an array, whichever is there.
    fn node_at(&self, field: usize, path: &[String]) -> Statement {
        let (index, text) = (|step: &str| step.parse::<u16>().ok(), |text: &str| Value::Text(text.to_owned()));
        let member = |step: &str| format!(".\"{step}\"");
        let (mut node, has_digits) = (Statement::new(""), path.iter().any(|step| index(step).is_some()));
        match self.dialect {
            Dialect::Postgres => {
                path.iter()
                    .rev()
                    .for_each(|step| _ = node.sql(if index(step).is_some() { "(jsonb_extract_path(" } else { "((" }));
                node.sql(&self.columns[field].name).sql("::jsonb");
                for step in path {
                    node.sql(if index(step).is_some() { ", " } else { " -> " })
                        .bind(Storage::Text, text(step))
                        .sql("::text))");
                }
            }
            _ if !has_digits => {
                let steps: String = path.iter().map(|step| member(step)).collect();
                node.sql(&self.valid_json(field)).sql(", ").bind(Storage::Text, text(&format!("${steps}")));
            }
            Dialect::Sqlite => {
                let steps = text(&serde_json::json!(path).to_string());
                node.sql(NODE_FUNCTION)
                    .sql("(")
                    .sql(&self.columns[field].name)
                    .sql(", ")
                    .bind(Storage::Text, steps)
                    .sql("), '$'");
            }
            Dialect::Mysql | Dialect::Mariadb => {
                path.iter()
                    .for_each(|step| _ = node.sql(&"JSON_EXTRACT(".repeat(1 + usize::from(index(step).is_some()))));
                node.sql(&self.valid_json(field));
                for step in path {
                    node.sql(", ").bind(Storage::Text, text(&format!("${}", member(step))));
                    // Two paths give an array of what they find. `[0]` would find any value that is no array, too.
                    match index(step) {
                        None => node.sql(")"),
                        Some(0) => node.sql(", '$[*]'), '$[0]')"),
                        Some(index) => node.sql(&format!(", '$[{index}]'), '$[0]')")),
                    };
                }
                node.sql(", '$'");
            }
        }
        node
    }

    /// The value at a path if it is of `kind`, and otherwise null. With no kind, the name of its type.
    fn value_at(&self, (field, path): (usize, &[String]), kind: Option<Kind>) -> Statement {
        let node = self.node_at(field, path);
        // A `@` stands for the node.
        let [type_name, number, string, flag] = match self.dialect {
            Dialect::Postgres => ["jsonb_typeof@", "@::numeric", "@ #>> '{}'", "@::text"],
            Dialect::Sqlite => ["json_type(@)", "json_extract(@)", "json_extract(@)", "json_type(@)"],
            _ => [
                "LOWER(JSON_TYPE(JSON_EXTRACT(@)))",
                "CAST(JSON_UNQUOTE(JSON_EXTRACT(@)) AS DECIMAL(65, 30))",
                "JSON_UNQUOTE(JSON_EXTRACT(@))",
                "JSON_UNQUOTE(JSON_EXTRACT(@))",
            ],
        };
        let when = |types: &str, value: &str| format!("(CASE WHEN {type_name} IN ({types}) THEN {value} END)");
        let template = match kind {
            None => type_name.to_owned(),
            Some(Kind::Decimal) if self.description.fields[field].kind_inside(path) == kind => {
                let digits = match self.dialect {
                    Dialect::Postgres => {
                        format!("CASE WHEN {string} ~ '^-?[0-9]+([.][0-9]+)?$' THEN ({string})::numeric END")
                    }
                    Dialect::Sqlite => format!("CAST({string} AS NUMERIC)"),
                    Dialect::Mysql | Dialect::Mariadb => number.to_owned(),
                };
                format!("COALESCE({}, {})", when(NUMBERS, number), when(TEXTS, &digits))
            }
            Some(Kind::Decimal) => when(NUMBERS, number),
            Some(Kind::Bool) => when("'boolean', 'true', 'false'", flag),
            Some(_) => when(TEXTS, string),
        };
        let mut out = Statement::new("");
        for (position, piece) in template.split('@').enumerate() {
            if position > 0 {
                out.append(&node);
            }
            out.sql(piece);
        }
        out
    }
}
