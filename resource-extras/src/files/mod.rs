//! Attachments: a record in the database, and bytes in an object store.
//!
//! Bytes are stored before their record and removed after it, so no record is ever without bytes.

mod access;
mod cleanup;
mod download;
mod upload;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpResponse;
use futures_util::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use resource_runtime::plugin::{Call, Plugin, Route, Standard};
use resource_runtime::prelude::*;
use resource_runtime::{ApiBuilder, Description, ErrorKind, SetupError};

use crate::File;

const DOWNLOAD: &str = "download";
const SWEEP_BATCH: usize = 500;

/// A plugin that stores files, and adds the resource [`File`] for their records.
///
/// Needs the feature `files`.
///
/// ```
/// use resource_extras::{File, Files};
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Book {
///     id: i64,
///     #[resource(belongs_to(cover, resource = File))]
///     cover_id: Option<Uuid>,
/// }
///
/// # let folder = std::env::temp_dir().join("resource-extras-doctest");
/// let api = Api::builder(Database::connect("sqlite::memory:")?)
///     .resource::<Book>()
///     .plugin(Files::local(folder)?.max_bytes(5 << 20).accept(["image/*", "application/pdf"]))
///     .allow_anonymous()
///     .create_tables()
///     .build()?;
/// # Ok::<(), resource_runtime::SetupError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Files {
    store: Arc<dyn ObjectStore>,
    /// Where a local store keeps the uploads that it does not list.
    folder: Option<PathBuf>,
    max_bytes: u64,
    accepted: Vec<String>,
    uploaded_by: Option<fn(&Caller) -> bool>,
    managed_by: Option<fn(&Caller) -> bool>,
    quota: Option<access::Quota>,
    attachments: Vec<cleanup::Attachment>,
}

fn location(id: Uuid) -> Path {
    Path::from(id.to_string())
}

fn store_failed(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Unavailable, "the file store is away").with_source(cause)
}

impl Files {
    /// Keeps the bytes in `store`, each file under its id. Give it a bucket or a prefix of its own.
    pub fn new(store: impl ObjectStore) -> Self {
        Self {
            store: Arc::new(store),
            folder: None,
            max_bytes: 100 << 20,
            accepted: Vec::new(),
            uploaded_by: None,
            managed_by: None,
            quota: None,
            attachments: Vec::new(),
        }
    }

    /// Keeps the bytes in a folder, which is created if need be.
    ///
    /// # Errors
    ///
    /// If it cannot be.
    pub fn local(folder: impl AsRef<std::path::Path>) -> Result<Self, SetupError> {
        let folder = folder.as_ref();
        let refuse =
            |why: &dyn std::fmt::Display| SetupError::new(format!("cannot keep files in {}: {why}", folder.display()));
        std::fs::create_dir_all(folder).map_err(|error| refuse(&error))?;
        let store = LocalFileSystem::new_with_prefix(folder).map_err(|error| refuse(&error))?.with_fsync(true);
        Ok(Self { folder: Some(folder.to_owned()), ..Self::new(store) })
    }

    /// Keeps the bytes in an S3 bucket.
    ///
    /// Needs the feature `s3`.
    ///
    /// # Errors
    ///
    /// If the settings are incomplete.
    #[cfg(feature = "s3")]
    pub fn s3(bucket: object_store::aws::AmazonS3Builder) -> Result<Self, SetupError> {
        bucket.build().map(Self::new).map_err(|error| SetupError::new(format!("cannot keep files in S3: {error}")))
    }

    /// The size of a file: 100 MiB by default.
    pub fn max_bytes(self, max_bytes: u64) -> Self {
        Self { max_bytes, ..self }
    }

    /// Takes only these media types, such as `application/pdf` or `image/*`. By default it takes all.
    pub fn accept(self, media_types: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self {
            accepted: media_types.into_iter().map(|media_type| media_type.as_ref().to_ascii_lowercase()).collect(),
            ..self
        }
    }

    /// The bytes of a file, for your own code to read.
    ///
    /// # Errors
    ///
    /// A 503 if the store is away.
    pub async fn open(&self, file: &File) -> Result<object_store::GetResult, Error> {
        self.store.get(&location(file.id)).await.map_err(store_failed)
    }

