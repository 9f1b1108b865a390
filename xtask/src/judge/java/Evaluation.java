import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.apache.jena.atlas.iterator.Iter;
import org.apache.jena.graph.Graph;
import org.apache.jena.graph.Node;
import org.apache.jena.query.ARQ;
import org.apache.jena.query.Query;
import org.apache.jena.query.SortCondition;
import org.apache.jena.sparql.ARQConstants;
import org.apache.jena.sparql.algebra.Algebra;
import org.apache.jena.sparql.algebra.Op;
import org.apache.jena.sparql.algebra.Table;
import org.apache.jena.sparql.algebra.TableFactory;
import org.apache.jena.sparql.algebra.op.Op1;
import org.apache.jena.sparql.algebra.op.Op2;
import org.apache.jena.sparql.algebra.op.OpDistinct;
import org.apache.jena.sparql.algebra.op.OpGraph;
import org.apache.jena.sparql.algebra.op.OpGroup;
import org.apache.jena.sparql.algebra.op.OpJoin;
import org.apache.jena.sparql.algebra.op.OpOrder;
import org.apache.jena.sparql.algebra.op.OpPath;
import org.apache.jena.sparql.algebra.op.OpProject;
import org.apache.jena.sparql.algebra.op.OpReduced;
import org.apache.jena.sparql.algebra.op.OpSequence;
import org.apache.jena.sparql.algebra.op.OpService;
import org.apache.jena.sparql.algebra.op.OpSlice;
import org.apache.jena.sparql.algebra.op.OpTable;
import org.apache.jena.sparql.algebra.op.OpUnion;
import org.apache.jena.sparql.core.DatasetGraph;
import org.apache.jena.sparql.core.TriplePath;
import org.apache.jena.sparql.core.Var;
import org.apache.jena.sparql.engine.ExecutionContext;
import org.apache.jena.sparql.engine.QueryIterator;
import org.apache.jena.sparql.engine.binding.Binding;
import org.apache.jena.sparql.engine.binding.BindingBuilder;
import org.apache.jena.sparql.engine.binding.BindingComparator;
import org.apache.jena.sparql.engine.binding.BindingFactory;
import org.apache.jena.sparql.engine.iterator.QueryIterPlainWrapper;
import org.apache.jena.sparql.engine.main.OpExecutor;
import org.apache.jena.sparql.engine.main.QC;
import org.apache.jena.sparql.engine.ref.EvaluatorFactory;
import org.apache.jena.sparql.engine.ref.RefEval;
import org.apache.jena.sparql.expr.E_Equals;
import org.apache.jena.sparql.expr.E_LogicalNot;
import org.apache.jena.sparql.expr.E_LogicalOr;
import org.apache.jena.sparql.expr.E_OneOf;
import org.apache.jena.sparql.expr.E_OneOfBase;
import org.apache.jena.sparql.expr.Expr;
import org.apache.jena.sparql.expr.ExprAggregator;
import org.apache.jena.sparql.expr.ExprLib;
import org.apache.jena.sparql.expr.NodeValue;
import org.apache.jena.sparql.util.Context;

/**
 * One run of Jena's reference engine, which works from the leaves up as the standard does.
 *
 * <p>Jena matches, joins, filters, groups and compares. The modifiers are applied here, to see which
 * rows tie in an order and whether a slice or an aggregate leaves the engine a choice.
 */
final class Evaluation {
  /** A subquery's order lasts through the modifiers around it, as it does in every engine. */
  record Row(Binding solution, int rank) {}

  private static final int MOST_STEPS = 300_000;
  private static final Set<String> CHOOSING_AGGREGATES = Set.of("SAMPLE", "GROUP_CONCAT");

  private final DatasetGraph dataset;
  private final Set<Mend> mends;
  private final boolean takesLast;
  private final Context settings = ARQ.getContext().copy();
  private boolean hadChoice;
  private long steps;

  Evaluation(Query query, DatasetGraph dataset, Set<Mend> mends, boolean takesLast) {
    settings.set(ARQConstants.sysCurrentQuery, query);
    this.dataset = dataset;
    this.mends = mends;
    this.takesLast = takesLast;
    if (mends.contains(Mend.EXISTS)) {
      QC.setFactory(settings, this::executor);
    }
  }

  boolean hadChoice() {
    return hadChoice;
  }

  List<Row> rows(Op op) {
    return rows(op, dataset.getDefaultGraph());
  }

