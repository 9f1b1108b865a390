//! The store on disk, across restarts, kills and damage.

use crate::direct::{PREFIXES, Pair};
use crate::writes::{VIEWS, any_query, any_write, pin_all, written};
use fastrand::Rng;
use qc_cache::{Cache, Change, Options, PinError, Reason, StoreError, StoreOptions};
use std::fs;
use std::path::Path;
use std::time::Duration;
use tempfile::tempdir;

const AGES: &str = "SELECT * { ?s :age ?o }";

/// Nothing is saved at the end of a cache, so this is as a kill and a start. Returns the entries that came back.
fn restart(pair: &mut Pair, folder: &Path, source: &str) -> usize {
    pair.cache = Cache::new(pair.cache.options().clone());
    pair.cache.open_store(StoreOptions::new(folder, source)).unwrap().entries
}

fn files(folder: &Path) -> Vec<std::path::PathBuf> {
    fs::read_dir(folder)
        .unwrap()
        .map(|file| file.unwrap().path())
        .filter(|path| !path.ends_with("qc-lock"))
        .collect()
}

fn copy_of(folder: &Path) -> tempfile::TempDir {
    let copy = tempdir().unwrap();
    files(folder)
        .iter()
        .for_each(|path| _ = fs::copy(path, copy.path().join(path.file_name().unwrap())).unwrap());
    copy
}

#[tokio::test]
async fn a_view_comes_back_with_its_age_and_only_for_its_own_source() {
    let (mut pair, folder) = (Pair::people(5, |_| {}), tempdir().unwrap());
    restart(&mut pair, folder.path(), "a");
    let in_use = Cache::new(Options::default()).open_store(StoreOptions::new(folder.path(), "a"));
    assert!(matches!(in_use, Err(StoreError::InUse)));
    pin_all(&pair, &[AGES]).await;
    std::thread::sleep(Duration::from_millis(50));
    pair.cache.save("mark").unwrap();
    pair.cache = Cache::new(Options::default());
    let restored = pair.cache.open_store(StoreOptions::new(folder.path(), "a")).unwrap();
    assert_eq!((restored.entries, restored.mark.as_deref()), (1, Some("mark")));
    assert!(
        pair.cache.pin_age("", &format!("{PREFIXES}{AGES}")).unwrap() >= Duration::from_millis(50)
    );
    pair.expect(&[("contained", "SELECT * { :p1 :age ?n }")]).await;
    assert_eq!(
        [restart(&mut pair, folder.path(), "b"), restart(&mut pair, folder.path(), "a")],
        [0, 0]
    );
}

#[tokio::test]
async fn nothing_stale_comes_back_after_a_kill_at_any_step() {
    let (mut restored, mut hits) = (0, 0);
    for seed in 0..9 {
        let (rng, mut folder) = (&mut Rng::with_seed(seed), tempdir().unwrap());
        let mut pair = Pair::new("", |_| {});
        (0..30).for_each(|_| pair.direct.update(&any_write(rng).0));
        restart(&mut pair, folder.path(), "");
        for _ in 0..70 {
            match rng.u8(..14) {
                0 | 1 => pin_all(&pair, VIEWS[seed as usize % 3]).await,
                2 | 3 => pair.cache.save("").unwrap(),
                4 => {
                    let (update, change) = any_write(rng);
                    let changing = pair.cache.begin_change(&change);
                    let is_saved = rng.bool();
                    is_saved.then(|| pair.cache.save("").unwrap());
                    let killed_midway = (rng.u8(..8) == 0).then(|| copy_of(folder.path()));
                    drop(changing);
                    // The endpoint goes on with the update, and commits it after the start.
                    if let Some(copy) = killed_midway {
                        folder = copy;
                        restart(&mut pair, folder.path(), "");
                        pair.check(&any_query(rng)).await;
                        pin_all(&pair, VIEWS[seed as usize % 3]).await;
                    }
                    pair.direct.update(&update);
                }
                5 => {
                    if let Some(repair) = pair.cache.next_repair() {
                        repair.make(&pair.direct).await;
                    }
                }
                6 | 7 => restored += restart(&mut pair, folder.path(), ""),
                _ => hits += usize::from(pair.check(&any_query(rng)).await != "miss"),
            }
        }
    }
    assert!(restored > 50 && hits > 50, "{restored} {hits}");
}

