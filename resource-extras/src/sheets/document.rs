//! The two routes in the OpenAPI document.

use resource_runtime::serde_json::{Value as Json, json};

use super::export::{CSV, XLSX};

fn query(name: &str, schema: Json, description: &str) -> Json {
    json!({"name": name, "in": "query", "schema": schema, "description": description})
}

fn one_of(names: [&str; 2]) -> Json {
    json!({"type": "string", "enum": names})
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
    json!({
        "summary": "Import a spreadsheet, all rows or none",
        "parameters": [
            query("map", json!({"type": "array", "items": {"type": "string", "pattern": ":"}}), "`Header:field` says what a column is for, and `Header:` skips it."),
            query("on", text.clone(), "The key or a unique field. Rows that exist under it are updated."),
            query("dry_run", flag.clone(), "Checks everything and stores nothing."),
            query("inspect", flag.clone(), "Only lists the columns, and the fields that they match."),
            query("sheet", text.clone(), "The name of the sheet, where a workbook has several."),
            query("encoding", text.clone(), "The encoding of a text file, such as `windows-1250`."),
            query("decimal", one_of(["point", "comma"]), "The decimal mark, where the file does not show it."),
            query("date_order", one_of(["dmy", "mdy"]), "The order of a date such as 03/04/2025."),
            query("timezone", text.clone(), "`UTC` or an offset such as `+02:00`, for instants that have none."),
        ],
        "requestBody": {"required": true, "description": "CSV, TSV, XLSX, ODS or JSON. The format is told by the content.", "content": {
            "multipart/form-data": {"schema": {"type": "object", "required": ["file"], "properties": {"file": file["schema"]}, "additionalProperties": false}},
            "application/octet-stream": file,
            CSV: file,
        }},
        "responses": {
            "200": {"description": "What was done, or would be.", "content": {"application/json": {"schema": {"oneOf": [
                {"type": "object", "required": ["created", "updated"], "properties": {"created": count, "updated": count, "preview": preview}},
                {"type": "object", "required": ["rows", "columns"], "properties": {"rows": count, "columns": columns}},
            ]}}}},
            "404": {"$ref": "#/components/responses/NotFound"},
            "428": {"$ref": "#/components/responses/PreconditionRequired"},
        },
    })
}

pub(super) fn export() -> Json {
    json!({
        "summary": "Export the matching rows as a spreadsheet",
        "parameters": [query("format", one_of(["csv", "xlsx"]), "The default is `csv`.")],
        "responses": {"200": {"description": "The file.", "content": {CSV: {}, XLSX: {}}}},
    })
}