  private List<Row> rows(Op op, Graph graph) {
    if (op instanceof OpService) {
      throw new Refusal("SERVICE is not called");
    } else if (op instanceof OpOrder order) {
      return ordered(rows(order.getSubOp(), graph), order.getConditions(), graph);
    } else if (op instanceof OpProject project) {
      return rows(project.getSubOp(), graph).stream()
          .map(row -> new Row(projected(row.solution(), project.getVars()), row.rank()))
          .toList();
    } else if (op instanceof OpDistinct distinct) {
      return distinct(rows(distinct.getSubOp(), graph));
    } else if (op instanceof OpReduced reduced) {
      List<Row> all = rows(reduced.getSubOp(), graph);
      List<Row> fewest = distinct(all);
      hadChoice |= fewest.size() < all.size();
      return takesLast ? fewest : all;
    } else if (op instanceof OpSlice slice) {
      return sliced(rows(slice.getSubOp(), graph), slice);
    } else if (op instanceof OpGroup group) {
      return grouped(rows(group.getSubOp(), graph), group, graph);
    } else if (op instanceof OpGraph named) {
      return inGraphs(named);
    } else if (op instanceof OpPath path && mends.contains(Mend.PATH_JOIN)) {
      TriplePath whole = path.getTriplePath();
      Op parts = Paths.unfolded(whole.getSubject(), whole.getPath(), whole.getObject());
      return parts instanceof OpPath ? byJena(parts, graph) : rows(parts, graph);
    } else if (op instanceof Op1 unary) {
      return byJena(unary.copy(table(rows(unary.getSubOp(), graph))), graph);
    } else if (op instanceof Op2 binary) {
      List<Row> left = rows(binary.getLeft(), graph);
      List<Row> right = rows(binary.getRight(), graph);
      spend(op instanceof OpUnion ? 0 : (long) left.size() * right.size());
      return byJena(binary.copy(table(left), table(right)), graph);
    } else if (op instanceof OpSequence list) {
      return rows(list.getElements().stream().reduce(OpTable.unit(), OpJoin::create), graph);
    }
    return byJena(op, graph);
  }

  private List<Row> byJena(Op op, Graph graph) {
    Op mended = mends.isEmpty() ? op : Expressions.mapIn(op, this::mended);
    Table table = RefEval.eval(EvaluatorFactory.create(context(graph)), mended);
    spend(10 + table.size());
    return Iter.asStream(table.rows()).map(solution -> new Row(solution, 0)).toList();
  }

  private void spend(long more) {
    steps += more;
    if (steps > MOST_STEPS) {
      throw new Refusal("too many rows for an engine with no optimiser");
    }
  }

  private ExecutionContext context(Graph graph) {
    return new ExecutionContext(settings, graph, dataset, QC.getFactory(settings));
  }

  /** What Jena calls for EXISTS. It comes back here, with the outer solution substituted. */
  private OpExecutor executor(ExecutionContext context) {
    return new OpExecutor(context) {
      @Override
      protected QueryIterator exec(Op pattern, QueryIterator input) {
        List<Binding> found = new ArrayList<>();
        for (Binding outer : Iter.toList(input)) {
          rows(Substitution.of(pattern, outer), context.getActiveGraph()).stream()
              .map(Row::solution)
              .filter(solution -> Algebra.compatible(solution, outer))
              .forEach(found::add);
        }
        return QueryIterPlainWrapper.create(found.iterator(), context);
      }
    };
  }

  private Expr mended(Expr call) {
    // IN is defined by `=` (17.4.1.9), and so takes the same mends.
    if (call instanceof E_OneOfBase list && !mends.isEmpty() && !list.getRHS().isEmpty()) {
      var tests = list.getRHS().getList().stream().map(item -> mended(new E_Equals(list.getLHS(), item)));
      Expr any = tests.reduce(E_LogicalOr::new).orElseThrow();
      return call instanceof E_OneOf ? any : new E_LogicalNot(any);
    }
    Expr changed = call;
    for (Mend mend : mends.stream().sorted().toList()) {
      changed = mend.apply(changed);
    }
    return changed;
  }

  private static Op table(List<Row> rows) {
    Table table = TableFactory.create();
    rows.forEach(row -> table.addBinding(row.solution()));
    return OpTable.create(table);
  }

