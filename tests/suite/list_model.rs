//! Random filters, sorts, pages and cursor walks, against a plain model in memory.

use std::cmp::Ordering;

use fastrand::Rng;

use crate::support::*;

#[derive(FieldType)]
enum Colour {
    Red,
    Green,
    Blue,
}

#[derive(Resource)]
#[resource(index(at, rank))]
struct Sample {
    id: i32,
    #[resource(search)]
    word: String,
    #[resource(search)]
    note: Option<String>,
    rank: Option<i16>,
    price: Option<Decimal>,
    ratio: Option<f32>,
    weight: f64,
    flag: Option<bool>,
    colour: Colour,
    day: Option<NaiveDate>,
    clock: NaiveTime,
    at: Option<DateTime<Utc>>,
    local: NaiveDateTime,
    token: Option<Uuid>,
}

/// Each field's values, in ascending order. The model compares their positions and nothing else.
/// Sorted text is lower-case, so that every collation agrees.
const DOMAINS: [(&str, bool, &[&str]); 13] = [
    ("word", false, &["a", "ab", "abc", "b", "ba", "cab"]),
    ("note", true, &["", "aa", "bc", "ca"]),
    ("rank", true, &["-10", "-9", "0", "9", "10"]),
    ("price", true, &["-0.5", "0", "0.1", "9", "9.0001", "10"]),
    ("ratio", true, &["-1.5", "0.1", "0.3", "16777216"]),
    ("weight", false, &["-1e300", "0.1", "0.30000000000000004", "2"]),
    ("flag", true, &["false", "true"]),
    ("colour", false, &["blue", "green", "red"]),
    ("day", true, &["0999-12-31", "2024-02-29", "2024-03-01"]),
    ("clock", false, &["00:00:00", "09:30:00", "09:30:00.000001", "09:30:00.5"]),
    ("at", true, &["2025-03-01T11:00:00+02:00", "2025-03-01T09:00:00.25Z", "2025-03-01T05:00:00-05:00"]),
    ("local", false, &["1969-12-31T23:59:59.999999", "1970-01-01T00:00:00", "1970-01-01T00:00:00.001"]),
    (
        "token",
        true,
        &[
            "0fffffff-ffff-4fff-8fff-ffffffffffff",
            "a0000000-0000-1000-8000-000000000001",
            "f0000000-0000-7000-8000-000000000000",
        ],
    ),
];

type Row = Vec<Option<usize>>;
type Test = Box<dyn Fn(&Row) -> bool>;

fn text(row: &Row, field: usize) -> Option<&'static str> {
    row[field].map(|position| DOMAINS[field].2[position])
}

fn body(row: &Row) -> Json {
    let member = |(field, (name, ..)): (usize, &(&str, bool, &[&str]))| {
        let bare = ["rank", "ratio", "weight", "flag"].contains(name);
        (
            name.to_string(),
            text(row, field).map_or(Json::Null, |value| if bare { value.parse().unwrap() } else { value.into() }),
        )
    };
    DOMAINS.iter().enumerate().map(member).collect()
}

