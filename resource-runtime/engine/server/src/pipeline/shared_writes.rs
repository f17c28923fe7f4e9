//! Single writes that arrive together, run as one. Each gets what it would have got by itself.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::Record;
use resource_sql::database::coalescer::{BatchOperation, BatchOutcome};
use resource_sql::database::{Database, JobKind, Session, may_have_committed};
use resource_sql::table::Table;
use resource_sql::write::{DirectWrite, run_directly};

use super::RegisteredResource;

/// Writes of one statement each, which differ in their values alone. They may be any callers', since each has its own scope.
#[derive(Clone)]
struct LikeWrites {
    table: Arc<Table>,
    shape: Arc<DirectWrite>,
}

impl PartialEq for LikeWrites {
    fn eq(&self, other: &Self) -> bool {
        self.shape.has_shape_of(&other.shape)
    }
}

impl BatchOperation for LikeWrites {
    type Request = Arc<DirectWrite>;
    type Answer = Option<Vec<Record>>;
    const KIND: JobKind = JobKind::Statement;

    fn run(&self, session: &mut Session, writes: &[Arc<DirectWrite>]) -> Result<Vec<Self::Answer>, Error> {
        run_directly(&self.table, session, &writes.iter().map(|write| &**write).collect::<Vec<_>>())
    }
}

impl RegisteredResource {
    /// The rows written, or `None` if it is certain that nothing was.
    pub(super) async fn run_directly(
        &self,
        (database, table): (&Database, &Arc<Table>),
        write: DirectWrite,
    ) -> Result<Option<Vec<Record>>, Error> {
        let table = Arc::clone(table);
        if write.can_share() && table.can_share_writes() {
            let shape = Arc::new(write);
            let operation = LikeWrites { table, shape: Arc::clone(&shape) };
            return match self.coalescer.submit(database.pool(), operation, shape).await {
                BatchOutcome::Answered(outcome) => outcome,
                BatchOutcome::Alone(_) => Ok(None),
            };
        }
        match database
            .pool()
            .write_as(
                JobKind::Statement,
                None,
                move |session| run_directly(&table, session, &[&write]),
                |answers| answers,
            )
            .await
        {
            Ok(mut answers) => Ok(answers.pop().flatten()),
            Err(error) if may_have_committed(&error) => Err(error),
            Err(_) => Ok(None),
        }
    }
}
