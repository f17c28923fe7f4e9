//! One page of a list.

use serde::{Deserialize, Serialize};

/// The answer to a list request.
///
/// ```
/// use resource_runtime::{Page, serde_json};
///
/// let answer = r#"{"items": [3, 4], "page": 1, "size": 25, "total": 2, "pages": 1, "next": null}"#;
/// let page: Page<i32> = serde_json::from_str(answer).unwrap();
/// assert_eq!(page.map(|item| item * 2).items, [6, 8]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Page<T> {
    /// The rows.
    pub items: Vec<T>,
    /// The page's number, from 1; `None` when paging by offset or cursor.
    pub page: Option<u64>,
    /// The most rows that a page holds.
    pub size: u32,
    /// How many rows match, if they were counted.
    pub total: Option<u64>,
    /// How many pages they fill, if they were counted.
    pub pages: Option<u64>,
    /// The cursor of the next page; `None` on the last.
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// The same page with each row converted.
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        let Self { items, page, size, total, pages, next } = self;
        Page { items: items.into_iter().map(convert).collect(), page, size, total, pages, next }
    }
}

#[doc(hidden)]
impl<T> Page<T> {
    pub fn uncounted(items: Vec<T>, size: u32, page: Option<u64>, next: Option<String>) -> Self {
        Self { items, page, size, total: None, pages: None, next }
    }

    pub fn with_total(self, total: Option<u64>) -> Self {
        Self { total, pages: total.map(|total| total.div_ceil(self.size.into())), ..self }
    }
}

impl<T, E> Page<Result<T, E>> {
    /// The page, or the first error among its rows.
    ///
    /// # Errors
    ///
    /// That first error.
    pub fn transpose(self) -> Result<Page<T>, E> {
        let Self { items, page, size, total, pages, next } = self;
        Ok(Page { items: items.into_iter().collect::<Result<_, _>>()?, page, size, total, pages, next })
    }
}
