use serde_json::{Value, json};

use crate::server::Server;

fn shop(folder: &tempfile::TempDir, token: &str) -> Server {
    let mut server = Server::start(env!("CARGO_BIN_EXE_shop"), &folder.path().join("shop.db"));
    server.token = Some(token.into());
    server
}

fn stock_up(staff: &Server) {
    assert_eq!(staff.send("POST", "/api/customers", json!({"login": "ann", "name": "Ann"})).0, 201);
    for (id, name) in [(1, "tea"), (2, "rum")] {
        assert_eq!(staff.send("POST", "/api/products", json!({"name": name, "price": "2.50"})).0, 201);
        assert_eq!(staff.send("POST", &format!("/api/products/{id}/restock"), json!({"quantity": 21})).0, 200);
    }
}

#[test]
fn an_order_goes_from_a_draft_to_a_parcel() {
    let folder = tempfile::tempdir().unwrap();
    let [staff, ann, bob] = ["staff", "ann", "bob"].map(|token| shop(&folder, token));
    stock_up(&staff);
    let order = json!({"customer_id": 1, "lines": [{"product_id": 1, "quantity": 1}]});
    assert_eq!(bob.send("POST", "/api/orders", order.clone()).0, 422);
    assert_eq!(ann.send("POST", "/api/orders", order).1["total"], "2.50");
    let more = json!({"lines": [{"id": 1, "quantity": 4}]});
    assert_eq!(ann.send("PATCH", "/api/orders/1", more).1["total"], "10.00");

    let act = |who: &Server, action: &str| who.send("POST", &format!("/api/orders/1/{action}"), Value::Null).0;
    assert_eq!([act(&bob, "submit"), act(&ann, "submit"), act(&ann, "submit"), act(&ann, "pay")], [404, 200, 409, 403]);
    assert_eq!(ann.send("PATCH", "/api/orders/1", json!({"lines": [{"id": 1, "quantity": 9}]})).0, 403);
    assert_eq!(staff.get("/api/orders/1/actions"), json!({"items": ["pay", "cancel"]}));
    assert_eq!(act(&staff, "pay"), 200);
    assert_eq!(staff.send("POST", "/api/orders/1/ship", json!({"tracking": " ab12 "})).1["tracking"], "AB12");
    assert_eq!((act(&ann, "cancel"), &ann.get("/api/products/1")["stock"]), (409, &json!(17)));
    assert_eq!(ann.get("/api/customers/1")["turnover"], "10.00");
    let mut visitor = shop(&folder, "");
    visitor.token = None;
    for path in ["/api/products/1/history", "/api/products:changes", "/api/products/1?as_of=1"] {
        assert_eq!([&visitor, &bob, &staff].map(|who| who.send("GET", path, Value::Null).0), [401, 403, 200], "{path}");
    }
    let sales = staff.get("/api/orders:aggregate?group=status&measure=count,sum:total");
    assert_eq!(sales["items"], json!([{"status": "shipped", "count": 1, "sum_total": "10.00"}]));
}

#[test]
fn thirty_two_buyers_at_once_never_oversell() {
    let folder = tempfile::tempdir().unwrap();
    let servers = ["staff", "ann"].map(|token| shop(&folder, token));
    stock_up(&servers[0]);
    let buy = |buyer: usize| {
        let lines = json!([{"product_id": 1 + buyer % 2, "quantity": 2}, {"product_id": 2 - buyer % 2, "quantity": 2}]);
        let server = &servers[buyer / 16];
        let order = server.send("POST", "/api/orders", json!({"customer_id": 1, "lines": lines})).1;
        let (status, answer) = server.send("POST", &format!("/api/orders/{}/submit", order["id"]), Value::Null);
        assert!(status == 200 || answer["code"] == "sold_out", "{answer}");
        usize::from(status == 200)
    };
    let sold: usize = std::thread::scope(|scope| {
        let buyers: Vec<_> = (0..32).map(|buyer| scope.spawn(move || buy(buyer))).collect();
        buyers.into_iter().map(|buyer| buyer.join().unwrap()).sum()
    });
    let stock: Vec<_> =
        servers[0].all("/api/products?sort=id").iter().map(|product| product["stock"].clone()).collect();
    assert_eq!((sold, stock), (10, vec![json!(1), json!(1)]));
    assert_eq!(servers[0].get("/api/orders?status=submitted")["total"], 10);
}
