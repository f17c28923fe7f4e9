//! The routes in the OpenAPI document.

use resource_runtime::Description;
use resource_runtime::serde_json::{Value as Json, json};

use super::export::parameter_names;
use super::layout::Reason;
use super::write::{CSV, XLSX};

fn query(name: &str, schema: Json, description: &str) -> Json {
    json!({"name": name, "in": "query", "schema": schema, "description": description})
}

fn one_of(names: &[&str]) -> Json {
    json!({"type": "string", "enum": names})
}

/// With `errors`, it is a file; and the API may give errors a JSON body of its own.
fn refusal(description: &str) -> Json {
    let problem = json!({"schema": {"$ref": "#/components/schemas/Problem"}});
    json!({"description": description, "content": {"application/problem+json": problem, "application/json": {"schema": {}}, CSV: {}, XLSX: {}}})
}

pub(super) fn import() -> Json {
    let (text, flag, count) = (
        json!({"type": "string"}),
        json!({"type": "boolean"}),
        json!({"type": "integer", "format": "int32", "minimum": 0}),
    );
    let (file, maybe_text) =
        (json!({"schema": {"type": "string", "format": "binary"}}), json!({"type": ["string", "null"]}));
    let list = |required: &[&str], properties: Json| json!({"type": "array", "items": {"type": "object", "required": required, "properties": properties}});
    let preview = list(
        &["row", "values"],
        json!({"row": count, "values": {"type": "object", "additionalProperties": maybe_text}}),
    );
    let columns = list(
        &["header", "field", "used", "samples"],
        json!({"header": text, "field": maybe_text, "used": flag, "samples": {"type": "array", "items": text}}),
    );
    let skipped =
        list(&["row", "reason", "text"], json!({"row": count, "reason": one_of(&Reason::NAMES), "text": text}));
    let rows = json!({"type": "string", "pattern": "^[0-9]+(-[0-9]+)?(,[0-9]+(-[0-9]+)?)*$"});
    json!({
        "summary": "Import a spreadsheet, all rows or none",
        "parameters": [
            query("map", json!({"type": "array", "items": {"type": "string", "pattern": ":"}}), "`Header:field` says what a column is for, and `Header:` skips it."),
            query("on", text.clone(), "The key or a unique field. Rows that exist under it are updated."),
            query("keys", one_of(&["keep", "new"]), "Whether new rows keep the generated keys that the file has."),
            query("dry_run", flag.clone(), "Checks everything and stores nothing."),
            query("inspect", flag.clone(), "Only lists the columns, and the fields that they match."),
            query("sheet", text.clone(), "The name of the sheet, where a workbook has several."),
            query("header_row", json!({"type": "integer", "format": "int32", "minimum": 1}), "The row of the header, where it is not the one that matches best."),
            query("skip_rows", rows.clone(), "Rows to leave out, such as `4,7-9`."),
            query("keep_rows", rows, "Rows that are data, though they look like totals or notes."),
            query("errors", one_of(&["csv", "xlsx"]), "Errors of rows are answered with a file of those rows, under the same status."),
            query("encoding", text.clone(), "The encoding of a text file, such as `windows-1250`."),
            query("decimal", one_of(&["point", "comma"]), "The decimal mark, where the file does not show it."),
            query("date_order", one_of(&["dmy", "mdy", "ymd"]), "The order of a date such as 03/04/2025."),
            query("century", json!({"type": "integer", "format": "int32", "minimum": 1000, "maximum": 9900}), "The first year that two digits can mean, such as 1950."),
            query("timezone", text.clone(), "A zone such as `Europe/Berlin`, or an offset such as `+02:00`, for instants that have none."),
        ],
        "requestBody": {"required": true, "description": "CSV, TSV, XLSX, ODS or JSON. The format is told by the content.", "content": {
            "multipart/form-data": {"schema": {"type": "object", "required": ["file"], "properties": {"file": file["schema"]}, "additionalProperties": false}},
            "application/octet-stream": file,
            CSV: file,
        }},
        "responses": {
            "200": {"description": "What was done, or would be.", "content": {"application/json": {"schema": {"oneOf": [
                {"type": "object", "required": ["created", "updated"], "properties": {"created": count, "updated": count, "skipped": skipped, "ignored": {"type": "array", "items": text}, "preview": preview}},
                {"type": "object", "required": ["rows", "columns"], "properties": {"rows": count, "columns": columns}},
            ]}}}},
            "409": refusal("A row conflicts with a stored one."),
            "422": refusal("Some rows or columns are invalid."),
            "404": {"$ref": "#/components/responses/NotFound"},
            "428": {"$ref": "#/components/responses/PreconditionRequired"},
        },
    })
}

pub(super) fn template() -> Json {
    json!({
        "summary": "An empty spreadsheet with the headers that an import takes",
        "parameters": [query("format", one_of(&["csv", "xlsx"]), "The default is `csv`.")],
        "responses": {"200": {"description": "The file.", "content": {CSV: {}, XLSX: {}}}},
    })
}

pub(super) fn export(resource: &Description) -> Json {
    let [relations, checksum] = parameter_names(resource);
    json!({
        "summary": "Export the matching rows as a spreadsheet",
        "parameters": [
            query("format", one_of(&["csv", "xlsx"]), "The default is `csv`."),
            query(relations, one_of(&["names", "keys"]), "Adds the links, and with `names` writes each reference by its name."),
            query(checksum, json!({"type": "boolean"}), "Adds a column by which an import can tell that a row has changed since."),
        ],
        "responses": {"200": {"description": "The file.", "content": {CSV: {}, XLSX: {}}}},
    })
}
