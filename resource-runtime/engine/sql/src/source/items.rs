//! The items of a list as rows, to test or to group by.

use resource_core::model::Filter;
use resource_core::value::Storage;

use super::RowSource;
use super::subquery::Place;
use crate::database::statement::Statement;
use crate::table::column::TableColumn;

/// The table of the items of `list`, which holds the field, and its one column.
pub(crate) fn items_of(source: &RowSource<'_>, field: usize, list: &str) -> (String, TableColumn) {
    let kind = source.kinds[field].item();
    let (table, item) = source.dialect.queries().items(list, source.columns[field].storage, kind);
    let column = TableColumn::calculated(source.dialect, item, kind, false);
    (table, if kind.is_integer() { column } else { TableColumn { storage: Storage::Text, ..column } })
}

/// That some item of the field meets `test`, which takes it for field 0.
pub(crate) fn write_any_item(source: &RowSource<'_>, out: &mut Statement, field: usize, test: &Filter, place: Place) {
    let (table, column) =
        items_of(source, field, &format!("{}.{}", source.name_at(place.depth), source.columns[field].name));
    let items = source.with_columns(vec![column], vec![source.kinds[field].item()]);
    // MySQL turns an `EXISTS` into a join, and then loses the outer row's list.
    items.write_part(out.sql("(SELECT COUNT(*) FROM ").sql(&table).sql(" WHERE "), test, Place::inner(place.depth + 1));
    out.sql(") > 0");
}
