//! Spreadsheets in and out.
//!
//! An import goes from bytes to a `grid` of cells (`read`), finds its `header`, takes out what is no data (`layout`), and
//! `convert`s each cell to its field's kind.

mod convert;
mod document;
mod escape;
mod export;
mod failed;
mod grid;
mod header;
mod import;
mod layout;
mod options;
mod read;
mod template;
mod write;

use actix_web::HttpResponse;
use resource_runtime::plugin::{Call, Plugin, Route, Standard};
use resource_runtime::{Caller, Description, Error};

const IMPORT: &str = "import";
const TEMPLATE: &str = "importTemplate";

/// A plugin that adds `:import`, `:import-template` and `:export` to every resource.
///
/// Needs the feature `sheets`.
///
/// ```
/// # use resource_runtime::prelude::*;
/// let builder = Api::builder(Database::connect("sqlite::memory:")?).plugin(resource_extras::Sheets::new());
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Sheets {
    max_bytes: u64,
    max_rows: usize,
    keys_kept_by: Option<fn(&Caller) -> bool>,
}

impl Sheets {
    /// With the default limits.
    pub fn new() -> Self {
        Self { max_bytes: 100 << 20, max_rows: 250_000, keys_kept_by: None }
    }

    /// The size of an imported file, both as sent and once unpacked: 100 MiB by default.
    pub fn max_bytes(self, max_bytes: u64) -> Self {
        Self { max_bytes, ..self }
    }

    /// The rows of an imported file, which are all held in memory: 250,000 by default. It may have 40 times as many cells.
    pub fn max_rows(self, max_rows: usize) -> Self {
        Self { max_rows, ..self }
    }

    /// Who may import with `keys=keep`. By default it is those from whom no tenant, owner or rule hides a row, since a key
    /// that is taken tells of a row, and all tenants draw on one sequence.
    ///
    /// ```
    /// let sheets = resource_extras::Sheets::new().keys_kept_by(|caller| caller.has_role("operator"));
    /// ```
    pub fn keys_kept_by(self, is_allowed: fn(&Caller) -> bool) -> Self {
        Self { keys_kept_by: Some(is_allowed), ..self }
    }
}

impl Default for Sheets {
    fn default() -> Self {
        Self::new()
    }
}

impl Plugin for Sheets {
    fn routes(&self, resource: &'static Description) -> Vec<Route> {
        let import = [
            Route::post(":import", IMPORT, Standard::BulkCreate).taking_any_retry().documented(document::import()),
            Route::get(":import-template", TEMPLATE, Standard::BulkCreate).documented(document::template()),
        ];
        let export = Standard::List
            .is_on(resource)
            .then(|| Route::get(":export", "export", Standard::List).documented(document::export(resource)));
        import.into_iter().filter(|_| Standard::BulkCreate.is_on(resource)).chain(export).collect()
    }

    async fn handle(&self, mut call: Call<'_>) -> Result<HttpResponse, Error> {
        match call.route() {
            IMPORT => import::handle(*self, &mut call).await,
            TEMPLATE => template::handle(&mut call).await,
            _ => export::handle(&mut call).await,
        }
    }
}

fn bad_query(detail: impl Into<String>) -> Error {
    Error::bad_request(detail).with_code("query")
}

/// Takes a parameter that must be `true` or `false`.
fn flag(call: &mut Call<'_>, name: &'static str) -> Result<bool, Error> {
    Ok(choice(call, name, &[("true", true), ("false", false)])?.unwrap_or(false))
}

/// Takes a parameter that must be one of `choices`.
fn choice<T: Copy>(call: &mut Call<'_>, name: &'static str, choices: &[(&str, T)]) -> Result<Option<T>, Error> {
    let chosen = |given: String| {
        let names = || choices.iter().map(|(own, _)| *own).collect::<Vec<_>>().join("` or `");
        choices
            .iter()
            .find(|(own, _)| *own == given)
            .map(|&(_, value)| value)
            .ok_or_else(|| bad_query(format!("`{name}` must be `{}`", names())))
    };
    call.take_parameter(name)?.map(chosen).transpose()
}

/// A client's text, cut to a length that is fit for a message.
fn quoted(text: &str) -> String {
    text.char_indices().nth(60).map_or_else(|| format!("`{text}`"), |(end, _)| format!("`{}…`", &text[..end]))
}
