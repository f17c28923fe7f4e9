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
