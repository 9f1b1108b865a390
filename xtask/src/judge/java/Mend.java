import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.jena.sparql.expr.Expr;

/**
 * A narrow rule that sets Jena right where it departs from the standard. It is applied only after
 * Jena has disagreed, and the pair is then judged again.
 */
enum Mend {
  EXISTS("EXISTS substitutes (18.6). In Jena, an inner group may not see the outer solution"),
  PATH_JOIN("A sequence path is a join (18.4). Jena walks on from a term that is not in the graph"),
  TRAILING_VALUES("A last VALUES comes before the SELECT expressions (18.2.4.3). In Jena, after"),
  TAG_CASE("No fault: RDF 1.1 lets an engine lower the tags of a query, as we do. Jena keeps them"),
  FLOATS("NaN has no equal and no order, and -0 equals 0 (XPath 6.3)", Operators::comparingFloats),
  MIDNIGHT("24:00:00 is the start of the next day (XSD 3.2.7)", Operators::comparingMidnight),
  STR_OF_BLANK(
      "STR takes a literal or an IRI (17.4.2.5). Jena gives a blank node's label",
      Operators::strictStr),
  REGEX_END(
      "$ matches at the very end (XPath 7.6.1). In Java, also before a last newline",
      Operators::anchored),
  STRING_SUM(
      "+ is an error on strings (17.3). Jena joins them, as an extension (17.3.1)",
      Operators::numericSum),
  DERIVED_STRINGS(
      "An xsd:token is no string (17.4.3.1.1). Jena takes it for one, as an extension (17.3.1)",
      Operators::withoutDerivedStrings);

  private final String reason;
  private final UnaryOperator<Expr> change;

  /** A rule on patterns, which is applied where they are evaluated. */
  Mend(String reason) {
    this(reason, UnaryOperator.identity());
  }

  Mend(String reason, UnaryOperator<Expr> change) {
    this.reason = reason;
    this.change = change;
  }

  Expr apply(Expr call) {
    return change.apply(call);
  }

  static List<List<String>> reasons() {
    return Arrays.stream(values()).map(mend -> List.of(mend.name(), mend.reason)).toList();
  }
}
