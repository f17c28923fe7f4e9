//! SQLite's paths and parameters. Any text could be a file's name, so those that are mistakes are told here.

use std::net::SocketAddr;
use std::path::Path;

use resource_core::error::SetupError;

use crate::database::url::messages::{FORMS, warn_of_unused};

const PARAMETERS: [&str; 7] = ["mode", "cache", "vfs", "immutable", "nolock", "psow", "modeof"];
/// Of libpq, ADO.NET and ODBC, and of a whole line from an `.env` file.
const KEYWORDS: [&str; 14] = [
    "host",
    "hostaddr",
    "server",
    "source",
    "dbname",
    "database",
    "user",
    "id",
    "uid",
    "password",
    "pwd",
    "driver",
    "dsn",
    "database_url",
];

/// What SQLite is given for a text with no scheme.
pub(crate) fn of_path(path: &str) -> Result<String, SetupError> {
    let lower = path.to_ascii_lowercase();
    let mut keywords = lower.match_indices('=').filter_map(|(at, _)| lower[..at].trim_end().rsplit([';', ' ']).next());
    // Taking one for a path would put its password in a file's name.
    if keywords.any(|word| KEYWORDS.contains(&word))
        || ["host=", "dbname=", "password="].iter().any(|word| path.contains(word))
    {
        return Err(SetupError::new(format!("a keyword/value connection string is not a URL: {FORMS}")));
    }
    let has_credentials = path
        .split_once(':')
        .is_some_and(|(user, rest)| user.len() > 1 && !user.contains(['/', '\\']) && rest.contains('@'));
    let lacks_a_colon =
        ["postgres//", "postgresql//", "mysql//", "mariadb//"].iter().any(|start| lower.starts_with(start));
    let is_a_command_or_json = ["mysql -", "mariadb -", "psql -"].iter().any(|start| lower.starts_with(start))
        || (path.starts_with('{') && path.contains("\":"));
    if has_credentials
        || lacks_a_colon
        || is_a_command_or_json
        || path.parse::<SocketAddr>().is_ok()
        || path.contains("://")
        || path.contains("@tcp(")
    {
        return Err(SetupError::new(format!("the database URL does not start with a known scheme: {FORMS}")));
    }
    let has_parameters =
        path.split_once('?').is_some_and(|(_, query)| query.split('&').any(|pair| PARAMETERS.contains(&name(pair))));
    // Earlier releases made a file with all of that for its name.
    if has_parameters && !Path::new(path).exists() { of_uri(&format!("file:{path}")) } else { Ok(path.to_owned()) }
}

fn name(pair: &str) -> &str {
    pair.split('=').next().unwrap_or_default()
}

/// For a `file:` URI.
pub(crate) fn of_uri(uri: &str) -> Result<String, SetupError> {
    let (file, query) = uri.split_once('?').unwrap_or((uri, ""));
    if file == "file:" && !is_memory(uri) {
        return Ok(String::new());
    }
    let mut pairs: Vec<&str> = query.split('&').filter(|pair| !pair.is_empty()).collect();
    if pairs.iter().any(|pair| ["key", "password"].contains(&name(pair).trim_start_matches("_pragma_"))) {
        return Err(SetupError::new("the database URL asks for an encrypted SQLite file, which cannot be honoured"));
    }
    pairs.iter().map(|pair| name(pair)).filter(|name| !PARAMETERS.contains(name)).for_each(warn_of_unused);
    // Connections to a file see the same rows without it, and with it a read fails while another writes.
    pairs.retain(|&pair| PARAMETERS.contains(&name(pair)) && (pair != "cache=shared" || is_memory(uri)));
    Ok(if pairs.is_empty() { file.to_owned() } else { format!("{file}?{}", pairs.join("&")) })
}

pub(crate) fn is_memory(target: &str) -> bool {
    [":memory:", "mode=memory", "vfs=memdb"].iter().any(|mark| target.contains(mark))
}
