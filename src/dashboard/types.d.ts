/** The parts of the API's documents that the dashboard reads. */

type JobStatus = "queued" | "running" | "completed" | "failed" | "cancelled";

interface Progress {
  iteration: number;
  objective: number | null;
  relative_step: number | null;
  nonzeros: number;
  elapsed_s: number;
  tuning: boolean;
}

interface Job {
  id: string;
  status: JobStatus;
  termination: string | null;
  progress: Progress | null;
  error: string | null;
  attempt: number;
  name: string | null;
  labels: Record<string, string>;
  priority: number;
  batch_id: string | null;
  batch_index: number | null;
  rows: number;
  cols: number;
  created_at: string;
  started_at: string | null;
  finished_at: string | null;
  restarted?: boolean;
}

interface Batch {
  id: string;
  name: string | null;
  status: JobStatus;
  size: number;
  counts: Record<JobStatus, number>;
}

interface Candidate {
  lambda: number;
  mu: number;
  k: number | null;
  refit: boolean;
  score: number | null;
  chosen: boolean;
}

interface Result {
  x: number[];
  support: number[];
  outliers: number[];
  residuals: number[];
  objective: number | null;
  residual_norm: number | null;
  stationarity: number | null;
  iterations: number;
  timings: { queued_s: number; solve_s: number };
  model: { type: string; lambda: number; mu: number; k?: number | null; standardize?: boolean };
  warnings: { code: string; message: string }[];
  signal?: number[] | null;
  signal_shape?: number[] | null;
  intercept?: number | null;
  tuning?: Candidate[] | null;
  refitted?: boolean;
}

interface WorkerNode {
  id: string;
  host: string;
  version: string;
  slots: number;
  busy: number;
  started_at: string;
  seen_at: string;
}

interface ServerStatus {
  key: string | null;
  auth: boolean;
  queue_depth: number;
  counts: { queued: number; running: number };
  workers: { total: number; busy: number };
  nodes: WorkerNode[];
}

/** The dashboard's own types. */

type Child = Node | string | null | undefined | false;

type Attributes = Record<string, string | number | boolean | undefined>;

interface Series {
  name: string;
  kind: "line" | "stems" | "dots" | "marks";
  tone: "main" | "second" | "muted" | "alert";
  /** Ascending. */
  xs: number[];
  ys: number[];
}

interface Scale {
  /** A value's place in pixels: NaN where a log scale has none. */
  at(value: number): number;
  ticks: number[];
}
