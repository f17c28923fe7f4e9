//! The OpenAPI document. `scripts/check-contract` holds the examples to theirs with outside tools.

use actix_web::{HttpRequest, HttpResponse, web};
use resource_extras::{Sheets, Swagger};
use resource_runtime::OpenApi;

use crate::support::graph::library;
use crate::support::*;

#[derive(FieldType)]
enum Size {
    Small,
}

/// Something to wear.
#[derive(Resource)]
#[resource(rename_all = "camelCase", routes(list, get, create, patch), access(read = anyone, write = role("clerk", "boss")))]
struct Shirt {
    id: i64,
    /// As on the label.
    #[resource(length(min = 1, max = 9), pattern = "^[a-z]+$")]
    r#type: String,
    #[resource(range(min = 1, max = 5), default = 2, no_sort)]
    pocket_count: i16,
    size: Option<Size>,
    #[resource(write_only, email)]
    maker: Option<String>,
    #[resource(access(read = role("boss")))]
    cost: Option<Decimal>,
    #[resource(version)]
    version: i32,
}

fn keys() -> ApiKeys {
    ApiKeys::new().key("clerk", Principal::new("c").role("clerk"))
}

/// Each operation, as `METHOD path`.
pub fn operations(document: &Json) -> Vec<(String, &Json)> {
    let paths = document["paths"].as_object().unwrap().iter();
    paths
        .flat_map(|(path, item)| {
            item.as_object()
                .unwrap()
                .iter()
                .map(move |(method, own)| (format!("{} {path}", method.to_uppercase()), own))
        })
        .collect()
}

#[track_caller]
pub fn resolve<'a>(document: &'a Json, value: &'a Json) -> &'a Json {
    value["$ref"]
        .as_str()
        .map_or(value, |path| document.pointer(&path[1..]).unwrap_or_else(|| panic!("{path} leads nowhere")))
}

