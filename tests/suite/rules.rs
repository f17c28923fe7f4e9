//! Cleaning and validation.

use resource_runtime::{Kind, Value};

use crate::support::*;

const MAX_SEATS: i16 = 8;

#[derive(FieldType, Debug, PartialEq, Default)]
enum Status {
    #[default]
    InReview,
    #[resource(rename = "live")]
    Published,
}

struct Even(i32);

impl FieldType for Even {
    const KIND: Kind = Kind::I32;

    fn to_value(&self) -> Value {
        self.0.to_value()
    }

    fn from_value(value: Value) -> Result<Self, String> {
        i32::from_value(value)
            .and_then(|number| if number % 2 == 0 { Ok(Self(number)) } else { Err("must be even".into()) })
    }
}

type Note = Option<String>;

#[derive(Resource)]
#[resource(rename_all = "camelCase", validate = ends_after_start)]
struct Form {
    id: i32,
    #[resource(trim, lowercase, email)]
    email: Option<String>,
    #[resource(url)]
    site: Option<String>,
    #[resource(clean = drop_dashes, uppercase, clean = double, length(min = 4, max = 4))]
    code: Option<String>,
    #[resource(length(max = 3))]
    note: Note,
    #[resource(length(max = 2))]
    blob: Option<Vec<u8>>,
    #[resource(pattern = r"^\p{Lu}\d$")]
    seat: Option<String>,
    #[resource(range(min = -1, max = MAX_SEATS, message = "is not a number of seats"))]
    seats: Option<i16>,
    #[resource(range(min = 0.01), decimal(precision = 5, scale = 2), default = 9.5)]
    price: Decimal,
    #[resource(range(min = "2000-01-01"))]
    start_day: Option<NaiveDate>,
    end_day: Option<NaiveDate>,
    #[resource(validate = not_admin)]
    login: Option<String>,
    #[resource(default)]
    status: Status,
    pair: Option<Even>,
    #[resource(as_string)]
    big: Option<i64>,
}

fn drop_dashes(text: &str) -> String {
    text.replace('-', "")
}

fn double(text: String) -> String {
    text.repeat(2)
}

fn not_admin(login: &str) -> Result<(), &'static str> {
    assert_ne!(login, "panic");
    if login == "admin" { Err("is reserved") } else { Ok(()) }
}

fn ends_after_start(form: &Form) -> Result<(), FieldError> {
    match (form.start_day, form.end_day) {
        (Some(start), Some(end)) if end < start => Err(FieldError::new("end_day", "must not be before the start")),
        _ => Ok(()),
    }
}

#[actix_web::test]
async fn good_values_are_cleaned_and_stored() {
    let client = serve!(Form);
    let cases = [
        ("email", json!(" Ann@Example.COM "), json!("ann@example.com")),
        ("site", json!("https://example.com/a?b=é"), json!("https://example.com/a?b=é")),
        ("code", json!("a-b"), json!("ABAB")),
        ("note", json!("😀é漢"), json!("😀é漢")),
        ("blob", json!("_-8"), json!("/+8=")),
        ("seat", json!("É7"), json!("É7")),
        ("seats", json!(8.0), json!(8)),
        ("price", json!(0.01), json!("0.01")),
        ("price", json!("999.9000"), json!("999.90")),
        ("startDay", json!("2000-01-01"), json!("2000-01-01")),
        ("status", json!("live"), json!("live")),
        ("pair", json!(4), json!(4)),
        ("big", json!(i64::MAX), json!("9223372036854775807")),
        ("big", json!("-9007199254740993"), json!("-9007199254740993")),
    ];
    for (member, given, stored) in cases {
        assert_eq!(client.post("/forms", json!({member: given})).await.is(201)[member], stored);
    }
    let defaults = client.post("/forms", json!({})).await.is(201);
    assert_eq!((&defaults["price"], &defaults["status"]), (&json!("9.50"), &json!("in_review")));
}

