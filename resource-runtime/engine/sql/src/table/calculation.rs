//! A count, a sum or the like, as SQL that gives the same on every backend.

use resource_core::model::{Calculation, Statistic};
use resource_core::value::{Category, Kind, Storage};
use rust_decimal::Decimal;

use super::Table;
use super::column::{Form, TableColumn};
use crate::database::Dialect;
use crate::database::statement::{
    AVERAGE_FUNCTION, DECIMAL_ORDER_WIDTH, ROUND_FUNCTION, SUM_FUNCTION, Statement, respelling_function,
};

fn is_rounded(calculation: &Calculation) -> bool {
    calculation.kind == Kind::Decimal && calculation.scale.is_some()
}

impl Table {
    /// The field in the one form in which its values compare.
    pub(super) fn operand(&self, field: usize) -> String {
        if self.columns[field].is_mixed {
            return self.columns[field].uuid_digits();
        }
        let mut out = Statement::default();
        self.write_operand(&mut out, field);
        out.text().to_owned()
    }

    /// Like [`Self::operand`], for where the value is read too.
    pub(super) fn comparable(&self, field: usize) -> String {
        if self.columns[field].form == Form::Digits { self.columns[field].name.clone() } else { self.operand(field) }
    }

    /// The call of an aggregate function on this table's rows.
    pub(super) fn calculated(&self, calculation: &Calculation) -> String {
        let Some(field) = calculation.field else { return "COUNT(*)".to_owned() };
        match calculation.statistic {
            Statistic::Count | Statistic::Exists => format!("COUNT({})", self.columns[field].name),
            Statistic::CountDistinct => format!("COUNT(DISTINCT {})", self.operand(field)),
            Statistic::Sum => format!("COALESCE({}, {})", self.total(field, calculation), self.zero(calculation)),
            Statistic::Avg => self.total(field, calculation),
            Statistic::Min => self.rounded(self.extreme(field, "MIN"), calculation),
            Statistic::Max => self.rounded(self.extreme(field, "MAX"), calculation),
        }
    }

    /// An extreme must compare as it is shown.
    fn rounded(&self, extreme: String, calculation: &Calculation) -> String {
        match (calculation.scale.filter(|_| is_rounded(calculation)), self.dialect) {
            (None, _) => extreme,
            (Some(scale), Dialect::Sqlite) => format!("{ROUND_FUNCTION}({extreme}, {scale})"),
            (Some(scale), _) => format!("ROUND(CAST({extreme} AS DECIMAL(65, 30)), {scale})"),
        }
    }

    /// The column that [`Self::calculated`] makes.
    pub(super) fn result_column(&self, calculation: &Calculation, name: String) -> TableColumn {
        let plain = TableColumn::calculated(self.dialect, name, calculation.kind, calculation.empty().is_null());
        match (calculation.statistic, calculation.field.map(|field| &self.columns[field])) {
            (Statistic::Min | Statistic::Max, Some(source)) if !source.declared.is_enum && !is_rounded(calculation) => {
                TableColumn { nullable: true, ..source.normalized(plain.name) }
            }
            (Statistic::Sum | Statistic::Avg | Statistic::Min | Statistic::Max, _)
                if (self.dialect, calculation.kind) == (Dialect::Sqlite, Kind::Decimal) =>
            {
                TableColumn { form: Form::Digits, ..plain }
            }
            _ => plain,
        }
    }

    /// On SQLite, 0 and the text `0` would be two groups.
    pub(super) fn zero(&self, calculation: &Calculation) -> &'static str {
        if (self.dialect, calculation.kind) == (Dialect::Sqlite, Kind::Decimal) { "'0'" } else { "0" }
    }

    fn total(&self, field: usize, &Calculation { statistic, kind, scale, .. }: &Calculation) -> String {
        let (column, is_average) = (&self.columns[field], statistic == Statistic::Avg);
        let value = self.comparable(field);
        let is_float = matches!(column.storage, Storage::Float | Storage::Double);
        let count = if is_average { format!(" / COUNT({})", column.name) } else { String::new() };
        let double = if self.dialect == Dialect::Postgres { "DOUBLE PRECISION" } else { "DOUBLE" };
        match (Category::of(kind), self.dialect) {
            (Category::Decimal, Dialect::Sqlite) => {
                let function = if is_average { AVERAGE_FUNCTION } else { SUM_FUNCTION };
                format!("{function}({value}, {})", scale.unwrap_or(Decimal::MAX_SCALE))
            }
            (Category::Decimal, _) => {
                // A quotient has at least the places of its dividend, so these keep it from being rounded twice.
                let exact = |number: &str| format!("CAST({number} AS DECIMAL(65, 30))");
                let sum = format!("SUM({})", if is_float { exact(&value) } else { value });
                let result = if is_average { exact(&sum) + &count } else { sum };
                scale.map_or_else(|| result.clone(), |scale| format!("ROUND({result}, {scale})"))
            }
            (Category::Float, dialect) => {
                let result = match dialect {
                    Dialect::Sqlite => format!("TOTAL({value}){count}"),
                    _ if is_float => format!("SUM(CAST({value} AS {double})){count}"),
                    _ => format!("CAST(SUM({value}) AS {double}){count}"),
                };
                // It must compare with what a client reads.
                match (kind, dialect) {
                    (Kind::F32, Dialect::Sqlite) => {
                        format!("{}({result})", respelling_function(kind).unwrap_or_default())
                    }
                    (Kind::F32, Dialect::Postgres) => format!("CAST({result} AS REAL)"),
                    (Kind::F32, _) => format!("CAST({result} AS FLOAT)"),
                    _ => result,
                }
            }
            _ => format!("SUM({value})"),
        }
    }

    fn extreme(&self, field: usize, function: &str) -> String {
        let (column, value) = (&self.columns[field], self.operand(field));
        match (self.dialect, column.storage) {
            _ if column.declared.is_enum => {
                let mut name = Statement::default();
                self.write_ordered(&mut name, field);
                format!("{function}({})", name.text())
            }
            // The order comes first, and is cut off again.
            _ if column.form == Form::Digits => {
                format!("substr({function}({value} || {}), {})", column.name, DECIMAL_ORDER_WIDTH + 1)
            }
            (Dialect::Postgres, Storage::Bool) => {
                format!("{}({value})", if function == "MIN" { "bool_and" } else { "bool_or" })
            }
            (Dialect::Postgres, Storage::Uuid) => format!("{function}({value}::text COLLATE \"C\")::uuid"),
            _ => format!("{function}({value})"),
        }
    }
}