fn parameters(document: &Json, path: &str) -> Vec<String> {
    let all = document["paths"][path]["get"]["parameters"].as_array().unwrap();
    all.iter().map(|parameter| resolve(document, parameter)["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_document_needs_no_database_and_says_what_the_struct_does() {
    let builder =
        Api::builder(Database::lazy("postgres://127.0.0.1:1/none").unwrap()).resource::<Shirt>().authenticate(keys());
    let document = builder.document(OpenApi::new("Shop", "2").server("/v2")).openapi().unwrap();
    assert_eq!(
        (&document["info"], &document["servers"]),
        (&json!({"title": "Shop", "version": "2"}), &json!([{"url": "/v2"}]))
    );
    let ids: Vec<_> = operations(&document)
        .into_iter()
        .map(|(route, own)| format!("{route} {}", own["operationId"].as_str().unwrap()))
        .collect();
    let expected = [
        "GET /health health",
        "GET /shirts listShirt",
        "POST /shirts createShirt",
        "GET /shirts/{id} getShirt",
        "PATCH /shirts/{id} patchShirt",
        "GET /shirts:aggregate aggregateShirt",
        "GET /shirts:template templateShirt",
    ];
    assert_eq!(ids, expected);

    let (view, create) =
        (&document["components"]["schemas"]["ShirtView"], &document["components"]["schemas"]["ShirtCreate"]);
    assert_eq!(
        (&view["required"], &create["required"]),
        (&json!(["id", "type", "pocketCount", "size", "version"]), &json!(["type"]))
    );
    assert_eq!((&view["description"], view["properties"].get("maker")), (&json!("Something to wear."), None));
    assert_eq!(
        create["properties"],
        json!({
            "type": {"title": "Type", "description": "As on the label.", "type": "string", "minLength": 1, "maxLength": 9, "pattern": "^[a-z]+$"},
            "pocketCount": {"title": "Pocket count", "type": "integer", "format": "int32", "minimum": 1, "maximum": 5, "default": 2},
            "size": {"title": "Size", "type": ["string", "null"], "enum": ["small", null]},
            "maker": {"title": "Maker", "type": ["string", "null"], "format": "email", "writeOnly": true},
            "cost": {"title": "Cost", "type": ["string", "number", "null"], "format": "decimal", "pattern": "^-?[0-9]+(\\.[0-9]+)?$"},
        })
    );
    let names = parameters(&document, "/shirts");
    for (name, is_there) in [
        ("type[contains]", true),
        ("pocketCount", true),
        ("size[eq]", true),
        ("pocketCount[contains]", false),
        ("maker", false),
        ("q", false),
    ] {
        assert_eq!(names.contains(&name.to_owned()), is_there, "{name}");
    }
    let (list, patch) = (&document["paths"]["/shirts"]["get"], &document["paths"]["/shirts/{id}"]["patch"]);
    assert_eq!(
        (&list["security"], &patch["security"]),
        (&json!([{"credentials": []}, {}]), &json!([{"credentials": []}]))
    );
    assert!(patch["responses"]["200"]["headers"]["ETag"].is_object() && patch["responses"]["412"].is_object());
}

#[actix_web::test]
async fn every_documented_route_and_parameter_exists() {
    let client = library(|builder| builder.plugin(Sheets::new())).await;
    let document = client.get("/openapi.json").await.is(200);
    assert_eq!(document["servers"], json!([{"url": "/api"}]));
    for reference in document.to_string().split("\"$ref\":\"").skip(1) {
        resolve(&document, &json!({"$ref": reference.split('"').next()}));
    }
    for (route, operation) in operations(&document) {
        let (method, path) = route.split_once(' ').unwrap();
        let path: String = path
            .split('/')
            .skip(1)
            .map(|segment| format!("/{}", if segment.starts_with('{') { "77" } else { segment }))
            .collect();
        let answer = client.send(method, &path, Some("[]".into())).await;
        assert!(
            answer.body["code"] != "no_route" && operation["responses"][answer.status.to_string()].is_object(),
            "{route}: {answer:?}"
        );
    }
    for parameter in
        document["paths"]["/books"]["get"]["parameters"].as_array().unwrap().iter().map(|own| resolve(&document, own))
    {
        let (name, schema) = (parameter["name"].as_str().unwrap(), &parameter["schema"]);
        let queries: Vec<String> = match (schema["items"]["enum"].as_array(), schema["properties"].as_object()) {
            (Some(choices), _) => choices.iter().map(|choice| format!("{name}={}", choice.as_str().unwrap())).collect(),
            (_, Some(operators)) => operators
                .keys()
                .map(|operator| format!("{name}[{operator}]={}", if operator == "null" { "true" } else { "1" }))
                .collect(),
            _ if ["cursor", "order"].contains(&name) => continue,
            _ if name == "filter" => vec!["filter=id+eq+1".to_owned()],
            _ if name == "timezone" => vec!["timezone=UTC".to_owned()],
            _ => vec![format!("{name}={}", if schema["type"] == "boolean" { "true" } else { "1" })],
        };
        for query in queries {
            client.get(&format!("/books?{query}")).await.is(200);
        }
    }
}

#[actix_web::test]
async fn the_compact_form_has_the_same_operations_in_a_fraction_of_the_size() {
    let client = library(|builder| builder.document(OpenApi::default().compact())).await;
    let (compact, full) = (client.get("/openapi.json").await.is(200), client.get("/openapi.json?full").await.is(200));
    assert_eq!(full, library(|builder| builder).await.get("/openapi.json").await.is(200));
    let names = |document| {
        Vec::from_iter(operations(document).into_iter().map(|(route, own)| (route, own["operationId"].clone())))
    };
    assert_eq!(names(&compact), names(&full));
    let text = compact.to_string();
    assert!(text.len() * 3 < full.to_string().len(), "{} bytes", text.len());
    for reference in text.split("\"$ref\":\"").skip(1) {
        resolve(&compact, &json!({"$ref": reference.split('"').next()}));
    }
    for (route, operation) in operations(&compact) {
        assert!(operation["requestBody"]["content"].as_object().is_none_or(|types| types.len() == 1), "{route}");
        assert!(resolve(&compact, &operation["responses"]["default"])["content"].is_object(), "{route}");
    }
    let listed = ["include", "page", "size", "offset", "cursor", "count", "sort", "q", "filter", "timezone"];
    assert_eq!(parameters(&compact, "/books"), listed);
    // A member may be named like a keyword of schemas.
    assert_eq!(compact["components"]["schemas"]["BookView"]["properties"]["title"], json!({"type": "string"}));
}

#[test]
fn a_compact_body_has_its_rules_and_only_what_is_written() {
    let builder = TestDatabase::new().builder().resource::<Shirt>().document(OpenApi::default().compact());
    let schemas = &builder.openapi().unwrap()["components"]["schemas"];
    let pockets =
        json!({"type": "integer", "format": "int32", "minimum": 1, "maximum": 5, "description": "The default is 2."});
    assert_eq!(schemas["ShirtCreate"]["properties"]["pocketCount"], pockets);
    assert_eq!(schemas["ShirtCreate"]["required"], json!(["type"]));
    let members = Vec::from_iter(schemas["ShirtPatch"]["properties"].as_object().unwrap().keys());
    assert_eq!(members, ["cost", "maker", "pocketCount", "size", "type", "version"]);
}

#[actix_web::test]
async fn a_list_of_names_may_be_repeated_as_generated_clients_send_it() {
    let client = library(|builder| builder).await;
    for (repeated, joined) in [
        (
            "/books?include=author&include=genres&sort=author_id&sort=-id",
            "/books?include=author,genres&sort=author_id,-id",
        ),
        ("/books:aggregate?group=author_id&group=title", "/books:aggregate?group=author_id,title"),
    ] {
        assert_eq!(client.get(repeated).await.is(200), client.get(joined).await.is(200));
    }
    client.get("/books?sort=id&sort=-id").await.says(400, "twice");
}

#[actix_web::test]
async fn a_callers_own_document_has_only_what_they_can_use() {
    let database = TestDatabase::new();
    let api = Api::builder(database.connect())
        .resource::<Shirt>()
        .authenticate(keys())
        .document(OpenApi::default().unserved())
        .create_tables()
        .build()
        .unwrap();
    let client = Client::start_with(api, database, |api, app| {
        let own = api.clone();
        let mine = move |request: HttpRequest| {
            let api = own.clone();
            async move { api.openapi_for(&request).await.map(|document| HttpResponse::Ok().json(document)) }
        };
        app.service(web::scope("/outer").service(api.scope("/inner"))).route("/api/mine", web::get().to(mine));
    })
    .await;
    client.get("//outer/inner/openapi.json").await.is(404);
    assert_eq!(client.get("//outer/inner/health").await.is(200), json!({"status": "ok"}));
    let (anonymous, clerk) = (client.get("/mine").await.is(200), client.bearer("clerk").get("/mine").await.is(200));
    assert_eq!(
        (operations(&anonymous).len(), operations(&clerk).len(), &clerk["servers"][0]["url"]),
        (4, 7, &json!("/outer/inner"))
    );
    assert!(!clerk.to_string().contains("cost"));
}

mod other {
    #[derive(crate::support::Resource)]
    #[resource(path = "old-shirts", table_name = "old_shirts")]
    pub struct Shirt {
        pub id: i32,
    }
}

#[test]
fn two_resources_of_one_name_share_no_schema() {
    let document = TestDatabase::new().builder().resource::<Shirt>().resource::<other::Shirt>().openapi().unwrap();
    let members = |name: &str| document["components"]["schemas"][name]["properties"].as_object().unwrap().len();
    assert_eq!((members("ShirtsShirtView"), members("OldShirtsShirtView")), (6, 1));
}

#[derive(utoipa::ToSchema)]
#[allow(dead_code)]
struct Stock {
    count: i32,
}

#[utoipa::path(get, path = "/api/stock", responses((status = 200, description = "The stock.", body = Stock)))]
#[allow(dead_code)]
fn stock() {}

#[derive(utoipa::OpenApi)]
#[openapi(paths(stock))]
struct OwnRoutes;

#[actix_web::test]
async fn a_users_own_documentation_is_merged_in() {
    let merging = |document: Json| OpenApi::default().merge(document);
    let client = serve!(Shirt; |builder| builder.document(merging(json!(<OwnRoutes as utoipa::OpenApi>::openapi()))));
    let document = client.get("/openapi.json").await.is(200);
    let schema = &document["paths"]["/stock"]["get"]["responses"]["200"]["content"]["application/json"]["schema"];
    assert_eq!(resolve(&document, schema)["required"], json!(["count"]));
    let clashing = merging(json!({"components": {"schemas": {"ShirtView": {}}}}));
    assert_says(
        client.database.builder().resource::<Shirt>().document(clashing).openapi().unwrap_err(),
        "another `ShirtView`",
    );
}

#[actix_web::test]
async fn swagger_ui_is_served_from_the_program_itself() {
    let client = serve!(Shirt; |builder| builder.plugin(Swagger::new()));
    let page = client.get("/docs/").await;
    let assets: Vec<_> = page.text.split('"').filter_map(|piece| piece.strip_prefix("/api")).collect();
    assert_eq!((assets.len(), page.text.contains("http")), (4, false));
    for asset in assets {
        assert!(client.get(asset).await.bytes.len() > 200, "{asset}");
    }
    client.get("/docs/../x").await.is(404);
    client.post("/docs", "").await.is(405);
    assert_says(
        client.database.builder().resource::<Shirt>().plugin(Swagger::at("shirts")).build().unwrap_err(),
        "both at `/shirts`",
    );
}
