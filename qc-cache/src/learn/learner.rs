//! Rent or buy: decides what to ask the endpoint next. It sends nothing itself.

use super::ledger::{Ledger, VENTURED_SHARE};
pub(crate) use super::prospect::ProspectId;
use super::prospect::{Charges, Prospect};
use super::report::{LearnedView, LearningStatistics};
use super::shapes::{Generalized, Shapes};
use super::view::{Size, Tenure, View};
use crate::Options;
use crate::load::lock;
use crate::overview::{WeighedProspect, excerpt};
use crate::store::{Key, Store};
use ahash::{AHashMap, AHashSet};
use qc_contain::Prepared;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

/// At this many prospects, the half that has been charged least is forgotten.
const MOST_PROSPECTS: usize = 1024;
/// The longest miss that is kept as a witness.
const LONGEST_WITNESS: usize = 16 << 10;
/// The rows of a first sample, and of a second that times a large view better.
pub(crate) const SAMPLE_ROWS: [usize; 2] = [128, 4096];
/// The shortest and the longest pause before a learned view that did not load is tried again.
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(300));
/// The pause is also at least this many times as long as the attempt that failed.
const PAUSE_PER_ATTEMPT: u32 = 50;

/// One thing to do at the endpoint.
#[derive(Debug)]
pub(crate) enum Task {
    /// Sample each view, and see whether the samples answer this miss.
    Examine(ProspectId, Arc<str>),
    /// Sample this many rows.
    Sample(Key, usize),
    /// Count up to this many rows.
    Count(Key, usize),
    /// Load the views that are missing.
    Buy(Purchase),
}

#[derive(Debug)]
pub(crate) struct Purchase {
    pub(crate) keys: Vec<Key>,
    /// `None` for a view that has been learned before.
    pub(crate) prospect: Option<ProspectId>,
    /// The seconds that it may take.
    pub(crate) budget: f64,
    /// The misses that it would have answered, and the seconds that each use of a view saves.
    pub(crate) misses: f64,
    pub(crate) saving: f64,
}

#[derive(Debug)]
pub(crate) struct Learner {
    memory: usize,
    /// A view may take half of this, in memory or on disk.
    pub(crate) room: usize,
    lifetime: Duration,
    shapes: Shapes,
    prospects: AHashMap<ProspectId, Prospect>,
    views: AHashMap<Key, View>,
    /// The loads share it, since they must not hold the learner while they wait.
    ledger: Arc<Mutex<Ledger>>,
    /// Without the tenures that still last.
    totals: LearningStatistics,
}

impl Learner {
    pub(crate) fn new(options: &Options, ledger: Arc<Mutex<Ledger>>) -> Self {
        Self {
            memory: options.memory,
            room: options.memory,
            lifetime: options.ttl,
            shapes: Shapes::default(),
            prospects: AHashMap::new(),
            views: AHashMap::new(),
            ledger,
            totals: LearningStatistics::default(),
        }
    }

    /// Charges a miss that took the endpoint `time` to each of its prospects.
    pub(crate) fn charge(&mut self, key: &Key, query: &Prepared, time: f64, has_rows: bool) {
        lock(&self.ledger).note_miss(time);
        if key.text.len() > LONGEST_WITNESS {
            return;
        }
        let Generalized { prospects, topic } = self.shapes.generalize(&key.scope, query);
        let mut found: Vec<_> = prospects
            .into_iter()
            .map(|(breadth, texts)| (breadth, ProspectId { scope: key.scope.clone(), texts }))
            .collect();
        // A miss that loaded views did not answer is no reason to load them again.
        found.retain(|(_, id)| id.keys().any(|key| !self.has_tenure(&key)));
        if let Some(topic) = topic.filter(|_| has_rows) {
            for key in found.iter().flat_map(|(_, id)| id.keys()) {
                let recapture = self.views.get_mut(&key).and_then(|view| view.recapture.as_mut());
                recapture.into_iter().for_each(|recapture| recapture.note(topic));
            }
        }
        if self.prospects.len() >= MOST_PROSPECTS {
            self.forget();
        }
        for (breadth, id) in &found {
            let new = || Prospect::new(*breadth, key.text.clone());
            let prospect = self.prospects.entry(id.clone()).or_insert_with(new);
            prospect.fade(self.lifetime);
            prospect.charged += time;
            prospect.misses += 1.0;
            prospect.witness.clone_from(&key.text);
            found
                .iter()
                .filter(|(_, other)| other != id)
                .for_each(|(_, rival)| prospect.meet(rival));
        }
    }

