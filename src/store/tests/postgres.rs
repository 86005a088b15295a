//! What only a shared database has to get right.

use std::fs;
use std::time::Duration;

use futures_util::future::join_all;

use super::support::*;
use crate::store::sql::params;
use crate::store::transfer::TABLES;
use crate::store::*;

async fn refusal(config: Config) -> String {
    Store::open(config).await.err().expect("the store opened").to_string()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn processes_that_start_together_make_one_schema_and_one_marker() {
    let site = Site::postgres().await;
    let stores = join_all((0..8).map(|_| site.open())).await;
    let id = submit(&stores[0], submission()).await;
    assert_eq!(job(&stores[7], &id).await.status, Status::Queued);
    assert_eq!(fs::read_dir(site.folder.path().join("blobs")).unwrap().count(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn changes_reach_other_processes_again_after_the_connections_are_cut() {
    let site = Site::postgres().await;
    let (api, worker) = (site.open().await, site.open().await);
    let (mut at_api, mut at_worker) = (api.changes().listen(), worker.changes().listen());
    let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
               WHERE datname = current_database() AND application_name = 'ampda listener'";
    assert_eq!(api.db.all::<()>(sql, Vec::new()).await.unwrap().len(), 2);
    hear(&mut at_api, Change::Unknown).await;
    hear(&mut at_worker, Change::Unknown).await;

    let id = submit(&api, submission()).await;
    hear(&mut at_worker, Change::Queued).await;
    claim(&worker, 1).await;
    api.cancel(OWNER, Target::Job(&id)).await.unwrap();
    hear(&mut at_worker, Change::Cancel { id }).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_claim_passes_over_a_job_that_another_holds() {
    let store = Site::postgres().await.open().await;
    let (first, second) = (submit(&store, submission()).await, submit(&store, submission()).await);
    let mut other = store.db.begin().await.unwrap();
    other.execute("SELECT 1 FROM jobs WHERE id = $1 {for_update}", params![first]).await.unwrap();
    assert_eq!(claim(&store, 2).await, [Lease { job_id: second, attempt: 1 }]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_process_that_freezes_in_a_transaction_loses_its_locks() {
    let site = Site::postgres().await;
    let (frozen, other) = (site.open_with(|config| config.lease = Duration::ZERO).await, site.open().await);
    submit(&other, submission()).await;
    let mut stuck = frozen.db.begin().await.unwrap();
    stuck.execute("UPDATE owners SET unfinished = 1000", Vec::new()).await.unwrap();
    submit(&other, submission()).await;
    assert!(stuck.commit().await.is_err());
    assert_eq!(usage(&frozen).await.0, 2);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_loser_of_a_deadlock_runs_again() {
    let store = Site::postgres().await.open().await;
    let id = submit(&store, submission()).await;
    let mut rival = store.db.begin().await.unwrap();
    // PostgreSQL undoes whichever side notices first.
    rival.execute("SET LOCAL deadlock_timeout = '1min'", Vec::new()).await.unwrap();
    rival.execute("UPDATE owners SET bytes = bytes", Vec::new()).await.unwrap();
    let close_the_circle = async {
        let sql =
            "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
        soon(async { while rival.one::<()>(sql, Vec::new()).await.unwrap().is_none() {} }).await;
        rival.execute("UPDATE jobs SET priority = 7", Vec::new()).await.unwrap();
        rival.commit().await.unwrap();
    };
    let (cancelled, ()) = tokio::join!(store.cancel(OWNER, Target::Job(&id)), close_the_circle);
    cancelled.unwrap();
    let job = job(&store, &id).await;
    assert_eq!((job.status, job.priority), (Status::Cancelled, 7));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_blob_store_is_refused_once_anything_depends_on_the_first() {
    let site = Site::postgres().await;
    let elsewhere = || Config { data_dir: site.folder.path().join("elsewhere"), ..site.config() };
    Store::open(elsewhere()).await.unwrap().close().await;
    // The server takes a moment to notice that the first process has left.
    let store = soon(async {
        loop {
            if let Ok(store) = Store::open(site.config()).await {
                break store;
            }
        }
    });
    let store = store.await;
    assert!(refusal(elsewhere()).await.contains("the same --blob-url"));
    add_matrix(&store).await;
    store.close().await;
    assert!(refusal(elsewhere()).await.contains("the same --blob-url"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_folder_that_is_not_mounted_is_an_outage_and_not_damage() {
    let site = Site::postgres().await;
    let store = site.open().await;
    let (_, blob_id) = add_matrix(&store).await;
    let (mounted, away) = (site.folder.path().join("blobs"), site.folder.path().join("away"));
    fs::rename(&mounted, &away).unwrap();
    fs::create_dir(&mounted).unwrap();
    assert!(matches!(store.array(&blob_id).await, Err(Error::Objects(_))));
    assert!(matches!(store.objects.put("new", blob(1).array).await, Err(Error::Objects(_))));

    fs::rename(&away, &mounted).unwrap();
    fs::remove_file(mounted.join(&blob_id)).unwrap();
    assert!(matches!(store.array(&blob_id).await, Err(Error::Damaged(_))));
}

#[tokio::test]
async fn a_transfer_knows_of_every_table() {
    let site = Site::sqlite();
    let sql = "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name";
    let tables: Vec<(String,)> = site.open().await.db.all(sql, Vec::new()).await.unwrap();
    let left: Vec<_> =
        tables.iter().map(|(name,)| name.as_str()).filter(|name| !TABLES.contains(name)).collect();
    assert_eq!(left, ["_sqlx_migrations", "blob_store", "workers"]);
}
