//! An [`Expression`] as SQL that gives the same on every backend.

use resource_core::model::formula::{Class, Function};
use resource_core::model::{Expression, ExpressionStep, Filter, Rollup};
use resource_core::problem::FieldError;
use resource_core::value::wide::PRODUCT_PLACES;
use resource_core::value::{Kind, Storage, Value, text};

use super::RowSource;
use super::calculation::operand;
use super::rollup::{rollup_column, write_rollup};
use super::search::write_text_match;
use super::short_numbers::{MOST_FLOAT_DIGITS, ShortForm, short_form};
use super::subquery::Place;
use crate::database::statement::{DECIMAL_ORDER_FUNCTION, Statement, operator};
use crate::table::column::{Form, TableColumn};

/// An integer of so many digits cannot overflow 64 bits.
const MOST_NATIVE_DIGITS: u32 = 18;

/// Writes the expressions of one table's row at `depth`.
pub(crate) struct ExpressionWriter<'a> {
    pub source: &'a RowSource<'a>,
    pub depth: usize,
    /// The aggregates that the statement has joined, each with its value.
    pub joined: &'a [(&'a Rollup, Statement)],
}

/// The SQL of an expression.
struct WrittenValue {
    sql: Statement,
    /// On SQLite, a number that may be text, and so cannot be compared as it is.
    is_digits: bool,
}

impl WrittenValue {
    fn plain(sql: Statement) -> Self {
        Self { sql, is_digits: false }
    }
}

fn listed(start: &str, separator: &str, parts: impl IntoIterator<Item = Statement>) -> Statement {
    let mut out = Statement::new(start);
    out.join(separator, parts, |out, part| _ = out.append(&part)).sql(")");
    out
}

/// Whether it is a test, which in SQL is null where ours is false.
fn is_test(expression: &Expression) -> bool {
    let ExpressionStep::Call(function, ..) = expression.step else { return false };
    expression.class == Class::Flag && !matches!(function, Function::If | Function::Coalesce)
}

/// Whether a test compares only with decimals that a float holds.
fn is_short(test: &Filter) -> bool {
    let is_held = |value: &Value| matches!(value, Value::Decimal(number) if text::significant_digits(*number) <= MOST_FLOAT_DIGITS);
    match test {
        Filter::Compare(_, _, value) => is_held(value),
        Filter::In(_, values) => values.iter().all(is_held),
        Filter::Not(inner) => is_short(inner),
        Filter::All(parts) | Filter::Any(parts) => parts.iter().all(is_short),
        _ => false,
    }
}

impl<'a> ExpressionWriter<'a> {
    pub(crate) fn new(source: &'a RowSource<'a>, depth: usize) -> Self {
        Self { source, depth, joined: &[] }
    }

    /// Its value, and the column that this makes, which has yet to be named.
    pub(crate) fn column(&self, expression: &Expression, kind: Kind) -> (Statement, TableColumn) {
        let (dialect, WrittenValue { mut sql, is_digits }) = (self.source.dialect, self.value(expression));
        let mut column = TableColumn::calculated(dialect, String::new(), kind, expression.nullable);
        let forms = dialect.queries().expression_forms();
        match expression.class {
            Class::Moment => column.storage = Storage::Timestamp,
            Class::Integer if expression.digits <= MOST_NATIVE_DIGITS => {}
            Class::Integer | Class::Decimal => {
                (column.storage, column.base_type) = (Storage::Numeric, forms.exact_type.to_owned())
            }
            _ => {}
        }
        if is_digits || (dialect.facts().has_dynamic_types && expression.class == Class::Decimal) {
            // Equal numbers must be equal texts, or they would be in two groups.
            let is_in_one_form = matches!(
                expression.step,
                ExpressionStep::Call(function, ..) if !matches!(function, Function::If | Function::Coalesce)
            );
            if !(is_digits && is_in_one_form) {
                sql = Statement::filled(forms.sum, &[&sql, &Statement::new("0")]);
            }
            if let Some(ShortForm { guard, value }) = short_form(self.source, expression) {
                let short = Statement::filled(forms.round, &[&Statement::new(&value), &Statement::new("15")]);
                sql = Statement::filled("(CASE WHEN @ THEN @ ELSE @ END)", &[&Statement::new(&guard), &short, &sql]);
            }
            column.form = Form::Digits;
        }
        // In `ORDER BY` and `GROUP BY`, a bare constant would be the number of a column.
        (if expression.leaves().is_empty() { Statement::filled("COALESCE(@, NULL)", &[&sql]) } else { sql }, column)
    }

    /// The condition that its value meets `test`, which takes that for field 0.
    pub(crate) fn write_test(
        &self,
        out: &mut Statement,
        (expression, kind): (&Expression, Kind),
        test: &Filter,
        place: Place,
    ) {
        // The planner sees more in a bare condition.
        if is_test(expression) && matches!(test, Filter::In(_, values) if values[..] == [Value::Bool(true)]) {
            out.append(&self.condition(expression));
            return;
        }
        let (value, column) = self.column(expression, kind);
        let Some(ShortForm { guard, value: float }) = short_form(self.source, expression).filter(|_| is_short(test))
        else {
            return self.source.write_test_of(out, (value, column, kind), test, place);
        };
        let float = (Statement::new(&float), TableColumn { form: Form::Plain, ..column.clone() }, kind);
        self.source.write_test_of(out.sql("(CASE WHEN ").sql(&guard).sql(" THEN "), float, test, place);
        self.source.write_test_of(out.sql(" ELSE "), (value, column, kind), test, place);
        out.sql(" END)");
    }

