import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URISyntaxException;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.jena.atlas.web.AcceptList;
import org.apache.jena.atlas.web.MediaType;
import org.apache.jena.graph.Graph;
import org.apache.jena.graph.NodeFactory;
import org.apache.jena.query.Query;
import org.apache.jena.query.QueryFactory;
import org.apache.jena.query.QueryParseException;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFDataMgr;
import org.apache.jena.riot.RDFParser;
import org.apache.jena.riot.resultset.ResultSetLang;
import org.apache.jena.riot.system.StreamRDFLib;
import org.apache.jena.sparql.core.DatasetGraph;
import org.apache.jena.sparql.core.DatasetGraphFactory;
import org.apache.jena.sparql.core.DynamicDatasets;
import org.apache.jena.sparql.core.Quad;
import org.apache.jena.sparql.exec.QueryExec;
import org.apache.jena.sparql.expr.NodeValue;
import org.apache.jena.sparql.resultset.ResultsWriter;
import org.apache.jena.sparql.modify.request.UpdateDataInsert;
import org.apache.jena.sys.JenaSystem;
import org.apache.jena.update.Update;
import org.apache.jena.update.UpdateAction;
import org.apache.jena.update.UpdateFactory;
import org.apache.jena.update.UpdateRequest;

/**
 * Jena on its stock settings behind the SPARQL protocol, with the store of Fuseki's {@code --mem}.
 * The arguments are a port on loopback, and then the name and the Turtle file of each graph.
 */
final class Endpoint {
  private record Reply(int status, String type, byte[] body) {}

  private final DatasetGraph store = DatasetGraphFactory.createTxnMem();

  private Endpoint() {}

  public static void main(String[] arguments) throws IOException, URISyntaxException {
    Main.supplyMessages();
    JenaSystem.init();
    NodeValue.VerboseWarnings = false;
    System.setProperty("sun.net.httpserver.nodelay", "true");
    var endpoint = new Endpoint();
    endpoint.store.executeWrite(() -> endpoint.load(arguments));
    var address =
        new InetSocketAddress(InetAddress.getLoopbackAddress(), Integer.parseInt(arguments[0]));
    HttpServer server = HttpServer.create(address, 0);
    server.createContext("/sparql", endpoint::handle);
    server.start();
  }

  private void load(String[] arguments) {
    for (int at = 1; at < arguments.length; at += 2) {
      Graph graph = store.getGraph(NodeFactory.createURI(arguments[at]));
      RDFParser.source(arguments[at + 1]).lang(Lang.TURTLE).parse(StreamRDFLib.graph(graph));
    }
    uniteGraphs();
  }

  /** Makes the default graph hold the triples of all named ones, as on the other servers. */
  private void uniteGraphs() {
    List<Quad> named = store.stream().filter(quad -> !quad.isDefaultGraph()).toList();
    store.getDefaultGraph().clear();
    named.forEach(quad -> store.getDefaultGraph().add(quad.asTriple()));
  }

  /** Uniting the graphs anew takes too long for a stream of small insertions. */
  private void update(UpdateRequest request) {
    UpdateAction.execute(request, store);
    for (Update operation : request.getOperations()) {
      if (!(operation instanceof UpdateDataInsert insertion)) {
        uniteGraphs();
        return;
      }
      insertion.getQuads().forEach(quad -> store.getDefaultGraph().add(quad.asTriple()));
    }
  }

  private void handle(HttpExchange exchange) throws IOException {
    Reply reply;
    try {
      reply = answer(parameters(exchange), exchange.getRequestHeaders().getFirst("Accept"));
    } catch (RuntimeException failure) {
      byte[] message = failure.toString().getBytes(StandardCharsets.UTF_8);
      reply = new Reply(failure instanceof QueryParseException ? 400 : 500, "text/plain", message);
    }
    exchange.getResponseHeaders().set("Content-Type", reply.type() + "; charset=utf-8");
    exchange.sendResponseHeaders(reply.status(), reply.body().length == 0 ? -1 : reply.body().length);
    exchange.getResponseBody().write(reply.body());
    exchange.close();
  }

  private static Map<String, String> parameters(HttpExchange exchange) throws IOException {
    String body = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
    String type = String.valueOf(exchange.getRequestHeaders().getFirst("Content-Type"));
    if (type.startsWith("application/sparql-")) {
      return Map.of(type.contains("update") ? "update" : "query", body);
    }
    Map<String, String> parameters = new HashMap<>();
    for (String pair : (exchange.getRequestURI().getRawQuery() + "&" + body).split("&")) {
      String[] parts = pair.split("=", 2);
      if (parts.length == 2) {
        parameters.put(parts[0], URLDecoder.decode(parts[1], StandardCharsets.UTF_8));
      }
    }
    return parameters;
  }

  private Reply answer(Map<String, String> parameters, String accept) {
    if (parameters.containsKey("update")) {
      store.executeWrite(() -> update(UpdateFactory.create(parameters.get("update"))));
      return new Reply(200, "text/plain", new byte[0]);
    }
    Query query = QueryFactory.create(parameters.getOrDefault("query", ""));
    return store.calculateRead(() -> evaluate(query, accept));
  }

  private Reply evaluate(Query query, String accept) {
    var body = new ByteArrayOutputStream();
    boolean isGraph = query.isConstructType() || query.isDescribeType();
    Lang format = negotiate(accept, isGraph);
    DatasetGraph data =
        query.hasDatasetDescription()
            ? DynamicDatasets.dynamicDataset(query.getDatasetDescription(), store, false)
            : store;
    try (QueryExec execution = QueryExec.dataset(data).query(query).build()) {
      if (isGraph) {
        RDFDataMgr.write(
            body, query.isConstructType() ? execution.construct() : execution.describe(), format);
      } else if (query.isAskType()) {
        ResultsWriter.create().lang(format).build().write(body, execution.ask());
      } else {
        ResultsWriter.create().lang(format).build().write(body, execution.select());
      }
    }
    return new Reply(200, format.getHeaderString(), body.toByteArray());
  }

  private static Lang negotiate(String accept, boolean isGraph) {
    List<Lang> offers =
        isGraph
            ? List.of(Lang.TURTLE, Lang.NTRIPLES, Lang.RDFXML)
            : List.of(
                ResultSetLang.RS_JSON, ResultSetLang.RS_XML, ResultSetLang.RS_CSV, ResultSetLang.RS_TSV);
    String[] types = offers.stream().map(Lang::getHeaderString).toArray(String[]::new);
    MediaType best =
        accept == null ? null : AcceptList.match(new AcceptList(accept), AcceptList.create(types));
    int chosen = best == null ? 0 : List.of(types).indexOf(best.getContentTypeStr());
    return offers.get(Math.max(chosen, 0));
  }
}