    fn forget(&mut self) {
        self.prospects.values_mut().for_each(|prospect| prospect.fade(self.lifetime));
        let mut charges: Vec<f64> = self.prospects.values().map(|p| p.charged).collect();
        let median = *charges.select_nth_unstable_by(MOST_PROSPECTS / 2, f64::total_cmp).1;
        self.prospects.retain(|_, prospect| prospect.charged > median);
        let wanted: AHashSet<Key> = self.prospects.keys().flat_map(ProspectId::keys).collect();
        let has_room = self.views.len() < 4 * MOST_PROSPECTS;
        self.views.retain(|key, view| {
            view.tenure.is_some() || wanted.contains(key) || (has_room && view.is_barred())
        });
    }

    pub(crate) fn has_tenure(&self, key: &Key) -> bool {
        self.views.get(key).is_some_and(|view| view.tenure.is_some())
    }

    pub(crate) fn view(&mut self, key: &Key) -> &mut View {
        self.views.entry(key.clone()).or_default()
    }

    /// The most urgent task: to keep what pays, and then to follow the highest charge.
    pub(crate) fn next(&mut self, store: &Store) -> Option<Task> {
        let renewal = self.renewal(store);
        if !lock(&self.ledger).may_ask() {
            return None;
        }
        if renewal.is_some() {
            return renewal;
        }
        self.prospects.values_mut().for_each(|prospect| prospect.fade(self.lifetime));
        self.most_charged()
    }

    /// The next task of the first prospect that can afford it.
    /// One that cannot yet keeps its own share from those after it, and all of it from its rivals.
    fn most_charged(&self) -> Option<Task> {
        let saved = self.statistics().saved.as_secs_f64();
        let mut allowance = lock(&self.ledger).allowance(saved);
        let mut due: Vec<_> = self.prospects.iter().filter(|(_, p)| p.is_due()).collect();
        let mut charges = Charges::new();
        for (id, prospect) in due.iter().filter(|(_, own)| own.is_examined) {
            id.keys().for_each(|key| *charges.entry(key).or_default() += prospect.charged);
        }
        // Rivals have been charged nearly alike, and then those that other templates can share come first.
        let rank = |p: &Prospect| p.charged * (1.0 - f64::from(p.breadth as u8) / 8.0);
        due.sort_by(|(_, a), (_, b)| rank(b).total_cmp(&rank(a)));
        let mut outranked = AHashSet::new();
        due.into_iter().find_map(|(id, prospect)| {
            if outranked.contains(id) {
                return self.task_for(id, prospect, &charges, 0.0);
            }
            if self.is_nearly_paid(id, prospect, &charges) {
                outranked.extend(&prospect.rivals);
            }
            self.task_for(id, prospect, &charges, f64::INFINITY)?;
            let sunk: f64 = id.keys().filter_map(|key| Some(self.views.get(&key)?.sunk)).sum();
            let own = (VENTURED_SHARE * prospect.charged - sunk).max(0.0);
            // Another's overrun stops new ventures, but not one that has shown its use.
            let available = if prospect.is_examined { allowance.max(own) } else { allowance };
            let found = self.task_for(id, prospect, &charges, available);
            allowance -= own;
            outranked.extend(&prospect.rivals);
            found
        })
    }

    /// Ends the tenure of each view that is gone and has not paid, and finds one that has.
    fn renewal(&mut self, store: &Store) -> Option<Task> {
        let (mut found, mut dropped) = (None, Vec::new());
        for (key, view) in &self.views {
            let Some(tenure) = &view.tenure else { continue };
            let life = store.get(key).find(|entry| entry.uses_as_view.is_some()).map(|e| &e.life);
            if tenure.has_paid() && life.is_none_or(|life| life.is_due()) {
                if tenure.retry.is_some_and(|(at, _)| Instant::now() < at) {
                    continue;
                }
                let (keys, misses) = (vec![key.clone()], tenure.uses() as f64);
                let (budget, saving) = (f64::INFINITY, tenure.saving);
                found = Some(Task::Buy(Purchase { keys, prospect: None, budget, misses, saving }));
            } else if life.is_none_or(|life| !life.is_usable(crate::freshness::Staleness::Refused))
            {
                dropped.push(key.clone());
            }
        }
        for key in dropped {
            if let Some(tenure) = self.end_tenure(&key) {
                let [cost, saved] = [tenure.cost, tenure.saved()].map(Duration::from_secs_f64);
                tracing::info!(view = ?key.text, ?cost, ?saved, "dropped a view that no longer pays");
            }
            self.view(&key).mistrust *= 2.0;
            self.totals.drops += 1;
        }
        found
    }

