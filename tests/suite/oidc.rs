//! `Oidc`, against a provider on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use actix_web::{HttpResponse, web};
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use futures_util::future::join_all;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use resource_extras::Oidc;

use crate::support::*;

#[derive(Default)]
struct Published {
    issuer: String,
    keys: Vec<Json>,
    key_requests: usize,
    is_down: bool,
}

struct Provider {
    url: String,
    published: Arc<Mutex<Published>>,
}

struct Signer(Header, EncodingKey);

impl Signer {
    fn new(id: &str) -> Self {
        let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap().to_pkcs8v1().unwrap();
        Self(Header { kid: Some(id.into()), ..Header::new(Algorithm::ES256) }, EncodingKey::from_ec_der(key.as_ref()))
    }

    fn rsa(id: &str) -> Self {
        use aws_lc_rs::encoding::AsDer;
        /// What PKCS #8 puts before an RSA key of this size.
        const WRAPPER: usize = 26;
        let key = aws_lc_rs::rsa::KeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap().as_der().unwrap();
        Self(
            Header { kid: Some(id.into()), ..Header::new(Algorithm::RS256) },
            EncodingKey::from_rsa_der(&key.as_ref()[WRAPPER..]),
        )
    }

    fn public(&self) -> Json {
        let mut key = json!(Jwk::from_encoding_key(&self.1, self.0.alg).unwrap());
        key["kid"] = json!(self.0.kid);
        key
    }

    fn sign(&self, provider: &Provider, changes: Json) -> String {
        let mut claims =
            json!({"iss": provider.url, "aud": ["other", "shop"], "sub": "ann", "exp": Utc::now().timestamp() + 60});
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        claims.as_object_mut().unwrap().retain(|_, claim| !claim.is_null());
        jsonwebtoken::encode(&self.0, &claims, &self.1).unwrap()
    }
}

impl Provider {
    fn start(keys: Vec<Json>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/realm", listener.local_addr().unwrap());
        let published = Arc::new(Mutex::new(Published { issuer: url.clone(), keys, ..Published::default() }));
        let (own, keys_url) = (Arc::clone(&published), format!("{url}/keys"));
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let request: Vec<_> =
                    BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
                let mut published = own.lock().unwrap();
                let (status, body) = match request[0].split(' ').nth(1).unwrap() {
                    _ if published.is_down => (500, json!({})),
                    "/realm/.well-known/openid-configuration" => {
                        (200, json!({"issuer": published.issuer, "jwks_uri": keys_url}))
                    }
                    "/realm/keys" => {
                        published.key_requests += 1;
                        (200, json!({"keys": published.keys}))
                    }
                    _ => (404, json!({})),
                };
                write!(stream, "HTTP/1.1 {status} X\r\nConnection: close\r\n\r\n{body}").unwrap();
            }
        });
        Self { url, published }
    }

    async fn client(&self, configure: impl FnOnce(Oidc) -> Oidc) -> Client {
        let database = TestDatabase::new();
        let api = Api::builder(database.connect())
            .authenticate(configure(Oidc::new(&self.url, "shop").unwrap()))
            .build()
            .unwrap();
        let me = async |caller: Caller| {
            let roles: Vec<_> = ["a", "b", "c"].into_iter().filter(|role| caller.has_role(role)).collect();
            HttpResponse::Ok().json(json!([caller.id(), caller.tenant(), roles, caller.attribute("email")]))
        };
        Client::start_with(api, database, |api, app| _ = app.service(api.scope("/api").route("/me", web::get().to(me))))
            .await
    }
}

