//! The type that a value is compared as, at a path into a JSON field.

use std::collections::BTreeMap;

use crate::support::*;

#[derive(Resource)]
struct Loose {
    id: i64,
    data: Json,
}

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct Address {
    zip: String,
    floor_number: Option<u32>,
    #[serde(default)]
    phones: Vec<String>,
    #[serde(default)]
    by_year: BTreeMap<u16, String>,
    #[serde(default)]
    extra: Json,
    rent: Option<Decimal>,
}

#[derive(Resource)]
struct Typed {
    id: i64,
    data: resource_runtime::Json<Address>,
}

async fn assert_finds(client: &Client, path: &str, cases: &[(&str, &[i64])]) {
    for (query, expected) in cases {
        let (name, value) = query.split_once('=').unwrap();
        assert_eq!(client.ids(&format!("{path}?{name}={}", encode(value))).await, json!(expected), "{query}");
    }
}

#[actix_web::test]
async fn a_quoted_value_is_text_and_a_bare_one_is_not() {
    let client = serve!(Loose);
    let zips = [json!("10115"), json!("01234"), json!(1234), json!("1234"), json!(true), json!("true")];
    client.seed("/looses", zips.iter().map(|zip| json!({"data": {"zip": zip}})).collect()).await;
    let cases: &[(&str, &[i64])] = &[
        ("filter=data.zip ge '10000'", &[1, 4, 6]),
        ("filter=data.zip eq '01234'", &[2]),
        ("filter=data.zip eq '1234'", &[4]),
        ("filter=data.zip ne '1234'", &[1, 2, 3, 5, 6]),
        ("filter=data.zip in ('true', 1234)", &[3, 4, 6]),
        ("filter=data.zip ge 1000", &[3]),
        ("data.zip=01234", &[2]),
        ("data.zip=1234", &[3, 4]),
    ];
    assert_finds(&client, "/looses", cases).await;
}

#[actix_web::test]
async fn a_typed_document_knows_its_types() {
    let client = serve!(Typed);
    let rows = json!([
        {"data": {"zip": "10115", "rent": "10.50", "floorNumber": 10, "phones": ["030"], "byYear": {"2024": "9"}, "extra": {"n": 10}}},
        {"data": {"zip": "01234", "rent": 9.5, "floorNumber": 9, "phones": ["4"], "byYear": {"2024": "10"}, "extra": {"n": 9}}},
    ]);
    client.seed("/typeds", rows).await;
    let cases: &[(&str, &[i64])] = &[
        ("data.zip[gte]=10000", &[1]),
        ("filter=data.zip lt 10000", &[2]),
        ("filter=data.floorNumber gt '9'", &[1]),
        ("filter=data.floorNumber eq '09'", &[2]),
        ("data.phones.0[gt]=1", &[2]),
        ("data.byYear.2024[gt]=5", &[1]),
        ("data.extra.n[gt]=9", &[1]),
        ("data.rent[gt]=9.6", &[1]),
        ("filter=data.rent lt '10'", &[2]),
        ("data.rent=10.5", &[1]),
        ("data.zip=", &[]),
    ];
    assert_finds(&client, "/typeds", cases).await;
}

#[actix_web::test]
async fn digits_name_a_member_of_an_object_and_an_item_of_an_array() {
    let client = serve!(Loose);
    let documents =
        [json!({"2024": 5}), json!([5, {"1": [5]}]), json!({"0": 5, "1": [0, {"0": 5}], "01": 6}), json!(5)];
    client.seed("/looses", documents.iter().map(|data| json!({"data": data})).collect()).await;
    let cases: &[(&str, &[i64])] = &[
        ("data.2024=5", &[1]),
        ("data.0=5", &[2, 3]),
        ("data.0[null]=true", &[1, 4]),
        ("data.1.1.0=5", &[2, 3]),
        ("data.-1.1.0=5", &[]),
        ("data.01=6", &[3]),
        ("data.2024.0=5", &[]),
    ];
    assert_finds(&client, "/looses", cases).await;
}
