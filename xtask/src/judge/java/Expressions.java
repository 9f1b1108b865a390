import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.jena.sparql.algebra.Op;
import org.apache.jena.sparql.algebra.op.OpExtend;
import org.apache.jena.sparql.algebra.op.OpFilter;
import org.apache.jena.sparql.algebra.op.OpLeftJoin;
import org.apache.jena.sparql.core.VarExprList;
import org.apache.jena.sparql.expr.Expr;
import org.apache.jena.sparql.expr.ExprFunction1;
import org.apache.jena.sparql.expr.ExprFunction2;
import org.apache.jena.sparql.expr.ExprFunction3;
import org.apache.jena.sparql.expr.ExprFunctionN;
import org.apache.jena.sparql.expr.ExprList;

/** Rewriting an expression. */
final class Expressions {
  private Expressions() {}

  /** Applies `change` in the expressions of one operator, and not in its operands. */
  static Op mapIn(Op op, UnaryOperator<Expr> change) {
    if (op instanceof OpFilter filter) {
      return OpFilter.filterDirect(map(filter.getExprs(), change), filter.getSubOp());
    } else if (op instanceof OpLeftJoin join && join.getExprs() != null) {
      return OpLeftJoin.createLeftJoin(join.getLeft(), join.getRight(), map(join.getExprs(), change));
    } else if (op instanceof OpExtend extend) {
      VarExprList bindings = new VarExprList();
      extend.getVarExprList().forEachVarExpr((name, value) -> bindings.add(name, map(value, change)));
      return OpExtend.create(extend.getSubOp(), bindings);
    }
    return op;
  }

  private static ExprList map(ExprList list, UnaryOperator<Expr> change) {
    return new ExprList(list.getList().stream().map(each -> map(each, change)).toList());
  }

  /** Applies `change` from the leaves up. EXISTS is a leaf. */
  static Expr map(Expr expr, UnaryOperator<Expr> change) {
    return change.apply(mapArguments(expr, argument -> map(argument, change)));
  }

  static Expr mapArguments(Expr expr, UnaryOperator<Expr> change) {
    List<Expr> arguments =
        expr.isFunction() ? expr.getFunction().getArgs().stream().map(change).toList() : List.of();
    if (expr instanceof ExprFunction1 call) {
      return call.copy(arguments.get(0));
    } else if (expr instanceof ExprFunction2 call) {
      return call.copy(arguments.get(0), arguments.get(1));
    } else if (expr instanceof ExprFunction3 call) {
      return call.copy(arguments.get(0), arguments.get(1), arguments.get(2));
    } else if (expr instanceof ExprFunctionN call) {
      return call.copy(new ExprList(arguments));
    }
    return expr;
  }
}
