//! From a file's bytes to its sheets. The format is told by the bytes, since media types and names so often lie.

mod archive;
mod delimited;
mod encoding;
mod formulas;
mod json;
mod ods;
mod ods_size;
mod workbook;
mod xlsx;

use encoding_rs::Encoding;
use resource_runtime::{Error, ErrorKind};

use super::grid::{Budget, Grid};
use super::header::Names;

const FORMATS: &str = "CSV, TSV, XLSX, ODS or JSON";

/// With `wanted`, only the sheet of that name; otherwise all that are not hidden.
pub(super) fn sheets(
    bytes: Vec<u8>,
    encoding: Option<&'static Encoding>,
    wanted: Option<&str>,
    names: &Names,
    budget: &mut Budget,
) -> Result<Vec<Grid>, Error> {
    let unsupported = |what: &str| {
        Err(Error::new(ErrorKind::UnsupportedMediaType, format!("the file is {what}; save it as {FORMATS}")))
    };
    match bytes.as_slice() {
        [b'P', b'K', 3, 4, ..] => return workbook::read(bytes, wanted, budget),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => return unsupported("an old Excel workbook, or has a password"),
        [0x1F, 0x8B, ..] => return unsupported("compressed with gzip"),
        [b'%', b'P', b'D', b'F', b'-', ..] => return unsupported("a PDF"),
        _ if wanted.is_some() => {
            return Err(super::bad_query("`sheet` is for XLSX and ODS files, and this is neither"));
        }
        _ => {}
    }
    let text = encoding::decode(bytes, encoding)?;
    // A DOS end-of-file mark, and a byte-order mark that was encoded twice.
    let text = text.trim_end_matches('\u{1a}').trim_start_matches('\u{feff}');
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    match (marks.next(), marks.next()) {
        _ if text.contains('\0') => unsupported("not text"),
        (Some('['), Some('{' | ']' | '[')) | (Some('{'), _) => json::read(text, budget).map(|grid| vec![grid]),
        _ => delimited::read(text, names, budget).map(|grid| vec![grid]),
    }
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error::bad_request(format!("the file cannot be read: {why}")).with_code("file")
}
