//! `POST /books:import`.

use std::collections::HashMap;
use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, mime, web};
use encoding_rs::Encoding;
use resource_runtime::plugin::{Call, Import, Keys};
use resource_runtime::serde_json::{Map, Value as Json, json};
use resource_runtime::{Error, Field, FieldError, Value};

use super::convert::Spelling;
use super::grid::{Budget, Cell};
use super::header::{Meaning, Names, Table};
use super::layout::SetAside;
use super::options::ReadOptions;
use super::write::FileFormat;
use super::{Sheets, choice, failed, flag, read};
use crate::transfer::Upload;

const PREVIEW_ROWS: usize = 10;
const MOST_SKIPPED_LISTED: usize = 1_000;

/// All that it takes to get from bytes to a table.
struct TableReader {
    limits: Sheets,
    names: Names,
    options: ReadOptions,
}

/// What is needed to tell an error by its place in the sheet.
struct Places {
    rows: Vec<u32>,
    /// By each field's wire name, its column's header.
    headers: HashMap<&'static str, String>,
    /// The same for the columns that give foreign keys by name.
    by_name: HashMap<&'static str, String>,
}

enum Outcome {
    Inspected(Json),
    /// With the part of the answer that is known already.
    Ready(Box<(Import, Places, Json)>),
}

pub(super) async fn handle(limits: Sheets, call: &mut Call<'_>) -> Result<HttpResponse, Error> {
    // Otherwise the file is not waited for until the request is known to be good.
    let early = if call.is_retry() { Some(receive(limits, call).await?) } else { None };
    if let Some(report) = early.as_ref().and_then(|(_, bytes)| call.earlier_report(&call.fingerprint(bytes)?)) {
        return Ok(HttpResponse::Ok().json(report));
    }
    let (dry_run, inspect, failures) =
        (flag(call, "dry_run")?, flag(call, "inspect")?, FileFormat::take(call, "errors")?);
    let (mut options, mut import) = (ReadOptions::take(call)?, start(limits, call)?);
    let names = Names::new(&import, call.take_parameters("map"))?;
    call.refuse_other_parameters()?;

    let (upload, bytes) = match early {
        Some(early) => early,
        None => receive(limits, call).await?,
    };
    let fingerprint = call.fingerprint(&bytes);
    // Clients add a `charset` by habit, so it counts only for bytes that are not UTF-8.
    let charset = upload.media_type.as_ref().and_then(|media_type| {
        Encoding::for_label_no_replacement(media_type.get_param(mime::CHARSET)?.as_str().as_bytes())
    });
    options.encoding = options
        .encoding
        .or(charset.filter(|&charset| charset != encoding_rs::UTF_8 && str::from_utf8(&bytes).is_err()));
    let (reader, again) =
        (Arc::new(TableReader { limits, names, options }), failures.map(|format| (format, bytes.clone())));
    let own = Arc::clone(&reader);
    let outcome = unwinding(move || {
        let mut table = own.table(bytes)?;
        let aside = table.set_aside(&own.options);
        table.find_names(&import, &own.options.spelling);
        if inspect {
            return Ok(Outcome::Inspected(inspection(&table, &import)));
        }
        own.names.check(&table, &import).and_then(|()| aside.refuse_doubts())?;
        for (&position, column) in &table.columns {
            let Meaning::Field(field) = column.meaning else { continue };
            let keys =
                aside.skipped.iter().filter(|_| field.is_generated_key()).filter_map(|(row, _)| row.cell(position));
            keys.filter_map(|cell| own.options.spelling.read(field, cell.clone()).ok()?)
                .for_each(|key| import.leave_out(&key));
        }
        let ignored = ignored_columns(&table, &import);
        let (places, preview) = fill(&mut import, table, &own.options.spelling);
        Ok(Outcome::Ready(Box::new((import, places, report(&aside, ignored, dry_run.then_some(preview))))))
    });
    let (mut import, places, mut answer) = match outcome.await? {
        Outcome::Inspected(answer) => return Ok(HttpResponse::Ok().json(answer)),
        Outcome::Ready(ready) => *ready,
    };
    fingerprint.into_iter().for_each(|fingerprint| import.keep_report(fingerprint, answer.clone()));
    let error = match if dry_run { import.rehearse().await } else { import.commit().await } {
        Ok(imported) => {
            (answer["created"], answer["updated"]) = (imported.created.into(), imported.updated.into());
            return Ok(HttpResponse::Ok().json(answer));
        }
        Err(error) => error.map_errors(|error| places.locate(error)),
    };
    let Some((format, bytes)) = again else { return Err(error) };
    let status = StatusCode::from_u16(error.kind().status()).map_err(Error::internal)?;
    let file = unwinding(move || failed::file(&reader.table(bytes)?, &error, format).ok_or(error)).await?;
    Ok(format.response(status, &format!("{}-errors", call.resource().path())).body(file))
}

async fn receive(limits: Sheets, call: &mut Call<'_>) -> Result<(Upload, Vec<u8>), Error> {
    let (mut upload, mut bytes) = (Upload::start(call, limits.max_bytes).await?, Vec::new());
    while let Some(chunk) = upload.next_chunk().await? {
        bytes.extend_from_slice(&chunk);
    }
    Ok((upload, bytes))
}

/// The readers of workbooks are not ours, and a damaged file might make one panic.
async fn unwinding<R: Send + 'static>(work: impl FnOnce() -> Result<R, Error> + Send + 'static) -> Result<R, Error> {
    web::block(work)
        .await
        .map_err(|_| Error::bad_request("the file cannot be read: it is damaged").with_code("file"))?
}

