//! The parts of queries that each backend spells in its own way.

use resource_core::model::TextMatch;
use resource_core::model::formula::Class;
use resource_core::value::{Kind, Storage, Value, wire};

use crate::calendar::{Period, Zone};
use crate::database::statement::Statement;
use crate::store::Lock;
use crate::table::column::TableColumn;

/// A backend that can be queried. Each part means the same on all.
pub(crate) trait QuerySyntax {
    fn lock_clause(&self, lock: Lock) -> &'static str;

    /// The start, up to `FROM`, and the end of a DELETE that must go by the primary key, where it could scan instead.
    fn delete_by_key(&self, table: &str) -> Option<(String, &'static str)>;

    /// What goes before and after a term of an order, so that the nulls of `column` are the largest.
    fn nulls_largest(&self, column: &str, is_descending: bool) -> (String, &'static str);

    /// An enum as its name, by which it then sorts.
    fn enum_name(&self, column: &str) -> Option<String>;

    /// A value of a type that no field has, as text.
    fn as_text(&self, column: &str) -> String;

    /// A flag that may be stored as any number, as 0 or 1.
    fn as_flag(&self, column: &str) -> String;

    /// What goes before and after a text, so that it compares by its bytes.
    fn exact_text(&self) -> [&'static str; 2];

    /// The function for the bytes of a value, and a zero to add those to.
    fn byte_length(&self) -> [&'static str; 2];

    /// Tests `operand` for a text. `None` if no row could match. `knows` says which characters its column can hold.
    fn text_match(
        &self,
        operand: &Statement,
        is_loose: bool,
        sought: (TextMatch, &str),
        knows: &dyn Fn(char) -> bool,
    ) -> Option<Statement>;

    /// A decimal, rounded half away from zero.
    fn round(&self, number: &str, scale: u32) -> String;

    /// An exact sum or average.
    fn decimal_total(&self, total: &Total, scale: Option<u32>) -> String;

    /// A sum or an average of `kind`, which compares with what a client reads.
    fn float_total(&self, total: &Total, kind: Kind) -> String;

    /// `function` is `MIN` or `MAX`.
    fn extreme(&self, function: &str, value: &str, storage: Storage) -> String;

    fn expression_forms(&self) -> ExpressionForms;

    /// Gives a value, which `@` stands for, the one type that all of `class` have in an expression.
    fn cast(&self, class: Class, stored_as: Storage) -> &'static str;

    /// A table of the items of `list`, and the SQL of one: an integer if its `kind` is, and otherwise a text.
    fn items(&self, list: &str, stored_as: Storage, kind: Kind) -> (String, String);

    /// Tests a list that is kept as JSON for one of `values`.
    fn write_has_any(&self, out: &mut Statement, document: Document<'_>, values: Vec<Value>);

    /// What [`JsonForms`] take to find the value at `path`. Digits name a member of an object and an item of an array, whichever is there.
    fn json_node(&self, document: Document<'_>, path: &[String]) -> Statement;

    fn json_forms(&self) -> JsonForms;

    /// What goes before and after a value of `kind` from a document, so that it compares by its bytes.
    fn exact_json(&self, kind: Kind) -> [&'static str; 2];

    /// The start of the period that a field's time is in. An hour is written in UTC, with no zone.
    #[cfg(feature = "summaries")]
    fn write_period(&self, out: &mut Statement, column: &TableColumn, period: Period, zone: &Zone);
}

/// The steps of an expression that differ by backend. Each `@` stands for the next operand.
pub(crate) struct ExpressionForms {
    /// These four are of exact numbers, however long. A quotient is rounded, and is null for a divisor of zero.
    pub sum: &'static str,
    pub difference: &'static str,
    pub product: &'static str,
    pub quotient: &'static str,
    pub round: &'static str,
    /// These three give an operand a type in which the result cannot overflow.
    pub small_integer: &'static str,
    pub large_integer: &'static str,
    pub decimal: &'static str,
    /// The type that holds any result.
    pub exact_type: &'static str,
    /// What starts a list of texts to join, and what separates them.
    pub concat: [&'static str; 2],
    /// By how many days one date is later than another.
    pub days_after: &'static str,
    pub date: &'static str,
}

/// A sum or an average.
pub(crate) struct Total {
    pub value: String,
    /// Divides the sum, or is empty.
    pub divisor: String,
    /// The column holds floats.
    pub is_float: bool,
}

impl Total {
    pub(super) fn in_decimals(&self, scale: Option<u32>) -> String {
        // A quotient has at least the places of its dividend, so these keep it from being rounded twice.
        let exact = |number: &str| format!("CAST({number} AS DECIMAL(65, 30))");
        let sum = format!("SUM({})", if self.is_float { exact(&self.value) } else { self.value.clone() });
        let result = if self.divisor.is_empty() { sum } else { exact(&sum) + &self.divisor };
        scale.map_or_else(|| result.clone(), |scale| format!("ROUND({result}, {scale})"))
    }

    /// It is worked out as the type `double`, and then made the type `single` if there is one.
    pub(super) fn in_floats(&self, double: &str, single: Option<&str>) -> String {
        let Self { value, divisor, is_float } = self;
        let sum = if *is_float {
            format!("SUM(CAST({value} AS {double}))")
        } else {
            format!("CAST(SUM({value}) AS {double})")
        };
        single.map_or_else(|| format!("{sum}{divisor}"), |single| format!("CAST({sum}{divisor} AS {single})"))
    }
}

/// A column that holds JSON.
#[derive(Clone, Copy)]
pub(crate) struct Document<'a> {
    pub column: &'a str,
    /// The same, and null where it is not valid.
    pub if_valid: &'a str,
}

impl Document<'_> {
    /// The arguments that lead `JSON_EXTRACT` along `path`, unless a step may be an index.
    pub(super) fn by_members(self, path: &[String]) -> Option<Statement> {
        let steps = path
            .iter()
            .map(|step| index_in(step).is_none().then(|| format!(".\"{step}\"")))
            .collect::<Option<String>>()?;
        let mut node = Statement::new(self.if_valid);
        node.sql(", ").bind(Storage::Text, Value::Text(format!("${steps}")));
        Some(node)
    }
}

/// A value in a document, in each form that a test takes. A `@` stands for its node.
pub(crate) struct JsonForms {
    pub type_name: &'static str,
    pub number: &'static str,
    pub text: &'static str,
    pub flag: &'static str,
    /// A text of digits, as a number.
    pub digits: &'static str,
}

pub(super) fn index_in(step: &str) -> Option<u16> {
    step.parse().ok()
}

pub(super) fn as_json(values: Vec<Value>) -> Value {
    Value::Text(wire::list_text(&Value::List(values)))
}
