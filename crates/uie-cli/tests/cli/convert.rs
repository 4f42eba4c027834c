//! `uie convert`, and the model flags that every command shares.

use serde_json::{Value, json};

use crate::Folder;

/// Three states, two inputs and two outputs, among other variables; see `uie-io`'s sample files.
fn workspace() -> Folder {
    Folder::new().with("rig.mat", include_bytes!("workspace.mat"))
}

#[test]
fn a_workspace_becomes_a_model_file() {
    let folder = workspace();
    folder
        .run("convert rig.mat --unknown 2 --noise R=V -o model.json")
        .expect(0, &["A, B, C, D, V, Ts", "discrete"]);
    let model: Value = serde_json::from_str(&folder.read("model.json")).unwrap();
    assert_eq!(model["B"], json!([[1.0], [2.0], [0.0]]));
    assert_eq!(model["G"], json!([[0.0], [-3.0], [4.0]]));
    assert_eq!((&model["R"], &model["Q"]), (&json!([[2.0, 0.0], [0.0, 2.0]]), &Value::Null));
    assert_eq!(folder.run("convert model.json").expect(0, &[]).stdout, folder.read("model.json"));
    let other =
        folder.run("convert rig.mat --domain continuous --dt 2 --noise none").expect(0, &["--unknown"]);
    let other: Value = serde_json::from_str(&other.stdout).unwrap();
    assert_eq!((&other["time"], &other["dt"]), (&json!("continuous"), &json!(2.0)));
}

#[test]
fn bad_flags_and_paths_lose_nothing() {
    let folder = workspace().with("model.json", "precious");
    for (arguments, word) in [
        ("--unknown 3 -o model.json", "1 to 2"),
        ("--dt -1 -o model.json", "dt"),
        ("--noise X -o model.json", "Q, R or S"),
        ("--struct sys -o model.json", "--struct"),
        ("-o rig.mat", "already an input"),
        ("-o absent/model.json", "cannot write absent/model.json"),
    ] {
        folder.run(&format!("convert rig.mat {arguments}")).expect(2, &[word]);
        assert_eq!(folder.read("model.json"), "precious");
    }
    folder.run("convert absent.mat").expect(2, &["absent.mat"]);
}
