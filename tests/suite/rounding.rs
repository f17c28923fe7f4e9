//! A decimal is rounded alike on every backend, and is found as it is shown.

use crate::migrations::migration;
use crate::support::*;

mod fine {
    use crate::support::*;

    #[derive(Resource)]
    pub struct Rate {
        pub id: i32,
        #[resource(decimal(precision = 14, scale = 4))]
        pub value: Option<Decimal>,
    }
}

mod coarse {
    use crate::support::*;

    #[derive(Resource)]
    pub struct Rate {
        pub id: i32,
        #[resource(decimal(precision = 12, scale = 2))]
        pub value: Option<Decimal>,
    }
}

#[actix_web::test]
async fn a_migration_to_fewer_places_rounds_half_away_from_zero() {
    let (database, folder, mut random) =
        (TestDatabase::new(), tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(9));
    let migrate = |builder: resource_runtime::ApiBuilder, answers: &str| {
        migration(&builder, folder.path(), &format!("new change {answers}")).unwrap();
        migration(&builder, folder.path(), "run").map(|_| builder.build().unwrap())
    };
    let halves = (0..300).map(|at| Decimal::new(random.i64(-(10_i64.pow(at % 11))..10_i64.pow(at % 11)) * 100 + 50, 4));
    let known = ["1.005", "-1.005", "1.0049", "7", "9999999999.9949"].map(|text| text.parse().unwrap());
    let values: Vec<Option<Decimal>> = known.into_iter().chain(halves).map(Some).chain([None]).collect();
    let old = Client::start(migrate(database.builder().resource::<fine::Rate>(), "").unwrap(), database.clone()).await;
    old.seed("/rates", values.iter().map(|value| json!({"value": value})).collect()).await;

    let api = migrate(database.builder().resource::<coarse::Rate>(), "--allow rates.value").unwrap();
    let stored = api.repo::<coarse::Rate>().list(Query::new().size(1_000)).await.unwrap().items;
    let rounded = |value: Decimal| {
        ((value.abs() * Decimal::from(100) + Decimal::new(5, 1)).floor() / Decimal::from(100), value < Decimal::ZERO)
    };
    let expected =
        values.iter().map(|value| value.map(rounded).map(|(size, is_negative)| if is_negative { -size } else { size }));
    assert_eq!(stored.iter().map(|rate| rate.value).collect::<Vec<_>>(), expected.collect::<Vec<_>>());
    assert_eq!(Client::start(api, database).await.ids("/rates?value=1.01").await, json!([1]));
}

#[derive(Resource)]
#[resource(has_many(quotes, resource = Quote, by = stock_id))]
#[resource(aggregate(high, ty = Decimal, max = "quotes.price", decimal(scale = 2)))]
#[resource(aggregate(low, ty = Decimal, min = "quotes.price", decimal(scale = 2)))]
struct Stock {
    id: i32,
}

#[derive(Resource)]
struct Quote {
    id: i32,
    #[resource(belongs_to(stock, resource = Stock))]
    stock_id: i32,
    #[resource(decimal(precision = 10, scale = 4))]
    price: Decimal,
}

#[actix_web::test]
async fn an_extreme_is_found_sorted_and_grouped_as_it_is_shown() {
    let client = serve!(Stock, Quote);
    let prices = ["1.0140", "1.0050", "1.0049"].map(|price| json!({"quotes": [{"price": price}]}));
    client.seed("/stocks", prices.into_iter().chain([json!({})]).collect()).await;
    assert_eq!(client.column("/stocks", "high").await, json!(["1.01", "1.01", "1.00", null]));
    for name in ["high", "low"] {
        assert_eq!(client.ids(&format!("/stocks?{name}=1.01")).await, json!([1, 2]));
        assert_eq!(client.ids(&format!("/stocks?{name}[gt]=1")).await, json!([1, 2]));
        let sorted = client.walk(&format!("/stocks?size=1&sort={name}")).await;
        assert_eq!(sorted.iter().map(|row| &row["id"]).collect::<Vec<_>>(), [3, 1, 2, 4]);
        assert_eq!(client.column(&format!("/stocks:aggregate?group={name}"), "count").await, json!([1, 2, 1]));
    }
}
