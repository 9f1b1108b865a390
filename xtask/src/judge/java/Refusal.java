import java.io.Serial;

/** Why a pair is not judged. It is no exception, since a filter would take that for false. */
final class Refusal extends Error {
  @Serial private static final long serialVersionUID = 1;

  Refusal(String reason) {
    super(reason, null, false, false);
  }

  @Override
  public String toString() {
    return getMessage();
  }
}
