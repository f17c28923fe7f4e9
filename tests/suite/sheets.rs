//! `:import` and `:export`: rules, errors, limits and the round trip.

use resource_extras::Sheets;

use crate::support::*;

#[derive(Resource)]
#[resource(computed(shout, ty = String, with = Self::shout))]
struct Item {
    id: i64,
    #[resource(trim, length(min = 2), lookup, label = "Item code")]
    code: String,
    #[resource(range(min = -9), default = 1)]
    amount: i32,
    note: Option<String>,
    #[resource(access(read = role("boss")))]
    cost: Option<i32>,
    #[resource(version)]
    version: i32,
}

impl Item {
    fn shout(&self) -> String {
        self.code.to_uppercase()
    }
}

#[derive(Resource)]
#[resource(routes(get, create, bulk))]
struct Deposit {
    id: i64,
}

async fn items() -> Client {
    serve!(Item, Deposit; |builder| builder.plugin(Sheets::new().max_rows(5_000).max_bytes(200_000)))
}

/// Each error, as `row column code`.
#[track_caller]
pub fn places(answer: &Response, status: u16) -> Vec<String> {
    let describe = |error: &Json| {
        format!("{} {} {}", error["row"], error["column"].as_str().unwrap_or("-"), error["code"].as_str().unwrap())
    };
    answer.is(status)["errors"].as_array().unwrap().iter().map(describe).collect()
}

#[actix_web::test]
async fn headers_match_by_name_label_or_map() {
    let client = items().await;
    let file = "ITEM-CODE,Qty: boxes,Note ,Junk,id\n007,2,NA,x,55\n";
    assert_eq!(places(&client.post_file("/items:import", file).await, 422), ["1 Qty: boxes column", "1 Junk column"]);
    let columns = client.post_file("/items:import?inspect=true", file).await.is(200)["columns"].clone();
    assert_eq!(
        (&columns[0], &columns[1]["field"], &columns[4]["used"]),
        (
            &json!({"header": "ITEM-CODE", "field": "code", "used": true, "samples": ["007"]}),
            &json!(null),
            &json!(false)
        )
    );
    let mapped = "/items:import?map=Qty:+boxes:amount&map=junk:";
    let preview = json!([{"row": 2, "values": {"code": "007", "amount": "2", "note": "NA"}}]);
    assert_eq!(
        client.post_file(&format!("{mapped}&dry_run=true"), file).await.is(200),
        json!({"created": 1, "updated": 0, "preview": preview})
    );
    assert_eq!(client.total("/items").await, 0);
    assert_eq!(client.upload(mapped, "x.csv", "text/csv", file).await.is(200), json!({"created": 1, "updated": 0}));
    assert_eq!(client.total("/items?code=007&amount=2&note=NA&id[lt]=55").await, 1);

    for (query, reason) in [
        ("map=Junk", "`Header:field`"),
        ("map=Junk:cost", "none of the fields"),
        ("map=Absent:note", "does not have"),
        ("dry_run=1", "`true`"),
        ("dryrun=true", "`dry_run`"),
        ("on=note", "unique"),
    ] {
        client.post_file(&format!("/items:import?{query}"), file).await.says(400, reason);
    }
    for (file, errors) in [
        ("code,item code\nab,cd", "1 item code column"),
        ("note\nx", "1 - required"),
        ("code,cost\nab,1", "1 cost column"),
        ("code,note\nab,x\ncd,y,z", "3 Column C column"),
    ] {
        assert_eq!(places(&client.post_file("/items:import", file).await, 422), [errors]);
    }
    client.post_file("/deposits:import?on=id", "id\n1").await.says(400, "cannot be replaced");
    client.get("/deposits:export").await.is(404);
    assert_eq!(client.get("/items:import").await.header("allow"), "POST");
}

#[actix_web::test]
async fn errors_come_at_once_by_the_sheets_own_row_numbers_and_nothing_is_stored() {
    let client = items().await;
    let file = "Stock list\n\ncode,amount,note\nok,1,\"two\nlines\"\n\n,,\nx,-10,\n,many,\n";
    for file in [file.to_owned(), file.replace('\n', "\r\n"), file.replace('\n', "\r"), format!("sep=,\r\n{file}")] {
        assert_eq!(
            places(&client.post_file("/items:import", file).await, 422),
            ["7 code length", "7 amount range", "8 code required", "8 amount type"]
        );
    }
    let rows: String = (0..4_500).chain([7]).map(|number| format!("c{number}\n")).collect();
    assert_eq!(places(&client.post_file("/items:import", format!("code\n{rows}")).await, 409), ["4502 code unique"]);
    client.post_file("/items:import", "code,note\nab,\"open\ncd,x\n").await.says(400, "row 2 is never closed");
    client.post_file("/items:import", " \n").await.says(400, "empty");
    assert_eq!(client.total("/items").await, 0);
}

#[actix_web::test]
async fn an_upsert_changes_only_the_columns_that_the_sheet_has() {
    let client = items().await;
    client.post("/items", json!({"code": "ab", "amount": 5, "note": "keep"})).await.is(201);
    assert_eq!(
        client.post_file("/items:import?on=code", "code,amount\n ab ,6\ncd,\n").await.is(200),
        json!({"created": 1, "updated": 1})
    );
    assert_eq!(
        client.get("/items:export").await.text,
        "\u{feff}id,code,amount,note,version,shout\r\n1,ab,6,keep,2,AB\r\n2,cd,1,,1,CD\r\n"
    );
    assert_eq!(
        places(&client.post_file("/items:import?on=id", "id,note,version\n1,x,1").await, 409),
        ["2 version stale_version"]
    );
    client.post_file("/items:import?on=id", "id,note,version\n1,,2").await.is(200);
    assert_eq!(client.column("/items", "note").await, json!([null, null]));
}

