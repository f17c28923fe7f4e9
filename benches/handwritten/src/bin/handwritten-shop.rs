//! The writes of the `shop` example by hand, on PostgreSQL: the same rules, locks, history and idempotency keys, in as few prepared
//! statements as they allow.

use actix_web::error::{ErrorConflict, ErrorForbidden, ErrorUnauthorized, ErrorUnprocessableEntity};
use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse, Result, web};
use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::query_builder::{AstPass, Query, QueryFragment, QueryId};
use diesel::result::Error::RollbackTransaction;
use diesel::sql_types::Text;
use handwritten::{Connections, Outcome, run, serve, server};
use serde::Deserialize;

type Pool = Connections<PgConnection>;

/// SQL that gives a text for each row. Unlike `sql_query`, Diesel keeps it prepared.
struct Sql<'a>(&'static str, &'a [&'a str]);

impl QueryFragment<Pg> for Sql<'_> {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, Pg>) -> QueryResult<()> {
        let mut pieces = self.0.split('$');
        out.push_sql(pieces.next().unwrap_or_default());
        for piece in pieces {
            out.push_bind_param::<Text, _>(self.1[usize::from(piece.as_bytes()[0] - b'1')])?;
            out.push_sql(&piece[1..]);
        }
        Ok(())
    }
}

impl QueryId for Sql<'_> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl Query for Sql<'_> {
    type SqlType = Text;
}

impl RunQueryDsl<PgConnection> for Sql<'_> {}

/// Records each of the rows of `changed`. `$1` is always the caller.
macro_rules! history {
    ($table:literal, $operation:literal, $action:literal, $old:literal, $new:literal) => {
        concat!(
            "history AS (INSERT INTO resource_history (resource, position, row_name, scope_hash, format, operation, microseconds, \
             principal, action, row_key, old_values, new_values) SELECT '",
            $table, "', 0, '", $table, "-' || lpad(to_hex(id), 16, '0'), '", $table, "', 1, '", $operation,
            "', extract(epoch FROM clock_timestamp()) * 1000000, $1, ", $action, ", '[' || id || ']', ", $old, "::text, ", $new,
            "::text FROM changed)"
        )
    };
}

/// The order in `changed`, with this total.
macro_rules! order {
    ($total:literal) => {
        concat!(
            " SELECT json_build_object('id', id, 'customer_id', customer_id, 'status', status, 'submitted_at', submitted_at, \
             'tracking', tracking, 'version', version, 'total', (", $total, ")::numeric(14, 2)::text)::text FROM changed"
        )
    };
}

