//! The generated DTOs and their mappings, with no server.

use crate::support::*;

#[derive(Resource, serde::Serialize, Clone, Debug, PartialEq)]
#[serde(rename_all = "camelCase")]
struct Member {
    id: i64,
    #[resource(trim, length(min = 1))]
    display_name: String,
    #[serde(rename = "mail")]
    email: Option<String>,
    #[resource(write_only)]
    #[serde(skip_serializing)]
    password: String,
    #[resource(not_listed)]
    biography: Option<String>,
    #[resource(default = 3)]
    level: i16,
    #[cfg(any())]
    never_compiled: std::fs::File,
}

fn member() -> Member {
    Member { id: 7, display_name: "Ann".into(), email: None, password: "hunter2".into(), biography: None, level: 1 }
}

#[test]
fn a_view_keeps_absent_apart_from_null() {
    let view = MemberView::from(member());
    let json = json!({"id": 7, "displayName": "Ann", "mail": null, "biography": null, "level": 1});
    assert_eq!((json!(view), json!(member())), (json.clone(), json.clone()));
    assert_eq!(serde_json::from_value::<MemberView>(json).unwrap().biography, Some(None));
    let listed: MemberView =
        serde_json::from_str(r#"{"id": 7, "displayName": "Ann", "mail": null, "level": 1, "added later": 0}"#).unwrap();
    assert_eq!(listed, MemberView { biography: None, ..view });
    assert_eq!(json!(listed).get("biography"), None);
}

#[test]
fn a_patch_holds_only_what_it_changes() {
    let patch = MemberPatch { email: Some(None), level: Some(2), ..MemberPatch::default() };
    assert_eq!(json!(patch), json!({"mail": null, "level": 2}));
    assert_eq!(serde_json::from_value::<MemberPatch>(json!(patch)).unwrap(), patch);
    let mut row = Member { email: Some("a@b.c".into()), ..member() };
    patch.apply_to(&mut row);
    assert_eq!(row, Member { level: 2, ..member() });
}

#[test]
fn a_request_dto_refuses_what_the_server_would() {
    let error = |body: Json| serde_json::from_value::<MemberCreate>(body).unwrap_err();
    assert_says(error(json!({"displayName": "Ann"})), "`password` is required");
    assert_says(error(json!({"displayName": 5})), "`displayName` must be a string");
    assert_says(error(json!({"name": "Ann"})), "`name` is not a field");
    let create = MemberCreate { display_name: " ".into(), ..member().into() };
    assert_eq!(create.validated().unwrap_err().errors()[0].pointer(), "/displayName");
}

#[test]
fn a_create_body_becomes_a_row_with_its_defaults() {
    let create = MemberCreate { display_name: " Ann ".into(), level: None, ..member().into() };
    assert_eq!(Member::try_from(create).unwrap(), Member { id: 0, level: 3, ..member() });
    assert_eq!(MemberPatch::from(MemberUpdate::from(member())).display_name.as_deref(), Some("Ann"));
}

#[test]
fn debug_output_masks_write_only_fields() {
    let shown = format!("{:?}", MemberCreate::from(member()));
    assert_eq!(shown, r#"MemberCreate { display_name: "Ann", email: null, password: ***, biography: null, level: 1 }"#);
}

macro_rules! paths {
    ($($name:ident => $path:literal),*) => {$({
        #[derive(Resource)]
        struct $name { id: i32 }
        assert_eq!($name::description().path(), $path);
    })*};
}

#[test]
fn the_default_path_is_the_kebab_case_plural() {
    paths!(Country => "countries", BookPrice => "book-prices", Day => "days", Address => "addresses", Status => "statuses",
        TaxBox => "tax-boxes", SalesPerson => "sales-people", Analysis => "analyses", Settings => "settings", APIKey => "api-keys");
}

#[test]
fn people_are_shown_labels_and_display_texts() {
    #[derive(Resource)]
    #[resource(display = "{last_name} ({born})", rename_all = "camelCase")]
    struct BookAuthor {
        id: i32,
        /// As on the cover.
        last_name: String,
        #[resource(label = "Year of birth")]
        born: Option<i32>,
    }

    let description = BookAuthor::description();
    let labels: Vec<_> = description.fields().iter().map(|field| field.label()).collect();
    assert_eq!((description.label(), labels), ("Book authors", vec!["Id", "Last name", "Year of birth"]));
    assert_eq!(description.fields()[1].doc(), "As on the cover.");
}

#[test]
fn the_types_of_the_prelude_suit_a_serde_derive() {
    #[derive(Resource, serde::Serialize)]
    struct Sale {
        id: Uuid,
        at: DateTime<Utc>,
        price: Decimal,
    }
    let sale = Sale { id: Uuid::nil(), at: DateTime::UNIX_EPOCH, price: Decimal::ONE };
    assert_eq!(json!(sale), json!(SaleView::from(sale)));
}