    /// The views of `id` that are not loaded. `None` if there are none, or one is barred.
    fn missing(&self, id: &ProspectId) -> Option<Vec<(Key, &View)>> {
        static UNKNOWN: LazyLock<View> = LazyLock::new(View::default);
        let missing = id.keys().filter(|key| !self.has_tenure(key));
        let missing = Vec::from_iter(
            missing.map(|key| (key.clone(), self.views.get(&key).unwrap_or(&UNKNOWN))),
        );
        // A view on disk is read by a constant, and never by a join.
        let is_joined_on_disk =
            |view: &View| id.texts.len() > 1 && view.size.rows() > view.most_rows(self.memory);
        Some(missing).filter(|all| {
            !all.is_empty()
                && all.iter().all(|(_, view)| !view.is_barred() && !is_joined_on_disk(view))
        })
    }

    /// Whether `prospect` works and will soon be bought, so that its rivals are not worth a sample.
    /// An engine can take half a second to plan a wide view, whatever the LIMIT.
    fn is_nearly_paid(&self, id: &ProspectId, prospect: &Prospect, charges: &Charges) -> bool {
        let is_near = |missing: Vec<_>| {
            prospect.is_young()
                || prospect.price(&missing, charges) <= 2.0 * prospect.credit(self.lifetime)
        };
        prospect.is_examined && self.missing(id).is_some_and(is_near)
    }

    /// What comes next for `prospect`, if a guess may cost `allowance`.
    fn task_for(
        &self,
        id: &ProspectId,
        prospect: &Prospect,
        charges: &Charges,
        allowance: f64,
    ) -> Option<Task> {
        let (missing, round_trip) = (self.missing(id)?, prospect.round_trip());
        let (price, credit) = (prospect.price(&missing, charges), prospect.credit(self.lifetime));
        if prospect.is_examined {
            let next =
                |(key, view): &(Key, &View)| self.sizing(key, view, allowance, price <= credit);
            if let Some(task) = missing.iter().find_map(next) {
                return Some(task);
            }
        }
        if price > credit {
            return None;
        }
        if !prospect.is_examined {
            let unsampled = missing.iter().filter(|(_, view)| view.first_sample.is_none()).count();
            let is_affordable = allowance >= round_trip * unsampled as f64;
            return is_affordable.then(|| Task::Examine(id.clone(), prospect.witness.clone()));
        }
        let is_counted = |(_, view): &(Key, &View)| matches!(view.size, Size::Exactly(..));
        missing.iter().all(is_counted).then(|| {
            let whole_price: f64 = missing.iter().map(|(_, view)| view.price(round_trip)).sum();
            Task::Buy(Purchase {
                keys: missing.iter().map(|(key, _)| key.clone()).collect(),
                prospect: Some(id.clone()),
                budget: credit * whole_price / price,
                misses: prospect.misses,
                saving: prospect.miss_cost() / id.texts.len() as f64,
            })
        })
    }

    /// The next step towards the size and the price of a view. `may_pay` says that the charges would
    /// cover it, for all that is known so far.
    fn sizing(&self, key: &Key, view: &View, allowance: f64, may_pay: bool) -> Option<Task> {
        let ([few, more], pace) = (SAMPLE_ROWS, &view.pace);
        // A small sample is mostly round trip, so it times a large view badly.
        let awaits_a_sample = pace.sampled() == few && view.samples < 4;
        let is_counted = matches!(view.size, Size::Exactly(..));
        let is_large = view.size.rows() >= if is_counted { 16 * more } else { more };
        if awaits_a_sample && is_large && (is_counted || !pace.counts_quickly()) {
            let is_affordable = allowance >= pace.overhead() + more as f64 * pace.to_send_a_row();
            return is_affordable.then(|| Task::Sample(key.clone(), more));
        }
        if is_counted || !may_pay {
            return None;
        }
        let most = view.most_rows(self.room) + 1;
        // Where the estimate leaves room for its error, the count is the first step of the purchase.
        if let Some(rows) = view.estimate().filter(|rows| *rows <= most / 2) {
            return Some(Task::Count(key.clone(), (3 * rows).min(most)));
        }
        // Where counting is slow, a large view is soon better known from the second sample.
        let most = if awaits_a_sample && !pace.counts_quickly() { most.min(more) } else { most };
        // Each count goes further than all before it together, or it would tell too little.
        let rows = (((allowance - pace.overhead()) / pace.to_count_a_row()) as usize).min(most);
        (rows >= (3 * view.size.rows()).clamp(1, most)).then(|| Task::Count(key.clone(), rows))
    }

    /// If the samples did not answer its witness, it has another chance at four times the misses.
    pub(crate) fn note_examined(&mut self, id: &ProspectId, answers: bool) {
        let Some(prospect) = self.prospects.get_mut(id) else { return };
        prospect.is_examined = answers;
        prospect.due_at = (!answers).then_some(4.0 * prospect.misses);
    }

