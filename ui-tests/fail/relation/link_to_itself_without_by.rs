use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(many_to_many(friends, resource = Author, through = Credit))]
struct Author {
    id: i64,
    name: String,
}

#[derive(Resource)]
struct Credit {
    id: i64,
    #[resource(belongs_to(author, resource = Author))]
    author_id: i64,
}

fn main() {}
