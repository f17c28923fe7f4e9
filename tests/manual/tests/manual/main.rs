//! The manual says what is so: its calls get the answers that it shows, and its links lead somewhere.

mod answers;
mod calls;
mod links;
#[path = "../../pages.rs"]
mod pages;

include!(concat!(env!("OUT_DIR"), "/tests.rs"));