fn start(limits: Sheets, call: &mut Call<'_>) -> Result<Import, Error> {
    let on = call.take_parameter("on")?;
    let mut import = call.import(on.as_deref())?;
    let Some(keys) = choice(call, "keys", &[("keep", Keys::Keep), ("new", Keys::New)])? else { return Ok(import) };
    let may_keep =
        || limits.keys_kept_by.map_or_else(|| import.sees_every_row(), |is_allowed| is_allowed(call.caller()));
    if keys == Keys::Keep && import.members().iter().any(|member| member.is_generated_key()) && !may_keep() {
        return Err(Error::forbidden("you may not choose keys; the server says who may with `Sheets::keys_kept_by`"));
    }
    import.set_keys(keys).map(|()| import)
}

impl TableReader {
    fn table(&self, bytes: Vec<u8>) -> Result<Table, Error> {
        let ReadOptions { encoding, sheet, header_row, .. } = &self.options;
        let grids = read::sheets(bytes, *encoding, sheet.as_deref(), &self.names, &mut Budget::new(self.limits))?;
        self.names.table(grids, *header_row)
    }
}

fn cut(text: &str) -> String {
    text.chars().take(100).collect()
}

fn inspection(table: &Table, import: &Import) -> Json {
    let columns = table.columns.iter().map(|(&position, column)| {
        let field = if let Meaning::Field(field) = column.meaning { Some(field) } else { None };
        let cells = table.grid.rows.iter().filter_map(|row| row.cell(position));
        let samples: Vec<String> = cells.take(3).map(|cell| cut(&cell.shown())).collect();
        json!({"header": column.header, "field": field.map(|field| field.wire_name()), "used": field.is_some_and(|field| import.uses(field)), "samples": samples})
    });
    json!({"rows": table.grid.rows.len(), "columns": columns.collect::<Vec<_>>()})
}

/// The headers of the columns that somebody may have edited in vain.
fn ignored_columns(table: &Table, import: &Import) -> Vec<Json> {
    let is_ignored = |meaning: &Meaning| matches!(meaning, Meaning::Field(field) if import.ignores_data(field));
    table.columns.values().filter(|own| is_ignored(&own.meaning)).map(|own| json!(own.header)).collect()
}

fn report(aside: &SetAside, ignored: Vec<Json>, preview: Option<Vec<Json>>) -> Json {
    let skipped = aside.skipped.iter().take(MOST_SKIPPED_LISTED).map(|(row, reason)| {
        let text = row.cells.iter().take(10).map(|(_, cell)| cell.shown()).collect::<Vec<_>>().join(", ");
        json!({"row": row.number, "reason": reason.name(), "text": cut(&text)})
    });
    let [skipped, ignored] = [skipped.collect(), ignored].map(|all| Some(all).filter(|all| !all.is_empty()));
    let members = [("skipped", skipped), ("ignored", ignored), ("preview", preview)].into_iter();
    members.filter_map(|(name, list)| Some((name, list?))).collect()
}

/// Each row is dropped as it is converted, so that the two forms are never both whole in memory.
fn fill(import: &mut Import, table: Table, spelling: &Spelling) -> (Places, Vec<Json>) {
    let columns = table.columns.iter().zip(spelling.of_columns(&table)).filter_map(
        |((&position, column), spelling)| match column.meaning {
            Meaning::Field(field) if import.uses(field) => Some((position, field, spelling, &column.header)),
            _ => None,
        },
    );
    let columns: Vec<_> = columns.collect();
    let headers: HashMap<_, _> =
        columns.iter().map(|&(_, field, _, header)| (field.wire_name(), header.clone())).collect();
    let named =
        |key: &'static Field| Some((key.wire_name(), headers.get(import.relation_for(key)?.wire_name())?.clone()));
    let by_name = import.members().into_iter().filter_map(named).collect();
    let (mut places, mut preview) = (Places { rows: Vec::new(), headers, by_name }, Vec::new());
    for mut row in table.grid.rows {
        let spans = table.grid.spans.get(&row.number).map_or(&[][..], Vec::as_slice);
        let cells = columns.iter().map(|(position, field, spelling, _)| {
            let cell = row.cells.iter().position(|(own, _)| own == position).map(|at| row.cells.swap_remove(at).1);
            let is_covered = spans.iter().any(|(first, last)| first < position && position <= last);
            let covered = || Cell::Error("part of a merged cell that starts in another column; unmerge it".into());
            (*field, cell.or(is_covered.then(covered)).map_or(Ok(None), |cell| spelling.read(field, cell)))
        });
        let cells: Vec<_> = cells.collect();
        if preview.len() < PREVIEW_ROWS {
            let shown = |field: &Field, cell: &Result<Option<Value>, String>| {
                json!(cell.iter().flatten().next().map(|value| field.format(value)))
            };
            let values: Map<String, Json> =
                cells.iter().map(|(field, cell)| (field.wire_name().to_owned(), shown(field, cell))).collect();
            preview.push(json!({"row": row.number, "values": values}));
        }
        import.push(cells);
        places.rows.push(row.number);
    }
    (places, preview)
}

impl Places {
    fn locate(&self, error: FieldError) -> FieldError {
        let index = error.pointer().split('/').nth(1).and_then(|index| index.parse::<usize>().ok());
        let Some(&row) = index.and_then(|index| self.rows.get(index)) else { return error };
        let [by_key, by_name] = [&self.headers, &self.by_name].map(|headers| headers.get(error.field()?));
        let header = if error.code() == "type" { by_key.or(by_name) } else { by_name.or(by_key) };
        error.in_sheet(row, header.map(String::as_str))
    }
}