    pub(crate) fn note_bought(&mut self, id: &ProspectId) {
        let rivals = self.prospects.get(id).map(|own| own.rivals.clone()).unwrap_or_default();
        for id in rivals.iter().chain([id]) {
            self.prospects.get_mut(id).into_iter().for_each(Prospect::settle);
        }
    }

    pub(crate) fn note_loaded(&mut self, key: &Key, mut tenure: Tenure, bytes: usize) {
        let has_paid = self.end_tenure(key).is_some();
        self.totals.loads += 1;
        self.totals.rows += tenure.rows.unwrap_or_default() as u64;
        self.totals.bytes += bytes as u64;
        let sunk = std::mem::take(&mut self.view(key).sunk);
        lock(&self.ledger).invested += tenure.cost + sunk;
        if tenure.saving == 0.0 {
            tenure.saving = lock(&self.ledger).miss_cost().unwrap_or(1e-3);
        }
        let view = self.view(key);
        view.mistrust = if has_paid { 1.0 } else { view.mistrust };
        view.load_time = Some(tenure.cost);
        view.recapture = None;
        view.tenure = Some(tenure);
    }

    /// A view that is too large, or can never be proven whole, is `barred` for a long time.
    pub(crate) fn note_failed(&mut self, key: &Key, is_barred: bool) {
        self.end_tenure(key);
        self.totals.failures += 1;
        let view = self.view(key);
        view.mistrust *= 8.0;
        if is_barred {
            view.bar();
        }
    }

    /// The view stays learned, and is tried again after a pause that doubles each time.
    pub(crate) fn note_failed_renewal(&mut self, key: &Key, attempt: Duration) {
        self.totals.failures += 1;
        let Some(tenure) = &mut self.view(key).tenure else { return };
        let doubled = tenure.retry.map_or(Duration::ZERO, |(_, pause)| pause * 2);
        let pause = doubled.clamp(RETRY_PAUSES.0, RETRY_PAUSES.1).max(attempt * PAUSE_PER_ATTEMPT);
        tenure.retry = Some((Instant::now() + pause, pause));
    }

    fn end_tenure(&mut self, key: &Key) -> Option<Tenure> {
        let tenure = self.views.get_mut(key)?.tenure.take()?;
        self.totals.uses += tenure.uses();
        self.totals.saved += Duration::from_secs_f64(tenure.saved());
        Some(tenure)
    }

    pub(crate) fn statistics(&self) -> LearningStatistics {
        let mut all = self.totals;
        for tenure in self.views.values().filter_map(|view| view.tenure.as_ref()) {
            all.views += usize::from(tenure.rows.is_some());
            all.uses += tenure.uses();
            all.saved += Duration::from_secs_f64(tenure.saved());
        }
        let Ledger { requests, spent, client_time, .. } = *lock(&self.ledger);
        (all.requests, all.cost) = (requests, Duration::from_secs_f64(spent));
        all.miss_time = Duration::from_secs_f64(client_time);
        all
    }

    /// The prospects that have been charged most, and are not loaded.
    pub(crate) fn weighed(&self, most: usize) -> Vec<WeighedProspect> {
        let mut all =
            Vec::from_iter(self.prospects.iter().filter(|(id, own)| {
                own.misses >= 1.0 && id.keys().any(|key| !self.has_tenure(&key))
            }));
        all.sort_by(|(_, a), (_, b)| b.charged.total_cmp(&a.charged));
        let report = |(id, prospect): (&ProspectId, &Prospect)| {
            let missing = self.missing(id);
            let state = match (&missing, prospect.is_examined, prospect.due_at) {
                (None, ..) => "a view is too large, or cannot be loaded whole",
                (_, true, _) => "it answers, and waits for misses to pay for it",
                (.., Some(_)) => "samples did not answer the query here",
                _ => "it has not been tried yet",
            };
            let price = missing
                .filter(|_| prospect.is_examined)
                .map(|views| prospect.price(&views, &Charges::new()));
            let views = id.texts.iter().map(|text| excerpt(text)).collect();
            WeighedProspect {
                views,
                misses: prospect.misses as u64,
                charged_seconds: prospect.charged,
                price_seconds: price,
                state,
            }
        };
        all.into_iter().take(most).map(report).collect()
    }

    /// Sorted by scope and text.
    pub(crate) fn learned(&self) -> Vec<LearnedView> {
        let learned = self.views.iter().filter_map(|(Key { scope, text }, view)| {
            let rows = view.tenure.as_ref()?.rows;
            Some(LearnedView { scope: scope.clone(), text: text.clone(), rows })
        });
        let mut all: Vec<_> = learned.collect();
        all.sort_by(|a, b| (&a.scope, &a.text).cmp(&(&b.scope, &b.text)));
        all
    }
}
