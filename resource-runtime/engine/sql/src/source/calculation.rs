//! A count, a sum or the like, as SQL that gives the same on every backend.

use resource_core::model::{Calculation, Statistic};
use resource_core::value::wide::SORT_KEY_WIDTH;
use resource_core::value::{Category, Kind, Storage};

use super::RowSource;
use crate::database::statement::Statement;
use crate::dialect::queries::Total;
use crate::table::column::{Form, TableColumn};

fn is_rounded(calculation: &Calculation) -> bool {
    calculation.kind == Kind::Decimal && calculation.scale.is_some()
}

/// The field in the one form in which its values compare.
pub(crate) fn operand(source: &RowSource<'_>, field: usize) -> String {
    if source.columns[field].is_mixed {
        return source.columns[field].uuid_digits();
    }
    let mut out = Statement::default();
    source.write_operand(&mut out, field);
    out.text().to_owned()
}

/// Like [`operand`], for where the value is read too.
pub(crate) fn comparable(source: &RowSource<'_>, field: usize) -> String {
    if source.columns[field].form == Form::Digits { source.columns[field].name.clone() } else { operand(source, field) }
}

/// The call of an aggregate function on this table's rows.
pub(crate) fn calculated(source: &RowSource<'_>, calculation: &Calculation) -> String {
    let Some(field) = calculation.field else { return "COUNT(*)".to_owned() };
    match calculation.statistic {
        Statistic::Count | Statistic::Exists => format!("COUNT({})", source.columns[field].name),
        Statistic::CountDistinct => format!("COUNT(DISTINCT {})", operand(source, field)),
        Statistic::Sum => format!("COALESCE({}, {})", total(source, field, calculation), zero(source, calculation)),
        Statistic::Avg => total(source, field, calculation),
        Statistic::Min => rounded(source, extreme(source, field, "MIN"), calculation),
        Statistic::Max => rounded(source, extreme(source, field, "MAX"), calculation),
    }
}

/// An extreme must compare as it is shown.
fn rounded(source: &RowSource<'_>, extreme: String, calculation: &Calculation) -> String {
    match calculation.scale.filter(|_| is_rounded(calculation)) {
        Some(scale) => source.dialect.queries().round(&extreme, scale),
        None => extreme,
    }
}

/// The column that [`calculated`] makes.
pub(crate) fn result_column(source: &RowSource<'_>, calculation: &Calculation, name: String) -> TableColumn {
    let plain = TableColumn::calculated(source.dialect, name, calculation.kind, calculation.empty().is_null());
    match (calculation.statistic, calculation.field.map(|field| &source.columns[field])) {
        (Statistic::Min | Statistic::Max, Some(of)) if !of.declared.is_enum && !is_rounded(calculation) => {
            TableColumn { nullable: true, ..of.normalized(plain.name) }
        }
        _ if gives_digits(source, calculation) => TableColumn { form: Form::Digits, ..plain },
        _ => plain,
    }
}

/// On SQLite, whether the result is text so as to stay exact.
fn gives_digits(source: &RowSource<'_>, calculation: &Calculation) -> bool {
    let adds_digits =
        |field: usize| calculation.statistic == Statistic::Sum && source.columns[field].form == Form::Digits;
    source.dialect.facts().has_dynamic_types
        && (calculation.kind == Kind::Decimal
            || (calculation.kind.is_integer() && calculation.field.is_some_and(adds_digits)))
}

/// On SQLite, 0 and the text `0` would be two groups.
pub(crate) fn zero(source: &RowSource<'_>, calculation: &Calculation) -> &'static str {
    if gives_digits(source, calculation) { "'0'" } else { "0" }
}

fn total(source: &RowSource<'_>, field: usize, &Calculation { statistic, kind, scale, .. }: &Calculation) -> String {
    let (column, is_average) = (&source.columns[field], statistic == Statistic::Avg);
    let total = Total {
        value: comparable(source, field),
        divisor: if is_average { format!(" / COUNT({})", column.name) } else { String::new() },
        is_float: matches!(column.storage, Storage::Float | Storage::Double),
    };
    match Category::of(kind) {
        Category::Decimal => source.dialect.queries().decimal_total(&total, scale),
        Category::Float => source.dialect.queries().float_total(&total, kind),
        _ if column.form == Form::Digits => source.dialect.queries().decimal_total(&total, None),
        _ => format!("SUM({})", total.value),
    }
}

fn extreme(source: &RowSource<'_>, field: usize, function: &str) -> String {
    let (column, value) = (&source.columns[field], operand(source, field));
    match column.form {
        _ if column.declared.is_enum => {
            let mut name = Statement::default();
            source.write_ordered(&mut name, field);
            format!("{function}({})", name.text())
        }
        // The order comes first, and is cut off again.
        Form::Digits => {
            format!("substr({function}({value} || {}), {})", column.name, SORT_KEY_WIDTH + 1)
        }
        _ => source.dialect.queries().extreme(function, &value, column.storage),
    }
}
