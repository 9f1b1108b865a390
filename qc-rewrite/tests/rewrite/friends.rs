//! The example in `examples/friends`.

use crate::support::{data, parse, rewritings, rows, try_views};
use oxrdf::Literal;

#[test]
fn sixty_four_branches_come_down_to_four_and_then_two() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/friends");
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let definitions = ["friends", "friends-of-friends", "relatives", "relatives-of-relatives"]
        .map(|name| read(&format!("views/{name}.rq")));
    let views = try_views(&definitions, &[("user", Literal::from("Eric").into())]).unwrap();
    let base = data(&read("data.ttl"));

    let all = rewritings(&views, &parse(&read("query.rq")), &base);
    assert_eq!(Vec::from_iter(all.iter().map(|each| each.branches)), [64, 4, 12, 4, 2]);
    for rewriting in &all {
        let found = rows(rewriting, &base).join("; ").replace("<http://example.org/social/", "");
        assert_eq!(found, "friend=fay relative=rosa city=Lyon; friend=gus relative=sam city=Turin");
    }
}
