//! A count, a sum or the like, as SQL that gives the same on every backend.

use resource_core::model::{Calculation, Statistic};
use resource_core::value::{Category, Kind, Storage};

use super::Table;
use super::column::{Form, TableColumn};
use crate::database::statement::{DECIMAL_ORDER_WIDTH, Statement};
use crate::dialect::queries::Total;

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
        match calculation.scale.filter(|_| is_rounded(calculation)) {
            Some(scale) => self.dialect.queries().round(&extreme, scale),
            None => extreme,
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
                if self.dialect.facts().has_dynamic_types && calculation.kind == Kind::Decimal =>
            {
                TableColumn { form: Form::Digits, ..plain }
            }
            _ => plain,
        }
    }

    /// On SQLite, 0 and the text `0` would be two groups.
    pub(super) fn zero(&self, calculation: &Calculation) -> &'static str {
        if self.dialect.facts().has_dynamic_types && calculation.kind == Kind::Decimal { "'0'" } else { "0" }
    }

    fn total(&self, field: usize, &Calculation { statistic, kind, scale, .. }: &Calculation) -> String {
        let (column, is_average) = (&self.columns[field], statistic == Statistic::Avg);
        let total = Total {
            value: self.comparable(field),
            divisor: if is_average { format!(" / COUNT({})", column.name) } else { String::new() },
            is_float: matches!(column.storage, Storage::Float | Storage::Double),
        };
        match Category::of(kind) {
            Category::Decimal => self.dialect.queries().decimal_total(&total, scale),
            Category::Float => self.dialect.queries().float_total(&total, kind),
            _ => format!("SUM({})", total.value),
        }
    }

    fn extreme(&self, field: usize, function: &str) -> String {
        let (column, value) = (&self.columns[field], self.operand(field));
        match column.form {
            _ if column.declared.is_enum => {
                let mut name = Statement::default();
                self.write_ordered(&mut name, field);
                format!("{function}({})", name.text())
            }
            // The order comes first, and is cut off again.
            Form::Digits => {
                format!("substr({function}({value} || {}), {})", column.name, DECIMAL_ORDER_WIDTH + 1)
            }
            _ => self.dialect.queries().extreme(function, &value, column.storage),
        }
    }
}
