import doctest
import multiprocessing
import pickle
import re
import threading
from pathlib import Path

import pytest
import sparql_qc

ROOT = Path(__file__).parents[2]
ONCE = "SELECT DISTINCT ?x { ?x <urn:p> ?y }"
OFTEN = "SELECT ?x { ?x <urn:p> ?y }"
NARROW = "SELECT DISTINCT ?x { ?x <urn:p> ?y ; a <urn:A> }"


def test_a_proof_has_its_mappings():
    verdict = sparql_qc.check("ASK { ?x <urn:p> <urn:a> }", "ASK { ?s <urn:p> ?o }")
    assert verdict
    assert verdict.mappings == [{"?s": "?x", "?o": "<urn:a>"}]
    assert (verdict.counterexample, verdict.side, verdict.reason) == (None, None, None)
    assert repr(verdict) == "Verdict('holds')"


def test_a_refutation_has_its_data_and_its_side():
    assert sparql_qc.check(ONCE, OFTEN, relation="equivalent")
    verdict = sparql_qc.check(ONCE, OFTEN, relation="same")
    assert not verdict
    assert (verdict.verdict, verdict.side, verdict.contains) == ("fails", "super", "both")
    assert verdict.counterexample.count("<urn:p>") == 2
    assert repr(verdict) == "Verdict('fails', side='super', counterexample=<2 quads>)"
    assert sparql_qc.check(OFTEN + " ORDER BY ?x", OFTEN, "same").side is None


def test_unknown_has_a_reason():
    verdict = sparql_qc.check(NARROW, OFTEN, budget=1)
    assert verdict.verdict == "unknown"
    assert "budget" in verdict.reason
    assert "budget" in repr(verdict)


def test_options_reach_the_parser_and_the_checker():
    sub, super_ = "SELECT ?a { ?a :head <d> }", "SELECT ?b { ?b :worksFor ?d }"
    schema = "<urn:head> <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> <urn:worksFor> ."
    options = {"rename": True, "base": "http://example.org/", "prefixes": {"": "urn:"}}
    assert sparql_qc.check(sub, super_, schema=schema, **options)
    assert sparql_qc.check(sub, super_, **options).verdict == "fails"


def test_bad_input_raises_an_error_that_names_the_cause():
    with pytest.raises(sparql_qc.ParseError, match=r"super: .*wdt"):
        sparql_qc.check(ONCE, "SELECT ?x { ?x wdt:P31 ?y }")
    assert issubclass(sparql_qc.ParseError, ValueError)
    with pytest.raises(ValueError, match="same form$"):
        sparql_qc.check(ONCE, "ASK {}")
    for option in ("relation", "dialect", "schema"):
        with pytest.raises(ValueError, match=option):
            sparql_qc.check(ONCE, ONCE, **{option: "other"})
    with pytest.raises(sparql_qc.ParseError):
        sparql_qc.normalize("ASK { FILTER(" + "(" * 100_000)
    with pytest.raises(ValueError, match="two queries"):
        sparql_qc.check_batch([ONCE, OFTEN])


def test_a_batch_keeps_its_order_and_goes_on_past_errors():
    predictions = [f"```sparql\n{ONCE}\n```", NARROW, "", None, float("nan"), "SELECT {", "ASK {}"]
    verdicts = sparql_qc.check_batch(((ONCE, text) for text in predictions * 100), "same")
    assert [each.verdict for each in verdicts] == (["holds", "fails"] + ["error"] * 5) * 100
    assert verdicts[1].contains == "sub"
    assert all(each.reason for each in verdicts[2:7])


def count_proofs(_):
    return sum(map(bool, sparql_qc.check_batch([(NARROW, ONCE)] * 4)))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_batch_runs_in_a_forked_process_too():
    assert count_proofs(0) == 4
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(count_proofs, [0]).get(timeout=60) == [4]


def test_the_normal_form_is_the_same_query():
    text = "SELECT ?s { ?s ?p ?o FILTER(?p = <urn:knows>) }"
    normal = sparql_qc.normalize(text)
    assert "?s <urn:knows> ?o" in normal
    assert sparql_qc.check(text, normal, "same")


def test_a_catalog_is_searched_saved_and_opened(tmp_path):
    catalog = sparql_qc.Catalog()
    assert not catalog.put("all", "SELECT * { ?s <urn:p> ?o }")
    catalog.put("other", "SELECT * { ?s <urn:q> ?o }")
    catalog.save(tmp_path / "views.qc")
    assert catalog.remove("other")
    assert "other" not in catalog

    opened = sparql_qc.Catalog.open(str(tmp_path / "views.qc"))
    assert (opened.keys(), repr(opened)) == (["all", "other"], "Catalog(<2 views>)")
    [match] = opened.lookup("SELECT ?o { <urn:a> <urn:p> ?o }", match="answers")
    assert (match.key, match.text) == ("all", opened.get("all"))
    assert match.residual == ["FILTER(sameTerm(?s, <urn:a>))", "PROJECT ?o"]
    assert repr(opened.lookup(NARROW)) == "[Match(key='all')]"


def test_a_catalog_names_what_it_cannot_read(tmp_path):
    with pytest.raises(FileNotFoundError):
        sparql_qc.Catalog.open(tmp_path / "missing.qc")
    (tmp_path / "text.qc").write_text("no index")
    with pytest.raises(ValueError, match=r"text\.qc"):
        sparql_qc.Catalog.open(tmp_path / "text.qc")
    with pytest.raises(sparql_qc.ParseError):
        sparql_qc.Catalog().put("key", "SELECT")


