use super::support::*;
use crate::store::blobs::SMALL_BLOB;
use crate::store::*;

on_both_databases![
    a_deleted_matrix_lasts_until_its_jobs_end,
    reclaiming_never_takes_the_blob_of_an_accepted_job,
    a_refused_submission_leaves_no_object,
    small_and_large_arrays_come_back_whole,
];

fn using(matrix_id: &str) -> Submission {
    Submission { parts: Parts { new: Vec::new(), stored: vec![matrix_id.into()] }, ..submission() }
}

async fn a_deleted_matrix_lasts_until_its_jobs_end(site: &Site) {
    let store = site.open().await;
    let (matrix_id, blob_id) = add_matrix(&store).await;
    submit(&store, using(&matrix_id)).await;
    assert!(store.delete_matrix(OWNER, &matrix_id).await.unwrap());
    tidy(&store).await;
    assert_eq!(store.array(&blob_id).await.unwrap().rows(), 3);

    work_off(&store, 1).await;
    tidy(&store).await;
    assert!(!site.has_object(&blob_id));
}

async fn reclaiming_never_takes_the_blob_of_an_accepted_job(site: &Site) {
    let (api, janitor) = (site.open().await, site.open().await);
    for head_start in 0..24 {
        let (matrix_id, blob_id) = add_matrix(&api).await;
        let remove = async {
            // Sweeps the deletion across the steps of the submission.
            for _ in 0..head_start / 2 {
                janitor.ping().await.unwrap();
            }
            janitor.delete_matrix(OWNER, &matrix_id).await.unwrap();
            tidy(&janitor).await;
        };
        let (submitted, ()) = tokio::join!(api.submit(using(&matrix_id)), remove);
        tidy(&janitor).await;
        assert!(matches!(submitted, Ok(()) | Err(Error::UnknownMatrix(_))), "{submitted:?}");
        assert_eq!(site.has_object(&blob_id), submitted.is_ok());
    }
}

async fn a_refused_submission_leaves_no_object(site: &Site) {
    let (store, large) = (site.open().await, blob(SMALL_BLOB));
    let parts = Parts { new: vec![large.clone()], stored: vec![new_id()] };
    assert!(matches!(store.submit(Submission { parts, ..submission() }).await, Err(Error::UnknownMatrix(_))));
    assert!(site.has_object(&large.id));
    tidy(&store).await;
    assert!(!site.has_object(&large.id));
    assert_eq!(usage(&store).await, (0, 0));
}

async fn small_and_large_arrays_come_back_whole(site: &Site) {
    let (api, worker, blobs) = (site.open().await, site.open().await, [blob(2), blob(SMALL_BLOB)]);
    submit(&api, Submission { parts: Parts { new: blobs.to_vec(), stored: Vec::new() }, ..submission() })
        .await;
    for NewBlob { id, array } in &blobs {
        assert_eq!(worker.array(id).await.unwrap().rows(), array.rows());
    }
    assert_eq!(blobs.map(|blob| site.has_object(&blob.id)), [false, true]);
}
