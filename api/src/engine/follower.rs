//! Work in the background: following a shared log, and keeping the sealed time and the snapshot on disk.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use permlog_store::{Head, Log};

use super::{
    Engine, Published, lock, off_thread,
    replay::{Prefix, replay},
    snapshot::Cache,
};
use crate::{Error, ErrorKind, Result, progress::Progress};

/// How often a shared store's head and clock are confirmed. It is also the delay when a notification is lost.
const HEARTBEAT: Duration = Duration::from_millis(200);
const HOUSEKEEPING: Duration = Duration::from_secs(1);
const SNAPSHOT_PAUSE: Duration = Duration::from_secs(60);

pub fn went_backwards(seen: u64, found: u64, cache: &Cache) -> Error {
    let message = format!(
        "the log has gone backwards: it does not extend the {seen} events seen here before (it now has {found}), as after a failover \
         to a standby that lagged. Nothing is answered from it. Bring back the database that has those events; or, to accept the loss, \
         delete {} and start again",
        cache.seen_path().display()
    );
    Error::new(ErrorKind::Damaged, message)
}

pub fn start(engine: &Arc<Engine>) {
    if engine.store.is_shared() {
        tokio::spawn(follow(Arc::downgrade(engine)));
    }
    tokio::spawn(keep_house(Arc::downgrade(engine)));
}

async fn follow(engine: Weak<Engine>) {
    let (mut sealed_at, mut failing) = (Instant::now(), false);
    while let Some(engine) = engine.upgrade() {
        let heartbeat = HEARTBEAT.min(engine.options.max_staleness / 4);
        engine.store.wait_for_change(heartbeat.saturating_sub(sealed_at.elapsed())).await;
        let seal = sealed_at.elapsed() >= heartbeat;
        if seal {
            sealed_at = Instant::now();
        }
        let outcome = engine.follow(seal).await;
        match (&outcome, failing) {
            (Err(error), false) => tracing::warn!("cannot follow the log: {error}"),
            (Ok(()), true) => tracing::info!("following the log again"),
            _ => {}
        }
        failing = outcome.is_err();
    }
}

async fn keep_house(engine: Weak<Engine>) {
    let mut snapshot_at = Instant::now();
    loop {
        tokio::time::sleep(HOUSEKEEPING).await;
        let Some(engine) = engine.upgrade() else { return };
        let snapshot = snapshot_at.elapsed() >= SNAPSHOT_PAUSE;
        if let Err(error) = engine.flush(snapshot).await {
            tracing::warn!("{error}");
        }
        if snapshot {
            snapshot_at = Instant::now();
        }
    }
}

impl Engine {
    /// Puts on disk what only makes the next opening safer or faster.
    pub async fn flush(self: &Arc<Self>, with_snapshot: bool) -> Result<()> {
        let (published, settled) = {
            let timekeeper = lock(&self.timekeeper);
            (timekeeper.published.clone(), timekeeper.settled)
        };
        let engine = self.clone();
        off_thread(move || {
            if with_snapshot && engine.cache.is_behind(published.position()) {
                engine.cache.save(&published);
            }
            if engine.store.is_shared() {
                engine.cache.save_seen(published.head.tree(Log::Events));
            } else {
                engine.wait(engine.store.seal(settled))?;
            }
            Ok(())
        })
        .await
    }

    /// Catches up with a shared store. With `seal`, the present moves on too.
    pub async fn follow(&self, seal: bool) -> Result<()> {
        let (began, known) = (Instant::now(), self.published());
        let head = if seal { self.store.seal(known.head.sealed).await? } else { self.store.head().await? };
        let _advancing = self.advancing.lock().await;
        self.advance(&known, head).await?;
        if seal {
            let mut timekeeper = lock(&self.timekeeper);
            timekeeper.confirmed = timekeeper.confirmed.max(began);
        }
        Ok(())
    }

    /// Publishes `head`, which was read after `known` was published. The caller holds `advancing`.
    pub(super) async fn advance(&self, known: &Published, head: Head) -> Result<Arc<Published>> {
        let current = self.published();
        if !self.store.is_shared() && Log::BOTH.iter().all(|log| head.tree(*log) == current.head.tree(*log)) {
            return Ok(current);
        }
        let is_behind = |other: &Published| Log::BOTH.iter().any(|log| head.size(*log) < other.head.size(*log));
        if is_behind(known) {
            return Err(self.diverge(known, &head));
        }
        if is_behind(&current) {
            return Ok(current);
        }
        let prefix = Prefix { index: current.index.clone(), tree: current.head.tree(Log::Events).clone() };
        let index = match replay(&*self.store, prefix, head.size(Log::Events), &Progress::default()).await {
            Ok(prefix) if prefix.tree == *head.tree(Log::Events) => prefix.index,
            Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
            _ => return Err(self.diverge(&current, &head)),
        };
        let published = Arc::new(Published { index, head });
        let _replaced = lock(&self.timekeeper).publish(published.clone());
        self.changes.send_replace(());
        Ok(published)
    }

    fn diverge(&self, known: &Published, head: &Head) -> Error {
        self.cache.save_seen(known.head.tree(Log::Events));
        let error = went_backwards(known.position(), head.size(Log::Events), &self.cache);
        lock(&self.timekeeper).diverged.get_or_insert(error).clone()
    }

    /// Replaces indexes that `verify` found wrong, here and on disk.
    pub async fn replace_indexes(&self, rebuilt: permlog_projections::Index, head: &Head) -> Result<()> {
        let _advancing = self.advancing.lock().await;
        let current = self.published();
        let prefix = Prefix { index: rebuilt, tree: head.tree(Log::Events).clone() };
        let index = replay(&*self.store, prefix, current.position(), &Progress::default()).await?.index;
        self.cache.discard(&"it differs from a rebuild");
        lock(&self.timekeeper).publish(Arc::new(Published { index, head: current.head.clone() }));
        Ok(())
    }
}
