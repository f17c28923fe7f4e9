//! `:aggregate`, on a resource and below a row.

use actix_web::HttpResponse;
use resource_core::error::Error;
use resource_core::model::{Field, Record};
use resource_sql::store::Lock;
use serde::{Serialize, Serializer};

use super::parse;
use super::read::summarize;
use crate::http::cache::Cache;
use crate::http::handlers::{ResourceRequest, nested};
use crate::http::parse::Parameters;
use crate::http::respond::Reply;
use crate::pipeline::write::find_parent;
use crate::pipeline::{ParentRow, Reader, RegisteredResource};

/// One group, with the name and the form of each of its values.
struct SummaryItem<'a>(&'a [(String, Field)], Record);

impl Serialize for SummaryItem<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .collect_map(self.0.iter().zip(&self.1).map(|((name, field), value)| (name, field.on_the_wire(value))))
    }
}

pub(crate) async fn answer(
    call: &ResourceRequest<'_>,
    cache: &Cache,
    parameters: Parameters,
    parent: Option<ParentRow>,
) -> Result<HttpResponse, Error> {
    let Some(parent) = parent else { return call.cached(cache, groups(call, parameters, None)).await };
    let target = nested::to_children(call, &parent)?;
    target.cached(cache, groups(&target, parameters, Some(parent))).await
}

async fn groups(call: &ResourceRequest<'_>, parameters: Parameters, parent: Option<ParentRow>) -> Result<Reply, Error> {
    let (request, labels) = parse::summary(parameters, call.names(), call.description())?;
    let outputs = request.terms.iter().filter_map(|term| term.output(call.description()));
    let members: Vec<_> = labels.into_iter().zip(outputs).collect();
    let read = move |reader: &mut Reader<'_>, registered: &RegisteredResource| {
        let mut request = request.clone();
        if let Some(parent) = &parent {
            request.listing.deleted = parent.deleted(request.listing.deleted);
            request.listing.filter =
                parent.condition(&find_parent(reader, parent, Lock::None)?, registered).and(request.listing.filter);
        }
        summarize(reader, registered, &request)
    };
    let page = call.context.read(call.registered, read).await?;
    let body = serde_json::to_vec(&page.map(|values| SummaryItem(&members, values))).map_err(Error::internal)?;
    call.limits().answering().spend(body.len())?;
    Ok(Reply::new(body))
}
