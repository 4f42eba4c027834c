//! The `uie` binary, run as a user would run it.

mod accuracy;
mod analyze;
mod convert;
mod demo;
mod design;
mod detect;
mod estimate;
mod export;
mod files;
mod help;
mod identify;
mod montecarlo;
mod remedies;
mod reproduce;
mod sensors;
mod stored;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// An empty folder to run `uie` in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `arguments` is split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_uie"));
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }
}

#[derive(Debug)]
struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Run {
    /// Asserts the exit status, and that standard error has all of `words`.
    #[track_caller]
    fn expect(self, status: i32, words: &[&str]) -> Self {
        let says = words.iter().all(|word| self.stderr.contains(word));
        assert!(
            self.status == Some(status) && says,
            "wanted {status} and {words:?}, got {:?}:\n{}",
            self.status,
            self.stderr
        );
        self
    }
}

/// The numbers in a column of a CSV text.
fn column(csv: &str, name: &str) -> Vec<f64> {
    let index = csv.lines().next().unwrap().split(',').position(|cell| cell == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().parse().unwrap()).collect()
}
