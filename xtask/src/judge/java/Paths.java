import org.apache.jena.graph.Node;
import org.apache.jena.sparql.algebra.Op;
import org.apache.jena.sparql.algebra.op.OpJoin;
import org.apache.jena.sparql.algebra.op.OpPath;
import org.apache.jena.sparql.algebra.op.OpUnion;
import org.apache.jena.sparql.core.TriplePath;
import org.apache.jena.sparql.core.VarAlloc;
import org.apache.jena.sparql.path.P_Alt;
import org.apache.jena.sparql.path.P_Inverse;
import org.apache.jena.sparql.path.P_Seq;
import org.apache.jena.sparql.path.Path;

/** Paths as the joins and unions that define them (18.4), for {@link Mend#PATH_JOIN}. */
final class Paths {
  private static final VarAlloc HIDDEN = new VarAlloc("?path");

  private Paths() {}

  static Op unfolded(Node subject, Path path, Node object) {
    if (path instanceof P_Inverse inverse) {
      return unfolded(object, inverse.getSubPath(), subject);
    } else if (path instanceof P_Alt choice) {
      return OpUnion.create(
          unfolded(subject, choice.getLeft(), object), unfolded(subject, choice.getRight(), object));
    } else if (path instanceof P_Seq sequence) {
      Node middle = HIDDEN.allocVar();
      return OpJoin.create(
          unfolded(subject, sequence.getLeft(), middle), unfolded(middle, sequence.getRight(), object));
    }
    return new OpPath(new TriplePath(subject, path, object));
  }
}
