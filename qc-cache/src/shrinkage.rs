//! Distrusts a view that has suddenly lost most of its rows.
//!
//! An operator who reloads a graph clears it first. A view that is fetched in between would give empty
//! hits for its whole lifetime, though the data is back within minutes.

use crate::load::lock;
use crate::store::Key;
use ahash::AHashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// A smaller view may halve for any reason.
const LEAST_ROWS: usize = 16;
/// A smaller size is believed once every load for this long has given it, unless it is zero.
const SETTLED: Duration = Duration::from_secs(300);
/// With this many views, the table starts again.
const MOST_VIEWS: usize = 1 << 16;

#[derive(Debug, Default)]
pub(crate) struct Sizes(Mutex<AHashMap<Key, Size>>);

#[derive(Debug)]
struct Size {
    trusted: usize,
    /// A far smaller one, and since when each load has given it.
    doubted: Option<(usize, Instant)>,
}

impl Sizes {
    /// Notes that a load of the view gave `rows`. If that is not to be trusted, the error has its rows before.
    pub(crate) fn accept(&self, view: &Key, rows: usize, now: Instant) -> Result<(), usize> {
        let mut sizes = lock(&self.0);
        if let Some(size) =
            sizes.get_mut(view).filter(|size| size.trusted >= LEAST_ROWS && rows < size.trusted / 2)
        {
            size.doubted.take_if(|(earlier, _)| *earlier != rows);
            let (_, since) = *size.doubted.get_or_insert((rows, now));
            if rows == 0 || now - since < SETTLED {
                return Err(size.trusted);
            }
        }
        if sizes.len() >= MOST_VIEWS {
            sizes.clear();
        }
        sizes.insert(view.clone(), Size { trusted: rows, doubted: None });
        Ok(())
    }

    pub(crate) fn forget(&self, view: &Key) {
        lock(&self.0).remove(view);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_far_smaller_view_is_believed_once_it_has_settled_and_an_empty_one_never() {
        let (sizes, view, start) =
            (Sizes::default(), Key { scope: "".into(), text: "".into() }, Instant::now());
        let loads =
            [(0, 100), (1, 60), (2, 0), (9, 0), (10, 7), (14, 8), (18, 8), (19, 8), (20, 0)];
        let accepted = loads.map(|(minute, rows)| {
            sizes.accept(&view, rows, start + Duration::from_secs(60 * minute)).is_ok()
        });
        assert_eq!(accepted, [true, true, false, false, false, false, false, true, true]);
    }
}
