//! JWT bearer tokens from an OpenID Connect provider.

mod keys;
mod presets;

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use actix_web::HttpRequest;
use jsonwebtoken::errors::ErrorKind as Flaw;
use jsonwebtoken::{AlgorithmFamily, Validation};
use resource_runtime::serde_json::{Value as Json, json};
use resource_runtime::{Authenticator, Error, ErrorKind, Principal, SetupError, bearer_token};

use keys::Provider;
use presets::Preset;

/// An [`Authenticator`] for the JWT access tokens of an OpenID Connect provider.
///
/// Needs the feature `oidc`.
///
/// The signature, issuer, audience, expiry and algorithm are all checked. The principal's id is `sub`.
///
/// ```
/// use resource_extras::Oidc;
///
/// let keycloak = Oidc::new("https://id.example.com/realms/shop", "shop-api")?.keycloak().tenant_claim("tenant");
/// let other = Oidc::new("https://id.example.com/", "https://api.example.com")?.roles_claim("groups");
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[must_use]
pub struct Oidc {
    provider: Provider,
    audience: String,
    role_claims: Vec<String>,
    tenant_claim: Option<String>,
    attribute_claims: Vec<String>,
    token_type: Option<String>,
    leeway: Duration,
    required: Vec<(String, Vec<String>)>,
    preset: Option<Preset>,
    has_advised: AtomicBool,
}

fn invalid(why: &str) -> Error {
    Error::new(ErrorKind::Unauthenticated, format!("the token {why}")).with_code("invalid_token")
}

fn of_another_type() -> Error {
    invalid("is of another type than an access token")
}

impl Oidc {
    /// Accepts the tokens whose `iss` is exactly `issuer` and whose `aud` has `audience`. The provider is first asked
    /// for its keys when a token comes.
    ///
    /// # Errors
    ///
    /// If `issuer` is not an `https` URL, or an `http` one on loopback.
    pub fn new(issuer: impl Into<String>, audience: impl Into<String>) -> Result<Self, SetupError> {
        // If another crate turns on a second provider, there is no default, and verifying panics. One already chosen stays.
        let _ = jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER.install_default();
        Ok(Self {
            provider: Provider::new(issuer.into())?,
            audience: audience.into(),
            role_claims: Vec::new(),
            tenant_claim: None,
            attribute_claims: Vec::new(),
            token_type: None,
            leeway: Duration::from_secs(30),
            required: Vec::new(),
            preset: None,
            has_advised: AtomicBool::new(false),
        })
    }

    /// Takes roles from this claim, and from each other so named; without any, from `roles`. It holds an array, or words
    /// with spaces between, as `scope` does. A name that starts with `/` is a JSON Pointer into the claims.
    pub fn roles_claim(mut self, claim: impl Into<String>) -> Self {
        self.role_claims.push(claim.into());
        self
    }

    /// Reads the provider's configuration here, where that is not below the issuer, as with Azure AD B2C.
    ///
    /// # Errors
    ///
    /// If `url` is not an `https` URL, or an `http` one on loopback.
    pub fn discovery_url(mut self, url: impl Into<String>) -> Result<Self, SetupError> {
        let url = url.into();
        keys::secure(&url).map_err(|why| SetupError::new(format!("the discovery address {why}")))?;
        self.provider.discovery_url = Some(url);
        Ok(self)
    }

    /// Refuses a token unless this claim is one of `values`, or is an array that holds one.
    pub fn require_claim(
        mut self,
        claim: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.required.push((claim.into(), values.into_iter().map(Into::into).collect()));
        self
    }

    /// Takes the tenant from this claim: a text, a number, or an array of exactly one.
    pub fn tenant_claim(self, claim: impl Into<String>) -> Self {
        Self { tenant_claim: Some(claim.into()), ..self }
    }

    /// Copies this claim to the principal's attribute of the same name.
    pub fn attribute_claim(mut self, claim: impl Into<String>) -> Self {
        self.attribute_claims.push(claim.into());
        self
    }

    /// Requires this `typ` in the token's header: `at+jwt`, for a provider that follows RFC 9068.
    pub fn token_type(self, media_type: impl Into<String>) -> Self {
        Self { token_type: Some(media_type.into()), ..self }
    }

    /// How far the provider's clock may differ from ours: 30 seconds by default, and an hour at most.
    pub fn leeway(self, leeway: Duration) -> Self {
        Self { leeway: leeway.min(Duration::from_secs(3_600)), ..self }
    }

    /// The least time between two requests for the keys, which a token with an unknown key causes: 30 seconds by default.
    pub fn refresh_interval(mut self, interval: Duration) -> Self {
        self.provider.refresh_interval = interval;
        self
    }

    /// How long keys are used before they are fetched again, and so how long a withdrawn one works: 10 minutes by default.
    pub fn key_lifetime(mut self, lifetime: Duration) -> Self {
        self.provider.key_lifetime = lifetime;
        self
    }

