use resource_runtime::prelude::*;

#[derive(Resource)]
#[resource(has_many(hosted, resource = Game, by = home_id), has_many(visited, resource = Game, by = away_id))]
#[resource(computed(played, ty = i64, with = played, needs = (hosted, visited)))]
struct Team {
    id: i64,
}

#[derive(Resource)]
struct Game {
    id: i64,
    home_id: i64,
    away_id: i64,
}

fn played(_: &Team, hosted: &[Game], visited: &[Game]) -> i64 {
    (hosted.len() + visited.len()) as i64
}

fn main() {}
