//! An API with a field of every kind, called through its whole service.

use actix_web::App;
use actix_web::rt::{System, SystemRunner};
use actix_web::test::{self, TestRequest};
use resource_runtime::prelude::*;
use resource_runtime::serde_json::{self, Value};

#[derive(Resource)]
#[resource(has_many(children, resource = Self, by = parent_id))]
#[resource(aggregate(child_count, count = "children"), aggregate(worth, ty = Decimal, sum = "children.money"))]
struct Row {
    id: i64,
    #[resource(search(indexed), lookup)]
    text: Option<String>,
    flag: Option<bool>,
    small: Option<u8>,
    float: Option<f32>,
    money: Option<Decimal>,
    uuid: Option<Uuid>,
    day: Option<NaiveDate>,
    time: Option<NaiveTime>,
    #[resource(created_at)]
    at: DateTime<Utc>,
    #[resource(belongs_to(parent, resource = Self))]
    parent_id: Option<i64>,
    #[resource(deleted)]
    deleted: bool,
}

type Send = Box<dyn Fn(TestRequest) -> (u16, Value)>;

fn start() -> Send {
    let system: SystemRunner = System::new();
    let api = Api::builder(Database::connect("sqlite::memory:").unwrap())
        .resource::<Row>()
        .allow_anonymous()
        .create_tables()
        .build()
        .unwrap();
    let service = system.block_on(test::init_service(App::new().service(api.scope(""))));
    let send = move |request: TestRequest| {
        let response = system.block_on(test::call_service(&service, request.to_request()));
        (response.status().as_u16(), serde_json::from_slice(&system.block_on(test::read_body(response))).unwrap())
    };
    assert_eq!(
        send(
            TestRequest::post()
                .uri("/rows")
                .set_json(serde_json::json!({"text": "a", "children": [{}, {"money": 1.5}]}))
        )
        .0,
        201
    );
    Box::new(send)
}

/// Panics on a 5xx. Bytes that no URL can hold are percent-encoded.
pub fn get(path: &str, query: &[u8]) -> Value {
    thread_local!(static SEND: &'static Send = Box::leak(Box::new(start())));
    let spell = |&byte: &u8| {
        if byte.is_ascii_graphic() && !b"\"#<>`".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    let uri = format!("{path}?{}", query.iter().map(spell).collect::<String>());
    let (status, body) = SEND.with(|send| send(TestRequest::get().uri(&uri)));
    assert!(status < 500, "{uri}: {body}");
    body
}