    /// Removes the bytes that have no record, as a crash or a lost connection can leave, and counts them. Those newer than
    /// `min_age` are spared, so make that longer than any upload takes.
    ///
    /// # Errors
    ///
    /// If the store or the database is away.
    pub async fn sweep(&self, api: &Api, min_age: Duration) -> Result<usize, Error> {
        let (mut batches, mut removed) = (self.store.list(None).chunks(SWEEP_BATCH), 0);
        while let Some(objects) = batches.next().await {
            let objects: Vec<_> = futures_util::stream::iter(objects).try_collect().await.map_err(store_failed)?;
            let old = objects
                .iter()
                .filter(|object| (Utc::now() - object.last_modified).to_std().unwrap_or_default() >= min_age);
            let ids: Vec<Uuid> = old
                .filter_map(|object| {
                    object.location.as_ref().parse().ok().filter(|&id| location(id) == object.location)
                })
                .collect();
            let query = Query::from(File::fields().id.one_of(ids.clone())).size(SWEEP_BATCH as u32).count(false);
            // In a transaction, so that no lagging replica is asked.
            let known = api.transaction(move |transaction| transaction.repo::<File>().list(query.clone())).await?;
            let known: HashSet<Uuid> = known.items.iter().map(|file| file.id).collect();
            for id in ids.into_iter().filter(|id| !known.contains(id)) {
                self.store.delete(&location(id)).await.map_err(store_failed)?;
                removed += 1;
            }
        }
        let Some(folder) = self.folder.clone() else { return Ok(removed) };
        let unfinished =
            actix_web::web::block(move || remove_unfinished(&folder, min_age)).await.map_err(Error::internal)?;
        Ok(removed + unfinished.map_err(store_failed)?)
    }
}

/// An upload is written to `<id>#<number>`, and renamed once it is whole.
fn remove_unfinished(folder: &std::path::Path, min_age: Duration) -> std::io::Result<usize> {
    let mut removed = 0;
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let is_ours = entry
            .file_name()
            .to_str()
            .and_then(|name| name.split_once('#'))
            .is_some_and(|(id, number)| id.parse::<Uuid>().is_ok() && number.parse::<u32>().is_ok());
        if is_ours && entry.metadata()?.modified()?.elapsed().unwrap_or_default() >= min_age {
            std::fs::remove_file(entry.path())?;
            removed += 1;
        }
    }
    Ok(removed)
}

impl Plugin for Files {
    fn install(&self, builder: ApiBuilder) -> ApiBuilder {
        let builder = self.install_access(builder.resource::<File>().hooks(RemoveBytes(Arc::clone(&self.store))));
        self.attachments.iter().fold(builder, |builder, attachment| attachment.0(builder))
    }

    fn routes(&self, resource: &'static Description) -> Vec<Route> {
        if resource == File::description() {
            let content = Route::get("/{key}/content", DOWNLOAD, Standard::Get).documented(download::operation());
            return vec![
                Route::post("", "upload", Standard::Create)
                    .creating::<File>()
                    .taking_any_retry()
                    .documented(self.upload_operation("Upload a file")),
                content,
            ];
        }
        let each = resource.references_to::<File>().into_iter().map(|relation| {
            let route = Route::post(format!("/{{key}}/{relation}"), format!("upload_{relation}_of"), Standard::Patch);
            route
                .creating::<File>()
                .taking_any_retry()
                .documented(self.upload_operation(&format!("Upload a file as a row's `{relation}`")))
        });
        each.collect()
    }

    async fn handle(&self, mut call: Call<'_>) -> Result<HttpResponse, Error> {
        call.refuse_other_parameters()?;
        if call.route() == DOWNLOAD { self.download(&call).await } else { self.upload(&mut call).await }
    }
}

struct RemoveBytes(Arc<dyn ObjectStore>);

impl Hooks<File> for RemoveBytes {
    async fn committed(&self, change: &Change<File>, _: &Caller) {
        if let Change::Deleted(file) = change {
            discard(&*self.0, file.id).await;
        }
    }
}

async fn discard(store: &dyn ObjectStore, id: Uuid) {
    if let Err(cause) = store.delete(&location(id)).await {
        tracing::warn!(%id, %cause, "the bytes of a file are left for the sweep");
    }
}
