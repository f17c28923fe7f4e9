//! `#[derive(Fields)]` and `flatten`.

use crate::support::*;

/// In a module of its own, with names that mean nothing outside it.
mod shared {
    use resource_runtime::prelude::{DateTime as Moment, Decimal as Money, Fields, Utc};

    const SHORTEST: usize = 2;

    fn no_digits(name: &str) -> Result<(), String> {
        if name.contains(char::is_numeric) { Err("must have no digits".into()) } else { Ok(()) }
    }

    #[derive(Fields)]
    pub struct Base {
        pub id: i64,
        #[resource(created_at)]
        created_at: Moment<Utc>,
        #[resource(version)]
        pub version: i32,
    }

    #[derive(Fields)]
    pub(super) struct Product {
        #[resource(trim, length(min = SHORTEST), validate = no_digits, search, unique)]
        pub name: String,
        #[resource(decimal(precision = 6, scale = 2), default = Money::ONE)]
        pub unit_price: Money,
    }
}

use shared::Base;

#[derive(Resource)]
#[resource(sort = "-unit_price", rename_all = "camelCase")]
struct Shirt {
    #[resource(flatten)]
    base: Base,
    collar: i16,
    #[resource(flatten)]
    product: shared::Product,
}

#[derive(Resource)]
struct Mug {
    #[resource(flatten)]
    product: shared::Product,
    #[resource(flatten)]
    base: Base,
}

#[actix_web::test]
async fn a_group_brings_its_columns_rules_filters_and_sorts_to_each_resource() {
    let client = serve!(Shirt, Mug);
    client
        .seed("/shirts", json!([{"name": " Plain ", "collar": 40}, {"name": "Striped", "collar": 41, "unitPrice": 20}]))
        .await;
    assert_eq!(
        client.get("/shirts?fields=id,name,unitPrice,version").await.is(200)["items"],
        json!([{"id": 2, "name": "Striped", "unitPrice": "20.00", "version": 1}, {"id": 1, "name": "Plain", "unitPrice": "1.00", "version": 1}])
    );
    assert_eq!(client.ids("/shirts?q=PLA&unitPrice[lt]=5&createdAt[gt]=2020-01-01T00:00:00Z").await, json!([1]));
    client
        .post("/mugs", json!({"name": "x", "unit_price": "0.001"}))
        .await
        .fails(422, &["/name length", "/unit_price precision"]);
    client.post("/mugs", json!({"name": "No. 1"})).await.fails(422, &["/name invalid"]);

    let mugs = client.api.repo::<Mug>();
    let mug = mugs.create(MugCreate { name: "Plain".into(), unit_price: None }).await.unwrap();
    assert_eq!((mug.base.id, mug.base.version, mug.product.unit_price), (1, 1, Decimal::ONE));
    assert_eq!(mugs.count(Mug::fields().name.eq("Plain")).await.unwrap(), 1);
    client.post("/mugs", json!({"name": "Plain"})).await.fails(409, &["/name unique"]);
}
