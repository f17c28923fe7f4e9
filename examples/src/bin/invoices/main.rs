//! Invoicing for many firms, with no handler and no hook: lines and tax, gapless numbers, payments, credit notes and ageing.

mod invoice;
mod ledger;
mod parties;

use invoice::{Invoice, Line};
use ledger::{Counter, CreditNote, Payment};
use parties::{Client, Product};
use resource_extras::{Admin, Sheets, Swagger};
use resource_runtime::OpenApi;
use resource_runtime::prelude::*;

const FIRMS: [&str; 2] = ["north", "south"];
const ROLES: [&str; 2] = ["admin", "clerk"];

#[actix_web::main]
async fn main() -> examples::Outcome {
    examples::start_logging();
    // Anybody can guess these keys. A real program takes long random ones from its settings.
    let callers = FIRMS.into_iter().flat_map(|firm| ROLES.map(|role| (format!("{firm}-{role}"), firm, role)));
    let keys = callers.fold(ApiKeys::new(), |keys, (name, firm, role)| {
        keys.key(name.clone(), Principal::new(name).tenant(firm).role(role))
    });
    let api = Api::builder(Database::lazy(examples::database_url("sqlite://invoices.db"))?)
        .resource::<Client>()
        .resource::<Product>()
        .resource::<Invoice>()
        .resource::<Line>()
        .resource::<Payment>()
        .resource::<CreditNote>()
        .resource::<Counter>()
        .authenticate(keys)
        .audit_log()
        .idempotency_keys()
        .plugin(Sheets::new())
        .plugin(Swagger::new())
        .document(OpenApi::new("Invoices", "1.0").compact())
        .create_tables()
        .command_line()
        .build()?;
    println!("Send `Authorization: Bearer FIRM-ROLE`, with a firm of {FIRMS:?} and a role of {ROLES:?}.");
    let ageing = "/api/invoices:aggregate?is_open=true&group=age&measure=count,sum:balance";
    examples::serve(
        move |app| _ = app.service(api.scope("/api")).service(Admin::new(&api).scope("/admin")),
        &["/admin", "/api/docs", "/api/clients?sort=-balance", "/api/audit-log", ageing],
    )
    .await
}
