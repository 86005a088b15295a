-- One schema for both databases, in PostgreSQL's spelling; src/store/sql.rs translates the two words that
-- SQLite lacks. Times are milliseconds since 1970 on the database's clock, and flags are 0 or 1.

-- One accepted request: a single job, which has the same id, or a batch.
CREATE TABLE submissions (
    id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    owner TEXT COLLATE "C" NOT NULL,
    batched BIGINT NOT NULL,
    size BIGINT NOT NULL,
    unfinished BIGINT NOT NULL,
    completed BIGINT NOT NULL DEFAULT 0,
    failed BIGINT NOT NULL DEFAULT 0,
    cancelled BIGINT NOT NULL DEFAULT 0,
    row_count BIGINT NOT NULL,
    column_count BIGINT NOT NULL,
    -- The size of the recipe and the measurements; 0 once they have been removed.
    input_bytes BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    finished_at BIGINT,
    idempotency_key TEXT COLLATE "C",
    fingerprint TEXT,
    webhook_url TEXT,
    name TEXT,
    labels TEXT NOT NULL
);
CREATE UNIQUE INDEX submissions_by_owner ON submissions (owner, id);
CREATE UNIQUE INDEX submissions_by_key ON submissions (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX submissions_by_end ON submissions (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX submissions_with_spent_input ON submissions (id) WHERE unfinished = 0 AND input_bytes > 0;

-- The index behind the label filter. The digest covers the owner, the key and the value.
CREATE TABLE labels (
    digest TEXT COLLATE "C" NOT NULL,
    submission_id TEXT COLLATE "C" NOT NULL REFERENCES submissions (id) ON DELETE CASCADE,
    PRIMARY KEY (digest, submission_id)
);
CREATE INDEX labels_by_submission ON labels (submission_id);

-- What the jobs of a submission share, kept until the last of them ends.
CREATE TABLE recipes (
    submission_id TEXT COLLATE "C" NOT NULL PRIMARY KEY REFERENCES submissions (id) ON DELETE CASCADE,
    matrix TEXT NOT NULL,
    settings TEXT NOT NULL
);

CREATE TABLE jobs (
    id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    submission_id TEXT COLLATE "C" NOT NULL REFERENCES submissions (id) ON DELETE CASCADE,
    ordinal BIGINT NOT NULL,
    owner TEXT COLLATE "C" NOT NULL,
    batched BIGINT NOT NULL,
    priority BIGINT NOT NULL,
    status TEXT COLLATE "C" NOT NULL,
    -- Raised by every claim, and required by every write of the worker that made it.
    attempt BIGINT NOT NULL DEFAULT 0,
    -- The attempts whose lease ran out. One that was handed back in good order is not counted.
    lost BIGINT NOT NULL DEFAULT 0,
    cancel_requested BIGINT NOT NULL DEFAULT 0,
    lease_until BIGINT,
    started_at BIGINT,
    finished_at BIGINT,
    bytes BIGINT NOT NULL,
    termination TEXT,
    error TEXT,
    progress BYTEA
);
CREATE UNIQUE INDEX jobs_by_submission ON jobs (submission_id, ordinal);
CREATE INDEX jobs_by_status ON jobs (owner, status, submission_id, ordinal);
CREATE INDEX jobs_in_line ON jobs (owner, batched, priority DESC, submission_id, ordinal) WHERE status = 'queued';
CREATE INDEX jobs_by_lease ON jobs (lease_until) WHERE status = 'running';

CREATE TABLE measurements (
    job_id TEXT COLLATE "C" NOT NULL PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    b BYTEA NOT NULL
);

CREATE TABLE results (
    job_id TEXT COLLATE "C" NOT NULL PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    data BYTEA NOT NULL
);

-- Progress, many iterations to a row.
CREATE TABLE history (
    job_id TEXT COLLATE "C" NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    attempt BIGINT NOT NULL,
    last_iteration BIGINT NOT NULL,
    steps BYTEA NOT NULL,
    PRIMARY KEY (job_id, attempt, last_iteration)
);

CREATE TABLE matrices (
    id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    owner TEXT COLLATE "C" NOT NULL,
    row_count BIGINT NOT NULL,
    column_count BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    kind TEXT NOT NULL,
    format TEXT NOT NULL,
    notes TEXT NOT NULL,
    tree TEXT NOT NULL
);
CREATE INDEX matrices_by_owner ON matrices (owner, id);

-- The values of one dense or sparse array: in `data` if small, else in the object store under `id`.
CREATE TABLE blobs (
    id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    owner TEXT COLLATE "C" NOT NULL,
    bytes BIGINT NOT NULL,
    uploading BIGINT NOT NULL,
    -- When to look whether anything still uses it.
    check_at BIGINT,
    data BYTEA
);
CREATE INDEX blobs_to_check ON blobs (check_at) WHERE check_at IS NOT NULL;

-- A user is a submission or a stored matrix.
CREATE TABLE blob_uses (
    user_id TEXT COLLATE "C" NOT NULL,
    blob_id TEXT COLLATE "C" NOT NULL REFERENCES blobs (id),
    PRIMARY KEY (user_id, blob_id)
);
CREATE INDEX blob_uses_by_blob ON blob_uses (blob_id);

-- On PostgreSQL, one row: the name of an empty object by which every process knows the right object store.
CREATE TABLE blob_store (
    marker TEXT NOT NULL
);

-- Running totals for the quotas.
CREATE TABLE owners (
    name TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    unfinished BIGINT NOT NULL,
    bytes BIGINT NOT NULL
);

-- Webhook calls still to make, written in the transaction that ends the job.
CREATE TABLE outbox (
    job_id TEXT COLLATE "C" NOT NULL PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    url TEXT NOT NULL,
    tries BIGINT NOT NULL,
    due_at BIGINT NOT NULL
);
CREATE INDEX outbox_by_time ON outbox (due_at);

-- The processes that solve, as each last described itself.
CREATE TABLE workers (
    id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    host TEXT NOT NULL,
    version TEXT NOT NULL,
    slots BIGINT NOT NULL,
    busy BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    seen_at BIGINT NOT NULL
);
