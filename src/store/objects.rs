//! The object store that holds large arrays: a folder, or S3.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt, PutPayload};
use reqwest::Url;
use tokio::runtime::Handle;

use super::{Error, Result, blocking};
use crate::formats::Array;

#[derive(Clone)]
pub struct Objects {
    store: Arc<dyn ObjectStore>,
    folder: Option<PathBuf>,
}

impl Objects {
    pub fn open(url: Option<&str>, data_dir: &Path) -> Result<Self> {
        let Some(url) = url else { return Self::in_folder(data_dir.join("blobs")) };
        let unusable =
            || Error::Setup("the blob URL must be file:///absolute/path or s3://bucket/prefix".into());
        let url = Url::parse(url).map_err(|_| unusable())?;
        match url.scheme() {
            "file" => Self::in_folder(url.to_file_path().map_err(|()| unusable())?),
            "s3" => {
                let bucket = AmazonS3Builder::from_env().with_url(url.as_str()).build()?;
                Ok(Self { store: Arc::new(PrefixStore::new(bucket, url.path())), folder: None })
            }
            _ => Err(unusable()),
        }
    }

    fn in_folder(folder: PathBuf) -> Result<Self> {
        std::fs::create_dir_all(&folder)
            .map_err(|cause| Error::setup(format!("cannot create {}", folder.display()), cause))?;
        let store = LocalFileSystem::new_with_prefix(&folder)?.with_fsync(true);
        Ok(Self { store: Arc::new(store), folder: Some(folder) })
    }

    /// Returns once the object is durable.
    pub async fn put(&self, id: &str, payload: PutPayload) -> Result<()> {
        self.store.put(&id.into(), payload).await?;
        Ok(())
    }

    /// Reads an array straight into its final place in memory.
    pub async fn get(&self, id: &str) -> Result<Array> {
        let object = self.store.get(&id.into()).await.map_err(|error| match error {
            object_store::Error::NotFound { .. } => {
                Error::Damaged("it is missing from the blob store".into())
            }
            error => error.into(),
        })?;
        let (length, runtime) = (object.meta.size, Handle::current());
        blocking(move || match object.payload {
            GetResultPayload::File(file, _) => Ok(Array::read_blob(file, length)?),
            GetResultPayload::Stream(chunks) => {
                let mut download = Download { runtime, chunks, chunk: Bytes::new(), failure: None };
                let array = Array::read_blob(&mut download, length);
                download.failure.map_or(array.map_err(Error::from), |failure| Err(failure.into()))
            }
        })
        .await
    }

    /// Removes an object, or what an interrupted upload left of it.
    pub async fn delete(&self, id: &str) -> Result<()> {
        if let Some(folder) = &self.folder {
            // The name under which `LocalFileSystem` stages a file. It is rarely there.
            let _ = tokio::fs::remove_file(folder.join(format!("{id}#1"))).await;
        }
        match self.store.delete(&id.into()).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

/// A download as a blocking reader. It keeps its error, so that an outage is not taken for damage.
struct Download {
    runtime: Handle,
    chunks: BoxStream<'static, object_store::Result<Bytes>>,
    chunk: Bytes,
    failure: Option<object_store::Error>,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            match self.runtime.block_on(self.chunks.next()) {
                Some(Ok(chunk)) => self.chunk = chunk,
                Some(Err(failure)) => {
                    self.failure = Some(failure);
                    return Err(io::ErrorKind::ConnectionAborted.into());
                }
                None => return Ok(0),
            }
        }
        (&mut self.chunk).reader().read(buffer)
    }
}
