//! What the examples in this crate's docs start from.

/// An example that runs with an `api`, and with `books`, a repository in which Emma has the key 1.
macro_rules! example {
    ($code:literal) => {
        concat!(
            "```\n",
            "# use resource_runtime::prelude::*;\n",
            "# #[derive(Debug, Resource)]\n",
            "# struct Book { id: i64, #[resource(trim, unique)] title: String, pages: i32, #[resource(deleted_at)] deleted_at: Option<DateTime<Utc>> }\n",
            "# let database = Database::connect(\"sqlite::memory:\").unwrap();\n",
            "# let api = Api::builder(database).resource::<Book>().allow_anonymous().create_tables().build().unwrap();\n",
            "# let books = api.repo::<Book>();\n",
            "# actix_web::rt::System::new().block_on(async {\n",
            "# books.create(BookCreate { title: \"Emma\".into(), pages: 474 }).await?;",
            $code,
            "# Ok::<(), Error>(()) }).unwrap();\n```"
        )
    };
}