    /// True where it holds, and otherwise false or null.
    fn condition(&self, expression: &Expression) -> Statement {
        let (ExpressionStep::Call(function, met, operands), true) = (&expression.step, is_test(expression)) else {
            return self.value(expression).sql;
        };
        let conditions = || operands.iter().map(|operand| self.condition(operand));
        match *function {
            Function::And => listed("(", " AND ", conditions()),
            Function::Or => listed("(", " OR ", conditions()),
            Function::Not => Statement::filled("(@ IS NOT TRUE)", &[&self.condition(&operands[0])]),
            Function::IsNull => Statement::filled("(@ IS NULL)", &[&self.value(&operands[0]).sql]),
            Function::Match(at, sought) => {
                let ((value, column), mut out) = (self.column(&operands[0], Kind::Text), Statement::new("("));
                let one = self.source.with_columns(vec![column], vec![Kind::Text]);
                write_text_match(&one, &mut out, (0, &value), at, sought);
                out.sql(")");
                out
            }
            Function::Compare(comparison) => self.comparison(operator(comparison), operands, *met),
            _ => self.comparison(" = ", operands, *met),
        }
    }

    fn comparison(&self, sign: &str, operands: &[Expression], met: Class) -> Statement {
        let sides = self.operands(operands, met);
        let form = match met {
            Class::Text | Class::Enum(_) => self.source.dialect.queries().exact_text().join("@"),
            _ if sides.iter().any(|side| side.is_digits) => format!("{DECIMAL_ORDER_FUNCTION}(@)"),
            _ => "@".to_owned(),
        };
        listed("(", sign, sides.iter().map(|side| Statement::filled(&form, &[&side.sql])))
    }

    /// Each as a value of the class that they meet in.
    fn operands(&self, operands: &[Expression], met: Class) -> Vec<WrittenValue> {
        let each = operands.iter().map(|operand| match (self.value(operand), met) {
            (value, Class::Float | Class::Text) if operand.class != met && operand.class != Class::Flag => {
                WrittenValue::plain(self.cast(&value.sql, met, Storage::Text))
            }
            (value, _) => value,
        });
        each.collect()
    }

    fn cast(&self, value: &Statement, class: Class, stored_as: Storage) -> Statement {
        Statement::filled(self.source.dialect.queries().cast(class, stored_as), &[value])
    }

    fn value(&self, expression: &Expression) -> WrittenValue {
        let (source, class) = (self.source, expression.class);
        match &expression.step {
            ExpressionStep::Value(value) => self.constant(value, class),
            ExpressionStep::Field(field) => {
                let column = &source.columns[*field];
                let read = if column.respelled { operand(source, *field) } else { column.read().into_owned() };
                let value = self.stored(Statement::new(&read), column, expression);
                let is_blob = source.kinds[*field] == Kind::U64 && source.dialect.facts().has_dynamic_types;
                WrittenValue { is_digits: is_blob, ..value }
            }
            ExpressionStep::Rollup(rollup) => {
                let mut sql = Statement::new("");
                match self.joined.iter().find(|(joined, _)| **joined == **rollup) {
                    Some((_, value)) => _ = sql.append(value),
                    None => write_rollup(source, &mut sql, rollup, self.depth),
                }
                self.stored(sql, &rollup_column(source, rollup, String::new()), expression)
            }
            ExpressionStep::Across(hop, rows, value) => {
                let (target, depth) = (source.table.other_table(hop.to), self.depth + 1);
                let target = target.source();
                let (value, mut sql) = (ExpressionWriter::new(&target, depth).value(value), Statement::new("(SELECT "));
                sql.append(&value.sql).sql(" FROM ").sql(&target.name).sql(" ").sql(&target.name_at(depth));
                source.write_correlation(sql.sql(" WHERE "), *hop, self.depth);
                target.write_part(sql.sql(" AND "), rows, Place::inner(depth));
                sql.sql(")");
                WrittenValue { sql, ..value }
            }
            ExpressionStep::Call(..) if is_test(expression) => {
                WrittenValue::plain(Statement::filled("(@ IS TRUE)", &[&self.condition(expression)]))
            }
            ExpressionStep::Call(function, met, operands) => self.call(expression, (*function, *met), operands),
        }
    }