#[actix_web::test]
async fn bad_values_are_told_which_rule_they_break() {
    let client = serve!(Form);
    let cases = [
        ("email", json!("ann"), "email", "must be an email address"),
        ("email", json!("Ann <ann@example.com>"), "email", "must be an email address"),
        ("site", json!("javascript:alert(1)"), "url", "must be an http or https URL"),
        ("site", json!("https:example.com"), "url", "must be an http or https URL"),
        ("code", json!("abc"), "length", "must be exactly 4 characters"),
        ("note", json!("four"), "length", "must be at most 3 characters"),
        ("blob", json!("AAAA"), "length", "must be at most 2 bytes"),
        ("blob", json!("*"), "type", "must be base64"),
        ("seat", json!("a7"), "pattern", r"must match ^\p{Lu}\d$"),
        ("seats", json!(9), "range", "is not a number of seats"),
        ("seats", json!(1.5), "type", "must be an integer"),
        ("seats", json!("1"), "type", "must be an integer"),
        ("seats", json!(32768), "type", "must be an integer from -32768 to 32767"),
        ("price", json!(0), "range", "must be at least 0.01"),
        ("price", json!("1.005"), "precision", "must have at most 3 digits before the decimal point and 2 after it"),
        ("price", json!(1000), "precision", "must have at most 3 digits before the decimal point and 2 after it"),
        ("price", json!("1_0"), "type", "must be a decimal number such as 12.50"),
        ("price", json!("1e-40"), "type", "has more digits than a decimal can hold (28)"),
        ("price", Json::Null, "required", "must not be null"),
        ("startDay", json!("1999-12-31"), "range", "must be at least 2000-01-01"),
        ("startDay", json!("25-3-1"), "type", "must be a date such as 2025-03-01"),
        ("startDay", json!("2025-02-30"), "type", "must be a date such as 2025-03-01"),
        ("login", json!("admin"), "invalid", "is reserved"),
        ("status", json!("Published"), "type", "must be one of in_review, live"),
        ("pair", json!(3), "invalid", "must be even"),
    ];
    for (member, given, code, message) in cases {
        let errors = client.post("/forms", json!({member: given})).await.is(422)["errors"].clone();
        assert_eq!(
            errors,
            json!([{"field": member, "pointer": format!("/{member}"), "code": code, "message": message}])
        );
    }
}

#[actix_web::test]
async fn the_rule_across_fields_sees_the_row_as_it_would_be_stored() {
    let client = serve!(Form);
    client
        .post("/forms", json!({"startDay": "2025-03-02", "endDay": "2025-03-01"}))
        .await
        .fails(422, &["/endDay invalid"]);
    let row = client.post("/forms", json!({"startDay": "2025-03-01", "endDay": "2025-03-05"})).await.is(201);
    let path = format!("/forms/{}", row["id"]);
    client.patch(&path, json!({"startDay": "2025-04-01"})).await.fails(422, &["/endDay invalid"]);
    assert_eq!(client.get(&path).await.is(200), row);
}

#[actix_web::test]
async fn a_panicking_rule_costs_one_request() {
    let client = serve!(Form);
    assert!(!client.post("/forms", json!({"login": "panic"})).await.is(500).to_string().contains("assertion"));
    client.post("/forms", json!({})).await.is(201);
}

#[derive(Resource)]
struct Comment {
    id: String,
    #[resource(trim, lookup)]
    text: String,
    #[resource(write_only)]
    password: String,
}

#[actix_web::test]
async fn one_cleaner_can_cover_every_text_but_keys_and_secrets() {
    let client = serve!(Comment; |builder| builder.clean_text(|text| text.replace('!', " ")));
    assert_eq!(
        client.post("/comments", json!({"id": "a!", "text": "hi!", "password": "pw!"})).await.is(201),
        json!({"id": "a!", "text": "hi"})
    );
    assert_eq!(client.api.repo::<Comment>().get("a!").await.unwrap().password, "pw!");
    client.get("/comments:lookup?text=hi!").await.is(200);
}

#[actix_web::test]
async fn the_html_cleaner_drops_what_could_run_and_is_stable() {
    let client = serve!(Comment; |builder| builder.clean_text(resource_extras::html::clean));
    let text = r#"<p onclick="x()">A & <a href="javascript:x()">B</a><script>x()</script><img src=x onerror=x()>"#;
    let stored = client.post("/comments", json!({"id": "a", "text": text, "password": "<pw>"})).await.is(201);
    assert_eq!(stored["text"], r#"<p>A &amp; <a rel="noopener noreferrer">B</a><img src="x"></p>"#);
    assert_eq!(client.put("/comments/a", &stored).await.is(200), stored);
}
