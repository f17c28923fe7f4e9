//! The parameters of a MySQL URL. Each driver spells a demand for TLS in its own way, and Diesel passes over all but its own.

use std::borrow::Cow;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use resource_core::error::SetupError;
use url::form_urlencoded;

use crate::database::url::messages::{FORMS, warn_of_unused};

/// In order of strictness.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Tls {
    Disabled,
    Preferred,
    /// Encrypted, to any certificate.
    Required,
    VerifyCa,
    VerifyIdentity,
}

impl Tls {
    fn of_mode(mode: &str) -> Option<Self> {
        Some(match mode.replace('-', "_").as_str() {
            "disable" | "disabled" => Self::Disabled,
            "allow" | "prefer" | "preferred" => Self::Preferred,
            "require" | "required" | "trust" | "skip_verify" => Self::Required,
            "verify_ca" => Self::VerifyCa,
            "verify_identity" | "verify_full" => Self::VerifyIdentity,
            _ => return None,
        })
    }

    /// As Diesel spells it.
    fn mode(self) -> &'static str {
        match self {
            Self::Disabled => "disabled",
            Self::Preferred => "preferred",
            Self::Required => "required",
            Self::VerifyCa => "verify_ca",
            Self::VerifyIdentity => "verify_identity",
        }
    }
}

/// A URL in Diesel's own terms.
pub(crate) struct Translated {
    pub target: String,
    pub needs_tls: bool,
    /// For a server whose certificate need not be verified. MariaDB's client has no mode between the two.
    pub unverified: Option<String>,
}

fn flag(value: &str) -> Option<bool> {
    match value {
        "" | "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

/// What one parameter says of TLS, if it is understood. `key` is in lower case, with no `-` or `_`.
fn demand(key: &str, value: &str) -> Option<Option<Tls>> {
    let either = |yes, no| flag(value).map(|is_on| if is_on { Some(yes) } else { no });
    match (key, value.replace(' ', "").as_str()) {
        ("sslmode", _) => Tls::of_mode(value).map(Some),
        ("sslaccept", "strict") | ("ssl", r#"{"rejectunauthorized":true}"#) => Some(Some(Tls::VerifyIdentity)),
        ("sslaccept", "accept_invalid_certs") | ("ssl", r#"{"rejectunauthorized":false}"#) => Some(Some(Tls::Required)),
        ("ssl" | "tls", _) => either(Tls::VerifyIdentity, Some(Tls::Disabled)).or(Tls::of_mode(value).map(Some)),
        ("usessl", _) => either(Tls::Required, Some(Tls::Disabled)),
        ("requiressl", _) => either(Tls::Required, None),
        ("verifyservercertificate" | "sslverifycert", _) => either(Tls::VerifyCa, None),
        ("sslverifyidentity" | "sslverifyservercert", _) => either(Tls::VerifyIdentity, None),
        _ => None,
    }
}

fn is_about_tls(text: &str) -> bool {
    ["ssl", "tls", "cert", "truststore", "encrypt", "secure"].iter().any(|word| text.contains(word))
}

/// Moves JDBC's `user=` and `password=` to where Diesel looks. The client would sign in as the system's user.
fn with_credentials(base: &str, pairs: &mut Vec<(Cow<'_, str>, Cow<'_, str>)>) -> String {
    let Some(place) = base.strip_prefix("mysql://").filter(|place| !place.contains('@')) else {
        return base.to_owned();
    };
    let mut take = |names: &[&str]| {
        let (_, value) = pairs.extract_if(.., |(name, _)| names.contains(&&**name)).last()?;
        Some(utf8_percent_encode(&value, NON_ALPHANUMERIC).to_string())
    };
    match (take(&["user", "username"]), take(&["password"])) {
        (None, None) => base.to_owned(),
        (user, password) => format!("mysql://{}:{}@{place}", user.unwrap_or_default(), password.unwrap_or_default()),
    }
}

pub(crate) fn translate(url: &str) -> Result<Translated, SetupError> {
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    // Such a query may be the end of a password, which no message may quote.
    let may_be_secret = query.contains('@');
    if may_be_secret && !base.rsplit('@').next().is_some_and(|place| place.trim_start_matches("mysql://").contains('/'))
    {
        return Err(SetupError::new(format!("if the password holds `@`, `/`, `?` or `#`, percent-encode it: {FORMS}")));
    }
    let shown =
        |name: &str| if may_be_secret || query.contains("password=") { "…".to_owned() } else { name.to_owned() };
    let mut pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).collect();
    let base = with_credentials(base, &mut pairs);
    let plain = |name: &str| name.to_ascii_lowercase().replace(['-', '_'], "");
    let has_key = pairs.iter().any(|(name, _)| plain(name) == "sslkey");
    let (mut kept, mut demands, mut may_trust) = (Vec::new(), Vec::new(), true);
    for (name, value) in &pairs {
        let key = plain(name);
        let diesel_name = match key.as_str() {
            "unixsocket" => "unix_socket",
            "localinfile" if name == "local_infile" => "local_infile",
            "database" if name == "database" => "database",
            "sslca" | "sslrootcert" => "ssl_ca",
            // Prisma's name for the authority's certificate.
            "sslcert" if name == "sslcert" && !has_key => "ssl_ca",
            "sslcert" => "ssl_cert",
            "sslkey" => "ssl_key",
            _ => {
                match demand(&key, &value.to_ascii_lowercase()) {
                    Some(level) => demands.extend(level),
                    // A wrong separator puts the next parameter in this one's value.
                    None if is_about_tls(&key)
                        || (value.contains('=') && is_about_tls(&value.to_ascii_lowercase())) =>
                    {
                        return Err(SetupError::new(format!(
                            "the database URL's `{}` cannot be honoured: use `ssl-mode=` with REQUIRED, VERIFY_CA or \
                             VERIFY_IDENTITY, and `ssl-ca=`, `ssl-cert=` and `ssl-key=` for files",
                            shown(name)
                        )));
                    }
                    None => warn_of_unused(&shown(name)),
                }
                // Diesel's own `required` verifies, with MariaDB's client.
                may_trust &= name != "ssl_mode";
                continue;
            }
        };
        kept.push((diesel_name, value));
    }
    let has = |name: &str| kept.iter().any(|(known, _)| *known == name);
    let level = demands.iter().copied().reduce(|one, other| if other > one { other } else { one });
    if demands.contains(&Tls::Disabled) && level >= Some(Tls::Required) {
        return Err(SetupError::new("the database URL both demands TLS and turns it off"));
    }
    let level = level.or((has("ssl_ca") || has("ssl_cert")).then_some(Tls::Required));
    let spelled = |level: Option<Tls>| {
        let mut query = form_urlencoded::Serializer::new(String::new());
        let query = query.extend_pairs(&kept).extend_pairs(level.map(|level| ("ssl_mode", level.mode()))).finish();
        if query.is_empty() { base.clone() } else { format!("{base}?{query}") }
    };
    Ok(Translated {
        target: spelled(level),
        needs_tls: level >= Some(Tls::Required),
        unverified: (level == Some(Tls::Required) && may_trust).then(|| spelled(Some(Tls::Preferred))),
    })
}
