//! The server that the operations tests kill, starve and run in pairs.

use std::env::var;
use std::time::Duration;

use actix_web::{App, HttpServer, web};
use resource_extras::{Files, Sheets};
use resource_runtime::diesel::connection::SimpleConnection;
use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(entries, resource = Entry, by = account_id))]
struct Account {
    id: i64,
    balance: i64,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(page_size(max = 10_000))]
struct Entry {
    id: i64,
    #[resource(unique)]
    name: String,
    text: Option<String>,
    #[resource(belongs_to(account, resource = Account))]
    account_id: Option<i64>,
}

#[derive(Resource)]
#[resource(has_many(posts, resource = Post, by = topic_id), computed(count, ty = i64, with = Self::count, needs = posts))]
struct Topic {
    id: i64,
    text: String,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

impl Topic {
    fn count(&self, posts: &[Post]) -> i64 {
        posts.len() as i64
    }
}

#[derive(Resource)]
struct Post {
    id: i64,
    text: String,
    #[resource(belongs_to(topic, resource = Topic, on_delete = cascade))]
    topic_id: i64,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
struct Slow {
    id: i64,
}

#[derive(Resource)]
#[resource(history)]
struct Page {
    #[resource(key(client))]
    id: i64,
    text: String,
}

#[derive(Resource)]
#[resource(view, table_name = "endless", path = "endless")]
struct Endless {
    id: i64,
}

struct Linger;

impl Hooks<Slow> for Linger {
    fn after_create(&self, _: &Slow, _: &mut Transaction<'_>) -> Result<(), Error> {
        println!("writing");
        std::thread::sleep(Duration::from_secs(1));
        Ok(())
    }
}

async fn sleep(api: web::Data<Api>) -> Result<&'static str, Error> {
    api.database()
        .read(|connection| Ok(with_connection!(connection, |c| c.batch_execute("SELECT pg_sleep(20)"))?))
        .await
        .map(|()| "slept")
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut database = var("REPLICA_URL")
        .into_iter()
        .fold(Database::builder(var("DATABASE_URL")?), |database, url| database.replica(url));
    if var("POOLED").is_ok() {
        database = database.transaction_pooling().statement_timeout(Duration::from_secs(2));
    }
    let builder =
        Api::builder(database.connect()?).resource::<Account>().resource::<Entry>().resource::<Slow>().hooks(Linger);
    let mut builder = builder.resource::<Topic>().resource::<Post>();
    if var("FAIRNESS").is_ok() {
        builder = builder.resource::<Page>().resource::<Endless>().idempotency_keys();
    }
    #[cfg(feature = "oidc")]
    let builder = match var("ISSUER") {
        Ok(issuer) => builder.authenticate(resource_extras::Oidc::new(issuer, "ledger")?),
        Err(_) => builder,
    };
    let api = builder.plugin(Sheets::new()).plugin(Files::local("files")?).allow_anonymous().create_tables().build()?;
    let app = move || {
        App::new()
            .app_data(web::Data::new(api.clone()))
            .service(api.scope("/api").route("/sleep", web::get().to(sleep)))
    };
    Ok(HttpServer::new(app).h1_allow_half_closed(false).bind(var("BIND")?)?.run().await?)
}
