//! The object store that holds large arrays: a folder, or S3.

use std::fmt;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use object_store::local::LocalFileSystem;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt, PutPayload};
use reqwest::Url;
use tokio::runtime::Handle;

use super::{Error, Result, blocking, s3};
use crate::formats::Array;

/// How long the store may stay silent.
const SILENCE: Duration = Duration::from_secs(30);
/// An upload gets a second more for each of these bytes.
const SLOWEST_UPLOAD: usize = 1 << 20;

#[derive(Clone)]
pub struct Objects {
    store: Arc<dyn ObjectStore>,
    place: Place,
    /// An object that is always there, unless the bucket is gone or the folder is not mounted.
    marker: Option<Arc<str>>,
}

#[derive(Clone)]
enum Place {
    Folder(PathBuf),
    Bucket(Url),
}

impl fmt::Display for Objects {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Folder(folder) => folder.display().fmt(f),
            Place::Bucket(url) => url.fmt(f),
        }
    }
}

impl Objects {
    pub fn open(url: Option<&str>, data_dir: &Path) -> Result<Self> {
        let Some(url) = url else { return Self::in_folder(data_dir.join("blobs")) };
        let unusable =
            || Error::Setup("the blob URL must be file:///absolute/path or s3://bucket/prefix".into());
        let url = Url::parse(url).map_err(|_| unusable())?;
        match url.scheme() {
            "file" => Self::in_folder(url.to_file_path().map_err(|()| unusable())?),
            "s3" => Ok(Self { store: Arc::new(s3::open(&url)?), place: Place::Bucket(url), marker: None }),
            _ => Err(unusable()),
        }
    }

    fn in_folder(folder: PathBuf) -> Result<Self> {
        std::fs::create_dir_all(&folder)
            .map_err(|cause| Error::setup(format!("cannot create {}", folder.display()), cause))?;
        let store = LocalFileSystem::new_with_prefix(&folder)?.with_fsync(true);
        Ok(Self { store: Arc::new(store), place: Place::Folder(folder), marker: None })
    }

    /// Tells whether the marker is there, and if so relies on it from now on.
    pub async fn find_marker(&mut self, name: &str) -> Result<bool> {
        self.marker = self.holds(name).await?.then(|| name.into());
        Ok(self.marker.is_some())
    }

    pub async fn write_marker(&mut self, name: &str) -> Result<()> {
        within(SILENCE, self.store.put(&name.into(), PutPayload::new())).await?;
        self.marker = Some(name.into());
        Ok(())
    }

    async fn holds(&self, name: &str) -> Result<bool> {
        match within(SILENCE, self.store.head(&name.into())).await {
            Ok(_) => Ok(true),
            Err(object_store::Error::NotFound { .. }) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// Fails if the whole store has gone, which is an outage and not the loss of one object.
    async fn check_marker(&self) -> Result<()> {
        match &self.marker {
            Some(name) if !self.holds(name).await? => Err(outage(format!("{self} has lost {name}")).into()),
            _ => Ok(()),
        }
    }

    /// Returns the object's size, once it is durable.
    pub async fn put(&self, id: &str, array: Array) -> Result<usize> {
        // An empty mount point takes files as readily as the shared folder would.
        if let Place::Folder(_) = self.place {
            self.check_marker().await?;
        }
        let (store, name, runtime) = (self.store.clone(), id.into(), Handle::current());
        // Both the checksum and S3's signature read the whole array.
        blocking(move || {
            let payload = PutPayload::from_iter(array.to_blob().into_iter().map(Bytes::from_owner));
            let size = payload.content_length();
            let limit = SILENCE + Duration::from_secs((size / SLOWEST_UPLOAD) as u64);
            runtime.block_on(within(limit, store.put(&name, payload)))?;
            Ok(size)
        })
        .await
    }

    /// Reads an array straight into its final place in memory.
    pub async fn get(&self, id: &str) -> Result<Array> {
        let object = match within(SILENCE, self.store.get(&id.into())).await {
            Err(object_store::Error::NotFound { .. }) => {
                self.check_marker().await?;
                return Err(Error::Damaged("it is missing from the blob store".into()));
            }
            found => found?,
        };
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
        if let Place::Folder(folder) = &self.place {
            self.check_marker().await?;
            // The name under which `LocalFileSystem` stages a file. It is rarely there.
            let _ = tokio::fs::remove_file(folder.join(format!("{id}#1"))).await;
        }
        match within(SILENCE, self.store.delete(&id.into())).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

fn outage(cause: String) -> object_store::Error {
    object_store::Error::Generic { store: "blob store", source: cause.into() }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = object_store::Result<T>>,
) -> object_store::Result<T> {
    tokio::time::timeout(limit, work).await.map_err(|_| outage(format!("no answer within {limit:?}")))?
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
            match self.runtime.block_on(within(SILENCE, self.chunks.try_next())) {
                Ok(Some(chunk)) => self.chunk = chunk,
                Err(failure) => {
                    self.failure = Some(failure);
                    return Err(io::ErrorKind::ConnectionAborted.into());
                }
                Ok(None) => return Ok(0),
            }
        }
        (&mut self.chunk).reader().read(buffer)
    }
}
