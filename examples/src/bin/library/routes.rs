//! Routes of our own, beside the generated ones and in place of one.

use actix_web::http::header::{CACHE_CONTROL, HeaderValue};
use actix_web::{HttpResponse, Scope, web};
use resource_runtime::Generated;
use resource_runtime::prelude::*;
use serde_json::json;

use library_contract::{Author, Book};

pub fn scope(api: &Api) -> Scope {
    api.scope("/api").service(web::resource("/statistics").get(statistics)).route("/genres", web::get().to(list_genres))
}

/// The documentation of our own route. A `utoipa::OpenApi` would do as well.
pub fn document() -> serde_json::Value {
    let properties =
        json!({"books": {"type": "integer"}, "authors": {"type": "integer"}, "longest": {"type": ["string", "null"]}});
    let answer = json!({"description": "The figures.", "content": {"application/json": {"schema": {"type": "object", "properties": properties}}}});
    json!({"paths": {"/statistics": {"get": {"operationId": "statistics", "summary": "Count the catalogue", "responses": {"200": answer}}}}})
}

async fn statistics(books: Repo<Book>, authors: Repo<Author>) -> Result<HttpResponse, Error> {
    let book = Book::fields();
    let longest = Query::new().filter(!book.pages.is_null()).sort(book.pages.desc()).size(1).count(false);
    Ok(HttpResponse::Ok().json(json!({
        "books": books.count(Condition::all()).await?,
        "authors": authors.count(Condition::all()).await?,
        "longest": books.list(longest).await?.items.first().map(|book| &book.title),
    })))
}

/// The generated list, which browsers may keep for a minute.
async fn list_genres(generated: Generated) -> Result<HttpResponse, Error> {
    let mut response = generated.respond().await?;
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("max-age=60"));
    Ok(response)
}
