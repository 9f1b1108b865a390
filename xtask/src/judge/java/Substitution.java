import org.apache.jena.graph.Triple;
import org.apache.jena.sparql.algebra.Algebra;
import org.apache.jena.sparql.algebra.Op;
import org.apache.jena.sparql.algebra.Table;
import org.apache.jena.sparql.algebra.TableFactory;
import org.apache.jena.sparql.algebra.op.Op1;
import org.apache.jena.sparql.algebra.op.Op2;
import org.apache.jena.sparql.algebra.op.OpBGP;
import org.apache.jena.sparql.algebra.op.OpGraph;
import org.apache.jena.sparql.algebra.op.OpN;
import org.apache.jena.sparql.algebra.op.OpProject;
import org.apache.jena.sparql.algebra.op.OpTable;
import org.apache.jena.sparql.core.BasicPattern;
import org.apache.jena.sparql.core.Substitute;
import org.apache.jena.sparql.engine.binding.Binding;
import org.apache.jena.sparql.expr.ExprFunctionOp;
import org.apache.jena.sparql.expr.ExprList;

/**
 * The standard's `substitute` (18.6), for {@link Mend#EXISTS}. Jena feeds the outer solution in
 * instead, which the right side of a join or an OPTIONAL does not see.
 */
final class Substitution {
  private Substitution() {}

  static Op of(Op op, Binding outer) {
    if (op instanceof OpGraph graph) {
      return new OpGraph(Substitute.substitute(graph.getNode(), outer), of(graph.getSubOp(), outer));
    } else if (op instanceof OpTable values) {
      Table kept = TableFactory.create();
      values.getTable().rows().forEachRemaining(row -> {
        if (Algebra.compatible(row, outer)) {
          kept.addBinding(row);
        }
      });
      return OpTable.create(kept);
    } else if (op instanceof OpBGP triples) {
      BasicPattern filled = Substitute.substitute(triples.getPattern(), outer);
      var predicates = filled.getList().stream().map(Triple::getPredicate);
      return predicates.allMatch(p -> p.isURI() || p.isVariable()) ? new OpBGP(filled) : OpTable.empty();
    } else if (op instanceof OpProject) {
      throw new Refusal("the standard does not define a subquery in EXISTS");
    } else if (op instanceof Op1 unary) {
      return inExpressions(unary.copy(of(unary.getSubOp(), outer)), outer);
    } else if (op instanceof Op2 binary) {
      Op left = of(binary.getLeft(), outer);
      return inExpressions(binary.copy(left, of(binary.getRight(), outer)), outer);
    } else if (op instanceof OpN list) {
      return list.copy(list.getElements().stream().map(operand -> of(operand, outer)).toList());
    }
    return Substitute.substitute(op, outer);
  }

  private static Op inExpressions(Op op, Binding outer) {
    return Expressions.mapIn(op, leaf -> {
      if (leaf instanceof ExprFunctionOp exists) {
        return exists.copy(new ExprList(), of(exists.getGraphPattern(), outer));
      }
      return leaf.isVariable() ? leaf.copySubstitute(outer) : leaf;
    });
  }
}
