//! Files as people save them give the same rows as a clean one, or a refusal that says what to do.

use std::io::{Cursor, Write};

use resource_extras::Sheets;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::sheets::places;
use crate::support::*;

#[derive(Resource)]
struct Sale {
    #[resource(key)]
    code: String,
    town: Option<String>,
    price: Option<Decimal>,
    units: Option<i32>,
    day: Option<NaiveDate>,
    paid: Option<bool>,
    at: Option<DateTime<Utc>>,
}

const CLEAN: &str = "code,town,price,units,day,paid\n007,Besançon,1234.5,1200,2025-03-04,true\nNA,\"Köln, Süd\",-0.3,7,2025-12-31,false\n";

pub fn archive(entries: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in entries {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:document-content><office:body><office:spreadsheet><table:table table:name=\"One\">{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    );
    archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
}

fn typed_ods() -> Vec<u8> {
    let cell = |kind: &str, attribute: &str, value: &str| {
        format!("<table:table-cell office:value-type=\"{kind}\" office:{attribute}=\"{value}\"/>")
    };
    let row = |texts: &[&str], typed: String| {
        let texts: String = texts
            .iter()
            .map(|text| {
                format!("<table:table-cell office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell>")
            })
            .collect();
        format!(
            "<table:table-row>{texts}{typed}<table:table-cell table:number-columns-repeated=\"16000\"/></table:table-row>"
        )
    };
    let typed = |price, units, day, paid| {
        [
            cell("currency", "value", price),
            cell("float", "value", units),
            cell("date", "date-value", day),
            cell("boolean", "boolean-value", paid),
        ]
        .concat()
    };
    ods(&[
        row(&["code", "town", "price", "units", "day", "paid"], String::new()),
        row(&["007", "Besançon"], typed("1234.5", "1200", "2025-03-04", "true")),
        row(&["NA", "Köln, Süd"], typed("-0.3", "7", "2025-12-31", "false")),
        "<table:table-row table:number-rows-repeated=\"1048000\"><table:table-cell table:number-columns-repeated=\"1024\"/></table:table-row>".to_owned(),
    ]
    .concat())
}

/// Notes on the first sheet, and the table at B3 of each of `sheets`.
fn typed_xlsx(sheets: &[&str]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "Read me first").unwrap();
    for name in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        sheet.write(0, 0, "Sales").unwrap().write_row(2, 1, ["Code", "Town", "Price", "Units", "Day", "Paid"]).unwrap();
        for (row, texts, numbers, day) in [
            (3, ["007", "Besançon"], [1234.5, 1200.0], "2025-03-04"),
            (5, ["NA", "Köln, Süd"], [-0.1 - 0.2, 7.0], "2025-12-31"),
        ] {
            sheet
                .write_row(row, 1, texts)
                .unwrap()
                .write_row(row, 3, numbers)
                .unwrap()
                .write(row, 6, row == 3)
                .unwrap();
            sheet
                .write_with_format(
                    row,
                    5,
                    ExcelDateTime::parse_from_str(day).unwrap(),
                    &Format::new().set_num_format("dd/mm/yy"),
                )
                .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

/// The rows that a file gives, which are then removed again.
async fn imported(client: &Client, query: &str, file: impl AsRef<[u8]>) -> Json {
    client.post_file(&format!("/sales:import?{query}"), file).await.is(200);
    let rows = client.get("/sales").await.is(200)["items"].clone();
    client.post("/sales:bulk-delete", &rows).await.is(204);
    rows
}

#[actix_web::test]
async fn every_form_gives_the_same_rows() {
    let client = serve!(Sale; |builder| builder.plugin(Sheets::new()));
    let expected = json!([
        {"code": "007", "town": "Besançon", "price": "1234.5", "units": 1200, "day": "2025-03-04", "paid": true, "at": null},
        {"code": "NA", "town": "Köln, Süd", "price": "-0.3", "units": 7, "day": "2025-12-31", "paid": false, "at": null},
    ]);
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let files = [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        format!("Sales, by town\nExported:,today\n\n{}\n,,,,,\n", CLEAN.replace("true\n", "true,,\n\n")).into(),
        "Code;Town;Price;Units;Day;Paid\n007;Besançon;1.234,50;1.200;04.03.2025;ja\nNA;Köln, Süd;-0,3;7;31.12.2025;nein".into(),
        "code\ttown\tprice\tunits\tday\tpaid\n007\tBesançon\t1,234.50\t1,200\t3/4/2025\tYes\nNA\tKöln, Süd\t(0.3)\t7.0\t12/31/2025 0:00\tN".into(),
        "code|town|price|units|day|paid\n007|Besançon|1\u{a0}234,5|1'200|Tuesday, March 4th, 2025|1\nNA|Köln, Süd|−0,3|+7|31-DEC-2025|0".into(),
        expected.to_string().into(),
        typed_xlsx(&["Data"]),
        typed_ods(),
    ];
    for (position, file) in files.iter().enumerate() {
        assert_eq!(imported(&client, "", file).await, expected, "form {position}");
    }
    let russian = "code,town\na,Нижний Новгород\nb,Санкт-Петербург\n";
    assert_eq!(imported(&client, "", encoding_rs::WINDOWS_1251.encode(russian).0).await[1]["town"], "Санкт-Петербург");
}

#[actix_web::test]
async fn what_could_be_read_in_two_ways_is_refused_until_a_parameter_settles_it() {
    let client = serve!(Sale; |builder| builder.plugin(Sheets::new()));
    for (member, cell, parameter, value) in [
        ("day", "03/04/2025", "date_order=dmy", json!("2025-04-03")),
        ("day", "03/04/2025", "date_order=mdy", json!("2025-03-04")),
        ("price", "1,234", "decimal=comma", json!("1.234")),
        ("units", "1.000", "decimal=comma", json!(1000)),
        ("at", "4 Mar 2025 2:30 PM", "timezone=+02:00", json!("2025-03-04T12:30:00Z")),
    ] {
        let file = format!("code;{member}\na;{cell}");
        assert_says(&client.post_file("/sales:import", &file).await.is(422)["errors"][0]["message"], parameter);
        assert_eq!(imported(&client, parameter, file).await[0][member], value);
    }
    let mac = encoding_rs::MACINTOSH.encode("code,town\na,Réunion\nb,Orléans").0;
    client.post_file("/sales:import", &mac).await.says(400, "`encoding=");
    assert_eq!(imported(&client, "encoding=macintosh", mac).await[0]["town"], "Réunion");
    client.post_file("/sales:import", typed_xlsx(&["May", "June"])).await.says(400, "`May` or `June` with `sheet`");
    assert_eq!(imported(&client, "sheet=june", typed_xlsx(&["May", "June"])).await[1]["code"], "NA");

    let mixed = "code;price;day;units\na;1,5;13/01/2025;1.23457E+11\nb;2,5;14/01/2025;12,34,5\nc;2.5;01/15/2025;5%\nd;1;1/2/25;NULL";
    let errors =
        ["2 units type", "3 units type", "4 price type", "4 units type", "4 day type", "5 units type", "5 day type"];
    assert_eq!(places(&client.post_file("/sales:import", mixed).await, 422), errors);
}

#[actix_web::test]
async fn a_damaged_file_is_never_a_500() {
    let client = serve!(Sale; |builder| builder.plugin(Sheets::new()));
    client.post_file("/sales:import", b"\xD0\xCF\x11\xE0 old").await.says(415, "old Excel");
    client.post_file("/sales:import", archive(&[("a.csv", CLEAN)])).await.says(415, "no workbook");
    client
        .post_file("/sales:import", [CLEAN.as_bytes(), b"x,\xFF"].concat())
        .await
        .says(400, "line 4 is not valid UTF-8");
    let mut random = fastrand::Rng::with_seed(3);
    for whole in [
        CLEAN.into(),
        typed_xlsx(&["Data"]),
        typed_ods(),
        br#"[{"code": "a", "day": "4 March 2025", "at": "2025-03-04T10:00Z"}]"#.to_vec(),
    ] {
        for _ in 0..60 {
            let (mut file, at) = (whole.clone(), random.usize(0..whole.len()));
            if random.bool() {
                file.truncate(at)
            } else {
                file[at] = random.u8(..)
            }
            assert!(client.post_file("/sales:import?dry_run=true", file).await.status < 500);
        }
    }
}
