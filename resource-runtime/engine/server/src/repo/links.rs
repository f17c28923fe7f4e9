//! The links of a `many_to_many`, from both kinds of repository.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::{Edit, Resource, ToMany};
use resource_core::value::IntoField;

use super::{Repo, TransactionRepo, writes};
use crate::pipeline::{Action, Item, ParentRow, Preconditions, RegisteredResource, Write};

/// The row at one end, and the link to the other.
fn ends<T: Resource, U: Resource>(
    registered: &Arc<RegisteredResource>,
    relation: ToMany<T, U>,
    key: impl IntoField<T::Key>,
    other: impl IntoField<U::Key>,
) -> Result<(ParentRow, Write), Error> {
    let (member, key) = (T::description().member(relation.member_position()), writes::key::<T>(key));
    let hops = member.relation().map(|relation| (relation, relation.hops(T::description())));
    let Some((relation, (hop, Some(far)))) = hops else {
        return Err(Error::internal(format!(
            "`{}.{}` is no `many_to_many`: set the child's own field",
            T::description().name,
            member.name
        )));
    };
    let mut link = Item::empty(hop.to);
    link.given.slots[far.from[0]] = writes::key::<U>(other).pop();
    let (registered, preconditions) = (Arc::clone(registered), Preconditions::default());
    Ok((
        ParentRow { registered, values: key.clone(), key, member, relation, preconditions },
        Write::one(Action::Create, link),
    ))
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> Repo<T> {
    /// Links two rows by a `many_to_many`, like PUT to `/books/{id}/genres/{genre_id}`. To repeat it changes nothing.
    pub async fn link<U: Resource>(
        &self,
        relation: ToMany<T, U>,
        key: impl IntoField<T::Key>,
        other: impl IntoField<U::Key>,
    ) -> Result<(), Error> {
        let (parent, link) = ends(self.registered()?, relation, key, other)?;
        self.context.edit(parent, Edit::Add, link).await.map(drop)
    }

    /// Removes the link between two rows, if there is one.
    ///
    /// It gives no version. So for an `inline` relation under `require_if_match` it is a 428, except for the system and within an
    /// action or a hook of that row: [patch](Self::patch) the row with its version and its links instead.
    pub async fn unlink<U: Resource>(
        &self,
        relation: ToMany<T, U>,
        key: impl IntoField<T::Key>,
        other: impl IntoField<U::Key>,
    ) -> Result<(), Error> {
        let (parent, link) = ends(self.registered()?, relation, key, other)?;
        self.context.edit(parent, Edit::Remove, link).await.map(drop)
    }
}

#[allow(clippy::missing_errors_doc)]
impl<T: Resource> TransactionRepo<'_, '_, T> {
    /// See [`Repo::link`].
    pub fn link<U: Resource>(
        &mut self,
        relation: ToMany<T, U>,
        key: impl IntoField<T::Key>,
        other: impl IntoField<U::Key>,
    ) -> Result<(), Error> {
        self.in_savepoint(|transaction, registered| {
            transaction.edit_link(ends(registered, relation, key, other)?, Edit::Add)
        })
    }

    /// See [`Repo::unlink`].
    pub fn unlink<U: Resource>(
        &mut self,
        relation: ToMany<T, U>,
        key: impl IntoField<T::Key>,
        other: impl IntoField<U::Key>,
    ) -> Result<(), Error> {
        self.in_savepoint(|transaction, registered| {
            transaction.edit_link(ends(registered, relation, key, other)?, Edit::Remove)
        })
    }
}
