//! Customers and their orders, for expressions, aggregates, summaries and search. `/expert` runs the SQL that they are held against.

use actix_web::{App, HttpServer, web};
use resource_runtime::diesel::connection::SimpleConnection;
use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(orders, resource = Order, by = customer_id), aggregate(order_count, count = "orders"))]
#[resource(aggregate(turnover, ty = Decimal, sum = "orders.total", decimal(scale = 2)))]
struct Customer {
    id: i64,
    name: String,
}

#[derive(Resource)]
#[resource(index(customer_id, placed_at))]
struct Order {
    id: i64,
    #[resource(belongs_to(customer, resource = Customer))]
    customer_id: i64,
    status: String,
    #[resource(decimal(scale = 2))]
    total: Decimal,
    placed_at: DateTime<Utc>,
    #[resource(search(indexed))]
    note: String,
    memo: String,
}

/// The same rows, searched in a copy of the note that has no index.
#[derive(Resource)]
#[resource(view, table_name = "orders")]
struct ScannedOrder {
    id: i64,
    #[resource(search)]
    memo: String,
}

/// The same rows again, with calculated fields.
#[derive(Resource)]
#[resource(view, table_name = "orders")]
#[resource(calculated(gross, ty = Decimal, from = "total * 1.19", decimal(scale = 2)))]
#[resource(calculated(days, ty = i64, from = "days_between(date(placed_at), 2026-01-01)"))]
#[resource(calculated(is_late, ty = bool, from = "status eq 'open' and days gt 30"))]
struct PricedOrder {
    id: i64,
    customer_id: i64,
    status: String,
    #[resource(decimal(scale = 2))]
    total: Decimal,
    placed_at: DateTime<Utc>,
}

#[derive(Resource)]
#[resource(view, table_name = "customers", has_many(orders, resource = PricedOrder, by = customer_id))]
#[resource(aggregate(gross, ty = Decimal, sum = "orders.gross", decimal(scale = 2)), aggregate(order_count, count = "orders"))]
#[resource(calculated(margin, ty = Decimal, from = "gross - order_count * 5", decimal(scale = 2)))]
struct PricedCustomer {
    id: i64,
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL")?;
    let database = Database::builder(&url).statement_timeout(std::time::Duration::from_secs(300)).connect()?;
    let builder = Api::builder(database.clone()).resource::<Customer>().resource::<Order>().resource::<ScannedOrder>();
    let builder = builder.resource::<PricedOrder>().resource::<PricedCustomer>();
    let api = builder.allow_anonymous().create_tables().build()?;
    let server = HttpServer::new(move || {
        let database = database.clone();
        let expert = move |sql: String| {
            let database = database.clone();
            async move {
                database.read(move |connection| Ok(with_connection!(connection, |c| c.batch_execute(&sql))?)).await?;
                Ok::<_, Error>("")
            }
        };
        App::new().route("/expert", web::post().to(expert)).service(api.scope(""))
    });
    Ok(server.bind(std::env::var("BIND")?)?.run().await?)
}
