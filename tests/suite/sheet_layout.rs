//! Which rows and columns of a sheet are data.

use rust_xlsxwriter::{Format, Formula, Table, TableColumn, TableFunction};

use crate::sheet_cells::{ods_rows, ods_text, parts, read, refusal, xlsx};
use crate::sheets::places;
use crate::support::*;

/// How many rows a file has, and those that were skipped.
async fn layout(client: &Client, query: &str, file: impl AsRef<[u8]>) -> (u64, Vec<String>) {
    let answer = client.post_file(&format!("/parts:import?dry_run=true&{query}"), file).await.is(200);
    let skipped = answer["skipped"].as_array().into_iter().flatten();
    let skipped = skipped.map(|own| format!("{} {}", own["row"], own["reason"].as_str().unwrap()));
    (answer["created"].as_u64().unwrap(), skipped.collect())
}

#[actix_web::test]
async fn a_cell_merged_down_is_in_each_of_its_rows() {
    let client = parts().await;
    let plain = Format::new();
    let file = xlsx(|sheet| {
        // A header of two rows.
        sheet.merge_range(0, 0, 1, 0, "town", &plain).unwrap().merge_range(0, 1, 0, 2, "Stock", &plain).unwrap();
        sheet.write_row(1, 1, ["code", "units"]).unwrap();
        sheet.merge_range(2, 0, 4, 0, "Oslo", &plain).unwrap().write_column(2, 1, ["a", "b", "c", "d"]).unwrap();
        // One tall row.
        sheet.merge_range(6, 0, 7, 0, "Rome", &plain).unwrap().merge_range(6, 1, 7, 1, "e", &plain).unwrap();
    });
    assert_eq!(read(&client, "", file, "town").await, json!(["Oslo", "Oslo", "Oslo", null, "Rome"]));
    let file = ods_rows(&[
        ods_text("town", "") + &ods_text("code", ""),
        ods_text("Oslo", r#"table:number-rows-spanned="2""#) + &ods_text("a", ""),
        "<table:covered-table-cell/>".to_owned() + &ods_text("b", ""),
    ]);
    assert_eq!(read(&client, "", file, "town").await, json!(["Oslo", "Oslo"]));
    let across = xlsx(|sheet| {
        sheet.write_row(0, 0, ["units", "code", "town"]).unwrap().write(1, 0, 1).unwrap();
        sheet.merge_range(1, 1, 1, 2, "both", &plain).unwrap();
    });
    assert_says(refusal(&client, "", across).await, "merged");
}

#[actix_web::test]
async fn totals_notes_and_repeated_headers_are_skipped_and_reported() {
    let client = parts().await;
    let (top, rows) = ("code,town,price\n", "a,Oslo,1.5\nb,Rome,2\n");
    for (end, skipped) in [
        ("Total,,3.5", vec!["4 totals"]),
        ("\n,Grand total:,$3.50", vec!["5 totals"]),
        (",,3.5", vec!["4 totals"]),
        ("\nSource: the warehouse\n* without VAT", vec!["5 note", "6 note"]),
        ("Total,,3.5\nPrices are without VAT", vec!["4 totals", "5 note"]),
        ("(2 rows)", vec!["4 note"]),
        ("Page 1 of 2\nCode,Town,Price", vec!["4 note", "5 header"]),
    ] {
        assert_eq!(
            layout(&client, "", format!("{top}{rows}{end}")).await,
            (2, skipped.iter().map(|own| own.to_string()).collect()),
            "{end}"
        );
    }
    let pages = format!("Stock\n{top}{rows}North total,,3.5\nStock\n{top}{rows}South total,,3.5\nTotal,,7");
    assert_eq!(layout(&client, "", pages).await.1, ["5 totals", "6 note", "7 header", "10 totals", "11 totals"]);

    let marked = xlsx(|sheet| {
        sheet.write_row(0, 0, ["code", "units"]).unwrap().write_column(1, 0, ["a", "b", "All", "Mean"]).unwrap();
        sheet.write_column(1, 1, [2, 4]).unwrap();
        sheet.write(3, 1, Formula::new("SUM(B2:B3)").set_result("6")).unwrap();
        sheet.write(4, 1, Formula::new("AVERAGE($B$2:$B$3)").set_result("3")).unwrap();
        sheet.merge_range(5, 0, 5, 1, "Ask Ann", &Format::new()).unwrap();
    });
    assert_eq!(layout(&client, "", marked).await.1, ["4 totals", "5 totals", "6 note"]);
    let table = xlsx(|sheet| {
        let columns = [
            TableColumn::new().set_header("code").set_total_label("Ergebnis"),
            TableColumn::new().set_header("units").set_total_function(TableFunction::Sum),
        ];
        sheet.write(1, 0, "a").unwrap().write(1, 1, 2).unwrap();
        sheet.add_table(0, 0, 2, 1, &Table::new().set_columns(&columns).set_total_row(true)).unwrap();
    });
    assert_eq!(layout(&client, "", table).await, (1, vec!["3 totals".to_owned()]));
}

#[actix_web::test]
async fn a_row_that_may_be_no_data_is_refused_until_the_client_says() {
    let client = parts().await;
    for (end, row) in [("Total,,9", 4), ("\nSee Ann", 5), ("Prices are without VAT", 4), ("Note: call Ann", 4)] {
        let file = format!("code,town,price\na,Oslo,1.5\nb,Rome,2\n{end}");
        assert_eq!(places(&client.post_file("/parts:import", &file).await, 422), [format!("{row} - doubtful_row")]);
        assert_eq!(layout(&client, &format!("skip_rows={row}"), &file).await, (2, vec![format!("{row} asked")]));
        assert_eq!(layout(&client, &format!("keep_rows=1-{row}"), &file).await, (3, vec![]));
    }
    // These are data: a firm, sparse rows, numbers that happen to add up, and a sum along a row.
    for file in [
        "code,town,price\nShell,Hague,1\nTotal,Paris,2\nBP,London,4",
        "code,price\nShell,1\nTotal,2\nBP,4",
        "code,town,price\na,Oslo,1\nb,,\nThe last of them all,,",
        "units,price\n1,1\n2,2\n3,3",
        "id,code,units\n1,a,1\n2,b,2\n9,Total,3",
    ] {
        assert_eq!(layout(&client, "", file).await, (3, vec![]), "{file}");
    }
    let along = xlsx(|sheet| {
        sheet.write_row(0, 0, ["units", "price"]).unwrap().write(1, 0, 2).unwrap();
        sheet.write(1, 1, Formula::new("SUM(A2:A2)").set_result("2")).unwrap();
    });
    assert_eq!(layout(&client, "", along).await, (1, vec![]));
    client.post_file("/parts:import?skip_rows=3-x", "code").await.says(400, "`skip_rows`");
}

#[actix_web::test]
async fn the_header_is_the_row_that_matches_best() {
    let client = parts().await;
    for note in ["Town", "Town,Oslo", "Day,today,by,Ann,only"] {
        let file = format!("{note}\ncode,units,Remark\na,1,x");
        assert_eq!(read(&client, "map=Remark:", &file, "code").await, json!(["a"]), "{note}");
        assert_eq!(places(&client.post_file("/parts:import", &file).await, 422), ["2 Remark column"], "{note}");
    }
    assert_eq!(places(&client.post_file("/parts:import", "Town\ncode,Remark\na,x").await, 422), ["2 Remark column"]);
    assert_eq!(read(&client, "header_row=2", "town\ncode\na", "code").await, json!(["a"]));
    // A full row above the header may be data.
    assert_eq!(layout(&client, "", "a,1\ncode,units\nb,2").await, (1, vec!["1 above_header".to_owned()]));
}

#[actix_web::test]
async fn map_tells_apart_two_columns_with_one_header() {
    let client = parts().await;
    let file = "Name,Name,code\nx,Oslo,a";
    let columns = client.post_file("/parts:import?inspect=true", file).await.is(200)["columns"].clone();
    assert_eq!(columns[1]["header"], "Name (2)");
    for query in ["map=Name:&map=Name+(2):town", "map=Name:&map=Name:town", "map=Column+A:&map=Column+B:town"] {
        assert_eq!(read(&client, query, file, "town").await, json!(["Oslo"]), "{query}");
    }
    assert_says(refusal(&client, "", "code,code\na,b").await, "map=code (2):");
    client.post_file("/parts:import?map=code:code&map=code:town", file).await.says(400, "twice");
}

#[actix_web::test]
async fn a_name_with_total_in_it_is_data_and_a_footer_of_figures_is_in_doubt() {
    let client = parts().await;
    for file in ["code,units\nAlien,1\nTotal Recall,1\nUp,1", "code,price\nCrest,2.99\nColgate Total,2.99\nZendium,4.5"]
    {
        assert_eq!(layout(&client, "", file).await, (3, vec![]), "{file}");
    }
    let with_footer = |rows: &[(&str, &str)]| {
        xlsx(|sheet| {
            sheet
                .write_row(0, 0, ["code", "price"])
                .unwrap()
                .write_column(1, 0, ["a", "b"])
                .unwrap()
                .write_column(1, 1, [2, 4])
                .unwrap();
            for (row, (label, formula)) in (3..).zip(rows) {
                sheet.write(row, 0, *label).unwrap().write(row, 1, Formula::new(formula).set_result("7")).unwrap();
            }
        })
    };
    for (file, rows) in [
        (with_footer(&[("Net", "SUM(B2:B3)"), ("Levy", "B4*0.2"), ("To pay", "B4+B5")]), vec![4, 5, 6]),
        (with_footer(&[("Altogether", "B2+B3")]), vec![4]),
        (with_footer(&[("Count", "COUNTA(A2:A3)")]), vec![4]),
        ("code,price\nTotal,6\na,2\nb,4".into(), vec![2]),
        ("code,price\na,1\nb,1\nTotal Recall,2\nc,5".into(), vec![4]),
        ("code,price\na,2\nb,3\nSubtotal,5\nVAT 20%,1\nTotal,6".into(), vec![5, 6]),
    ] {
        let doubts: Vec<_> = rows.iter().map(|row| format!("{row} - doubtful_row")).collect();
        assert_eq!(places(&client.post_file("/parts:import", file).await, 422), doubts);
    }
    // Formulas of a row's own.
    for formula in ["B3+1", "$D$1*2", "Rates!B2+Rates!B3", "LEN(A4)+B2+B3", "LOG10(5)+ATAN2(1,2)"] {
        assert_eq!(layout(&client, "", with_footer(&[("c", formula)])).await, (3, vec![]), "{formula}");
    }
}

#[actix_web::test]
async fn a_space_after_every_separator_is_no_part_of_a_cell() {
    let client = parts().await;
    let file = "code, town, units\na, \"Köln, Süd\", 1\nb,  Oslo, 2\n\"c, \"\"d\"\", e\", Rome, 3";
    assert_eq!(read(&client, "", file, "town").await, json!(["Köln, Süd", " Oslo", "Rome"]));
    assert_eq!(read(&client, "", file, "code").await[2], "c, \"d\", e");
    assert_eq!(read(&client, "", "code,town\na, Oslo", "town").await, json!([" Oslo"]));
}