fn random_filter(rng: &mut Rng) -> (String, Test) {
    let field = rng.usize(..DOMAINS.len());
    let (name, _, values) = DOMAINS[field];
    let (one, two) = (rng.usize(..values.len()), rng.usize(1..values.len()));
    let (first, second) = (encode(values[one]), encode(values[two]));
    let compare = |operator: &str, holds: fn(Ordering) -> bool| -> (String, Test) {
        (format!("{name}[{operator}]={first}"), Box::new(move |row| row[field].is_some_and(|own| holds(own.cmp(&one)))))
    };
    let either = move |row: &Row| row[field] == Some(one) || row[field] == Some(two);
    let (needle, text_field) = (["a", "AB", "bC", "c"][rng.usize(..4)], rng.usize(..2));
    let search = |operator: &str, holds: fn(&str, &str) -> bool| -> (String, Test) {
        let test = move |row: &Row| text(row, text_field).is_some_and(|own| holds(own, &needle.to_lowercase()));
        (format!("{}[{operator}]={needle}", DOMAINS[text_field].0), Box::new(test))
    };
    match rng.u8(..13) {
        0 => compare("eq", Ordering::is_eq),
        1 => compare("lt", Ordering::is_lt),
        2 => compare("lte", Ordering::is_le),
        3 => compare("gt", Ordering::is_gt),
        4 => compare("gte", Ordering::is_ge),
        5 => (format!("{name}[ne]={first}"), Box::new(move |row| row[field] != Some(one))),
        6 => (format!("{name}[in]={first},{second}"), Box::new(either)),
        7 => (format!("{name}[nin]={first},{second}"), Box::new(move |row| !either(row))),
        8 => (format!("{name}[null]={}", one == 0), Box::new(move |row| row[field].is_none() == (one == 0))),
        9 => search("contains", |own, needle| own.contains(needle)),
        10 => search("starts", |own, needle| own.starts_with(needle)),
        11 => search("ends", |own, needle| own.ends_with(needle)),
        _ => {
            let has =
                move |row: &Row, word: &str| (0..2).any(|field| text(row, field).is_some_and(|own| own.contains(word)));
            (format!("q={needle}+b"), Box::new(move |row| has(row, &needle.to_lowercase()) && has(row, "b")))
        }
    }
}

#[actix_web::test]
async fn lists_agree_with_the_model() {
    let client = serve!(Sample);
    let mut rng = Rng::with_seed(0x5EED);
    let mut cell = |&(_, nullable, values): &(&str, bool, &[&str])| {
        (!nullable || rng.u8(..4) > 0).then(|| rng.usize(..values.len()))
    };
    let rows: Vec<Row> = (0..60).map(|_| DOMAINS.iter().map(&mut cell).collect()).collect();
    client.seed("/samples", rows.iter().map(body).collect()).await;

    let mut rows_compared = 0;
    for _ in 0..250 {
        let mut filters: Vec<(String, Test)> = (0..rng.usize(..4)).map(|_| random_filter(&mut rng)).collect();
        // A repeated `eq` means "any", and `q` may come once.
        let mut names = std::collections::HashSet::new();
        filters.retain(|(query, _)| names.insert(query.split('=').next().unwrap().to_owned()));
        let count = rng.usize(..4);
        let sort: Vec<(usize, bool)> =
            rng.choose_multiple(0..DOMAINS.len(), count).into_iter().map(|field| (field, rng.bool())).collect();

        let mut expected: Vec<usize> =
            (0..rows.len()).filter(|&at| filters.iter().all(|(_, test)| test(&rows[at]))).collect();
        expected.sort_by_key(|&at| {
            let place = |&(field, descending): &(usize, bool)| {
                rows[at][field].map_or(99, |own| own as i32) * if descending { -1 } else { 1 }
            };
            sort.iter().map(place).collect::<Vec<_>>()
        });
        let expected: Vec<Json> = expected.into_iter().map(|at| json!({"id": at + 1})).collect();

        let size = rng.usize(3..20);
        let terms: Vec<String> = sort
            .iter()
            .map(|&(field, descending)| format!("{}{}", if descending { "-" } else { "" }, DOMAINS[field].0))
            .collect();
        let mut query: Vec<String> = filters.iter().map(|(query, _)| query.clone()).collect();
        query.extend((!terms.is_empty()).then(|| format!("sort={}", terms.join(","))));
        let path = format!("/samples?fields=id&size={size}&{}", query.join("&"));

        assert_eq!(client.walk(&path).await, expected, "{path}");
        let (page, offset) = (rng.usize(1..5), rng.usize(..40));
        for (position, skipped) in [(format!("page={page}"), (page - 1) * size), (format!("offset={offset}"), offset)] {
            let answer = client.get(&format!("{path}&{position}")).await.is(200);
            assert_eq!(
                answer["items"],
                expected.iter().skip(skipped).take(size).cloned().collect::<Json>(),
                "{path}&{position}"
            );
            assert_eq!(
                (&answer["total"], &answer["pages"]),
                (&json!(expected.len()), &json!(expected.len().div_ceil(size))),
                "{path}"
            );
        }
        rows_compared += expected.len();
    }
    assert!(rows_compared > 4_000, "the filters left too few rows to compare: {rows_compared}");
}
