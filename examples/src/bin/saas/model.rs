//! The resources. A `viewer` reads, a `member` also works on tasks, and an `admin` runs the projects.
//!
//! Keys are UUIDs, since numbers counted across tenants would tell each how busy the others are.

use resource_runtime::prelude::*;

/// A piece of work for one client.
#[derive(Resource)]
#[resource(access(read = authenticated, write = role("admin")), sort = "name", display = "{name}")]
#[resource(has_many(tasks, resource = Task, by = project_id))]
#[resource(computed(open_tasks, ty = i64, with = Self::open_tasks, needs = tasks))]
pub struct Project {
    pub id: Uuid,
    #[resource(tenant, hidden)]
    pub tenant: String,
    /// Unique within the tenant.
    #[resource(trim, length(min = 1, max = 80), lookup, search)]
    pub name: String,
    /// For admins only.
    #[resource(access(read = role("admin")), decimal(precision = 12, scale = 2), range(min = 0))]
    pub budget: Option<Decimal>,
    #[resource(version)]
    pub version: i32,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

impl Project {
    fn open_tasks(&self, tasks: &[Task]) -> i64 {
        tasks.iter().map(|task| i64::from(!task.done)).sum()
    }
}

/// One thing to do.
#[derive(Resource)]
#[resource(access(read = authenticated, write = role("member", "admin"), delete = Self::deletable), display = "{title}")]
#[resource(many_to_many(labels, resource = Label, through = TaskLabel))]
#[resource(related(project_name, ty = String, from = "project.name"))]
pub struct Task {
    pub id: Uuid,
    #[resource(tenant, hidden)]
    pub tenant: String,
    #[resource(belongs_to(project, resource = Project, on_delete = cascade), label = "Project")]
    pub project_id: Uuid,
    #[resource(trim, length(min = 1, max = 200), search)]
    pub title: String,
    #[resource(default)]
    pub done: bool,
    pub due: Option<DateTime<Utc>>,
    #[resource(created_by)]
    pub created_by: String,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

impl Task {
    /// An admin may delete any task, and a member those that they made.
    fn deletable(caller: &Caller) -> Condition<Self> {
        match caller.id() {
            _ if caller.has_role("admin") => Condition::all(),
            Some(id) if caller.has_role("member") => Self::fields().created_by.eq(id),
            _ => Condition::none(),
        }
    }
}

/// A word to group tasks by.
#[derive(Resource)]
#[resource(access(read = authenticated, write = role("admin")), sort = "name", display = "{name}")]
pub struct Label {
    pub id: Uuid,
    #[resource(tenant, hidden)]
    pub tenant: String,
    #[resource(trim, lowercase, length(min = 1, max = 30), lookup, search)]
    pub name: String,
}

/// That a task has a label.
#[derive(Resource)]
#[resource(routes())]
pub struct TaskLabel {
    #[resource(key, belongs_to(task, resource = Task, on_delete = cascade))]
    pub task_id: Uuid,
    #[resource(key, belongs_to(label, resource = Label, on_delete = cascade))]
    pub label_id: Uuid,
}

/// A private note, which exists only for the one who wrote it.
#[derive(Resource)]
#[resource(display = "{text}")]
pub struct Note {
    pub id: Uuid,
    #[resource(tenant, hidden)]
    pub tenant: String,
    #[resource(owner, hidden)]
    pub owner: String,
    #[resource(belongs_to(task, resource = Task, on_delete = set_null), label = "Task")]
    pub task_id: Option<Uuid>,
    #[resource(length(min = 1, max = 2000), search)]
    pub text: String,
}
