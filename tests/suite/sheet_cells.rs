//! What a cell means: formats, formulas, money, years and zones.

use resource_extras::Sheets;
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

use crate::sheet_forms::{archive, ods};
use crate::sheets::places;
use crate::support::*;

#[derive(Resource)]
pub struct Part {
    id: i64,
    code: Option<String>,
    town: Option<String>,
    price: Option<Decimal>,
    units: Option<i32>,
    day: Option<NaiveDate>,
    at: Option<DateTime<Utc>>,
}

pub async fn parts() -> Client {
    serve!(Part; |builder| builder.plugin(Sheets::new()))
}

pub fn xlsx(fill: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    fill(workbook.add_worksheet());
    workbook.save_to_buffer().unwrap()
}

/// What a file would store in `member`.
pub async fn read(client: &Client, query: &str, file: impl AsRef<[u8]>, member: &str) -> Json {
    let answer = client.post_file(&format!("/parts:import?dry_run=true&{query}"), file).await.is(200);
    answer["preview"].as_array().unwrap().iter().map(|row| row["values"][member].clone()).collect()
}

pub async fn refusal(client: &Client, query: &str, file: impl AsRef<[u8]>) -> Json {
    client.post_file(&format!("/parts:import?{query}"), file).await.is(422)["errors"][0]["message"].clone()
}