const PATCH_PRODUCT: &str = concat!(
    "WITH old AS (SELECT id, price FROM products WHERE id = $2::bigint FOR NO KEY UPDATE), \
     changed AS (UPDATE products SET price = $3::numeric FROM old WHERE products.id = old.id RETURNING products.*, old.price AS was), ",
    history!("products", "update", "NULL", "json_build_object('price', was::text)", "(to_jsonb(changed) - 'was')"),
    " SELECT json_build_object('id', id, 'name', name, 'price', price::text, 'stock', stock)::text FROM changed"
);
const CREATE_ORDER: &str = concat!(
    "WITH priced AS (SELECT id, quantity, price * quantity AS amount FROM products \
         JOIN unnest($3::bigint[], $4::int[]) given (id, quantity) USING (id) ORDER BY id FOR KEY SHARE OF products), \
     changed AS (INSERT INTO orders (customer_id, status, version) SELECT id, 'draft', 1 FROM customers WHERE id = $2::bigint \
         AND $1 IN (login, 'staff') AND (SELECT count(*) FROM priced) = cardinality($3::bigint[]) RETURNING *), \
     added AS (INSERT INTO lines (order_id, product_id, quantity, amount) SELECT changed.id, priced.* FROM changed, priced), ",
    history!("orders", "create", "NULL", "NULL", "to_json(changed)"),
    order!("SELECT sum(amount) FROM priced")
);
const TOUCH_DRAFT: &str = concat!(
    "WITH changed AS (UPDATE orders SET version = version + 1 WHERE id = $2::bigint AND status = 'draft' \
         AND EXISTS (SELECT FROM customers WHERE id = customer_id AND $1 IN (login, 'staff')) RETURNING *), ",
    history!("orders", "update", "NULL", "json_build_object('version', version - 1)", "to_json(changed)"),
    " SELECT '' FROM changed"
);
const CHANGE_LINE: &str = concat!(
    "WITH line AS (UPDATE lines SET quantity = $3::int, amount = $3::int * (SELECT price FROM products WHERE id = product_id) \
         WHERE id = $2::bigint AND order_id = $1::bigint RETURNING amount), \
     changed AS (SELECT orders.*, amount FROM orders, line WHERE id = $1::bigint)",
    order!(
        "changed.amount + (SELECT COALESCE(sum(amount), 0) FROM lines WHERE order_id = changed.id AND id <> $2::bigint)"
    )
);
const SUBMIT: &str = concat!(
    "WITH changed AS (UPDATE orders SET status = 'submitted', submitted_at = now(), version = version + 1 WHERE id = $2::bigint \
         AND status = 'draft' AND EXISTS (SELECT FROM customers WHERE id = customer_id AND $1 IN (login, 'staff')) RETURNING *), ",
    history!(
        "orders",
        "update",
        "'submit'",
        "json_build_object('status', 'draft', 'submitted_at', NULL, 'version', version - 1)",
        "to_json(changed)"
    ),
    " SELECT '' FROM changed"
);
/// Apart from [`SUBMIT`], so that it sees the lines as they are once the order is locked. Gives no row if a product has run out.
const TAKE_STOCK: &str = concat!(
    "WITH locked AS (SELECT products.id, quantity, amount FROM products JOIN lines ON product_id = products.id \
         WHERE order_id = $2::bigint ORDER BY products.id FOR NO KEY UPDATE OF products), \
     changed AS (UPDATE products SET stock = stock - quantity FROM locked WHERE products.id = locked.id RETURNING products.*, quantity), ",
    history!(
        "products",
        "update",
        "'submit'",
        "json_build_object('stock', stock + quantity)",
        "(to_jsonb(changed) - 'quantity')"
    ),
    " SELECT * FROM (WITH changed AS (SELECT * FROM orders WHERE id = $2::bigint)",
    order!("SELECT sum(amount) FROM locked"),
    ") answer WHERE (SELECT min(stock) FROM changed) >= 0"
);
const PAY: &str = concat!(
    "WITH changed AS (UPDATE orders SET status = 'paid', version = version + 1 WHERE id = $2::bigint AND status = 'submitted' RETURNING *), ",
    history!(
        "orders",
        "update",
        "'pay'",
        "json_build_object('status', 'submitted', 'version', version - 1)",
        "to_json(changed)"
    ),
    order!("SELECT sum(amount) FROM lines WHERE order_id = changed.id")
);
const CLAIM: &str = "INSERT INTO resource_idempotency_keys (id, request, expires, status, body) \
    VALUES (md5($1), encode(sha256(convert_to($2, 'UTF8')), 'hex'), (extract(epoch FROM now()) + 86400) * 1000, 0, '') \
    ON CONFLICT DO NOTHING RETURNING ''";
const KEEP: &str = "UPDATE resource_idempotency_keys SET status = $2::int, body = convert_to($3, 'UTF8') WHERE id = md5($1) RETURNING ''";
const REPLAY: &str = "SELECT convert_from(body, 'UTF8') FROM resource_idempotency_keys \
    WHERE id = md5($1) AND request = encode(sha256(convert_to($2, 'UTF8')), 'hex')";

fn one(connection: &mut PgConnection, sql: &'static str, values: &[&str]) -> QueryResult<String> {
    Sql(sql, values).get_result(connection).optional()?.ok_or(RollbackTransaction)
}

fn header<'r>(request: &'r HttpRequest, name: &str) -> Option<&'r str> {
    request.headers().get(name)?.to_str().ok()
}

fn caller(request: &HttpRequest, must_be_staff: bool) -> Result<String> {
    match header(request, "authorization").and_then(|text| text.strip_prefix("Bearer ")) {
        Some("ann" | "bob") if must_be_staff => Err(ErrorForbidden("for staff")),
        Some(name @ ("ann" | "bob" | "staff")) => Ok(name.to_owned()),
        _ => Err(ErrorUnauthorized("sign in")),
    }
}

/// Runs `work` once for its key, in a transaction if it has a key or several statements.
async fn write(
    (pool, request, body): (Pool, &HttpRequest, &str),
    (status, is_one_statement): (StatusCode, bool),
    caller: String,
    work: impl FnOnce(&mut PgConnection, &str) -> QueryResult<String> + Send + 'static,
) -> Result<HttpResponse> {
    let key =
        header(request, "idempotency-key").map(|key| (format!("{caller} {key}"), format!("{} {body}", request.uri())));
    let all = move |connection: &mut PgConnection| match &key {
        None if is_one_statement => work(connection, &caller),
        None => connection.transaction(|connection| work(connection, &caller)),
        Some((key, request)) => connection.transaction(|connection| {
            if Sql(CLAIM, &[key, request]).load::<String>(connection)?.is_empty() {
                return one(connection, REPLAY, &[key, request]);
            }
            let answer = work(connection, &caller)?;
            one(connection, KEEP, &[key, status.as_str(), &answer]).map(|_| answer)
        }),
    };
    let answer = run(pool, move |connection| match all(connection) {
        Err(RollbackTransaction) => Ok(None),
        outcome => outcome.map(Some),
    });
    let answer = answer.await?.ok_or_else(|| ErrorConflict("that is not possible"))?;
    Ok(HttpResponse::build(status).content_type("application/json").body(answer))
}

