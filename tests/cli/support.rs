use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, ChildStderr, Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/job.json");

/// Flags under which the example does not end by itself.
pub const ENDLESS: &str = "--tol 0 --max-iter 1e12 --verbose";

/// A folder to run in, which holds the example as `job.json`.
pub struct Folder {
    folder: TempDir,
    pub env: Vec<(&'static str, String)>,
}

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self { folder: TempDir::new().unwrap(), env: Vec::new() };
        std::fs::copy(EXAMPLE, folder.path("job.json")).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn vector(&self, name: &str) -> Vec<f64> {
        let bytes = std::fs::read(self.path(name)).unwrap();
        ampda::spec::parse_vector(&bytes, None, &Default::default()).unwrap().values
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ampda"));
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.folder)
            .env_clear()
            .envs(self.env.clone());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    pub fn start(&self, arguments: &str) -> Running {
        let mut child =
            self.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Running { stderr: BufReader::new(child.stderr.take().unwrap()), child }
    }

    /// Starts a server, and points later commands at it.
    pub fn serve(&mut self, flags: &str) -> Running {
        let address =
            self.env.iter().find_map(|(_, url)| url.strip_prefix("http://")).unwrap_or("127.0.0.1:0");
        let mut server = self.start(&format!("serve --listen {address} --log error {flags}"));
        let mut line = String::new();
        BufReader::new(server.child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        self.env.push(("AMPDA_SERVER", line.trim().strip_prefix("listening on ").expect("a server").into()));
        server
    }
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: status.code().expect("an exit, not a signal"),
            stdout: text(stdout),
            stderr: text(stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, phrase: &str) {
        assert!(self.stderr.contains(phrase), "{phrase:?} is not in: {}", self.stderr);
        assert_eq!((self.code, self.stdout.as_str()), (code, ""), "{}", self.stderr);
    }
}

/// A process that is killed when dropped.
pub struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
}

impl Running {
    /// The rest of the next line on standard error that starts with `prefix`.
    pub fn wait_for(&mut self, prefix: &str) -> String {
        let mut lines = self.stderr.by_ref().lines().map(Result::unwrap);
        lines.find_map(|line| line.strip_prefix(prefix).map(String::from)).expect("the line, before the end")
    }

    pub fn interrupt(self) -> Ran {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
        self.finish()
    }

    pub fn finish(mut self) -> Ran {
        let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
        self.child.stdout.take().unwrap().read_to_end(&mut stdout).unwrap();
        self.stderr.read_to_end(&mut stderr).unwrap();
        Output { status: self.child.wait().unwrap(), stdout, stderr }.into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

pub fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

pub fn relative_error(x: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(x.len(), truth.len());
    let error: f64 = x.iter().zip(truth).map(|(x, truth)| (x - truth).powi(2)).sum();
    (error / truth.iter().map(|truth| truth * truth).sum::<f64>()).sqrt()
}
