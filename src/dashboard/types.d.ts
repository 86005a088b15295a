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
  warnings: string[];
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
  rows: number;
  cols: number;
  created_at: string;
}

interface Candidate {
  type?: string;
  nonzeros: number;
  lambda: number;
  mu: number;
  k: number | null;
  refit: boolean;
  score: number | null;
  chosen: boolean;
}

/** A complex value, or without `imag` a real one. */
interface Parts<Part> {
  real: Part;
  imag?: Part;
}

type Vector = (number | null)[] | Parts<(number | null)[]>;

/** A joint job has one for each frame. */
type Vectors = Vector | Vector[];

type Scalars = number | Parts<number | number[]> | (number | Parts<number>)[];

interface Recording {
  type: "wav" | "png";
  sample_rate?: number;
}

interface Intervals {
  lower: number[];
  upper: number[];
  names?: string[];
  intercept?: [number, number];
}

interface Result {
  x: Vectors;
  support: number[];
  outliers: number[];
  residuals: Vectors;
  measurements?: Vectors;
  coefficients?: Record<string, Scalars>;
  intervals?: Intervals | null;
  outlier_names?: string[];
  notes?: string[];
  skipped?: number[];
  recording?: Recording;
  noise?: number | null;
  objective: number | null;
  residual_norm: number | null;
  stationarity: number | null;
  iterations: number;
  timings: { queued_s: number; solve_s: number };
  model: {
    type: string;
    lambda: number;
    mu: number;
    k?: number | null;
    standardize?: boolean;
    max_nonzeros?: number | null;
    real?: boolean;
  };
  warnings: { code: string; message: string }[];
  signal?: Vectors | null;
  signal_shape?: number[] | null;
  intercept?: Scalars | null;
  tuning?: Candidate[] | null;
  refitted?: boolean;
}

interface FileVector {
  values: Vector;
  shape: number[];
  name?: string;
  row_names?: string[];
  recording?: Recording;
}

interface PreviewColumn {
  number: number;
  name: string | null;
  kind: "numbers" | "text" | "index";
  looks_like_index: boolean;
  is_category: boolean;
  missing: number;
  sample: string[];
}

interface Preview {
  format: string;
  name: string | null;
  names: string[];
  rows: number;
  cols: number;
  columns: PreviewColumn[];
  shape?: number[];
  recording?: Recording;
  notes: string[];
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

type Query = Record<string, string | number | boolean | undefined>;

/** What a job of the form was made from. */
interface Source {
  /** The request, without the form's options. */
  problem: { notes?: string[]; [field: string]: unknown };
  /** Those options, as their controls held them. */
  options: (string | boolean)[];
  /** The id of the matrix that the form stored for it. */
  matrix?: string;
  table?: { file: File; query: Query };
}

type Entries = Parts<number[]>;

/** A result's vectors in one of its frames. */
interface Frame {
  index: number;
  x: Entries;
  residuals: Entries;
  fitted?: Entries;
  measured?: Entries;
  signal?: Entries;
}

interface Series {
  name: string;
  kind: "line" | "stems" | "dots" | "marks";
  tone: "main" | "second" | "muted" | "alert";
  /** Ascending. */
  xs: number[];
  ys: number[];
  /** What the readout calls a point, in place of its position. */
  label?: (index: number) => string;
}

interface Scale {
  /** A value's place in pixels: NaN where a log scale has none. */
  at(value: number): number;
  ticks: number[];
}
