//! A piece of a statement, made from a description before the backend is known.

use diesel::QueryResult;
use diesel::query_builder::AstPass;
use resource_core::value::Storage;
use resource_sql::dialect::codec::{Codec, Param};

use crate::{Description, Value};

/// SQL from trusted parts, and bound values.
#[derive(Clone, Debug, Default)]
pub(super) struct Sql(Vec<SqlPart>);

/// A part that each backend writes in its own way.
#[derive(Clone, Debug)]
enum SqlPart {
    Text(String),
    Identifier(String),
    Schema(String),
    Bind(Storage, Param),
    /// Spelled as the partial indexes spell it, so that those serve.
    False(Storage),
}

impl Sql {
    fn push(&mut self, token: SqlPart) -> &mut Self {
        self.0.push(token);
        self
    }

    pub(super) fn text(&mut self, text: &str) -> &mut Self {
        self.push(SqlPart::Text(text.to_owned()))
    }

    pub(super) fn identifier(&mut self, name: &str) -> &mut Self {
        self.push(SqlPart::Identifier(name.to_owned()))
    }

    pub(super) fn bind(&mut self, storage: Storage, value: Value) -> &mut Self {
        self.push(SqlPart::Bind(storage, Param(value.normalized())))
    }

    pub(super) fn table(&mut self, description: &Description) -> &mut Self {
        let (schema, table) = description.table.parts();
        schema.into_iter().fold(self, |sql, schema| sql.push(SqlPart::Schema(schema))).identifier(&table)
    }

    pub(super) fn column(&mut self, description: &Description, field: usize) -> &mut Self {
        self.table(description).text(".").identifier(description.fields[field].column)
    }

    /// The test that a row is not soft-deleted. `storage` gives the class of a field's column.
    pub(super) fn live(&mut self, description: &Description, storage: fn(usize) -> Storage) -> &mut Self {
        match description.tombstone() {
            None => self.text("1 = 1"),
            Some(field) if description.fields[field].nullable => self.column(description, field).text(" IS NULL"),
            Some(field) => self.column(description, field).text(" = ").push(SqlPart::False(storage(field))),
        }
    }

    pub(super) fn write<'b, DB: Codec>(&'b self, mut out: AstPass<'_, 'b, DB>) -> QueryResult<()> {
        for token in &self.0 {
            match token {
                SqlPart::Text(text) => out.push_sql(text),
                SqlPart::Identifier(name) => out.push_identifier(name)?,
                SqlPart::Schema(name) if DB::HAS_SCHEMAS => out.push_identifier(name).map(|()| out.push_sql("."))?,
                SqlPart::Schema(_) => {}
                SqlPart::Bind(storage, param) => DB::push_bind(&mut out, *storage, param)?,
                SqlPart::False(Storage::Bool) if DB::HAS_BOOLEANS => out.push_sql("FALSE"),
                SqlPart::False(_) => out.push_sql("0"),
            }
        }
        Ok(())
    }
}