#[actix_web::test]
async fn only_a_current_token_of_this_issuer_for_this_audience_is_accepted() {
    let (signer, rsa, for_encryption) = (Signer::new("1"), Signer::rsa("2"), Signer::new("3"));
    let (mut unusable, secret) = (for_encryption.public(), json!({"kty": "oct", "kid": "1", "k": "c2VjcmV0"}));
    unusable["use"] = "enc".into();
    let provider = Provider::start(vec![json!({"kty": "future"}), secret, unusable, signer.public(), rsa.public()]);
    let client = provider.client(|oidc| oidc).await;
    let ask = async |token: String| client.bearer(&token).get("/me").await;
    for signer in [&signer, &rsa, &Signer(Header::new(Algorithm::ES256), signer.1.clone())] {
        assert_eq!(
            ask(signer.sign(&provider, json!({"roles": ["a"]}))).await.is(200),
            json!(["ann", null, ["a"], null])
        );
    }
    let now = Utc::now().timestamp();
    for (changes, reason) in [
        (json!({"exp": now - 40}), "expired"),
        (json!({"exp": null}), "`exp`"),
        (json!({"nbf": now + 99}), "not valid yet"),
        (json!({"aud": "other"}), "audience"),
        (json!({"aud": null}), "`aud`"),
        (json!({"sub": ""}), "`sub`"),
        (json!({"iss": format!("{}/", provider.url)}), "issuer"),
        (json!({"iss": [provider.url]}), "issuer"),
        (json!({"typ": "ID"}), "another type"),
        (json!({"cnf": {"jkt": "x"}}), "bound to a key"),
    ] {
        ask(signer.sign(&provider, changes)).await.says(401, reason);
    }
    let hmac = Signer(
        Header { kid: Some("1".into()), ..Header::new(Algorithm::HS256) },
        EncodingKey::from_secret(b"secret").unwrap(),
    );
    let other_algorithm = Signer(Header { alg: Algorithm::PS256, ..rsa.0.clone() }, rsa.1.clone());
    let critical = Signer(Header { crit: Some(vec!["x".into()]), ..signer.0.clone() }, signer.1.clone());
    for (signer, reason) in [
        (Signer::new("1"), "signature"),
        (hmac, "public-key"),
        (for_encryption, "no key"),
        (other_algorithm, "no key"),
        (critical, "critical"),
    ] {
        ask(signer.sign(&provider, json!({}))).await.says(401, reason);
    }
    // The header is {"alg":"none"}.
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", signer.sign(&provider, json!({})).split('.').nth(1).unwrap());
    assert_eq!(ask(unsigned).await.header("www-authenticate"), "Bearer error=\"invalid_token\"");
    assert_eq!(provider.published.lock().unwrap().key_requests, 1);
}

#[actix_web::test]
async fn roles_and_the_tenant_come_from_the_claims_named() {
    let signer = Signer::new("1");
    let provider = Provider::start(vec![signer.public()]);
    let claims = json!({"realm_access": {"roles": ["a"]}, "resource_access": {"shop": {"roles": ["b"]}, "other": {"roles": ["c"]}},
        "roles": ["c"], "scope": "c d", "org": [7], "orgs": ["x", "y"], "email": "ann@example.com"});
    let token = signer.sign(&provider, claims);
    let keycloak = provider.client(|oidc| oidc.keycloak().tenant_claim("org").attribute_claim("email")).await;
    assert_eq!(keycloak.bearer(&token).get("/me").await.is(200), json!(["ann", "7", ["a", "b"], "ann@example.com"]));
    let scopes = provider.client(|oidc| oidc.roles_claim("scope").tenant_claim("orgs")).await;
    assert_eq!(scopes.bearer(&token).get("/me").await.is(200), json!(["ann", null, ["c"], null]));
    provider.client(|oidc| oidc.token_type("at+jwt")).await.bearer(&token).get("/me").await.says(401, "another type");
}

#[actix_web::test]
async fn keys_are_fetched_again_on_rotation_but_not_for_every_unknown_one() {
    let (old, new) = (Signer::new("old"), Signer::new("new"));
    let provider = Provider::start(vec![old.public()]);
    let (eager, limited) =
        (provider.client(|oidc| oidc.refresh_interval(Duration::ZERO)).await, provider.client(|oidc| oidc).await);
    let status = async |client: &Client, signer: &Signer| {
        client.bearer(&signer.sign(&provider, json!({}))).get("/me").await.status
    };
    assert_eq!(join_all((0..8).map(|_| status(&limited, &old))).await, [200; 8]);
    assert_eq!(status(&eager, &old).await, 200);
    provider.published.lock().unwrap().keys = vec![new.public()];
    assert_eq!(join_all((0..8).map(|_| status(&limited, &new))).await, [401; 8]);
    assert_eq!(provider.published.lock().unwrap().key_requests, 2);
    assert_eq!([status(&eager, &new).await, status(&eager, &old).await], [200, 401]);

    let brief = provider.client(|oidc| oidc.refresh_interval(Duration::ZERO).key_lifetime(Duration::ZERO)).await;
    assert_eq!(status(&brief, &new).await, 200);
    provider.published.lock().unwrap().is_down = true;
    assert_eq!([status(&brief, &new).await, status(&provider.client(|oidc| oidc).await, &new).await], [200, 503]);
    *provider.published.lock().unwrap() = Published { issuer: provider.url.clone(), ..Published::default() };
    // After a failure, keys are fetched in the background.
    let start = std::time::Instant::now();
    while status(&brief, &new).await != 401 {
        assert!(start.elapsed() < Duration::from_secs(60), "the withdrawn key still works");
        actix_web::rt::time::sleep(Duration::from_millis(10)).await;
    }
}

#[actix_web::test]
async fn a_provider_must_be_the_issuer_and_be_reached_safely() {
    assert_says(Oidc::new("http://id.example", "shop").unwrap_err(), "https");
    let signer = Signer::new("1");
    let provider = Provider::start(vec![signer.public()]);
    provider.published.lock().unwrap().issuer.push('/');
    provider.client(|oidc| oidc).await.bearer(&signer.sign(&provider, json!({}))).get("/me").await.is(503);
}
