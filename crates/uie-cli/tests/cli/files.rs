//! Nothing is lost: no input is replaced, no draft is left, and the end of memory is an error like any other.

use std::fs::{self, File};

use crate::{Folder, Run};

const MODEL: &str = r#"{"time": "discrete", "dt": 1, "A": 0, "G": 1, "C": 1, "Q": 0, "R": 1, "P0": 4}"#;
const LOG: &str = "y1\n1\n2\n3\n";

fn folder() -> Folder {
    Folder::new().with("model.json", MODEL).with("log.csv", LOG)
}

#[test]
fn no_output_replaces_a_matrix_that_a_model_names() {
    let matrix = "%%MatrixMarket matrix array real general\n1 1\n4\n";
    let structure = r#"{"M": 1, "K": "k.mtx", "damping": 0.1, "dt": 1, "R": 1, "Q": 0,
        "forces": [{"dof": 1}], "sensors": [{"dof": 1, "kind": "displacement"}]}"#;
    let folder = folder();
    fs::create_dir(folder.path("rig")).unwrap();
    let folder = folder.with("rig/k.mtx", matrix).with("rig/model.json", structure);
    for command in [
        "estimate rig/model.json log.csv -o",
        "estimate rig/model.json log.csv --summary",
        "convert rig/model.json -o",
        "analyze rig/model.json --report",
        "design rig/model.json --method umv -o",
        "detect rig/model.json log.csv --faults d1 --report",
        "simulate rig/model.json --steps 3 --input zero -o",
        "montecarlo model.json --plant rig/model.json --method umv --runs 2 --steps 3 --input zero -o",
    ] {
        folder.run(&format!("{command} rig/../rig/k.mtx")).expect(2, &["k.mtx is already an input"]);
    }
    assert_eq!(folder.read("rig/k.mtx"), matrix);
    folder.run("convert rig/model.json -o k.mtx").expect(0, &[]);
}

#[test]
fn no_output_replaces_the_file_behind_standard_input() {
    let folder = folder().with("old.csv", "old");
    let piped = |arguments: &str| -> Run {
        folder.command(arguments).stdin(File::open(folder.path("log.csv")).unwrap()).output().unwrap().into()
    };
    piped("estimate model.json - --method umv -o log.csv").expect(2, &["already an input"]);
    piped("detect model.json - --faults d1 --report log.csv").expect(2, &["already an input"]);
    assert_eq!(folder.read("log.csv"), LOG);
    piped("estimate model.json - --method umv -o old.csv").expect(0, &[]);
    assert!(folder.read("old.csv").starts_with("t,x1,d1"));
}

#[cfg(unix)]
mod unix {
    use std::io::Write;
    use std::os::unix::fs::PermissionsExt;
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn a_run_that_is_killed_while_it_writes_leaves_nothing() {
        let folder = folder().with("out.csv", "old");
        let mut command = folder.command("estimate model.json - --method umv -o out.csv");
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        // A pipe holds far less, so most of these rows are answered before the write returns.
        child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(format!("y1\n{}", "1.25\n".repeat(100_000)).as_bytes())
            .unwrap();
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!(fs::read_dir(folder.path(".")).unwrap().count(), 3);
        assert_eq!(folder.read("out.csv"), "old");
    }

    #[test]
    fn a_result_has_the_permissions_of_the_file_that_it_replaces() {
        let folder = folder().with("out.csv", "old");
        fs::set_permissions(folder.path("out.csv"), PermissionsExt::from_mode(0o640)).unwrap();
        folder.run("estimate model.json log.csv --method umv -o out.csv --report new.html").expect(0, &[]);
        let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode("out.csv"), mode("new.html")), (0o640, mode("log.csv")));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn endless_input_ends_with_a_remedy_where_memory_does() {
        let folder = folder();
        for (header, flags, words) in [
            ("y1", "", ["does not fit in memory", "--lag"]),
            ("y1", "--method umv -o out.mat", ["does not fit in memory", "write CSV"]),
            ("    -1\n    58", "", ["does not fit in memory", "split it"]),
        ] {
            let script =
                format!("ulimit -v 250000; (echo '{header}'; yes 1) | \"$0\" estimate model.json - {flags}");
            let mut shell = Command::new("sh");
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_uie")]).current_dir(folder.path("."));
            Run::from(shell.output().unwrap()).expect(2, &words);
        }
    }
}
