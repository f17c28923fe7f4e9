//! The links of a `many_to_many`, from both kinds of repository.

use resource_core::error::Error;
use resource_core::model::{Edit, Resource, ToMany};
use resource_core::value::IntoField;

use super::{Repo, TransactionRepo, writes};
use crate::pipeline::{ParentRow, Plan, Registry, Write};

fn plan<T: Resource, U: Resource, E>(
    registry: &Registry,
    (relation, edit): (ToMany<T, U>, Edit),
    key: impl IntoField<T::Key>,
    other: impl IntoField<U::Key>,
) -> Result<Plan<E>, Error> {
    let member = T::description().member(relation.member_position());
    let parent = ParentRow::new(registry.registered(T::description())?, writes::key::<T>(key), member)?;
    let ((hop, Some(far)), Some(other)) = (parent.hops(), writes::key::<U>(other).pop()) else {
        let (owner, member) = (T::description().name, member.name);
        return Err(Error::internal(format!("`{owner}.{member}` is no `many_to_many`: set the child's own field")));
    };
    Plan::related(registry, parent, edit, Write::link((hop, far), other))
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
        self.run(plan(&self.context.policy.registry, (relation, Edit::Add), key, other)?).await.map(drop)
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
        self.run(plan(&self.context.policy.registry, (relation, Edit::Remove), key, other)?).await.map(drop)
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
        self.execute(|registry, _| plan(registry, (relation, Edit::Add), key, other)).map(drop)
    }

    /// See [`Repo::unlink`].
    pub fn unlink<U: Resource>(
        &mut self,
        relation: ToMany<T, U>,
        key: impl IntoField<T::Key>,
        other: impl IntoField<U::Key>,
    ) -> Result<(), Error> {
        self.execute(|registry, _| plan(registry, (relation, Edit::Remove), key, other)).map(drop)
    }
}
