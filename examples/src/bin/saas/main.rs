//! A task tracker for several tenants, with roles, owners and a restricted field.

mod model;

use model::{Label, Note, Project, ProjectCreate, Task, TaskCreate, TaskLabel};
use resource_extras::{Admin, Sheets, Swagger};
use resource_runtime::OpenApi;
use resource_runtime::prelude::*;

const TENANTS: [&str; 2] = ["north", "south"];
const ROLES: [&str; 3] = ["admin", "member", "viewer"];

#[actix_web::main]
async fn main() -> examples::Outcome {
    examples::start_logging();
    let api = Api::builder(Database::lazy(examples::database_url("sqlite://saas.db"))?)
        .resource::<Project>()
        .resource::<Task>()
        .resource::<Label>()
        .resource::<TaskLabel>()
        .resource::<Note>()
        .plugin(Sheets::new())
        .plugin(Swagger::new())
        .document(OpenApi::new("Tasks", "1.0").compact())
        .authenticate(demonstration_keys())
        .create_tables()
        .command_line()
        .build()?;
    api.transaction(fill_if_new).await?;
    println!("Send `Authorization: Bearer TENANT-ROLE`, with a tenant of {TENANTS:?} and a role of {ROLES:?}.");
    examples::serve(
        move |app| _ = app.service(api.scope("/api")).service(Admin::new(&api).scope("/admin")),
        &["/admin", "/api/docs", "/api/projects?include=tasks", "/api/tasks"],
    )
    .await
}

fn principal(tenant: &str, role: &str) -> Principal {
    Principal::new(format!("{tenant}-{role}")).tenant(tenant).role(role)
}

/// Anybody can guess these. A real program takes long random keys from its settings, or uses `resource_extras::Oidc`.
fn demonstration_keys() -> ApiKeys {
    let pairs = TENANTS.into_iter().flat_map(|tenant| ROLES.map(|role| (tenant, role)));
    pairs.fold(ApiKeys::new(), |keys, (tenant, role)| keys.key(format!("{tenant}-{role}"), principal(tenant, role)))
}

fn fill_if_new(transaction: &mut Transaction<'_>) -> Result<(), Error> {
    if transaction.repo::<Project>().list(Query::new().include_deleted().size(1))?.total > Some(0) {
        return Ok(());
    }
    for tenant in TENANTS {
        let admin = principal(tenant, "admin");
        let project = ProjectCreate { name: "Website".into(), budget: Some(Decimal::new(5_000, 0)) };
        let project = transaction.repo::<Project>().acting_as(admin.clone()).create(project)?;
        let task =
            TaskCreate { project_id: project.id, title: format!("Launch in the {tenant}"), done: None, due: None };
        transaction.repo::<Task>().acting_as(admin).create(task)?;
    }
    Ok(())
}
