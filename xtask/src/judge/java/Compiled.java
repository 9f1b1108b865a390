import java.io.StringReader;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.jena.graph.Graph;
import org.apache.jena.graph.Node;
import org.apache.jena.graph.NodeFactory;
import org.apache.jena.graph.Triple;
import org.apache.jena.irix.IRIProvider;
import org.apache.jena.irix.IRIProviderAny;
import org.apache.jena.irix.SystemIRIx;
import org.apache.jena.query.Query;
import org.apache.jena.query.Syntax;
import org.apache.jena.riot.out.NodeFmtLib;
import org.apache.jena.sparql.algebra.Algebra;
import org.apache.jena.sparql.algebra.Op;
import org.apache.jena.sparql.core.DatasetGraph;
import org.apache.jena.sparql.core.DatasetGraphMapLink;
import org.apache.jena.sparql.core.Substitute;
import org.apache.jena.sparql.core.Var;
import org.apache.jena.sparql.engine.binding.Binding;
import org.apache.jena.sparql.engine.binding.BindingFactory;
import org.apache.jena.sparql.lang.sparql_11.ParseException;
import org.apache.jena.sparql.lang.sparql_11.SPARQLParser11;
import org.apache.jena.sparql.lang.sparql_11.TokenMgrError;
import org.apache.jena.sparql.syntax.ElementData;
import org.apache.jena.sparql.syntax.ElementGroup;

/** A query as Jena's algebra, not optimised, and the rows that its form makes of its solutions. */
final class Compiled {
  private static final Pattern BASE = Pattern.compile("(?i)\\bBASE\\s*<");
  private static final Pattern TAG = Pattern.compile("[\"']@[A-Za-z0-9-]+");
  private static final IRIProvider RESOLVING = SystemIRIx.getProvider();
  private static final IRIProvider AS_WRITTEN = new IRIProviderAny();

  private final Query query;
  private final Op algebra;
  private final Set<Mend> mends;

  Compiled(String text, Set<Mend> mends) {
    this.query = parse(mends.contains(Mend.TAG_CASE) ? withLowerTags(text) : text);
    if (mends.contains(Mend.TRAILING_VALUES) && query.hasValues() && !query.hasGroupBy()) {
      ElementGroup joined = new ElementGroup();
      joined.addElement(query.getQueryPattern());
      joined.addElement(new ElementData(query.getValuesVariables(), query.getValuesData()));
      query.setQueryPattern(joined);
      query.setValuesDataBlock(List.of(), List.of(BindingFactory.empty()));
    }
    this.algebra = Algebra.compile(query);
    this.mends = mends;
  }

  private static String withLowerTags(String text) {
    return TAG.matcher(text).replaceAll(tag -> tag.group().toLowerCase(Locale.ROOT));
  }

  /** Skips Jena's check of scopes, which refuses an aggregate under a name that grouping hid. */
  private static Query parse(String text) {
    // Jena's checks refuse the prefix <urn:>, so they are on only where IRIs must be resolved.
    SystemIRIx.setProvider(BASE.matcher(text).find() ? RESOLVING : AS_WRITTEN);
    Query query = new Query();
    query.setSyntax(Syntax.syntaxSPARQL_11);
    var parser = new SPARQLParser11(new StringReader(text));
    parser.setQuery(query);
    try {
      parser.QueryUnit();
    } catch (ParseException | TokenMgrError error) {
      throw new IllegalArgumentException(error.getMessage(), error);
    }
    query.resetResultVars();
    return query;
  }

  /** The result, and the one with the opposite choices if there were any to make. */
  List<Main.Result> results(DatasetGraph stored) {
    DatasetGraph dataset = query.hasDatasetDescription() ? described(stored) : stored;
    var first = new Evaluation(query, dataset, mends, false);
    Main.Result result = result(first.rows(algebra), dataset);
    if (!first.hadChoice()) {
      return List.of(result);
    }
    var last = new Evaluation(query, dataset, mends, true);
    return List.of(result, result(last.rows(algebra), dataset));
  }

  /** The dataset of FROM and FROM NAMED. As in Jena, a graph that is not stored is empty. */
  private DatasetGraph described(DatasetGraph stored) {
    Graph merged = new TermGraph();
    DatasetGraph dataset = new DatasetGraphMapLink(merged);
    query.getGraphURIs().stream()
        .map(NodeFactory::createURI)
        .filter(stored::containsGraph)
        .forEach(name -> stored.getGraph(name).find().forEach(merged::add));
    query.getNamedGraphURIs().stream()
        .map(NodeFactory::createURI)
        .forEach(n -> dataset.addGraph(n, stored.containsGraph(n) ? stored.getGraph(n) : new TermGraph()));
    return dataset;
  }

  private Main.Result result(List<Evaluation.Row> rows, DatasetGraph dataset) {
    List<Binding> solutions = rows.stream().map(Evaluation.Row::solution).toList();
    if (query.isSelectType()) {
      var ranks = rows.stream().map(Evaluation.Row::rank).toList();
      return new Main.Result(solutions.stream().map(Compiled::row).toList(), ranks);
    }
    Set<Map<String, String>> set = new LinkedHashSet<>();
    if (query.isAskType()) {
      solutions.forEach(solution -> set.add(Map.of()));
    } else if (query.isConstructType()) {
      solutions.forEach(solution -> construct(solution, set));
    } else {
      describe(solutions, dataset.getDefaultGraph(), set);
    }
    return new Main.Result(List.copyOf(set), Collections.nCopies(set.size(), 0));
  }

  private void construct(Binding solution, Set<Map<String, String>> triples) {
    for (Triple template : query.getConstructTemplate().getTriples()) {
      if (template.getSubject().isBlank() || template.getObject().isBlank()) {
        throw new Refusal("graphs with new blank nodes are not compared");
      }
      Triple triple = Substitute.substitute(template, solution);
      if (triple.isConcrete() && !triple.getSubject().isLiteral() && triple.getPredicate().isURI()) {
        triples.add(row(triple));
      }
    }
  }

  /** The standard leaves a description open. Here it is the triples of which it is the subject. */
  private void describe(List<Binding> solutions, Graph graph, Set<Map<String, String>> triples) {
    List<Node> resources = new ArrayList<>(query.getResultURIs());
    for (Var variable : query.getProjectVars()) {
      solutions.stream().filter(s -> s.contains(variable)).forEach(s -> resources.add(s.get(variable)));
    }
    for (Node resource : resources) {
      graph.find(resource, Node.ANY, Node.ANY).forEach(triple -> triples.add(row(triple)));
    }
  }

  private static Map<String, String> row(Triple triple) {
    var terms = List.of(triple.getSubject(), triple.getPredicate(), triple.getObject());
    return Map.of("triple", String.join(" ", terms.stream().map(NodeFmtLib::strNT).toList()));
  }

  private static Map<String, String> row(Binding solution) {
    Map<String, String> row = new HashMap<>();
    solution.forEach(
        (variable, term) -> {
          if (Var.isNamedVar(variable)) {
            row.put(variable.getVarName(), NodeFmtLib.strNT(term));
          }
        });
    return row;
  }
}
