//! The routes to the one child of a `has_one`. Each finds it, and then is that row's own route.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::dev::Payload;
use resource_core::error::{Error, ErrorKind};
use resource_core::model::input::Mode;
use resource_core::model::{ChildRoute, Edit, Verb, values_at};
use resource_sql::store::Lock;

use super::answer::AnswerForm;
use super::{ResourceRequest, nested, write};
use crate::http::cache::Cache;
use crate::http::etag;
use crate::http::parse::Parameters;
use crate::pipeline::{Deleted, LoadPlan, ParentRow, not_found};

pub(super) async fn handle(
    call: &ResourceRequest<'_>,
    cache: &Cache,
    mut parameters: Parameters,
    (parent, route): (ParentRow, ChildRoute),
    payload: Payload,
) -> Result<HttpResponse, Error> {
    let (mut target, owner) = (nested::to_target(call, &parent)?, call.description());
    let (hop, member) = (parent.relation.hops(owner).0, parent.member);
    call.context.authorize(
        hop.to,
        match route {
            ChildRoute::Get => Verb::Read,
            ChildRoute::Put | ChildRoute::Patch => Verb::Update,
            ChildRoute::Delete => Verb::Delete,
        },
    )?;
    call.context.authorize_relation(owner, parent.relation)?;
    let parent = Arc::new(parent);
    let find = |plan: LoadPlan| {
        let parent = Arc::clone(&parent);
        call.context.read(target.registered, move |reader, registered| {
            let row = reader.find_parent(&parent, Lock::None)?;
            let Some(values) = values_at(&row, hop.from) else { return Ok(None) };
            let child = reader.find_and_load(registered, (hop.on, &values), Deleted::Hide, Lock::None, &plan)?;
            Ok(child.map(|(loaded, child)| (owner.key_of(&row), loaded, child)))
        })
    };
    if route == ChildRoute::Get {
        let projection = target.projection(&mut parameters, false)?;
        parameters.finish()?;
        let reply = async {
            let (_, loaded, row) = find(projection.plan()).await?.ok_or_else(|| not_found(hop.to))?;
            target.row_reply(&projection, &loaded, &row)
        };
        return target.cached(cache, reply).await;
    }
    let Some((parent_key, _, row)) = find(LoadPlan::default()).await? else {
        if route != ChildRoute::Put || !owner.accepts(parent.relation) {
            return Err(not_found(hop.to));
        }
        if etag::of_write(call.request)?.if_match.is_some() {
            return Err(Error::new(ErrorKind::PreconditionFailed, "there is no row here for `If-Match` to match"));
        }
        return nested::edit(
            call,
            parameters,
            nested::parent(call, parent.key.clone(), Some(member))?,
            (Edit::Add, None),
            payload,
        )
        .await;
    };
    target.under = values_at(&row, hop.on).map(|values| (hop, values));
    match route {
        ChildRoute::Delete => {
            let delete = write::deletion(&target, parameters, hop.to.key_of(&row))?;
            target.write(AnswerForm::Empty, delete.below(owner, parent_key)).await
        }
        ChildRoute::Put => write::update(&target, parameters, hop.to.key_of(&row), Mode::Replace, payload).await,
        _ => write::update(&target, parameters, hop.to.key_of(&row), Mode::Patch, payload).await,
    }
}
