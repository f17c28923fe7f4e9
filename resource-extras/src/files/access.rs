//! Who may upload and how much, and who looks after the files of others.

use resource_runtime::plugin::Call;
use resource_runtime::prelude::*;
use resource_runtime::{ApiBuilder, ErrorKind, Summary, Term};

use super::Files;
use crate::File;

/// What one uploader may have stored.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quota {
    files: u64,
    bytes: u64,
}

impl Files {
    /// Who may upload. Without it, anybody who may use the API can, and start-up warns of that.
    ///
    /// ```
    /// # use resource_extras::{Files, object_store::memory::InMemory};
    /// let files = Files::new(InMemory::new()).uploaded_by(|caller| caller.tenant().is_some());
    /// ```
    pub fn uploaded_by(self, is_allowed: fn(&Caller) -> bool) -> Self {
        Self { uploaded_by: Some(is_allowed), ..self }
    }

    /// Who may read and delete every file of their own tenant, whoever uploaded it. A caller with no tenant reaches the files
    /// that have none.
    pub fn managed_by(self, is_allowed: fn(&Caller) -> bool) -> Self {
        Self { managed_by: Some(is_allowed), ..self }
    }

    /// How many files one uploader may have stored, and how many bytes in all. An upload past that is a 413.
    pub fn quota(self, files: u64, bytes: u64) -> Self {
        Self { quota: Some(Quota { files, bytes }), ..self }
    }

    pub(super) fn install_access(&self, mut builder: ApiBuilder) -> ApiBuilder {
        if self.uploaded_by.is_none() {
            tracing::warn!("anybody who may use this API can upload files: say who may with `Files::uploaded_by`");
        }
        if let Some(is_allowed) = self.managed_by {
            let of_tenant = |caller: &Caller| File::fields().tenant.eq(caller.tenant().map(str::to_owned));
            builder =
                builder.managing(move |caller| if is_allowed(caller) { of_tenant(caller) } else { Condition::none() });
        }
        self.quota.into_iter().fold(builder, ApiBuilder::hooks::<File>)
    }

    /// Refuses before the body is read, as far as that can be done.
    pub(super) async fn check_upload(&self, call: &Call<'_>) -> Result<(), Error> {
        let caller = call.caller();
        if call.is_retry() {
            return Ok(());
        }
        if self.uploaded_by.is_some_and(|is_allowed| !is_allowed(caller)) {
            return Err(match caller.is_anonymous() {
                true => Error::new(ErrorKind::Unauthenticated, "sign in to upload files"),
                false => Error::forbidden("you may not upload files"),
            });
        }
        call.check_create::<File>().await?;
        let Some(quota) = self.quota else { return Ok(()) };
        call.repo::<File>().transaction(move |transaction| quota.check(transaction, 0)).await
    }
}

impl Quota {
    fn check(self, transaction: &mut Transaction<'_>, size: i64) -> Result<(), Error> {
        let (own, file) = (File::own(transaction.caller()), File::fields());
        let mut files = transaction.repo::<File>().as_system();
        // Uploads that end together take turns at the lock of the oldest file.
        let oldest = files.list(Query::from(own.clone()).sort(file.id.asc()).size(1).count(false))?.items.pop();
        oldest.map(|oldest| files.find(oldest.id)).transpose()?;
        let used = files.aggregate(Summary::new((Term::count(), Term::sum(file.size))).filter(own))?.items.pop();
        let (count, bytes) = used.unwrap_or_default();
        if count.unsigned_abs() < self.files && (bytes + size).unsigned_abs() <= self.bytes {
            return Ok(());
        }
        let detail = format!("past your quota of {} files and {} bytes: delete some first", self.files, self.bytes);
        Err(Error::new(ErrorKind::TooLarge, detail).with_code("quota"))
    }
}

impl Hooks<File> for Quota {
    fn before_create(&self, file: &mut File, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        self.check(transaction, file.size)
    }
}
