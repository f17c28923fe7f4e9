//! Every field type reads back exactly: at its extremes, and at random.

use fastrand::Rng;

use crate::support::*;

#[derive(FieldType, Clone, Copy, Debug, PartialEq)]
enum Mood {
    VeryHappy,
    Sad,
}

#[derive(FieldType, Clone, Debug, PartialEq)]
struct Name(String);

macro_rules! resources {
    ($($(#[$option:meta])? $field:ident: $ty:ty,)*) => {
        #[derive(Resource, Clone, Debug, PartialEq)]
        struct Value { id: i64, $($(#[$option])? $field: $ty,)* }

        #[derive(Resource, Clone, Debug, PartialEq, Default)]
        struct Maybe { id: i64, $($(#[$option])? $field: Option<$ty>,)* }

        impl Maybe {
            fn of(value: Value, rng: &mut Rng) -> Self {
                Self { id: value.id, $($field: rng.bool().then_some(value.$field),)* }
            }
        }
    };
}

resources! {
    flag: bool, small: i16, medium: i32, large: i64, byte: u8, word: u16, double_word: u32, single: f32, double: f64,
    text: String, token: Uuid, amount: Decimal,
    #[resource(decimal(precision = 28, scale = 14))] wide: Decimal,
    day: NaiveDate, clock: NaiveTime, local: NaiveDateTime, at: DateTime<Utc>, json: Json, bytes: Vec<u8>, mood: Mood, name: Name,
}

/// One of the extremes in the first rounds, and then anything.
fn pick<T: Clone>(round: usize, extremes: &[T], random: T) -> T {
    extremes.get(round).cloned().unwrap_or(random)
}

fn value(round: usize, rng: &mut Rng) -> Value {
    let parse = |text: &str| text.parse::<NaiveDateTime>().unwrap();
    let moments = [
        "0001-01-01T00:00:00",
        "9999-12-31T23:59:59.999999",
        "1969-12-31T23:59:59.000001",
        "1582-10-10T12:00:00",
        "2038-01-19T03:14:08",
    ]
    .map(parse);
    let micros = moments[0].and_utc().timestamp_micros()..moments[1].and_utc().timestamp_micros();
    let moment = pick(round, &moments, DateTime::from_timestamp_micros(rng.i64(micros)).unwrap().naive_utc());
    let random_text: String = (0..rng.usize(..30)).map(|_| rng.char('\u{1}'..)).collect();
    let long = "é".repeat(70_000);
    let text = pick(
        round,
        &["", " a ", "'\"`\\%_;--", "007", "1e5", "null", "😀\u{10FFFF}\u{feff}", "\r\n\t", &long],
        &random_text,
    )
    .to_owned();
    let single = Some(f32::from_bits(rng.u32(..))).filter(|number| number.is_finite()).unwrap_or(1.5);
    let double = Some(f64::from_bits(rng.u64(..))).filter(|number| number.is_finite()).unwrap_or(1.5);
    let decimal = |text: &str| text.parse::<Decimal>().unwrap();
    let digits = rng.i64(-999_999_999_999_999..=999_999_999_999_999);
    let documents = [
        json!({}),
        json!([]),
        json!("text"),
        json!(false),
        json!(1),
        json!([u64::MAX, i64::MIN, 0.1, 1e-300, null]),
        json!({"": {"é": "\"\\"}}),
    ];
    Value {
        id: round as i64 + 1,
        flag: rng.bool(),
        small: pick(round, &[i16::MIN, i16::MAX], rng.i16(..)),
        medium: pick(round, &[i32::MIN, i32::MAX], rng.i32(..)),
        large: pick(round, &[i64::MIN, i64::MAX, (1 << 53) + 1], rng.i64(..)),
        byte: pick(round, &[0, u8::MAX], rng.u8(..)),
        word: pick(round, &[0, u16::MAX], rng.u16(..)),
        double_word: pick(round, &[0, u32::MAX], rng.u32(..)),
        single: pick(round, &[f32::MIN, f32::MAX, f32::MIN_POSITIVE, 1e-45, 0.1, 16_777_216.0, 0.0], single),
        double: pick(round, &[f64::MIN, f64::MAX, f64::MIN_POSITIVE, 5e-324, 0.1 + 0.2, 3.0, 0.0], double),
        token: pick(round, &[Uuid::nil(), Uuid::max()], Uuid::from_u128(rng.u128(..))),
        amount: pick(
            round,
            &["-99999999999.9999", "99999999999.9999", "0.0001", "0", "100"].map(decimal),
            Decimal::new(digits, 4),
        ),
        wide: pick(round, &["99999999999999", "-0.00000000000001"].map(decimal), Decimal::new(digits, rng.u32(1..=14))),
        day: moment.date(),
        clock: moment.time(),
        local: moment,
        at: moment.and_utc(),
        json: pick(round, &documents, json!({"text": text, "number": rng.f64(), "list": [rng.i64(..)]})),
        bytes: pick(
            round,
            &[vec![], vec![0], vec![0xFF; 70_000], b"text".to_vec()],
            (0..rng.usize(..40)).map(|_| rng.u8(..)).collect(),
        ),
        mood: if rng.bool() { Mood::VeryHappy } else { Mood::Sad },
        name: Name(text.clone()),
        text,
    }
}

#[actix_web::test]
async fn every_type_reads_back_exactly() {
    let client = serve!(Value, Maybe);
    let mut rng = Rng::with_seed(0xF1E1D);
    let values: Vec<Value> = (0..120).map(|round| value(round, &mut rng)).collect();
    for value in &values {
        let created = client.post("/values", serde_json::to_string(&ValueCreate::from(value.clone())).unwrap()).await;
        created.is(201);
        assert_eq!(client.get(&format!("/values/{}", value.id)).await.text, created.text);
        assert_eq!(created.text, serde_json::to_string(&ValueView::from(value)).unwrap());
        assert_eq!(&client.api.repo::<Value>().get(value.id).await.unwrap(), value);
    }

    // The same through multi-row statements, with nulls.
    let repo = client.api.repo::<Maybe>();
    let maybes: Vec<Maybe> = values.iter().map(|value| Maybe::of(value.clone(), &mut rng)).collect();
    assert_eq!(repo.create_many(maybes.iter().cloned().map(MaybeCreate::from)).await.unwrap(), maybes);
    let others: Vec<Maybe> =
        values.iter().rev().zip(1..).map(|(value, id)| Maybe { id, ..Maybe::of(value.clone(), &mut rng) }).collect();
    assert_eq!(repo.replace_many(others.iter().map(|row| (row.id, row.clone().into()))).await.unwrap(), others);
    assert_eq!(repo.list(Query::new().size(200)).await.unwrap().items, others);
}

#[actix_web::test]
async fn every_scalar_finds_its_row_by_equality_and_walks_by_cursor() {
    let client = serve!(Value);
    let mut rng = Rng::with_seed(7);
    let values = (0..8).map(|round| ValueCreate::from(value(round, &mut rng)));
    let rows = client.api.repo::<Value>().create_many(values).await.unwrap();
    for field in
        Value::description().fields().iter().map(|field| field.name()).filter(|name| !["json", "bytes"].contains(name))
    {
        for row in &rows {
            // The digits as they were sent: serde_json alone may not find the same float again.
            let text = client.get(&format!("/values/{}?fields={field}", row.id)).await.text;
            let written = &text[field.len() + 4..text.len() - 1];
            let written = serde_json::from_str::<String>(written).unwrap_or_else(|_| written.to_owned());
            assert_eq!(
                client.total(&format!("/values?id={}&{field}={}", row.id, encode(&written))).await,
                1,
                "{field}={written}"
            );
        }
        assert_eq!(client.walk(&format!("/values?sort=-{field}&size=1&fields=id")).await.len(), rows.len(), "{field}");
    }
}

#[actix_web::test]
async fn values_go_out_in_one_form() {
    let client = serve!(Maybe);
    let cases = [
        ("amount", "12.5000", r#""12.5""#),
        ("amount", "1e2", r#""100""#),
        ("amount", r#""-0.0""#, r#""0""#),
        ("amount", "99999999999.9999", r#""99999999999.9999""#),
        ("single", "0.1", "0.1"),
        ("double", "-0.0", "0.0"),
        ("double", "2.2250738585072011e-308", "2.225073858507201e-308"),
        ("large", "9007199254740993", "9007199254740993"),
        ("at", r#""2025-03-01T10:00:00.123456789+02:00""#, r#""2025-03-01T08:00:00.123456Z""#),
        ("local", r#""2025-03-01 10:00""#, r#""2025-03-01T10:00:00""#),
        ("token", r#""67E55044-10B1-426F-9247-BB680E5FE0C8""#, r#""67e55044-10b1-426f-9247-bb680e5fe0c8""#),
        ("mood", r#""very_happy""#, r#""very_happy""#),
    ];
    for (member, given, shown) in cases {
        let answer = client.post(&format!("/maybes?fields={member}"), format!(r#"{{"{member}": {given}}}"#)).await;
        assert_eq!(answer.text, format!(r#"{{"{member}":{shown}}}"#));
    }
    let refused = [
        ("amount", "0.00001", "precision"),
        ("amount", "100000000000", "precision"),
        ("single", "1e39", "type"),
        ("double", "1e309", "type"),
        ("byte", "-1", "type"),
        ("large", "9223372036854775808", "type"),
        ("flag", "1", "type"),
        ("text", "1", "type"),
        ("day", r#""0000-01-01""#, "type"),
        ("at", r#""9999-12-31T23:59:59-01:00""#, "type"),
        ("at", r#""2016-12-31T23:59:60Z""#, "type"),
        ("local", r#""2025-03-01T10:00:00Z""#, "type"),
        ("clock", r#""24:00:00""#, "type"),
    ];
    for (member, given, code) in refused {
        client.post("/maybes", format!(r#"{{"{member}": {given}}}"#)).await.fails(422, &[&format!("/{member} {code}")]);
    }
    let not_a_number = MaybeCreate { double: Some(f64::NAN), ..Maybe::default().into() };
    assert_eq!(client.api.repo::<Maybe>().create(not_a_number).await.unwrap_err().errors()[0].field(), Some("double"));
}

#[actix_web::test]
async fn a_decimal_is_kept_exactly_or_refused() {
    let client = serve!(Maybe);
    let answer = client.post("/maybes", r#"{"wide": 12345678901234.12345678901234}"#).await;
    match client.database.backend {
        Backend::Sqlite => answer.fails(422, &["/wide precision"]),
        _ => assert_eq!(answer.is(201)["wide"], "12345678901234.12345678901234"),
    }
}
