//! `GET /books:import-template`: the headers of a file of new rows.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use resource_runtime::plugin::Call;
use resource_runtime::{Error, Field, Kind, Value};
use rust_xlsxwriter::{DataValidation, Note, Workbook, XlsxError};

use super::write::{BYTE_ORDER_MARK, FileFormat, Formats, csv};

const LAST_ROW: u32 = 1_048_575;

pub(super) async fn handle(call: &mut Call<'_>) -> Result<HttpResponse, Error> {
    let format = FileFormat::take(call, "format")?.unwrap_or(FileFormat::Csv);
    call.refuse_other_parameters()?;
    let import = call.import(None)?;
    let members = import.members().into_iter().chain(import.other_members()).filter(|member| import.takes(member));
    // A foreign key goes by its relation, which takes names.
    let columns: Vec<_> =
        members.map(|member| (import.relation_for(member).unwrap_or(member), import.requires(member))).collect();
    let mut response = format.response(StatusCode::OK, &format!("{}-template", call.resource().path()));
    if format == FileFormat::Xlsx {
        return Ok(response.body(workbook(&columns).map_err(Error::internal)?));
    }
    let fields: Vec<_> = columns.into_iter().map(|(field, _)| field).collect();
    let headers = fields.iter().map(|field| Value::Text(field.wire_name().to_owned())).collect();
    Ok(response.body(csv(BYTE_ORDER_MARK, &fields, [headers])?))
}

/// Each column comes with whether it is required.
fn workbook(columns: &[(&Field, bool)]) -> Result<Vec<u8>, XlsxError> {
    let (mut workbook, formats) = (Workbook::new(), Formats::new());
    let sheet = workbook.add_worksheet();
    for (column, &(field, is_required)) in (0..).zip(columns) {
        formats.start_column(sheet, column, field.wire_name(), field)?;
        let is_list = field.item().is_some() || field.relation().is_some_and(|relation| relation.is_to_many());
        let help = [
            if is_required { "Required." } else { "" },
            field.doc(),
            if is_list { "Put ; between several." } else { "" },
        ];
        let help: String = help.join(" ").trim().chars().take(1_000).collect();
        if !help.is_empty() {
            sheet.insert_note(0, column, &Note::new(help).add_author_prefix(false))?;
        }
        let choices = match field.kind() {
            _ if field.relation().is_some() => continue,
            Kind::Enum(names) => names,
            Kind::Bool => &["true", "false"],
            _ => continue,
        };
        // Excel takes no list of over 255 characters.
        if let Ok(list) = DataValidation::new().allow_list_strings(choices) {
            sheet.add_data_validation(1, column, LAST_ROW, column, &list)?;
        }
    }
    workbook.save_to_buffer()
}