  private List<Row> inGraphs(OpGraph op) {
    List<Row> all = new ArrayList<>();
    for (Node name : Iter.toList(dataset.listGraphNodes())) {
      if (op.getNode() instanceof Var variable) {
        for (Row row : rows(op.getSubOp(), dataset.getGraph(name))) {
          Binding named = Algebra.merge(row.solution(), BindingFactory.binding(variable, name));
          if (named != null) {
            all.add(new Row(named, 0));
          }
        }
      } else if (op.getNode().equals(name)) {
        rows(op.getSubOp(), dataset.getGraph(name)).forEach(r -> all.add(new Row(r.solution(), 0)));
      }
    }
    return all;
  }

  private static Binding projected(Binding solution, List<Var> variables) {
    BindingBuilder kept = Binding.builder();
    variables.stream().distinct().filter(solution::contains).forEach(v -> kept.add(v, solution.get(v)));
    return kept.build();
  }

  /** Jena keeps a pattern's blank nodes as hidden variables. */
  private static Binding visible(Binding solution) {
    return projected(solution, Iter.asStream(solution.vars()).filter(v -> v.isNamedVar()).toList());
  }

  private static List<Row> distinct(List<Row> rows) {
    Set<Binding> seen = new HashSet<>();
    return rows.stream().filter(row -> seen.add(visible(row.solution()))).toList();
  }

  private List<Row> ordered(List<Row> rows, List<SortCondition> keys, Graph graph) {
    Comparator<Binding> order = (a, b) -> 0;
    for (SortCondition key : keys) {
      Comparator<Binding> ascending = by(key.getExpression(), graph);
      order =
          order.thenComparing(
              key.getDirection() == Query.ORDER_DESCENDING ? ascending.reversed() : ascending);
    }
    List<Row> ranked = new ArrayList<>();
    for (Binding solution : rows.stream().map(Row::solution).sorted(order).toList()) {
      Row last = ranked.isEmpty() ? null : ranked.get(ranked.size() - 1);
      boolean ties = last != null && order.compare(last.solution(), solution) == 0;
      ranked.add(new Row(solution, ties ? last.rank() : ranked.size()));
    }
    return ranked;
  }

  private Comparator<Binding> by(Expr key, Graph graph) {
    ExecutionContext context = context(graph);
    Expr mended = Expressions.map(key, this::mended);
    return Comparator.<Binding, NodeValue>comparing(
        solution -> ExprLib.evalOrNull(mended, solution, context), BindingComparator::compareNodesRaw);
  }

  private List<Row> sliced(List<Row> rows, OpSlice slice) {
    Comparator<Row> byTerms =
        Comparator.comparing(
            row -> visible(row.solution()), BindingComparator::compareBindingsSyntactic);
    var ties = takesLast ? byTerms.reversed() : byTerms;
    List<Row> sorted = rows.stream().sorted(Comparator.comparing(Row::rank).thenComparing(ties)).toList();
    int start = (int) Math.min(Math.max(slice.getStart(), 0), rows.size());
    long most = slice.getLength() == Query.NOLIMIT ? rows.size() : slice.getLength();
    int end = start + (int) Math.min(most, rows.size() - start);
    hadChoice |= start < end && (splitsTie(sorted, start) || splitsTie(sorted, end));
    return sorted.subList(start, end);
  }

  /** Whether a cut falls among rows that tie and are not all the same. */
  private static boolean splitsTie(List<Row> rows, int cut) {
    if (cut == 0 || cut == rows.size() || rows.get(cut - 1).rank() != rows.get(cut).rank()) {
      return false;
    }
    return distinct(rows.stream().filter(r -> r.rank() == rows.get(cut).rank()).toList()).size() > 1;
  }

  private List<Row> grouped(List<Row> rows, OpGroup group, Graph graph) {
    List<Row> input = new ArrayList<>(rows);
    input.replaceAll(row -> new Row(visible(row.solution()), 0));
    for (ExprAggregator aggregate : group.getAggregators()) {
      if (CHOOSING_AGGREGATES.contains(aggregate.getAggregator().getName())) {
        Expr argument = aggregate.getAggregator().getExprList().get(0);
        input.sort(Comparator.comparing(Row::solution, by(argument, graph)));
        var forwards = new HashSet<>(byJena(group.copy(table(input)), graph));
        Collections.reverse(input);
        hadChoice |= !Objects.equals(forwards, new HashSet<>(byJena(group.copy(table(input)), graph)));
        if (!takesLast) {
          Collections.reverse(input);
        }
      }
    }
    return byJena(group.copy(table(input)), graph);
  }
}
