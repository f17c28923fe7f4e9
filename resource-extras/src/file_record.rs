//! The record of a stored file.

use resource_runtime::prelude::*;

/// A stored file.
///
/// One that rows refer to exists for those who can read one of the rows, and any other only for whoever uploaded it.
#[derive(Clone, Debug, Resource)]
#[resource(table_name = "resource_files", routes(list, get, delete), sort = "-created_at", display = "{name}")]
#[resource(access(read = Self::visible, delete = Self::own))]
#[non_exhaustive]
pub struct File {
    /// The key, which is also the name of the bytes in their store.
    #[resource(key(client))]
    pub id: Uuid,
    /// The name that it was uploaded under, with no folders.
    #[resource(search)]
    pub name: String,
    /// The media type, as the bytes show it, or else as the client gave it.
    pub media_type: String,
    /// In bytes.
    pub size: i64,
    /// The SHA-256 of the bytes, in hexadecimal.
    #[resource(not_listed)]
    pub checksum: String,
    /// The id of the principal who uploaded it.
    #[resource(created_by, hidden, index)]
    pub owner: Option<String>,
    /// That principal's tenant.
    #[resource(write_only)]
    pub tenant: Option<String>,
    /// When it was uploaded.
    #[resource(created_at)]
    pub created_at: DateTime<Utc>,
}

impl File {
    pub(crate) fn own(caller: &Caller) -> Condition<Self> {
        let file = Self::fields();
        file.owner.eq(caller.id().map(str::to_owned)).and(file.tenant.eq(caller.tenant().map(str::to_owned)))
    }

    fn visible(caller: &Caller) -> Condition<Self> {
        Condition::follows_referrers_or(Self::own(caller))
    }
}

/// The view may gain members, so another crate's pattern must allow for more.
///
/// ```
/// # use resource_extras::FileView;
/// fn take(FileView { id, name, media_type, size, checksum, created_at, .. }: FileView) {}
/// ```
///
/// ```compile_fail
/// # use resource_extras::FileView;
/// fn take(FileView { id, name, media_type, size, checksum, created_at }: FileView) {}
/// ```
#[cfg(doctest)]
struct ViewMayGrow;
