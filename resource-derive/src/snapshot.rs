//! The whole expansion of one small resource, so that a change in it is seen in review.

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/snapshots/book.expanded");

#[test]
fn the_expansion_is_as_recorded() {
    let input = syn::parse_quote! {
        struct Book {
            id: i64,
            #[resource(trim, length(min = 1, max = 150), search)]
            title: String,
            #[resource(range(min = 30, max = 3000))]
            pages: Option<i32>,
        }
    };
    let expansion = prettyplease::unparse(&syn::parse2(crate::group::resolve(&input, &[])).unwrap());
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(SNAPSHOT, &expansion).unwrap();
    }
    let recorded = std::fs::read_to_string(SNAPSHOT).unwrap().replace("\r\n", "\n");
    assert!(expansion == recorded, "the expansion has changed: run with UPDATE_SNAPSHOTS=1, and read the difference");
}
