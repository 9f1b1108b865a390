import java.time.LocalDate;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import org.apache.jena.sparql.expr.E_Add;
import org.apache.jena.sparql.expr.E_Bound;
import org.apache.jena.sparql.expr.E_Coalesce;
import org.apache.jena.sparql.expr.E_Conditional;
import org.apache.jena.sparql.expr.E_Datatype;
import org.apache.jena.sparql.expr.E_Divide;
import org.apache.jena.sparql.expr.E_IsBlank;
import org.apache.jena.sparql.expr.E_Regex;
import org.apache.jena.sparql.expr.E_SameTerm;
import org.apache.jena.sparql.expr.E_Str;
import org.apache.jena.sparql.expr.Expr;
import org.apache.jena.sparql.expr.ExprEvalException;
import org.apache.jena.sparql.expr.ExprFunction1;
import org.apache.jena.sparql.expr.ExprFunction2;
import org.apache.jena.sparql.expr.NodeValue;
import org.apache.jena.vocabulary.XSD;

/** The operators that a {@link Mend} changes. Each returns any other call as it is. */
final class Operators {
  private static final Set<String> COMPARISONS = Set.of("=", "!=", "<", "<=", ">", ">=");

  private Operators() {}

  /** `call`, but for the operands on which `exception` gives a value. */
  private static Expr except(ExprFunction2 call, BinaryOperator<NodeValue> exception) {
    return new ExprFunction2(call.getArg1(), call.getArg2(), "mended", call.getOpName()) {
      @Override
      public NodeValue eval(NodeValue a, NodeValue b) {
        NodeValue value = exception.apply(a, b);
        return value == null ? call.eval(a, b) : value;
      }

      @Override
      public Expr copy(Expr a, Expr b) {
        return except((ExprFunction2) call.copy(a, b), exception);
      }
    };
  }

  /** A comparison, with `order` to say how some operands stand: as two doubles do. */
  private static Expr comparing(Expr expr, BiFunction<NodeValue, NodeValue, double[]> order) {
    if (!(expr instanceof ExprFunction2 call) || !COMPARISONS.contains(String.valueOf(call.getOpName()))) {
      return expr;
    }
    return except(call, (a, b) -> {
      double[] both = order.apply(a, b);
      return both == null ? null : switch (call.getOpName()) {
        case "=" -> NodeValue.booleanReturn(both[0] == both[1]);
        case "!=" -> NodeValue.booleanReturn(both[0] != both[1]);
        case "<" -> NodeValue.booleanReturn(both[0] < both[1]);
        case "<=" -> NodeValue.booleanReturn(both[0] <= both[1]);
        case ">" -> NodeValue.booleanReturn(both[0] > both[1]);
        case ">=" -> NodeValue.booleanReturn(both[0] >= both[1]);
        default -> null;
      };
    });
  }

  static Expr comparingFloats(Expr expr) {
    return comparing(expr, (a, b) -> {
      if (!a.isNumber() || !b.isNumber() || (a.isDecimal() && b.isDecimal())) {
        return null;
      }
      double[] both = {a.getDouble(), b.getDouble()};
      boolean isSpecial = Double.isNaN(both[0]) || Double.isNaN(both[1]) || (both[0] == 0 && both[1] == 0);
      return isSpecial ? both : null;
    });
  }

  static Expr comparingMidnight(Expr expr) {
    if (!(expr instanceof ExprFunction2 call) || !COMPARISONS.contains(String.valueOf(call.getOpName()))) {
      return expr;
    }
    return except(call, (a, b) -> call.eval(nextMorning(a), nextMorning(b)));
  }

  private static NodeValue nextMorning(NodeValue time) {
    String[] parts = time.isDateTime() ? time.asString().split("T24", 2) : new String[0];
    if (parts.length < 2) {
      return time;
    }
    return NodeValue.makeDateTime(LocalDate.parse(parts[0]).plusDays(1) + "T00" + parts[1]);
  }

  static Expr numericSum(Expr expr) {
    if (!(expr instanceof E_Add call)) {
      return expr;
    }
    return except(call, (a, b) -> {
      if (a.isString() && b.isString()) {
        throw new ExprEvalException("a sum of strings");
      }
      return null;
    });
  }

  static Expr strictStr(Expr expr) {
    if (!(expr instanceof E_Str call)) {
      return expr;
    }
    Expr error = new E_Divide(NodeValue.nvONE, NodeValue.nvZERO);
    return new E_Conditional(new E_IsBlank(call.getArg()), error, call);
  }

  static Expr withoutDerivedStrings(Expr expr) {
    boolean readsTerms =
        expr instanceof E_Str
            || expr instanceof E_Datatype
            || expr instanceof E_SameTerm
            || expr instanceof E_Bound
            || expr instanceof E_Coalesce
            || expr instanceof E_Conditional;
    return readsTerms ? expr : Expressions.mapArguments(expr, Operators::opaque);
  }

  /** `argument`, under a datatype that Jena does not know if its own is derived from xsd:string. */
  private static Expr opaque(Expr argument) {
    return new ExprFunction1(argument, "opaque") {
      @Override
      public NodeValue eval(NodeValue value) {
        String datatype = value.isString() ? value.getDatatypeURI() : null;
        return datatype == null || datatype.equals(XSD.xstring.getURI())
            ? value
            : NodeValue.makeNode(value.asNode().getLiteralLexicalForm(), null, datatype + "-opaque");
      }

      @Override
      public Expr copy(Expr other) {
        return opaque(other);
      }
    };
  }

  static Expr anchored(Expr expr) {
    if (!(expr instanceof E_Regex call) || !(call.getArg(2) instanceof NodeValue pattern)) {
      return expr;
    }
    Expr flags = call.getArg(3);
    boolean isMultiline = flags != null && flags.toString().contains("m");
    if (isMultiline || !pattern.isString() || !pattern.getString().matches(".*[^\\\\]\\$")) {
      return expr;
    }
    String toTheEnd = pattern.getString().replaceFirst("\\$$", "\\\\z");
    return new E_Regex(call.getArg(1), NodeValue.makeString(toTheEnd), flags);
  }
}