#[actix_web::test]
async fn an_export_follows_the_query_and_makes_no_formula() {
    let client = items().await;
    client
        .seed("/items", (0..2_500).map(|number| json!({"code": format!("c{number}"), "amount": number % 3})).collect())
        .await;
    client.post("/items", json!({"code": "=2+3", "amount": -5, "note": ""})).await.is(201);
    let export = client.get("/items:export?format=csv&amount[ne]=1&sort=amount&fields=code,amount,note").await;
    let lines: Vec<_> = export.text.lines().collect();
    assert_eq!((lines.len(), lines[1], lines[2], lines[1_668]), (1_669, "'=2+3,-5,'", "c0,0,", "c2498,2,"));
    assert_says(export.header("content-disposition"), "attachment; filename=\"items.csv\"");
    for query in ["size=5", "include=x", "cost=1", "sort=cost", "fields=cost", "format=pdf"] {
        client.get(&format!("/items:export?{query}")).await.is(400);
    }
}

#[actix_web::test]
async fn a_file_past_a_limit_is_refused() {
    use crate::sheet_forms::{archive, ods};
    let client = items().await;
    client.post_file("/items:import", "code\n".repeat(50_000)).await.says(413, "200000 bytes");
    client.post_file("/items:import", "code\n".repeat(5_002)).await.says(413, "5000 rows");
    client
        .post_file("/items:import", archive(&[("[Content_Types].xml", &" ".repeat(5_000_000))]))
        .await
        .says(413, "once unpacked");
    let cell = |attributes: &str, text: &str| {
        format!(
            "<table:table-cell office:value-type=\"string\" {attributes}><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let repeated = |rows: u32, cells: String| {
        ods(&format!("<table:table-row table:number-rows-repeated=\"{rows}\">{cells}</table:table-row>"))
    };
    client
        .post_file("/items:import", repeated(1_000_000, cell("table:number-columns-repeated=\"99\"", "x")))
        .await
        .is(413);
    client
        .post_file("/items:import", repeated(4_000, cell("", "x<text:s text:c=\"30000\"/>")))
        .await
        .says(413, "once unpacked");
}

#[derive(FieldType)]
enum Mood {
    VeryGood,
}

#[derive(Resource)]
struct Everything {
    #[resource(key(client))]
    id: i64,
    text: Option<String>,
    flag: Option<bool>,
    single: Option<f32>,
    double: Option<f64>,
    money: Option<Decimal>,
    uuid: Option<Uuid>,
    day: Option<NaiveDate>,
    time: Option<NaiveTime>,
    local: Option<NaiveDateTime>,
    instant: Option<DateTime<Utc>>,
    json: Option<Json>,
    bytes: Option<Vec<u8>>,
    mood: Option<Mood>,
}

#[actix_web::test]
async fn export_then_import_gives_back_the_same_values() {
    let mut random = fastrand::Rng::with_seed(8);
    let pieces = [
        "'", "=", "+", "-", "@", " ", "\t", "\r", "\n", "\r\n", ",", ";", "\"", "007", "NA", "é", "😀", "_x000D_",
        "&<", "\u{1}", "1,5", "TRUE",
    ];
    let samples = json!({
        "flag": [true, false], "single": [0.1, -3.4e38, 1e-30], "double": [0.30000000000000004, 1.234, -1.7e308, 5e-324], "money": ["1.234", "-0.0001", "99999999999.9999"],
        "uuid": [Uuid::max().to_string()], "day": ["0001-01-01", "1900-02-28", "2025-03-04", "9999-12-31"], "time": ["00:00:00", "12:00:01", "23:59:59.999999"],
        "local": ["1899-12-31T00:00:00", "2025-03-04T00:00:00", "2025-03-04T23:59:59", "2025-03-04T05:06:07.000008"], "instant": ["2025-03-04T05:06:07.089Z"],
        "json": [{"a": [1, "=x"]}, -5, "", "'"], "bytes": ["", "+/+/", "1234"], "mood": ["very_good"],
    });
    let rows = (0..300).map(|number: i64| {
        let mut row = json!({"id": if number % 2 == 0 { i64::MIN + number } else { number }});
        row["text"] = (0..random.usize(0..4)).map(|_| random.choice(pieces).unwrap()).collect::<String>().into();
        for (name, values) in samples.as_object().unwrap() {
            row[name] =
                random.choice(values.as_array().unwrap()).cloned().filter(|_| number % 7 > 0).unwrap_or_default();
        }
        row
    });
    let source = serve!(Everything; |builder| builder.plugin(Sheets::new()));
    source.seed("/everythings", rows.collect()).await;
    let expected = source.get("/everythings?size=1000").await;
    for file in [
        source.get("/everythings:export").await.bytes,
        source.get("/everythings:export?format=xlsx").await.bytes,
        expected.bytes.clone(),
    ] {
        let copy = serve!(Everything; |builder| builder.plugin(Sheets::new()));
        copy.post_file("/everythings:import", &file).await.is(200);
        let found = copy.get("/everythings?size=1000").await.is(200);
        (0..300).for_each(|at| assert_eq!(found["items"][at], expected.body["items"][at], "{:?}", &file[..2]));
    }
}

#[actix_web::test]
async fn the_answer_names_the_columns_whose_edits_are_not_stored() {
    let client = items().await;
    client.post("/items", json!({"code": "ab"})).await.is(201);
    assert_eq!(
        client.post_file("/items:import?on=id", "id,amount,Shout,version\n1,6,EDITED,1\n").await.is(200),
        json!({"created": 0, "updated": 1, "ignored": ["Shout"]})
    );
    assert_eq!(client.get("/items/1").await.is(200)["shout"], "AB");
}