#[tokio::test]
async fn a_damaged_or_lost_file_costs_hits_and_nothing_else() {
    let (mut pair, folder, rng) = (
        Pair::people(2000, |own| own.memory = 200 << 10),
        tempdir().unwrap(),
        &mut Rng::with_seed(1),
    );
    restart(&mut pair, folder.path(), "");
    pin_all(&pair, &[AGES, "SELECT * { ?s :in ?o }"]).await;
    pair.cache.save("").unwrap();
    pair.direct.update("INSERT DATA { :p1 :age 99 . :c0 :in :k9 }");
    pair.cache.invalidate(&Change::Triples(vec![
        written(["p1", "age", "99"], false),
        written(["c0", "in", "k9"], false),
    ]));
    let mut misses = 0;
    for (path, way) in
        files(folder.path()).iter().flat_map(|path| (0..8).map(move |way| (path, way)))
    {
        let (copy, mut bytes) = (copy_of(folder.path()), fs::read(path).unwrap());
        let (path, at) = (copy.path().join(path.file_name().unwrap()), rng.usize(..bytes.len()));
        match way {
            0 => bytes.clear(),
            1 => bytes.fill(0),
            2 => bytes.truncate(bytes.len() - 3),
            _ => bytes[at] ^= 1 << rng.u8(..8),
        }
        if way == 7 { fs::remove_file(path) } else { fs::write(path, bytes) }.unwrap();
        restart(&mut pair, copy.path(), "");
        pair.expect(&[("miss", "SELECT * { :p1 :age ?n }"), ("miss", "SELECT * { :c0 :in ?k }")])
            .await;
        misses += usize::from(
            [
                pair.check("SELECT * { :p2 :age ?n }").await,
                pair.check("SELECT * { :c1 :in ?k }").await,
            ]
            .contains(&"miss"),
        );
        pair.cache.save("").unwrap();
    }
    assert!(misses > 20, "{misses}");
}

#[tokio::test]
async fn a_view_larger_than_memory_is_read_from_disk_and_repaired_there() {
    let (mut pair, folder) = (Pair::people(3000, |own| own.memory = 100 << 10), tempdir().unwrap());
    let (view, mut small) =
        (format!("{PREFIXES}SELECT * {{ ?s :city ?o }}"), StoreOptions::new(folder.path(), ""));
    assert!(matches!(
        pair.cache.pin(&pair.direct, "", &format!("{PREFIXES}{AGES}")).await,
        Err(PinError::TooLarge | PinError::Capped(_))
    ));
    small.size = 20 << 10;
    pair.cache.open_store(small).unwrap();
    assert!(matches!(pair.cache.pin(&pair.direct, "", &view).await, Err(PinError::Disk(_))));
    assert!(files(folder.path()).iter().all(|path| fs::metadata(path).unwrap().len() < 100));

    restart(&mut pair, folder.path(), "");
    assert_eq!(pair.cache.pin(&pair.direct, "", &view).await.unwrap(), 3000);
    pair.expect(&[
        ("contained", "SELECT * { :p2999 :city ?c }"),
        ("contained", "SELECT (COUNT(*) AS ?n) { ?p :city :c1 }"),
    ])
    .await;
    assert_eq!(pair.cache.query(&pair.direct, "", &view).await.reason, Some(Reason::OnDisk));
    pair.direct.update("DELETE WHERE { :p1 :city ?c } ; INSERT DATA { :p1 :city :c2 }");
    pair.cache.invalidate(&Change::Triples(vec![
        written(["p1", "city", "?"], true),
        written(["p1", "city", "c2"], false),
    ]));
    assert!(pair.cache.next_repair().unwrap().make(&pair.direct).await);
    pair.cache.save("").unwrap();
    restart(&mut pair, folder.path(), "");
    let counts = ["c1", "c2"].map(|city| format!("SELECT (COUNT(*) AS ?n) {{ ?p :city :{city} }}"));
    pair.expect(&[
        ("contained", "SELECT * { :p1 :city ?c }"),
        ("contained", &counts[0]),
        ("contained", &counts[1]),
    ])
    .await;
}

fn for_decades(options: &mut Options) {
    (options.memory, options.ttl) = (64 << 10, Duration::from_secs(40 * 365 * 86_400));
}

/// It has a view in memory with a gap, one on disk, a result, and a change in its journal.
#[tokio::test]
async fn a_store_of_version_1_opens_whole() {
    let mut pair = Pair::people(400, for_decades);
    pair.direct.update("INSERT DATA { :c0 :in :k9 . :p1 :age 99 }");
    let folder = copy_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/store-1"));
    assert_eq!(restart(&mut pair, folder.path(), "people"), 3);
    pair.expect(&[
        ("contained", "SELECT * { :c1 :in ?k }"),
        ("miss", "SELECT * { :c0 :in ?k }"),
        ("contained", "SELECT * { :p399 :age ?n }"),
        ("miss", "SELECT * { :p1 :age ?n }"),
        ("exact", "CONSTRUCT WHERE { :p2 :name ?l }"),
    ])
    .await;
}