def test_threads_share_a_catalog():
    catalog, found = sparql_qc.Catalog(dialect="wikidata"), []

    def work(name):
        for at in range(50):
            text = f"ASK {{ ?x wdt:P{name} wd:Q{at} }}"
            catalog.put(f"{name}/{at}", text)
            found.append([match.key for match in catalog.lookup(text)] == [f"{name}/{at}"])

    threads = [threading.Thread(target=work, args=(name,)) for name in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [True] * 200


@pytest.mark.parametrize("page", ["README.md", "python/README.md", "docs/scoring.md", "docs/collections.md"])
def test_the_manual_runs(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})  # noqa: S102
    assert capsys.readouterr().out in text


def test_the_example_in_the_package_runs():
    assert doctest.testmod(sparql_qc) == (0, 2)


def test_a_plan_joins_views_and_heeds_their_sizes():
    catalog = sparql_qc.Catalog()
    catalog.put("all", "SELECT * { ?s ?p ?o }")
    catalog.put("names", "SELECT * { ?s <urn:name> ?o }")
    catalog.put("places", "SELECT * { ?s <urn:in> ?o }")
    query = "SELECT ?n { ?b <urn:in> <urn:Leipzig> ; <urn:name> ?n }"
    plan = catalog.plan(query)
    assert (sorted(plan.views), plan.whole) == (["names", "places"], True)
    assert "SERVICE <urn:qc:view:names>" in plan.query
    assert catalog.plan(query, sizes={"all": 1, "names": 900, "places": 900}).views == ["all"]
    assert repr(sparql_qc.Catalog().plan(query)) == "Plan(views=[], whole=False)"
    assert catalog.lookup("SELECT * { ?x <urn:name> ?y }", ranked=True)[0].key == "names"


def test_fingerprints_and_templates_come_alone_and_in_batches():
    texts = [OFTEN, "SELECT ?a { ?a <urn:p> [] }", ONCE, "no query", None]
    prints = sparql_qc.fingerprint_batch(texts)
    assert prints[0] == prints[1] == sparql_qc.fingerprint(OFTEN) != prints[2]
    assert prints[3:] == [None, None]
    assert sparql_qc.duplicates(["no query", *texts]) == [[1, 2]]
    assert sparql_qc.normalize(texts[0], canonical=True) == sparql_qc.normalize(texts[1], canonical=True)
    ann, bob, named = sparql_qc.template_batch(
        ["ASK { <urn:ann> <urn:age> 1 }", "ASK { <urn:bob> <urn:age> 2 }", "ASK { <urn:bob> <urn:name> 2 }"]
    )
    assert ann == bob == sparql_qc.template("ASK { <urn:eve> <urn:age> 3 }") != named
    with pytest.raises(sparql_qc.ParseError):
        sparql_qc.fingerprint("no query")
    with pytest.raises(ValueError, match="a list of queries"):
        sparql_qc.fingerprint_batch(OFTEN)


def test_lint_has_places_and_takes_rules_to_allow():
    text = "SELECT ?nmae {\n?x <urn:name> ?name }"
    (finding,) = sparql_qc.lint(text)
    assert (finding.rule, finding.line, finding.column) == ("never-bound", 1, 8)
    assert sparql_qc.lint_batch([text, "no query", OFTEN]) == [[finding], None, []]
    assert sparql_qc.lint(text, allow=["never-bound"]) == []


def test_a_score_has_its_differences_and_its_empty_side():
    verdict = sparql_qc.check(OFTEN, "SELECT ?x { ?x <urn:q> ?y }")
    assert verdict.differences == [{"kind": "predicate", "sub": "?x <urn:p> ?y", "super": "?x <urn:q> ?y"}]
    assert sparql_qc.check("SELECT ?x { ?x <urn:p> ?y FILTER(?z) }", OFTEN).empty == "sub"
    wide = "SELECT ?y ?x { ?x <urn:p> ?y }"
    assert sparql_qc.check(OFTEN, wide, relation="same", ignore_extra_columns=True)


def test_constraints_count_only_if_asked_for():
    schema = "<urn:p> a <http://www.w3.org/2002/07/owl#FunctionalProperty> ."
    assert sparql_qc.check(ONCE, OFTEN, relation="same", schema=schema, constraints=True)
    verdict = sparql_qc.check(ONCE, OFTEN, relation="same", schema=schema)
    assert verdict.missing_fact == "<urn:p> a owl:FunctionalProperty"


def test_every_object_pickles():
    def again(value):
        return pickle.loads(pickle.dumps(value))

    fields = "verdict mappings counterexample side reason contains empty missing_fact differences"
    for verdict in sparql_qc.check_batch([(ONCE, OFTEN), (ONCE, ONCE), (ONCE, "")], relation="same"):
        copy = again(verdict)
        assert all(getattr(copy, name) == getattr(verdict, name) for name in fields.split())
    catalog = sparql_qc.Catalog(prefixes={"u": "urn:"})
    catalog.put("often", OFTEN)
    (match,) = again(catalog).lookup("SELECT DISTINCT ?s { ?s u:p ?o }", match="answers")
    assert (again(match).key, again(match).residual) == ("often", match.residual)
    assert again(catalog.plan(ONCE)).views == ["often"]
    findings = sparql_qc.lint("SELECT ?z { ?x <urn:p> ?y }")
    assert again(findings) == findings != []
    assert str(again(sparql_qc.ParseError("cause"))) == "cause"


def test_any_source_is_read_and_analysed(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(f"id,query\na,{ONCE}\nb,{OFTEN}\nc,\n")
    with pytest.warns(RuntimeWarning, match="could not be read: 1"):
        assert sparql_qc.read(log) == [("a", ONCE), ("b", OFTEN)]
    report = sparql_qc.analyze(log)
    assert (report["records"], report["unparsed"], report["equivalence_classes"]) == (3, 1, 1)
    with pytest.raises(FileNotFoundError):
        sparql_qc.read(tmp_path / "missing")