fn parse<T: for<'a> Deserialize<'a>>(body: &str, is_valid: impl Fn(&T) -> bool) -> Result<T> {
    serde_json::from_str(body).ok().filter(is_valid).ok_or_else(|| ErrorUnprocessableEntity("invalid"))
}

#[derive(Deserialize)]
struct NewPrice {
    price: String,
}

async fn patch_product(pool: Pool, request: HttpRequest, id: web::Path<i64>, body: String) -> Result<HttpResponse> {
    let is_valid = |given: &NewPrice| given.price.parse().is_ok_and(|price: f64| (0.0..1e6).contains(&price));
    let (caller, NewPrice { price }) = (caller(&request, true)?, parse(&body, is_valid)?);
    let work =
        move |connection: &mut _, caller: &str| one(connection, PATCH_PRODUCT, &[caller, &id.to_string(), &price]);
    write((pool, &request, &body), (StatusCode::OK, true), caller, work).await
}

#[derive(Deserialize)]
struct NewOrder {
    customer_id: i64,
    lines: Vec<NewLine>,
}

#[derive(Deserialize)]
struct NewLine {
    product_id: i64,
    quantity: i64,
}

async fn create_order(pool: Pool, request: HttpRequest, body: String) -> Result<HttpResponse> {
    let is_valid = |order: &NewOrder| {
        !order.lines.is_empty() && order.lines.iter().all(|line| (1..=1_000).contains(&line.quantity))
    };
    let (caller, NewOrder { customer_id, lines }) = (caller(&request, false)?, parse(&body, is_valid)?);
    let array = |of: fn(&NewLine) -> i64| {
        format!("{{{}}}", Vec::from_iter(lines.iter().map(|line| of(line).to_string())).join(","))
    };
    let (products, quantities) = (array(|line| line.product_id), array(|line| line.quantity));
    let work = move |connection: &mut _, caller: &str| {
        one(connection, CREATE_ORDER, &[caller, &customer_id.to_string(), &products, &quantities])
    };
    write((pool, &request, &body), (StatusCode::CREATED, true), caller, work).await
}

#[derive(Deserialize)]
struct OrderPatch {
    lines: LineChanges,
}

#[derive(Deserialize)]
struct LineChanges {
    update: [LinePatch; 1],
}

#[derive(Deserialize)]
struct LinePatch {
    id: i64,
    quantity: i64,
}

async fn change_line(pool: Pool, request: HttpRequest, id: web::Path<i64>, body: String) -> Result<HttpResponse> {
    let is_valid = |patch: &OrderPatch| (1..=1_000).contains(&patch.lines.update[0].quantity);
    let (caller, [line]) = (caller(&request, false)?, parse(&body, is_valid)?.lines.update);
    let work = move |connection: &mut PgConnection, caller: &str| {
        one(connection, TOUCH_DRAFT, &[caller, &id.to_string()])?;
        one(connection, CHANGE_LINE, &[&id.to_string(), &line.id.to_string(), &line.quantity.to_string()])
    };
    write((pool, &request, &body), (StatusCode::OK, false), caller, work).await
}

async fn submit(pool: Pool, request: HttpRequest, id: web::Path<i64>) -> Result<HttpResponse> {
    let work = move |connection: &mut PgConnection, caller: &str| {
        one(connection, SUBMIT, &[caller, &id.to_string()])?;
        one(connection, TAKE_STOCK, &[caller, &id.to_string()])
    };
    write((pool, &request, ""), (StatusCode::OK, false), caller(&request, false)?, work).await
}

async fn pay(pool: Pool, request: HttpRequest, id: web::Path<i64>) -> Result<HttpResponse> {
    let work = move |connection: &mut _, caller: &str| one(connection, PAY, &[caller, &id.to_string()]);
    write((pool, &request, ""), (StatusCode::OK, true), caller(&request, true)?, work).await
}

#[actix_web::main]
async fn main() -> Outcome {
    serve(server::<PgConnection>(&std::env::var("DATABASE_URL")?)?, |app| {
        app.route("/api/products/{id}", web::patch().to(patch_product))
            .route("/api/orders", web::post().to(create_order))
            .route("/api/orders/{id}", web::patch().to(change_line))
            .route("/api/orders/{id}/submit", web::post().to(submit))
            .route("/api/orders/{id}/pay", web::post().to(pay));
    })
    .await
}
