//! Cleaning HTML that users submit. Needs the feature `html`.

/// Keeps the harmless markup of `html` and drops the rest: scripts, styles, event handlers and
/// `javascript:` links. The policy is [ammonia]'s default.
///
/// The result is HTML, so a bare `&` or `<` comes out escaped. Use it on text that is shown as HTML:
/// on one field with `clean`, or on all with `ApiBuilder::clean_text`.
///
/// ```
/// use resource_runtime::prelude::*;
///
/// #[derive(Resource)]
/// struct Post {
///     id: i64,
///     #[resource(clean = resource_extras::html::clean)]
///     body: String,
/// }
///
/// let post = PostCreate { body: "<b onclick=x()>Hi</b><script>x()</script>".into() };
/// assert_eq!(post.validated().unwrap().body, "<b>Hi</b>");
/// ```
pub fn clean(html: &str) -> String {
    ammonia::clean(html)
}