    /// What `column` holds, in the one type that its class has.
    fn stored(&self, mut sql: Statement, column: &TableColumn, expression: &Expression) -> WrittenValue {
        let dialect = self.source.dialect;
        if matches!(column.form, Form::Spelled(_)) {
            sql.refuse(FieldError::of_row("UUIDs that are stored in another spelling cannot be calculated with"));
        }
        let is_float = matches!(column.storage, Storage::Float | Storage::Double) && !dialect.facts().has_dynamic_types;
        let sql = match expression.class {
            Class::Flag if column.storage != Storage::Bool => Statement::filled("(@ <> 0)", &[&sql]),
            Class::Decimal if is_float => Statement::filled(&dialect.queries().round("@", expression.digits), &[&sql]),
            class => self.cast(&sql, class, column.storage),
        };
        WrittenValue { sql, is_digits: column.form == Form::Digits }
    }

    fn constant(&self, value: &Value, class: Class) -> WrittenValue {
        let (mut bound, is_dynamic) = (Statement::new(""), self.source.dialect.facts().has_dynamic_types);
        let storage = match value {
            Value::Decimal(number) if is_dynamic && text::significant_digits(*number) > MOST_FLOAT_DIGITS => {
                return WrittenValue { sql: Statement::new(&format!("'{value}'")), is_digits: true };
            }
            Value::Null | Value::Bool(_) | Value::Decimal(_) => {
                return WrittenValue::plain(Statement::new(&format!("({value})")));
            }
            Value::Uuid(_) => Storage::Uuid,
            Value::Date(_) => Storage::Date,
            Value::Time(_) => Storage::Time,
            Value::DateTime(_) => Storage::Timestamp,
            _ => Storage::Text,
        };
        WrittenValue::plain(self.cast(bound.bind(storage, value.clone()), class, storage))
    }

    fn call(&self, whole: &Expression, (function, met): (Function, Class), operands: &[Expression]) -> WrittenValue {
        let (dialect, results) = (self.source.dialect, &operands[usize::from(function == Function::If)..]);
        let (forms, values) = (dialect.queries().expression_forms(), self.operands(results, met));
        let (is_digits, all) =
            (values.iter().any(|value| value.is_digits), Vec::from_iter(values.iter().map(|value| &value.sql)));
        let sql = match (function, &all[..]) {
            (Function::If, [yes, no]) => {
                Statement::filled("(CASE WHEN @ THEN @ ELSE @ END)", &[&self.condition(&operands[0]), yes, no])
            }
            (Function::Coalesce, [only]) => Statement::clone(only),
            (Function::Round(_), [integer]) if operands[0].class == Class::Integer => Statement::clone(integer),
            (Function::Coalesce, _) => listed("COALESCE(", ", ", all.into_iter().cloned()),
            (Function::Concat, _) => listed(forms.concat[0], forms.concat[1], all.into_iter().cloned()),
            (Function::DaysBetween, [earlier, later]) => Statement::filled(forms.days_after, &[later, earlier]),
            (Function::Date, _) => Statement::filled(forms.date, &all),
            (Function::Round(places), _) => return self.exact(self.rounded(all[0], places)),
            _ => return self.arithmetic(whole, function, operands, &all),
        };
        WrittenValue { sql, is_digits: is_digits && whole.class.is_number() }
    }

    fn arithmetic(
        &self,
        whole: &Expression,
        function: Function,
        operands: &[Expression],
        values: &[&Statement],
    ) -> WrittenValue {
        let forms = self.source.dialect.queries().expression_forms();
        let (native, exact) = match function {
            Function::Add => ("(@ + @)", forms.sum),
            Function::Subtract => ("(@ - @)", forms.difference),
            Function::Multiply => ("(@ * @)", forms.product),
            _ => ("(@ / NULLIF(@, 0))", forms.quotient),
        };
        // A column's own type of integer could overflow, or have no sign.
        let each_as = |form: &str| [0, 1].map(|at| Statement::filled(form, &[values[at]]));
        match whole.class {
            Class::Float => WrittenValue::plain(Statement::filled(native, values)),
            Class::Integer if whole.digits <= MOST_NATIVE_DIGITS => {
                WrittenValue::plain(Statement::filled(native, &each_as(forms.small_integer).each_ref()))
            }
            Class::Integer => self.exact(Statement::filled(exact, &each_as(forms.large_integer).each_ref())),
            _ => {
                let places: u32 = operands.iter().map(Expression::places).sum();
                // A decimal may be a column of integers, or a constant with no fraction.
                let is_whole =
                    places == 0 || operands.iter().all(|operand| matches!(operand.step, ExpressionStep::Value(_)));
                let sql = match is_whole {
                    true => Statement::filled(exact, &each_as(forms.decimal).each_ref()),
                    false => Statement::filled(exact, values),
                };
                let is_long = function == Function::Multiply && places > PRODUCT_PLACES;
                self.exact(if is_long { self.rounded(&sql, PRODUCT_PLACES) } else { sql })
            }
        }
    }

    fn rounded(&self, number: &Statement, places: u32) -> Statement {
        let form = self.source.dialect.queries().expression_forms().round;
        Statement::filled(form, &[number, &Statement::new(&places.to_string())])
    }

    fn exact(&self, sql: Statement) -> WrittenValue {
        WrittenValue { sql, is_digits: self.source.dialect.facts().has_dynamic_types }
    }
}
