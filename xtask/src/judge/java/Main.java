import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.jena.graph.Graph;
import org.apache.jena.graph.Node;
import org.apache.jena.graph.NodeFactory;
import org.apache.jena.graph.Triple;
import org.apache.jena.query.ARQ;
import org.apache.jena.sparql.core.DatasetGraph;
import org.apache.jena.sparql.core.DatasetGraphMapLink;
import org.apache.jena.sparql.expr.NodeValue;
import org.apache.jena.sparql.util.NodeFactoryExtra;
import org.apache.jena.sys.JenaSystem;

/** Evaluates queries with Apache Jena: one JSON request a line in, and one reply a line out. */
final class Main {
  /** A dataset is a list of quads, and a quad three or four terms in the syntax of N-Quads. */
  record Request(List<String> queries, List<List<List<String>>> datasets, Set<Mend> mends) {}

  /** For each dataset and query, one result, or two if Jena had a choice. */
  record Reply(List<List<List<Result>>> answers, String refusal) {}

  /** Rows of equal rank may come in any order. */
  record Result(List<Map<String, String>> rows, List<Integer> ranks) {}

  private static final Map<String, Node> TERMS = new HashMap<>();

  private Main() {}

  public static void main(String[] arguments) throws IOException, URISyntaxException {
    supplyMessages();
    JenaSystem.init();
    NodeValue.VerboseWarnings = false;
    ARQ.getContext().set(ARQ.enablePropertyFunctions, false);
    ARQ.getContext().set(ARQ.propertyFunctions, false);
    Gson json = new Gson();
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    var output = new PrintWriter(System.out, true, StandardCharsets.UTF_8);
    output.println(json.toJson(Map.of("version", ARQ.VERSION, "mends", Mend.reasons())));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      output.println(json.toJson(reply(json.fromJson(line, Request.class))));
    }
  }

  /** Debian's Jena 4.5 looks for two message files in the wrong place, and does not start. */
  static void supplyMessages() throws IOException, URISyntaxException {
    Path classes = Path.of(Main.class.getProtectionDomain().getCodeSource().getLocation().toURI());
    for (String name : List.of("xpath/regex/message", "msg/XMLSchemaMessages")) {
      String file = "xerces/impl/" + name + ".properties";
      try (var messages = Main.class.getResourceAsStream("/org/apache/jena/ext/" + file)) {
        if (messages != null) {
          Files.createDirectories(classes.resolve(file).getParent());
          Files.write(classes.resolve(file), messages.readAllBytes());
        }
      }
    }
  }

  private static Reply reply(Request request) {
    try {
      var queries = request.queries().stream().map(text -> new Compiled(text, request.mends()));
      List<Compiled> compiled = queries.toList();
      List<List<List<Result>>> answers = new ArrayList<>();
      for (List<List<String>> quads : request.datasets()) {
        DatasetGraph dataset = dataset(quads);
        answers.add(compiled.stream().map(query -> query.results(dataset)).toList());
      }
      return new Reply(answers, null);
    } catch (Refusal | RuntimeException | StackOverflowError refusal) {
      return new Reply(List.of(), refusal.toString().lines().findFirst().orElseThrow());
    }
  }

  private static DatasetGraph dataset(List<List<String>> quads) {
    DatasetGraph dataset = new DatasetGraphMapLink(new TermGraph());
    for (List<String> quad : quads) {
      List<Node> terms = quad.stream().map(text -> TERMS.computeIfAbsent(text, Main::term)).toList();
      if (terms.size() > 3 && !dataset.containsGraph(terms.get(3))) {
        dataset.addGraph(terms.get(3), new TermGraph());
      }
      Graph graph = terms.size() > 3 ? dataset.getGraph(terms.get(3)) : dataset.getDefaultGraph();
      graph.add(Triple.create(terms.get(0), terms.get(1), terms.get(2)));
    }
    return dataset;
  }

  private static Node term(String text) {
    return text.startsWith("_:")
        ? NodeFactory.createBlankNode(text.substring(2))
        : NodeFactoryExtra.parseNode(text);
  }
}
