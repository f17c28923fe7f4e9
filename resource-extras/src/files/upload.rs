//! From a request's body to stored bytes and a record.

use std::sync::Arc;

use actix_web::HttpResponse;
use object_store::buffered::BufWriter;
use resource_runtime::ErrorKind;
use resource_runtime::plugin::Call;
use resource_runtime::prelude::*;
use resource_runtime::serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};
use tokio::io::AsyncWriteExt;

use super::{Files, discard, location, store_failed};
use crate::File;
use crate::file_record::FileCreate;
use crate::transfer::Upload;

/// The smallest part that S3 takes.
const PART_BYTES: usize = 5 << 20;
const PARTS_IN_FLIGHT: usize = 2;
const SNIFFED_BYTES: usize = 8 << 10;
const MAX_NAME_CHARACTERS: usize = 255;
const UNKNOWN_TYPE: &str = "application/octet-stream";

impl Files {
    pub(super) async fn upload(&self, call: &mut Call<'_>) -> Result<HttpResponse, Error> {
        self.check_upload(call).await?;
        let mut upload = Upload::start(call, self.max_bytes).await?;
        let name = upload.name.as_deref().map(plain_name).ok_or_else(|| {
            Error::new(
                ErrorKind::UnsupportedMediaType,
                "the body must be multipart/form-data, with one part that has a `filename`",
            )
        })?;
        let mut head = Vec::new();
        while head.len() < SNIFFED_BYTES
            && let Some(chunk) = upload.next_chunk().await?
        {
            head.extend_from_slice(&chunk);
        }
        let media_type = self.media_type(&head, upload.media_type.as_ref().map(|given| given.essence_str()))?;

        let id = Uuid::now_v7();
        let mut writer = BufWriter::with_capacity(Arc::clone(&self.store), location(id), PART_BYTES)
            .with_max_concurrency(PARTS_IN_FLIGHT);
        let (mut hash, mut size, mut next) = (Sha256::new(), 0, Some(head.into()));
        let copied = async {
            while let Some(chunk) = next.take() {
                hash.update(&chunk);
                size += actix_web::web::Bytes::len(&chunk) as i64;
                writer.put(chunk).await.map_err(store_failed)?;
                next = upload.next_chunk().await?;
            }
            Ok::<(), Error>(())
        };
        if let Err(error) = copied.await {
            // The client must hear of the first failure.
            let _ = writer.abort().await;
            return Err(error);
        }
        writer.shutdown().await.map_err(store_failed)?;

        let checksum = hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        let tenant = call.caller().tenant().map(str::to_owned);
        let outcome = call.create::<File>(FileCreate { id, name, media_type, size, checksum, tenant }).await;
        let is_unused = match &outcome {
            // A retry with an idempotency key gets the first upload's record.
            Ok(answer) => {
                answer.headers().get("location").is_some_and(|own| !own.as_bytes().ends_with(id.to_string().as_bytes()))
            }
            // After a 5xx the record may have been committed all the same.
            Err(error) => error.kind().status() < 500,
        };
        if is_unused {
            discard(&*self.store, id).await;
        }
        outcome
    }

    /// What the bytes show. The client is believed only about types that bytes cannot show.
    fn media_type(&self, head: &[u8], given: Option<&str>) -> Result<String, Error> {
        let shown = infer::get(head)
            .filter(|kind| kind.matcher_type() != infer::MatcherType::Text)
            .map(|kind| kind.mime_type());
        let is_credible = |given: &&str| {
            given.len() <= MAX_NAME_CHARACTERS && (given.starts_with("text/") || !infer::is_mime_supported(given))
        };
        let media_type = shown.or(given.filter(is_credible)).unwrap_or(UNKNOWN_TYPE);
        // SVG can hold scripts, so `image/*` does not take it in.
        let is_match = |pattern: &String| match pattern.strip_suffix('*') {
            Some("*/") => true,
            Some(family) => media_type.starts_with(family) && (shown.is_some() || family == "text/"),
            None => pattern == media_type,
        };
        if self.accepted.is_empty() || self.accepted.iter().any(is_match) {
            return Ok(media_type.to_owned());
        }
        let found = shown.map_or_else(|| "is none of them".to_owned(), |shown| format!("is {shown}"));
        Err(Error::new(
            ErrorKind::UnsupportedMediaType,
            format!("the file must be {}, and its content {found}", self.accepted.join(" or ")),
        ))
    }

    pub(super) fn upload_operation(&self, summary: &str) -> Json {
        let file =
            json!({"type": "string", "format": "binary", "description": format!("At most {} bytes.", self.max_bytes)});
        let mut form = json!({"schema": {"type": "object", "required": ["file"], "properties": {"file": file}, "additionalProperties": false}});
        if !self.accepted.is_empty() {
            form["encoding"] = json!({"file": {"contentType": self.accepted.join(", ")}});
        }
        json!({"summary": summary, "requestBody": {"required": true, "content": {"multipart/form-data": form}}})
    }
}

/// The last step of a path, without what could hide or reorder its characters on a screen.
fn plain_name(given: &str) -> String {
    let is_invisible = |c: char| {
        c.is_control() || matches!(c, '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let visible: Vec<char> =
        given.rsplit(['/', '\\']).next().unwrap_or_default().chars().filter(|&c| !is_invisible(c)).collect();
    // From the end, to keep the extension.
    let name: String = visible[visible.len().saturating_sub(MAX_NAME_CHARACTERS)..].iter().collect();
    if name.trim_matches(['.', ' ']).is_empty() { "file".to_owned() } else { name }
}