    async fn verify(&self, token: &str) -> Result<Json, Error> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| invalid("is not a signed JWT"))?;
        // A public key must never serve as an HMAC secret.
        if header.alg.family() == AlgorithmFamily::Hmac {
            return Err(invalid("must be signed with a public-key algorithm"));
        }
        if header.crit.is_some() {
            return Err(invalid("has a critical extension that is not understood"));
        }
        let short = |media_type: &str| media_type.to_ascii_lowercase().trim_start_matches("application/").to_owned();
        let given = header.typ.as_deref().map(short);
        let is_an_event = given.as_deref().is_some_and(|given| ["logout+jwt", "secevent+jwt"].contains(&given));
        if is_an_event || self.token_type.as_deref().is_some_and(|wanted| given != Some(short(wanted))) {
            return Err(of_another_type());
        }
        let mut validation = Validation::new(header.alg);
        // Cognito's access tokens name their client instead.
        validation.validate_aud = self.preset != Some(Preset::Cognito);
        validation.set_required_spec_claims(&["exp", "iss", "sub", "aud"][..3 + usize::from(validation.validate_aud)]);
        validation.set_audience(&[&self.audience]);
        (validation.leeway, validation.validate_nbf) = (self.leeway.as_secs(), true);
        let mut flaw = invalid("is signed with no key of the provider");
        for key in self.provider.keys_for(&header).await? {
            flaw = match jsonwebtoken::decode::<Json>(token, &key.key, &validation)
                .map_err(jsonwebtoken::errors::Error::into_kind)
            {
                Ok(data) if self.is_from_the_issuer(&data.claims, &key) => return Ok(data.claims),
                Ok(_) => return Err(invalid("is from another issuer")),
                Err(Flaw::ExpiredSignature) => return Err(invalid("has expired")),
                Err(Flaw::ImmatureSignature) => return Err(invalid("is not valid yet")),
                Err(Flaw::InvalidAudience) => return Err(invalid("is for another audience")),
                Err(Flaw::MissingRequiredClaim(claim)) => return Err(invalid(&format!("has no valid `{claim}`"))),
                Err(_) => invalid("has a wrong signature, or malformed claims"),
            };
        }
        Err(flaw)
    }

    fn principal(&self, claims: &Json) -> Result<Principal, Error> {
        let claim = |name: &str| {
            if name.starts_with('/') { claims.pointer(name) } else { claims.get(name) }.unwrap_or(&Json::Null)
        };
        self.check_purpose(claims)?;
        for (name, values) in &self.required {
            let given = claim(name).as_array().map_or(std::slice::from_ref(claim(name)), Vec::as_slice);
            if !given.iter().filter_map(single).any(|value| values.contains(&value)) {
                return Err(invalid(&format!("has no accepted `{name}`")));
            }
        }
        if claims.get("cnf").is_some() {
            return Err(invalid("is bound to a key, so is no bearer token"));
        }
        let mut principal = Principal::new(
            claims["sub"].as_str().filter(|id| !id.is_empty()).ok_or_else(|| invalid("has no valid `sub`"))?,
        );
        for name in self.role_claims.iter().map(String::as_str).chain(self.role_claims.is_empty().then_some("roles")) {
            principal = match claim(name) {
                Json::String(words) => words.split_whitespace().fold(principal, Principal::role),
                other => {
                    other.as_array().into_iter().flatten().filter_map(Json::as_str).fold(principal, Principal::role)
                }
            };
        }
        if let Some(tenant) = self.tenant_claim.as_deref().and_then(|name| single(claim(name))) {
            principal = principal.tenant(tenant);
        }
        let attributes = self.attribute_claims.iter().filter_map(|name| Some((name, single(claim(name))?)));
        Ok(attributes.fold(principal, |principal, (name, value)| principal.attribute(name, value)))
    }
}

/// Of several values, none is chosen.
fn single(claim: &Json) -> Option<String> {
    match claim {
        Json::String(text) => Some(text.clone()),
        Json::Number(_) | Json::Bool(_) => Some(claim.to_string()),
        Json::Array(items) if items.len() == 1 => single(&items[0]),
        _ => None,
    }
}

impl Authenticator for Oidc {
    async fn authenticate(&self, request: &HttpRequest) -> Result<Option<Principal>, Error> {
        let Some(token) = bearer_token(request)? else { return Ok(None) };
        let claims = self.verify(token).await?;
        Ok(Some(self.principal(&claims)?).filter(|_| !self.is_anonymous(&claims)))
    }

    fn security_scheme(&self) -> Json {
        json!({"type": "openIdConnect", "openIdConnectUrl": self.provider.discovery_url()})
    }
}

impl fmt::Debug for Oidc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Oidc")
            .field("issuer", &self.provider.issuer)
            .field("audience", &self.audience)
            .finish_non_exhaustive()
    }
}
