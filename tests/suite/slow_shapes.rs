//! What many rows share across a relation is worked out once, and not for each of them.

use std::time::Duration;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(lines, resource = Line, by = product_id), aggregate(sold, ty = i64, sum = "lines.qty"))]
struct Product {
    id: i64,
}

#[derive(Resource)]
#[resource(has_many(lines, resource = Line, by = basket_id))]
struct Basket {
    id: i64,
}

#[derive(Resource)]
struct Line {
    id: i64,
    #[resource(belongs_to(basket, resource = Basket))]
    basket_id: i64,
    #[resource(belongs_to(product, resource = Product))]
    product_id: i64,
    qty: i32,
}

/// Two products with 20,000 lines each. Once for each line is 800 million rows, which no timeout allows.
#[actix_web::test]
async fn a_parents_aggregate_or_condition_is_not_worked_out_for_each_child() {
    let database = TestDatabase::new();
    let start = || {
        let settings = database.settings().statement_timeout(Duration::from_secs(15));
        let builder = Api::builder(settings.connect().unwrap()).allow_anonymous();
        builder.resource::<Product>().resource::<Basket>().resource::<Line>().create_tables().build().unwrap()
    };
    drop(start());
    let digits = (0..10).map(|digit| format!("SELECT {digit} AS n")).collect::<Vec<_>>().join(" UNION ALL ");
    database.sql(&format!(
        "INSERT INTO products (id) VALUES (1), (2); INSERT INTO baskets (id) VALUES (1), (2);
         INSERT INTO \"lines\" (basket_id, product_id, qty) SELECT a.n % 2 + 1, b.n % 2 + 1, b.n % 2 + 1
         FROM ({digits}) a, ({digits}) b, ({digits}) c, ({digits}) d, ({digits}) e WHERE e.n < 4"
    ));
    database.sql(database.pick("SELECT 1", "ANALYZE", "ANALYZE TABLE \"lines\""));
    let client = Client::start(start(), database.clone()).await;

    let nested = format!("/lines?size=1&filter={}", encode("product.lines.all(product.lines.all(qty lt 2))"));
    let asked = [
        (&*nested, "/total", json!(20_000)),
        (&format!("/lines?size=1&filter={}", encode("not product.lines.any(qty gt 1)")), "/total", json!(20_000)),
        (&format!("/lines?size=1&filter={}", encode("product.sold gt 20000")), "/total", json!(20_000)),
        ("/lines?size=1&sort=-product.sold", "/items/0/product_id", json!(2)),
        ("/lines?size=1&sort=-product.sold&basket_id=1", "/items/0/product_id", json!(2)),
        ("/lines:aggregate?group=product.sold&measure=count", "/items/1/count", json!(20_000)),
        ("/baskets?include=lines&size[lines]=1&sort[lines]=-product.sold", "/items/1/lines/0/product_id", json!(2)),
    ];
    let mut wrong = Vec::new();
    for (path, pointer, expected) in asked {
        let answer = client.get(path).await;
        wrong.extend((answer.body.pointer(pointer) != Some(&expected)).then(|| (path.to_owned(), answer.text)));
    }
    assert_eq!(wrong, []);
}
