use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

/// A script in `benches/peers`, running on one thread. `serve.py` describes the exchange.
pub struct PythonPeer {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl PythonPeer {
    /// Starts `script` on `problem`. Without `UIE_PYTHON`, which `cargo xtask bench` sets, there is no peer.
    pub fn start(script: &str, problem: &Value) -> Option<Self> {
        let mut child = Command::new(std::env::var_os("UIE_PYTHON")?)
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(script))
            .envs(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"].map(|name| (name, "1")))
            // These would pin OpenBLAS to older kernels than it picks by itself.
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("the peer starts");
        let replies = BufReader::new(child.stdout.take().expect("the peer's output is a pipe"));
        let mut peer = Self { child, replies };
        peer.ask(problem);
        Some(peer)
    }

    /// What the peer computes, to check that both sides did the same work.
    pub fn result(&mut self) -> Value {
        self.ask(&"result".into())
    }

    /// How long that many calls take.
    pub fn run(&mut self, calls: u64) -> Duration {
        Duration::from_secs_f64(self.ask(&calls.into()).as_f64().expect("the peer answers with seconds"))
    }

    fn ask(&mut self, request: &Value) -> Value {
        let input = self.child.stdin.as_mut().expect("the peer's input is a pipe");
        input.write_all(format!("{request}\n").as_bytes()).expect("the peer is listening");
        let mut reply = String::new();
        self.replies.read_line(&mut reply).expect("the peer answers");
        serde_json::from_str(&reply).expect("the peer answers in JSON")
    }
}

impl Drop for PythonPeer {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
