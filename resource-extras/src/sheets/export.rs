//! `GET /books:export`.

use std::fs::File;
use std::io::{Read, Seek};

use actix_web::HttpResponse;
use actix_web::body::SizedStream;
use actix_web::http::StatusCode;
use actix_web::web::{self, Bytes};
use futures_util::{StreamExt, TryStreamExt, stream};
use resource_runtime::plugin::{Call, Export, References};
use resource_runtime::{Description, Error, ErrorKind, Value};
use rust_xlsxwriter::{Workbook, XlsxError};

use super::choice;
use super::write::{BYTE_ORDER_MARK, FileFormat, Formats, csv, write_cell};

const CHUNK_BYTES: u64 = 256 << 10;

type Rows = Vec<Vec<Value>>;

/// A field of the same name keeps its filter, and ours then starts with `$`.
pub(super) fn parameter_names(resource: &Description) -> [&'static str; 2] {
    ["$relations", "$checksum"].map(|name| if resource.position_of(&name[1..]).is_some() { name } else { &name[1..] })
}

pub(super) async fn handle(call: &mut Call<'_>) -> Result<HttpResponse, Error> {
    let (format, resource) = (FileFormat::take(call, "format")?.unwrap_or(FileFormat::Csv), call.resource());
    let [relations, checksum] = parameter_names(resource);
    let references = choice(call, relations, &[("names", References::Names), ("keys", References::Keys)])?;
    let has_checksum = choice(call, checksum, &[("true", true), ("false", false)])?;
    let mut export = call.export_with(references, has_checksum)?;
    let (columns, mut response) = (export.columns(), format.response(StatusCode::OK, resource.path()));
    if format == FileFormat::Xlsx {
        let (file, size) = workbook(export).await?;
        return Ok(response.body(SizedStream::new(size, stream::try_unfold(file, next_chunk))));
    }
    // The first batch comes before the status, so that a bad request gets its own.
    let names = columns.iter().map(|field| Value::Text(field.wire_name().to_owned())).collect();
    let first =
        csv(BYTE_ORDER_MARK, &columns, [names].into_iter().chain(export.next_batch().await?.into_iter().flatten()))?;
    let rest = stream::try_unfold((export, columns), async |(mut export, columns): (Export, Vec<_>)| {
        let Some(rows) = export.next_batch().await?.filter(|rows| !rows.is_empty()) else { return Ok(None) };
        Ok::<_, Error>(Some((csv("", &columns, rows)?, (export, columns))))
    });
    // A failure now can only break the connection, which tells the client that the file is not whole.
    let rest = rest.inspect_err(|error| tracing::warn!(%error, "an export was cut short"));
    Ok(response.streaming(stream::iter([Ok(first)]).chain(rest)))
}

/// A ZIP archive ends with its index, so a workbook is made whole in a temporary file before any of it is sent.
async fn workbook(mut export: Export) -> Result<(File, u64), Error> {
    let (sender, mut batches) = tokio::sync::mpsc::channel::<Rows>(1);
    let columns = export.columns();
    let writing = web::block(move || {
        let mut workbook = Workbook::new();
        let (sheet, formats) = (workbook.add_worksheet_with_constant_memory()?, Formats::new());
        (0..)
            .zip(&columns)
            .try_for_each(|(column, field)| formats.start_column(sheet, column, field.wire_name(), field))?;
        for (row, values) in (1..).zip(std::iter::from_fn(|| batches.blocking_recv()).flatten()) {
            (0..)
                .zip(columns.iter().zip(values))
                .try_for_each(|(column, (field, value))| write_cell(sheet, (row, column), field, value, &formats))?;
        }
        let mut file = tempfile::tempfile()?;
        workbook.save_to_writer(&mut file)?;
        let size = file.seek(std::io::SeekFrom::End(0))?;
        file.rewind()?;
        Ok((file, size))
    });
    while let Some(rows) = export.next_batch().await?
        && sender.send(rows).await.is_ok()
    {}
    drop(sender);
    let too_large =
        |what: &str| Error::new(ErrorKind::TooLarge, format!("past the limit of {what} in XLSX; use `format=csv`"));
    writing.await.map_err(Error::internal)?.map_err(|error| match error {
        XlsxError::RowColumnLimitError => too_large("1048575 rows"),
        XlsxError::MaxStringLengthExceeded => too_large("32767 characters to a cell"),
        other => Error::internal(other),
    })
}

async fn next_chunk(mut file: File) -> Result<Option<(Bytes, File)>, Error> {
    let read = web::block(move || {
        let mut chunk = Vec::new();
        file.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk).map(|length| (length > 0).then(|| (chunk.into(), file)))
    });
    read.await.map_err(Error::internal)?.map_err(Error::internal)
}
