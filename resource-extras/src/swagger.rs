//! Swagger UI, from assets compiled into the program.

use std::io::{Cursor, Read};
use std::sync::OnceLock;

use actix_web::HttpResponse;
use actix_web::http::header;
use actix_web::web::Bytes;
use resource_runtime::plugin::Plugin;

use crate::markup::escaped_path;

const ASSETS: [(&str, &str); 5] = [
    ("swagger-ui-bundle.js", "text/javascript"),
    ("swagger-ui.css", "text/css"),
    ("favicon-32x32.png", "image/png"),
    ("oauth2-redirect.html", "text/html"),
    ("oauth2-redirect.js", "text/javascript"),
];

const PAGE: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API documentation</title>
<link rel="icon" href="SECTION/favicon-32x32.png">
<link rel="stylesheet" href="SECTION/swagger-ui.css">
<div id="swagger"></div>
<script src="SECTION/swagger-ui-bundle.js"></script>
<script src="SECTION/start.js"></script>
</html>
"#;

const START: &str = r##"const here = document.currentScript.src;
SwaggerUIBundle({
  url: new URL("../openapi.json", here).href,
  oauth2RedirectUrl: new URL("oauth2-redirect.html", here).href,
  dom_id: "#swagger",
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
});
"##;

/// A plugin that serves Swagger UI at `/docs` in the API's scope. It needs no network, to build or to run.
///
/// Needs the feature `swagger`.
///
/// ```
/// # use resource_runtime::prelude::*;
/// let builder = Api::builder(Database::connect("sqlite::memory:")?).plugin(resource_extras::Swagger::new());
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Swagger {
    section: String,
}

impl Swagger {
    /// At `/docs`.
    pub fn new() -> Self {
        Self::at("docs")
    }

    /// At another path segment.
    pub fn at(segment: &str) -> Self {
        Self { section: segment.trim_matches('/').to_owned() }
    }
}

impl Default for Swagger {
    fn default() -> Self {
        Self::new()
    }
}

impl Plugin for Swagger {
    fn section(&self) -> Option<&str> {
        Some(&self.section)
    }

    fn page(&self, base: &str, path: &str) -> Option<HttpResponse> {
        static UNPACKED: [OnceLock<Option<Bytes>>; ASSETS.len()] = [const { OnceLock::new() }; ASSETS.len()];
        let (media_type, body) = match path {
            "" => (
                "text/html; charset=utf-8",
                PAGE.replace("SECTION", &escaped_path(&format!("{base}/{}", self.section))).into(),
            ),
            "start.js" => ("text/javascript", Bytes::from_static(START.as_bytes())),
            _ => {
                let position = ASSETS.iter().position(|(name, _)| *name == path)?;
                (ASSETS[position].1, UNPACKED[position].get_or_init(|| unpack(path)).clone()?)
            }
        };
        let mut response = HttpResponse::Ok();
        response.insert_header((
            header::CONTENT_SECURITY_POLICY,
            "script-src 'self'; object-src 'none'; frame-ancestors 'none'",
        ));
        Some(response.insert_header((header::CACHE_CONTROL, "max-age=3600")).content_type(media_type).body(body))
    }
}

fn unpack(name: &str) -> Option<Bytes> {
    let mut archive = zip::ZipArchive::new(Cursor::new(utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED)).ok()?;
    let suffix = format!("/dist/{name}");
    let position = (0..archive.len()).find(|&position| {
        archive.by_index(position).is_ok_and(|entry| entry.name_raw().ends_with(suffix.as_bytes()))
    })?;
    let mut bytes = Vec::new();
    archive.by_index(position).ok()?.read_to_end(&mut bytes).ok()?;
    Some(bytes.into())
}
