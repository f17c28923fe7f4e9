//! Where an API is mounted, for handlers that are not its own.

use std::sync::Arc;

use super::Site;

/// What a scope leaves in its app data.
pub(crate) struct Mount {
    pub site: Arc<Site>,
    prefix: String,
}

impl Mount {
    pub(super) fn new(site: &Arc<Site>, prefix: &str) -> Self {
        Self { site: Arc::clone(site), prefix: prefix.to_owned() }
    }

    /// Cuts `path` where this scope's prefix ends. The scope may lie inside others, and its prefix
    /// may have `{parameters}`.
    pub(crate) fn split<'a>(&self, path: &'a str) -> Option<(&'a str, &'a str)> {
        let prefix: Vec<&str> = self.prefix.split('/').filter(|segment| !segment.is_empty()).collect();
        path.match_indices('/').map(|(at, _)| path.split_at(at)).find(|(base, rest)| {
            let mut before = base.rsplit('/');
            let ends_in_prefix = prefix
                .iter()
                .rev()
                .all(|own| before.next().is_some_and(|segment| segment == *own || own.contains('{')));
            let name = rest[1..].split(['/', ':']).next();
            ends_in_prefix && self.site.registry.resources.iter().any(|served| Some(served.description.path) == name)
        })
    }
}