/// A workbook of these rows, as the XML of a sheet has them.
pub fn raw_xlsx(rows: &str) -> Vec<u8> {
    let relation = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="r1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    archive(&[
        ("[Content_Types].xml", "<Types/>"),
        ("_rels/.rels", &relation("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", r#"<workbook><sheets><sheet name="One" sheetId="1" r:id="r1"/></sheets></workbook>"#),
        ("xl/_rels/workbook.xml.rels", &relation("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
    ])
}

pub fn ods_text(text: &str, attributes: &str) -> String {
    format!(r#"<table:table-cell office:value-type="string" {attributes}><text:p>{text}</text:p></table:table-cell>"#)
}

pub fn ods_rows(rows: &[String]) -> Vec<u8> {
    ods(&rows.iter().map(|cells| format!("<table:table-row>{cells}</table:table-row>")).collect::<String>())
}

#[actix_web::test]
async fn a_formula_with_no_stored_value_is_refused() {
    let client = parts().await;
    let sheet = |cell: &str| {
        let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
        raw_xlsx(&format!("<row>{}{}</row><row>{}{cell}</row>", text("code"), text("units"), text("a")))
    };
    // Some writers store a zero, and ask for it to be worked out when the file is opened.
    let with_result = |formula: Formula| {
        xlsx(|sheet| _ = sheet.write_row(0, 0, ["code", "units"]).unwrap().write(1, 1, formula).unwrap())
    };
    let in_ods = ods_rows(&[
        ods_text("code", "") + &ods_text("units", ""),
        ods_text("a", "") + r#"<table:table-cell table:formula="of:=2*3"/>"#,
    ]);
    for file in
        [sheet("<c><f>2*3</f></c>"), sheet("<c><f>2*3</f><v></v></c>"), with_result(Formula::new("2*3")), in_ods]
    {
        assert_says(refusal(&client, "", file).await, "formula with no stored value");
    }
    for (file, units) in [
        (sheet("<c><f>2*0</f><v>0</v></c>"), json!("0")),
        (sheet(r#"<c t="str"><f>""</f><v></v></c>"#), json!(null)),
        (with_result(Formula::new("2*3").set_result("6")), json!("6")),
    ] {
        assert_eq!(read(&client, "", file, "units").await, json!([units]));
    }
}

#[actix_web::test]
async fn a_number_for_a_text_field_is_read_as_the_sheet_shows_it() {
    let client = parts().await;
    let cases = [
        (1234.0, "00000", "01234"),
        (21_341_234.0, "00000\\-0000", "02134-1234"),
        (5_551_234_567.0, "[<=9999999]###\\-####;\\(###\\)\\ ###\\-####", "(555) 123-4567"),
        (7.0, "\"INV-\"000", "INV-007"),
        (1.1, "0.00", "1.10"),
        (0.15, "0%", "15%"),
        // These would round, or depend on the reader's country.
        (12.345, "0.0", "12.345"),
        (1234.0, "#,##0", "1234"),
        (97_801_410_361.0, "0.00E+00", "97801410361"),
    ];
    let file = xlsx(|sheet| {
        sheet.write_row(0, 0, ["code", "price"]).unwrap();
        for (row, (number, format, _)) in (1..).zip(cases) {
            sheet.write_row_with_format(row, 0, [number; 2], &Format::new().set_num_format(format)).unwrap();
        }
    });
    assert_eq!(read(&client, "", &file, "code").await, json!(cases.map(|(.., shown)| shown)));
    assert_eq!(read(&client, "", &file, "price").await, json!(cases.map(|(number, ..)| number.to_string())));
    let padded = r#"<table:table-cell office:value-type="float" office:value="1234" table:number-columns-repeated="2"><text:p>01234</text:p></table:table-cell>"#;
    let file = ods_rows(&[ods_text("units", "") + &ods_text("code", ""), padded.to_owned()]);
    assert_eq!(read(&client, "", file, "code").await, json!(["01234"]));
}

#[actix_web::test]
async fn a_quoted_formula_is_its_text_and_a_rounded_number_is_refused() {
    let client = parts().await;
    let file =
        "code,day,units\n=\"0042\",=\"2025-03-04\",=\"7\"\n\"=\"\"a \"\"\"\"b\"\"\"\"\"\"\",=\"\",\n=\"a\"&\"b\",,";
    assert_eq!(read(&client, "", file, "code").await, json!(["0042", "a \"b\"", "=\"a\"&\"b\""]));
    assert_eq!(read(&client, "", file, "day").await, json!(["2025-03-04", null, null]));
    for rounded in ["9.78E+12", "\"9,78E+12\"", "1E+05"] {
        assert_says(refusal(&client, "", format!("code,units\n{rounded},1")).await, "lost digits");
    }

    let codes = json!(["=\"0042\"", "9.78E+12", "'9.78E+12", "code", "Total"]);
    client.seed("/parts", codes.as_array().unwrap().iter().map(|code| json!({"code": code})).collect()).await;
    for format in ["csv", "xlsx"] {
        let export = client.get(&format!("/parts:export?format={format}")).await.bytes;
        assert_eq!(read(&client, "", export, "code").await, codes);
    }
}

#[actix_web::test]
async fn money_and_percentages_are_numbers() {
    let client = parts().await;
    for (cell, price) in [
        ("$1,234.50", "1234.5"),
        ("$1,234", "1234"),
        ("1.200E+03", "1200"),
        ("1 234,50 €", "1234.5"),
        ("EUR 1.234,50", "1234.5"),
        ("R$ 12,50", "12.5"),
        ("(12.00)", "-12"),
        ("($12.00)", "-12"),
        ("$ (12.00)", "-12"),
        ("-£5", "-5"),
        ("12,00-", "-12"),
        (" $ -   ", "0"),
        ("15%", "0.15"),
        ("-0,5 %", "-0.005"),
    ] {
        assert_eq!(read(&client, "", format!("code;price\na;{cell}"), "price").await, json!([price]), "{cell}");
    }
    let formatted = xlsx(|sheet| {
        sheet.write(0, 0, "price").unwrap();
        for (row, code) in (1..).zip(["\\$#,##0.00", "[$$-409]0.00", "[$-409]0.00", "#,##0.00\\ [$€-407]"]) {
            sheet.write_with_format(row, 0, 2, &Format::new().set_num_format(code)).unwrap();
        }
    });
    assert_eq!(places(&client.post_file("/parts:import", formatted).await, 422), ["5 price type"]);
    for (cells, errors) in [
        ("a;$1;\nb;$2;\nc;3 €;", "4 price type"),
        ("a;1;100%", "2 units type"),
        ("a;-(5);", "2 price type"),
        ("a;5 kg;", "2 price type"),
        ("a;$5%;", "2 price type"),
        ("a;1,234 €;", "2 price type"),
    ] {
        assert_eq!(
            places(&client.post_file("/parts:import", format!("code;price;units\n{cells}")).await, 422),
            [errors]
        );
    }
}

#[actix_web::test]
async fn a_century_and_a_zone_settle_dates() {
    let client = parts().await;
    let days = "day\n31/12/49\n1/2/50\n4-Mar-25";
    assert_says(refusal(&client, "", days).await, "`century=");
    assert_eq!(read(&client, "century=1950", days, "day").await, json!(["2049-12-31", "1950-02-01", "2025-03-04"]));
    client.post_file("/parts:import?century=20", days).await.says(400, "`century`");
    // The year could be first.
    assert_says(refusal(&client, "century=2000", "day\n25-03-04").await, "date_order=ymd");
    for (order, day) in [("ymd", "2025-03-04"), ("dmy", "2004-03-25")] {
        assert_eq!(
            read(&client, &format!("century=2000&date_order={order}"), "day\n25-03-04", "day").await,
            json!([day])
        );
    }

    let berlin = "timezone=Europe/Berlin";
    assert_eq!(
        read(&client, berlin, "at\n2025-01-15 12:00\n2025-07-15 12:00\n2025-10-26 02:30+01:00\n1880-01-01 12:00", "at")
            .await,
        json!(["2025-01-15T11:00:00Z", "2025-07-15T10:00:00Z", "2025-10-26T01:30:00Z", "1880-01-01T11:06:32Z"])
    );
    assert_says(refusal(&client, berlin, "at\n2025-10-26 02:30").await, "twice");
    assert_says(refusal(&client, berlin, "at\n2025-03-30 02:30").await, "skip");
    client.post_file("/parts:import?timezone=Mars/Olympus", "at").await.says(400, "Europe/Berlin");
}

#[actix_web::test]
async fn zip_headers_may_disagree_about_a_time_and_nothing_else() {
    let client = parts().await;
    let whole = xlsx(|sheet| _ = sheet.write_column(0, 0, ["code", "a"]).unwrap());
    let changed = |at: usize| {
        let mut file = whole.clone();
        (0..whole.len())
            .filter(|&start| whole[start..].starts_with(b"PK\x03\x04"))
            .for_each(|start| file[start + at] ^= 1);
        file
    };
    let (method, time, date) = (8, 10, 13);
    for at in [time, date] {
        assert_eq!(read(&client, "", changed(at), "code").await, json!(["a"]));
    }
    client.post_file("/parts:import", changed(method)).await.says(400, "cannot be read");
}
