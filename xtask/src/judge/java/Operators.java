import java.time.LocalDate;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import org.apache.jena.sparql.expr.E_Conditional;
import org.apache.jena.sparql.expr.E_Divide;
import org.apache.jena.sparql.expr.E_IsBlank;
import org.apache.jena.sparql.expr.E_Regex;
import org.apache.jena.sparql.expr.E_Str;
import org.apache.jena.sparql.expr.Expr;
import org.apache.jena.sparql.expr.ExprFunction2;
import org.apache.jena.sparql.expr.NodeValue;

/** The operators that a {@link Mend} changes. Each returns any other call as it is. */
final class Operators {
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
    if (!(expr instanceof ExprFunction2 call) || call.getOpName() == null) {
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
    if (!(expr instanceof ExprFunction2 call) || call.getOpName() == null) {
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

  static Expr strictStr(Expr expr) {
    if (!(expr instanceof E_Str call)) {
      return expr;
    }
    Expr error = new E_Divide(NodeValue.nvONE, NodeValue.nvZERO);
    return new E_Conditional(new E_IsBlank(call.getArg()), error, call);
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
