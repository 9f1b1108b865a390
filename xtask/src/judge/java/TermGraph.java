import java.util.LinkedHashSet;
import java.util.Set;
import org.apache.jena.graph.Node;
import org.apache.jena.graph.Triple;
import org.apache.jena.graph.impl.GraphBase;
import org.apache.jena.util.iterator.ExtendedIterator;
import org.apache.jena.util.iterator.WrappedIterator;

/** A graph that matches by term. Jena's own takes `01` for `1`. */
final class TermGraph extends GraphBase {
  private final Set<Triple> triples = new LinkedHashSet<>();

  @Override
  public void performAdd(Triple triple) {
    triples.add(triple);
  }

  @Override
  protected ExtendedIterator<Triple> graphBaseFind(Triple pattern) {
    return WrappedIterator.create(triples.iterator())
        .filterKeep(
            triple ->
                fits(pattern.getPredicate(), triple.getPredicate())
                    && fits(pattern.getSubject(), triple.getSubject())
                    && fits(pattern.getObject(), triple.getObject()));
  }

  private static boolean fits(Node wanted, Node term) {
    return !wanted.isConcrete() || wanted.equals(term);
  }
}
