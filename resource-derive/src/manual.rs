//! A page of the manual as rustdoc, whose links must lead to modules rather than to files.

use std::path::{Component, Path, PathBuf};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

/// `page` is the file's path from the calling crate, and starts with `docs/`.
pub fn expand(page: &LitStr) -> syn::Result<TokenStream> {
    let file = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(page.value());
    let text = std::fs::read_to_string(&file)
        .map_err(|error| syn::Error::new(page.span(), format!("{}: {error}", file.display())))?;
    let text = with_module_links(Path::new(&page.value()), &text);
    Ok(quote!(#text))
}

fn with_module_links(page: &Path, text: &str) -> String {
    let mut pieces = text.split("](");
    let mut out = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (link, rest) = piece.split_once(')').unwrap_or((piece, ""));
        match target(page, link) {
            Some(target) => out += &format!("]({target}){rest}"),
            // A file of the repository, which the rustdoc does not have. Its text stays.
            None => {
                _ = out.rfind('[').map(|start| out.remove(start));
                out += rest;
            }
        }
    }
    out
}

fn target(page: &Path, link: &str) -> Option<String> {
    if link.contains("://") || link.starts_with('#') {
        return Some(link.to_owned());
    }
    let (file, anchor) = link.split_at(link.find('#').unwrap_or(link.len()));
    let mut modules = Vec::new();
    for part in page.with_file_name(file.strip_suffix(".md")?).components() {
        match part {
            Component::ParentDir => _ = modules.pop(),
            name => modules.push(name.as_os_str().to_string_lossy().replace('-', "_")),
        }
    }
    modules.join("::").strip_prefix("docs::").map(|path| format!("crate::manual::{path}{anchor}"))
}
