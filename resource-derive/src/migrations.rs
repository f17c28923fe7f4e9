//! `migrations!`: Diesel's `embed_migrations!` for each backend that has a folder.

use std::path::PathBuf;

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::ParseStream;
use syn::{LitStr, Token};

/// The input is the folder, and the expression for no migrations.
pub fn expand(input: ParseStream<'_>) -> syn::Result<TokenStream> {
    let (folder, _, empty): (LitStr, Token![,], TokenStream) = (input.parse()?, input.parse()?, input.parse()?);
    let root = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(folder.value());
    let snapshot = root.join("schema.json");
    if !snapshot.is_file() {
        let advice = "leave this out for now, add `.command_line()` to the builder, and run `cargo run -- migration new initial`";
        return Err(syn::Error::new(folder.span(), format!("there is no `{}/schema.json`: {advice}", folder.value())));
    }
    let backends: Vec<_> =
        ["sqlite", "postgres", "mysql"].into_iter().filter(|backend| root.join(backend).is_dir()).collect();
    let (folders, snapshot) =
        (backends.iter().map(|backend| format!("{}/{backend}", folder.value())), snapshot.to_string_lossy());
    // Cargo does not notice a new folder, but it notices that this file has changed.
    Ok(quote! {{
        const _: &[::core::primitive::u8] = ::core::include_bytes!(#snapshot);
        #empty #(.on(#backends, {
            const EMBEDDED: diesel_migrations::EmbeddedMigrations = diesel_migrations::embed_migrations!(#folders);
            EMBEDDED
        }))*
    }})
}
