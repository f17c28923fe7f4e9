//! The queries of SQLite.

use resource_core::model::TextMatch;
use resource_core::model::formula::Class;
use resource_core::value::{Kind, Storage, Value};
use rust_decimal::Decimal;

use super::Sqlite;
use crate::calendar::{Period, Zone};
use crate::database::statement::{
    AVERAGE_FUNCTION, LIST_FUNCTION, NODE_FUNCTION, PERIOD_FUNCTION, ROUND_FUNCTION, SUM_FUNCTION, Statement,
    respelling_function, search_function,
};
use crate::dialect::queries::{Document, ExpressionForms, JsonForms, QuerySyntax, Total, as_json};
use crate::store::Lock;
use crate::table::column::TableColumn;

impl QuerySyntax for Sqlite {
    fn delete_by_key(&self, _: &str) -> Option<(String, &'static str)> {
        None
    }

    fn lock_clause(&self, _: Lock) -> &'static str {
        // The one writer has the whole database to itself.
        ""
    }

    fn nulls_largest(&self, _: &str, is_descending: bool) -> (String, &'static str) {
        (String::new(), if is_descending { " NULLS FIRST" } else { " NULLS LAST" })
    }

    fn enum_name(&self, _: &str) -> Option<String> {
        None
    }

    fn as_text(&self, column: &str) -> String {
        format!("CAST({column} AS TEXT)")
    }

    fn as_flag(&self, column: &str) -> String {
        format!("({column} <> 0)")
    }

    fn exact_text(&self) -> [&'static str; 2] {
        ["", " COLLATE BINARY"]
    }

    fn byte_length(&self) -> [&'static str; 2] {
        ["LENGTH", "0"]
    }

    fn text_match(
        &self,
        operand: &Statement,
        _: bool,
        (place, text): (TextMatch, &str),
        _: &dyn Fn(char) -> bool,
    ) -> Option<Statement> {
        let mut out = Statement::new(search_function(place));
        out.sql("(").append(operand).sql(", ").bind(Storage::Text, Value::Text(text.to_owned())).sql(")");
        Some(out)
    }

    fn round(&self, number: &str, scale: u32) -> String {
        format!("{ROUND_FUNCTION}({number}, {scale})")
    }

    fn decimal_total(&self, total: &Total, scale: Option<u32>) -> String {
        let function = if total.divisor.is_empty() { SUM_FUNCTION } else { AVERAGE_FUNCTION };
        format!("{function}({}, {})", total.value, scale.unwrap_or(Decimal::MAX_SCALE))
    }

    fn float_total(&self, total: &Total, kind: Kind) -> String {
        let result = format!("TOTAL({}){}", total.value, total.divisor);
        respelling_function(kind).map_or_else(|| result.clone(), |function| format!("{function}({result})"))
    }

    fn extreme(&self, function: &str, value: &str, _: Storage) -> String {
        format!("{function}({value})")
    }

    fn expression_forms(&self) -> ExpressionForms {
        ExpressionForms {
            sum: "resource_add(@, @)",
            difference: "resource_subtract(@, @)",
            product: "resource_multiply(@, @)",
            quotient: "resource_divide(@, @)",
            round: "resource_round(@, @)",
            small_integer: "@",
            large_integer: "@",
            decimal: "@",
            exact_type: "",
            concat: ["(", " || "],
            days_after: "CAST(julianday(@) - julianday(@) AS INTEGER)",
            date: "substr(@, 1, 10)",
        }
    }

    fn cast(&self, class: Class, _: Storage) -> &'static str {
        match class {
            Class::Float => "CAST(@ AS REAL)",
            Class::Text | Class::Enum(_) => "(CAST(@ AS TEXT) COLLATE BINARY)",
            _ => "@",
        }
    }

    fn items(&self, list: &str, _: Storage, _: Kind) -> (String, String) {
        (
            format!("json_each(CASE WHEN json_valid({list}) THEN {list} END) resource_items"),
            "resource_items.value".to_owned(),
        )
    }

    fn write_has_any(&self, out: &mut Statement, document: Document<'_>, values: Vec<Value>) {
        out.sql(LIST_FUNCTION).sql("(").sql(document.column).sql(", ").bind(Storage::Text, as_json(values)).sql(")");
    }

    fn json_node(&self, document: Document<'_>, path: &[String]) -> Statement {
        document.by_members(path).unwrap_or_else(|| {
            let (mut node, steps) = (Statement::new(NODE_FUNCTION), Value::Text(serde_json::json!(path).to_string()));
            node.sql("(").sql(document.column).sql(", ").bind(Storage::Text, steps).sql("), '$'");
            node
        })
    }

    fn json_forms(&self) -> JsonForms {
        JsonForms {
            type_name: "json_type(@)",
            number: "json_extract(@)",
            text: "json_extract(@)",
            flag: "json_type(@)",
            digits: "CAST(json_extract(@) AS NUMERIC)",
        }
    }

    fn exact_json(&self, _: Kind) -> [&'static str; 2] {
        ["", ""]
    }

    #[cfg(feature = "summaries")]
    fn write_period(&self, out: &mut Statement, column: &TableColumn, period: Period, zone: &Zone) {
        out.sql(&format!("{PERIOD_FUNCTION}({}, {}, ", column.name, period as u8));
        out.bind(Storage::Text, Value::Text(zone.name().to_owned())).sql(")");
    }
}
