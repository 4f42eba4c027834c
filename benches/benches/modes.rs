//! The lowest modes of 100,000 degrees of freedom: the whole command, from its files, beside SciPy's `eigsh` in memory.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use uie_benches::{PythonPeer, Suite, Target};

const MODES: usize = 30;
const TURNS: usize = 2;
const MOST_MEGABYTES: f64 = 2000.0;

fn compare(suite: &Suite, what: &str, nodes: &[usize]) -> Option<()> {
    let [stiffness, mass, model, reduced] = ["K.npz", "M.npz", "block.json", "block_modes.json"]
        .map(|name| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    let command = json!([std::env::var("UIE_BINARY").ok()?, "convert", model, "-o", reduced]);
    let mut peer =
        PythonPeer::start("eigsh.py", &json!({"nodes": nodes, "modes": MODES, "files": [stiffness, mass]}))?;
    let structure = json!({"M": mass, "K": stiffness, "damping": 0.02, "modes": MODES, "forces": {"dof": 100_000},
        "sensors": {"dof": 50_000, "kind": "displacement"}});
    fs::write(&model, structure.to_string()).unwrap();
    let mut own = PythonPeer::start("command.py", &json!({"command": command, "flags": []}))?;
    let turns: Vec<[f64; 2]> =
        (0..TURNS).map(|_| [own.run(1), peer.run(1)].map(|time| time.as_secs_f64())).collect();
    let [ours, theirs] = [0, 1].map(|side| turns.iter().map(|turn| turn[side]).reduce(f64::min));

    let found: Value = serde_json::from_slice(&fs::read(reduced).unwrap()).unwrap();
    for (mode, square) in peer.result().as_array()?.iter().enumerate() {
        let ratio = -found["A"][MODES + mode][mode].as_f64()? / square.as_f64()?;
        assert!((ratio - 1.0).abs() < 1e-7, "{what}: mode {mode} differs by {:e}", ratio - 1.0);
    }
    suite.compare(&format!("{MODES} modes of {what}"), ours, "SciPy", theirs, 1, Target::Faster(1.0));
    suite.compare_memory("Its memory", own.result().as_f64()?, "the bound", MOST_MEGABYTES, 1.0);
    Some(())
}

fn main() {
    let suite = Suite::default();
    compare(&suite, "a plate, 100,352 degrees of freedom", &[225, 224]);
    compare(&suite, "a solid, 100,188 degrees of freedom", &[122, 23, 12]);
}
