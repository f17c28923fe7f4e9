//! The resources of the concurrency test, and the processes that serve them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use actix_web::{App, HttpServer, web};
use futures_util::future::try_join_all;
use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::*;

pub const STATEMENT_TIMEOUT: Duration = Duration::from_secs(1);
const POOL_SIZE: usize = 3;

#[derive(Resource)]
#[resource(has_many(books, resource = Book, by = author_id))]
pub struct Author {
    #[resource(key(client))]
    pub id: i32,
    #[resource(tenant)]
    pub tenant: i32,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(many_to_many(tags, resource = Tag, through = BookTag), access(read = Self::readable))]
pub struct Book {
    #[resource(key(client))]
    pub id: i32,
    #[resource(tenant)]
    pub tenant: i32,
    #[resource(belongs_to(author, resource = Author, on_delete = cascade))]
    pub author_id: i32,
    #[resource(belongs_to(badge, resource = Tag, on_delete = set_null))]
    pub badge_id: Option<i32>,
    #[resource(unique)]
    pub position: i32,
    pub note: i32,
    #[resource(version)]
    pub version: i32,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

impl Book {
    /// It holds for every live book, but takes a join to tell.
    fn readable(caller: &Caller) -> Condition<Self> {
        match caller.has_role("joins") {
            true => Self::fields().author.matches(Condition::all()).or(!Self::fields().deleted_at.is_null()),
            false => Condition::all(),
        }
    }
}

#[derive(Resource)]
#[resource(many_to_many(books, resource = Book, through = BookTag))]
pub struct Tag {
    #[resource(key(client))]
    pub id: i32,
    #[resource(tenant)]
    pub tenant: i32,
}

#[derive(Resource)]
#[resource(routes(), page_size(default = 1_000))]
pub struct BookTag {
    #[resource(key, belongs_to(book, resource = Book, on_delete = cascade))]
    pub book_id: i32,
    #[resource(key, belongs_to(tag, resource = Tag, on_delete = cascade))]
    pub tag_id: i32,
}

/// Makes writes go row by row, and `prepare` run for cascades.
struct Idle;

impl Hooks<Book> for Idle {
    async fn prepare(&self, _: &mut Draft<'_, Book>, _: &Caller) -> Result<(), Error> {
        Ok(())
    }
}

/// A caller's token is their tenant, and then `j` if their rule takes a join.
pub fn builder(database: Database) -> resource_runtime::ApiBuilder {
    let keys = [1, 2].into_iter().fold(ApiKeys::new(), |keys, tenant| {
        let principal = Principal::new(tenant).tenant(tenant);
        keys.key(tenant.to_string(), principal.clone()).key(format!("{tenant}j"), principal.role("joins"))
    });
    let builder = Api::builder(database).authenticate(keys);
    builder.resource::<Author>().resource::<Book>().resource::<Tag>().resource::<BookTag>()
}

/// Answers 200 only if every connection of the pool can work at the same moment.
async fn use_whole_pool(api: web::Data<Api>) -> Result<&'static str, Error> {
    let (arrived, start) = (Arc::new(AtomicUsize::new(0)), Instant::now());
    let each = (0..POOL_SIZE).map(|_| {
        let arrived = Arc::clone(&arrived);
        api.database().read(move |connection| {
            with_connection!(connection, |c| c.batch_execute("SELECT 1"))?;
            arrived.fetch_add(1, Ordering::SeqCst);
            while arrived.load(Ordering::SeqCst) < POOL_SIZE {
                if start.elapsed() > Duration::from_secs(15) {
                    return Err(Error::internal("a connection of the pool is lost"));
                }
                std::thread::sleep(Duration::from_millis(1));
            }
            Ok(())
        })
    });
    try_join_all(each).await.map(|_| "whole")
}

pub async fn serve(url: &str) {
    let database = Database::builder(url).pool_size(POOL_SIZE).statement_timeout(STATEMENT_TIMEOUT);
    let builder = builder(database.connect().unwrap());
    let api = if std::env::var("WITH_HOOKS").is_ok() { builder.hooks(Idle) } else { builder }.build().unwrap();
    let server = HttpServer::new(move || {
        let scope = api.scope("").route("/pool", web::get().to(use_whole_pool));
        App::new().app_data(web::Data::new(api.clone())).service(scope)
    });
    let server = server.workers(1).keep_alive(Duration::from_secs(3_600)).bind("127.0.0.1:0").unwrap();
    println!("\nhttp://{}", server.addrs()[0]);
    server.run().await.unwrap();
}
