//! Writing to PostgreSQL: one transaction that holds the head row's lock from validation to commit.

use std::{collections::BTreeMap, time::Duration};

use async_trait::async_trait;
use deadpool_postgres::Object;
use permlog_domain::Timestamp;
use tokio_postgres::Row;

use super::{CHANNEL, CLOCK, Database, Parameters, head_from};
use crate::{Batch, Head, ProfileChange, Result, StoreError, Transaction, batch::Sealed, block::seal};

/// Acknowledging needs a durable commit, whatever the server's default. A writer that hangs loses the lock in the end.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10min'; \
                     SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";
const BLOCKS_PER_INSERT: usize = 512;

/// A connection inside a transaction. Dropping it rolls back.
pub struct Open<'a> {
    database: &'a Database,
    client: Option<Object>,
}

impl<'a> Open<'a> {
    pub async fn begin(database: &'a Database) -> Result<Self> {
        let open = Self { database, client: Some(database.client().await?) };
        open.execute(BEGIN).await?;
        Ok(open)
    }

    fn client(&self) -> &Object {
        self.client.as_ref().expect("the client is taken only when the transaction ends")
    }

    pub async fn execute(&self, script: &str) -> Result<()> {
        self.client().batch_execute(script).await.map_err(|cause| self.database.connector.failure(&cause))
    }

    pub async fn query(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        self.database.query_on(self.client(), sql, parameters).await
    }

    pub async fn write(&self, batch: &Sealed) -> Result<()> {
        for blocks in batch.blocks.chunks(BLOCKS_PER_INSERT) {
            let logs: Vec<i16> = blocks.iter().map(|block| block.log as i16).collect();
            let (firsts, lasts): (Vec<i64>, Vec<i64>) =
                blocks.iter().map(|block| (block.first as i64, block.last() as i64)).unzip();
            let bytes: Vec<&[u8]> = blocks.iter().map(|block| block.bytes()).collect();
            let sql = "INSERT INTO permlog_blocks SELECT * FROM unnest($1::smallint[], $2::bigint[], $3::bigint[], $4::bytea[])";
            self.query(sql, &[&logs, &firsts, &lasts, &bytes]).await?;
        }
        self.write_profiles(&batch.profiles).await?;
        if !batch.settings.is_empty() {
            let latest: BTreeMap<&str, &str> =
                batch.settings.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
            let (keys, values): (Vec<_>, Vec<_>) = latest.into_iter().unzip();
            let sql = "INSERT INTO permlog_settings SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT (key) DO UPDATE SET value = excluded.value";
            self.query(sql, &[&keys, &values]).await?;
        }
        let sql = format!(
            "UPDATE permlog_head SET head = $1, sealed = greatest(sealed, $2) RETURNING pg_notify('{CHANNEL}', '')::text"
        );
        self.query(&sql, &[&seal(&batch.head), &batch.head.sealed.micros()]).await.map(drop)
    }

    async fn write_profiles(&self, changes: &[ProfileChange]) -> Result<()> {
        let mut latest = BTreeMap::new();
        for change in changes {
            match change {
                ProfileChange::Set(profile) => latest.insert(profile.user.as_str(), Some(seal(profile))),
                ProfileChange::Erase { user, .. } => latest.insert(user.as_str(), None),
            };
        }
        if !latest.is_empty() {
            let (users, profiles): (Vec<_>, Vec<_>) = latest.into_iter().unzip();
            self.query("DELETE FROM permlog_profiles WHERE user_id = ANY ($1)", &[&users]).await?;
            let sql = "INSERT INTO permlog_profiles SELECT * FROM unnest($1::text[], $2::bytea[]) AS new (user_id, profile) WHERE profile IS NOT NULL";
            self.query(sql, &[&users, &profiles]).await?;
        }
        Ok(())
    }

    pub async fn commit(mut self) -> Result<()> {
        self.execute("COMMIT").await?;
        self.client = None;
        Ok(())
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        let Some(client) = self.client.take() else { return };
        // The connection must not return to the pool while it is inside the transaction.
        let mut guard = Discard(Some(client));
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                if let Some(client) = &guard.0
                    && client.batch_execute("ROLLBACK").await.is_ok()
                {
                    guard.0 = None;
                }
                drop(guard);
            });
        }
    }
}

/// Closes a connection instead of pooling it.
struct Discard(Option<Object>);

impl Drop for Discard {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

pub struct PostgresTransaction<'a> {
    open: Open<'a>,
    head: Head,
    clock: Timestamp,
}

impl<'a> PostgresTransaction<'a> {
    pub async fn begin(database: &'a Database) -> Result<Self> {
        let open = Open::begin(database).await?;
        // The outer query reads the clock after the inner one has its lock.
        let sql = format!(
            "WITH locked AS MATERIALIZED (SELECT head, sealed FROM permlog_head FOR UPDATE) SELECT head, sealed, {CLOCK} FROM locked"
        );
        let rows = open.query(&sql, &[]).await?;
        let head = head_from(&rows)?;
        Ok(Self { open, head, clock: Timestamp::from_micros(rows[0].get(2)) })
    }
}

#[async_trait]
impl Transaction for PostgresTransaction<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn clock(&self) -> Option<Timestamp> {
        Some(self.clock)
    }

    async fn setting(&mut self, key: &str) -> Result<Option<String>> {
        let rows = self.open.query("SELECT value FROM permlog_settings WHERE key = $1", &[&key]).await?;
        Ok(rows.first().map(|row| row.get(0)))
    }

    async fn commit(self: Box<Self>, batch: Batch) -> Result<Head> {
        let (database, batch) = (self.open.database, batch.finish());
        self.open.write(&batch).await.map_err(|cause| StoreError::NotStored(cause.to_string()))?;
        if let Err(cause) = self.open.commit().await {
            match was_stored(database, &batch).await {
                Some(true) => {}
                Some(false) => return Err(StoreError::NotStored(cause.to_string())),
                None => return Err(StoreError::OutcomeUnknown(cause.to_string())),
            }
        }
        if batch.profiles.iter().any(|change| matches!(change, ProfileChange::Erase { .. })) {
            // A deleted row stays in the table's file until it is rewritten. Only the table's owner can do that.
            if let Ok(client) = database.client().await {
                let _ = client.batch_execute("SET lock_timeout = '2s'").await;
                let _ = client.batch_execute("VACUUM FULL permlog_profiles").await;
                drop(Discard(Some(client)));
            }
        }
        Ok(batch.head)
    }
}

/// After a connection broke during COMMIT: whether the commit happened, if the database will say.
async fn was_stored(database: &Database, batch: &Sealed) -> Option<bool> {
    let block = batch.blocks.first()?;
    let look = async || {
        // The update waits for the broken transaction to end, and its own commit for the synchronous standbys.
        let open = Open::begin(database).await?;
        open.execute("SET LOCAL lock_timeout = '2s'; UPDATE permlog_head SET sealed = sealed").await?;
        let sql = "SELECT FROM permlog_blocks WHERE log = $1 AND first = $2 AND block = $3";
        let found = !open.query(sql, &[&(block.log as i16), &(block.first as i64), &block.bytes()]).await?.is_empty();
        open.commit().await.map(|()| found)
    };
    for _ in 0..5 {
        if let Ok(found) = look().await {
            return Some(found);
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    None
}
