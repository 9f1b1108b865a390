//! Several queries in one file, between rules.

use super::*;

#[test]
fn a_rule_parts_queries() {
    let text = "#-------\n# People\n#-------\nPREFIX : <urn:a#>\n\nSELECT ?n\n{ ?x :n ?n } LIMIT 1
# ------\n\n# a note\nDESCRIBE <urn:a>\n########\n########\nASK { ?s ?p '}' }\n#-------\n";
    for name in ["f.txt", "f.rq", "f"] {
        assert_eq!(
            read(name, text),
            [
                format!("{name}:4 = PREFIX : <urn:a#>\n\nSELECT ?n\n{{ ?x :n ?n }} LIMIT 1"),
                format!("{name}:10 = # a note\nDESCRIBE <urn:a>"),
                format!("{name}:14 = ASK {{ ?s ?p '}}' }}"),
            ]
        );
    }
    assert_eq!(read("f", "ASK {1}\n#---\nASK {2}"), ["f:1 = ASK {1}", "f:3 = ASK {2}"]);
}

#[test]
fn a_rule_inside_one_query_is_a_comment() {
    for text in [
        "#-----\n# Title\n#-----\nASK {}\n#-----\n",
        "PREFIX : <urn:>\n#-----\nPREFIX a: <urn:>\n#-----\nSELECT *\n#-----\nWHERE {}\n#-----\nLIMIT 1",
        "SELECT * { # }\n#-----\nSELECT * {}\n#-----\n}",
        "ASK { ?s ?p '''\n#-----\nASK {}\n''' }",
        "CONSTRUCT {}\n#-----\nWHERE { ?s ?p ?o\n#-----\nOPTIONAL {} }",
    ] {
        assert_eq!(read("f", text), [format!("f = {text}")]);
    }
}

#[test]
fn a_broken_query_does_not_take_its_neighbours_with_it() {
    assert_items(
        read(
            "f",
            &b"ASK { ?s\n#---\nASK {}\n#---\nSELCT * {}\n#---\nASK {'\xe9'}\n#---\nASK {1}"[..],
        ),
        &[
            "f:1 = ASK { ?s",
            "f:3 = ASK {}",
            "f:5 = SELCT * {}",
            "error f:7: line 7",
            "f:9 = ASK {1}",
        ],
    );
}

#[test]
fn a_folder_s_files_may_have_several() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.txt"), "ASK {1}\n#---\nASK {2}").unwrap();
    std::fs::write(folder.path().join("b.rq"), "ASK {3}").unwrap();
    assert_eq!(
        describe(Source::open(folder.path(), &SourceOptions::default())),
        ["a.txt:1 = ASK {1}", "a.txt:3 = ASK {2}", "b.rq = ASK {3}"]
    );
}
