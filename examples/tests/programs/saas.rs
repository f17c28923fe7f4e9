use serde_json::json;

use crate::server::Server;

#[test]
fn tenants_and_roles_see_and_do_only_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let mut server = Server::start(env!("CARGO_BIN_EXE_saas"), &folder.path().join("saas.db"));
    assert_eq!(server.send("GET", "/api/projects", json!(null)).0, 401);
    server.token = Some("north-admin".into());
    let project = server.get("/api/projects:lookup?name=Website&include=tasks");
    assert_eq!((&project["budget"], &project["open_tasks"]), (&json!("5000.00"), &json!(1)));
    let tasks = format!("/api/projects/{}/tasks", project["id"].as_str().unwrap());
    for (token, status) in [("north-viewer", 403), ("south-admin", 404), ("north-member", 201)] {
        server.token = Some(token.into());
        assert_eq!(server.send("POST", &tasks, json!({"title": "x"})).0, status, "{token}");
    }
    assert_eq!(server.get("/api/projects")["items"][0].get("budget"), None);
    let delete = |task: &serde_json::Value| {
        server.send("DELETE", &format!("/api/tasks/{}", task["id"].as_str().unwrap()), json!(null)).0
    };
    assert_eq!(server.all("/api/tasks?").iter().map(delete).collect::<Vec<_>>(), [403, 204]);
}
