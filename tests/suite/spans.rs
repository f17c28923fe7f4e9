//! What is logged.

use crate::support::*;

#[derive(Resource)]
struct Traced {
    id: i32,
    #[resource(unique)]
    name: String,
}

#[actix_web::test]
async fn statements_lie_within_their_request_and_no_value_is_logged() {
    let client =
        serve!(Traced; |builder| builder.authenticate(ApiKeys::new().key("key-s3cr3t", Principal::new("ann"))))
            .bearer("key-s3cr3t");
    let requests = async {
        client.post("/traceds", json!({"name": "name-s3cr3t"})).await.is(201);
        client.post("/traceds", json!({"name": "name-s3cr3t"})).await.is(409);
        client.get("/traceds?name=name-s3cr3t").await.is(200);
        client.get("/traceds/s3cr3t").await.is(404);
    };
    let lines = log::during("", requests).await;
    for parts in [
        ["route=Create", "statement{sql=\"INSERT"],
        ["route=Create", "status=409"],
        ["route=List", "statement{sql=\"SELECT"],
        ["route=List", " = (?)"],
    ] {
        assert!(
            lines
                .iter()
                .any(|line| line.contains("resource=\"traceds\"") && parts.iter().all(|part| line.contains(part))),
            "{parts:?}"
        );
    }
    assert_eq!(lines.iter().find(|line| line.contains("s3cr3t")), None);
    for target in ["resource_runtime::http:", "resource_runtime::http::respond:", "resource_runtime::sql:"] {
        assert!(lines.iter().any(|line| line.contains(&format!("{target} "))), "{target}");
    }
}
