//! Optional parts for `resource-runtime`. Each is a feature, and none is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `html` | A cleaner for fields that hold HTML. |

#[cfg(feature = "html")]
pub mod html;
