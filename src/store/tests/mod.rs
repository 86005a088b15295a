//! One suite for both databases. Several stores on one site stand for several processes.
//!
//! `python benches/backends.py cargo test --lib postgres -- --include-ignored` runs the PostgreSQL half.

/// Makes two tests of each `async fn(&Site)`.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {
        mod sqlite {$(
            #[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                super::$test(&super::Site::sqlite()).await;
            }
        )*}

        mod postgres {$(
            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs PostgreSQL"]
            async fn $test() {
                super::$test(&super::Site::postgres().await).await;
            }
        )*}
    };
}

mod blobs;
mod postgres;
mod queue;
mod submissions;
mod support;

pub use support::{OWNER, Site, submission, submit};
