//! Model files for a structure, its modes and a transfer function.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::{Value, json};
use uie_io::{IoError, LoadedModel, ModelReader};

use crate::{assert_refused, assert_said};

/// Reads `model` from a folder that also holds `files`.
fn load(model: &Value, files: &[(&str, &[u8])]) -> Result<LoadedModel, IoError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files.iter().chain([&("model.json", model.to_string().as_bytes())]) {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    ModelReader::new().open(folder.path().join("model.json"))
}

fn frame(changes: Value) -> Value {
    let mut frame = json!({
        "M": [[4, 0], [0, 4]], "K": [[8, -4], [-4, 4]], "damping": {"rayleigh": [0.5, 0.25]},
        "forces": [{"name": "wind", "dof": 2}, {"dof": 1, "known": true}],
        "sensors": [{"name": "a2", "dof": 2, "kind": "acceleration"}, {"weights": [-1, 1], "kind": "displacement"}],
        "dt": 0.1, "Q": 0, "R": [[1, 0], [0, 2]]
    });
    frame.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    frame
}

#[track_caller]
fn assert_same(found: Result<LoadedModel, IoError>, by_hand: &Value) {
    let [found, by_hand] =
        [found, load(by_hand, &[])].map(|loaded| serde_json::to_value(loaded.unwrap().model).unwrap());
    assert_eq!(found, by_hand);
}

const SYMMETRIC: &[u8] =
    b"%%MatrixMarket matrix coordinate real symmetric\n% K\n2 2 4\n1 1 4\n1 1 4\n2 1 -4\n2 2 0.4D1\n";
const DENSE: &[u8] = b"%%MatrixMarket matrix array integer general\r\n2 2\r\n4\r\n-1\r\n-1\r\n3\r\n";

#[test]
fn a_structure_reads_alike_from_every_source() {
    let by_hand = json!({
        "time": "continuous", "dt": 0.1, "unknown_inputs": ["wind"], "outputs": ["a2", "y2"],
        "A": [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, -1, 0.25], [1, -1, 0.25, -0.75]],
        "B": [0, 0, 0.25, 0], "G": [0, 0, 0, 0.25], "C": [[1, -1, 0.25, -0.75], [-1, 1, 0, 0]], "H": [0.25, 0],
        "Q": 0, "R": [[1, 0], [0, 2]]
    });
    let mat = crate::sample("structure.mat");
    let files = [("K.mtx", SYMMETRIC), ("C.mtx", DENSE), ("frame.mat", &mat)];
    let sensors = json!([{"name": "a2", "dof": 2.0, "kind": "acceleration"},
        {"dof": [2, 1], "weights": [1, -1], "kind": "displacement"}]);
    for changes in [
        json!({}),
        json!({"M": [4, 4], "damping": [[4, -1], [-1, 3]], "sensors": sensors}),
        json!({"K": "K.mtx", "damping": "C.mtx"}),
        json!({"M": "frame.mat:fe.mass", "K": "frame.mat", "damping": "frame.mat"}),
    ] {
        assert_same(load(&frame(changes), &files), &by_hand);
    }
    assert_same(ModelReader::new().read_value(frame(json!({}))), &by_hand);
    assert_refused(ModelReader::new().read(&mat[..]), &["a structure", "\"sensors\""]);
}

#[test]
fn modes_and_transfer_functions() {
    let modes = json!({"frequencies_hz": [2.0 / std::f64::consts::TAU], "damping": 0.25, "shapes": [0.5, 2],
        "forces": {"dof": 1}, "sensors": {"dof": 2, "kind": "velocity"}});
    let by_hand = json!({"time": "continuous", "A": [[0, 1], [-4, -1]], "G": [0, 0.5], "C": [0, 2]});
    assert_same(load(&modes, &[]), &by_hand);
    for time in ["continuous", "discrete"] {
        let by_hand =
            json!({"time": time, "A": [[-4, -30], [1, 0]], "G": [1, 0], "C": [2, 3], "R": 5, "outputs": "v"});
        assert_same(
            load(&json!({"time": time, "num": [2, 3], "den": [1, 4, 30], "R": 5, "outputs": "v"}), &[]),
            &by_hand,
        );
    }
    assert_said(
        &load(&frame(json!({"modes": 1})), &[]).unwrap().remarks.notes,
        "1 flexible mode(s), from 0.0983632",
    );
    assert_said(&load(&frame(json!({"damping": 2})), &[]).unwrap().remarks.warnings, "give 0.02");
}

#[test]
fn a_bad_form_names_its_key() {
    let huge = b"%%MatrixMarket matrix coordinate real general\n9000000 9000000 0\n";
    let both = b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n";
    let files =
        [("huge.mtx", &huge[..]), ("both.mtx", both), ("cut.mtx", &SYMMETRIC[..SYMMETRIC.len() - 10])];
    for (changes, words) in [
        (json!({"M": "absent.mtx"}), &["in M", "no file"][..]),
        (json!({"M": "huge.mtx"}), &["in M", "limit"]),
        (json!({"K": "both.mtx"}), &["line 4", "one triangle"]),
        (json!({"K": "cut.mtx"}), &["cut short"]),
        (json!({"K": [[1, 2], [3]]}), &["in K", "equally long"]),
        (json!({"C": [[1, 0], [0, 1]]}), &["\"damping\""]),
        (json!({"dampening": 0.1}), &["did you mean \"damping\""]),
        (json!({"time": "discrete"}), &["continuous"]),
        (json!({"num": [1]}), &["one of"]),
        (json!({"sensors": [{"dof": 1}]}), &["\"kind\""]),
        (json!({"sensors": [{"dof": 1, "kind": "strain"}]}), &["in sensors, number 1", "displacement"]),
        (json!({"forces": [{"dof": 3}]}), &["from 1 to 2"]),
        (json!({"Q": [[1]]}), &["matrix Q"]),
    ] {
        assert_refused(load(&frame(changes), &files), words);
    }
    assert_refused(load(&json!({"num": [1, 0, 0], "den": [1, 1]}), &[]), &["improper"]);
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn a_damaged_matrix_is_refused_or_gives_a_model(
        clean in select(vec![SYMMETRIC, DENSE]),
        edits in prop::collection::vec((any::<Index>(), select(b"0129-.e \n%".to_vec())), 1..4),
    ) {
        let mut bytes = clean.to_vec();
        edits.into_iter().for_each(|(place, byte)| *place.get_mut(&mut bytes[40..]) = byte);
        if let Ok(loaded) = load(&frame(json!({"K": "K.mtx", "modes": 1})), &[("K.mtx", &bytes)]) {
            prop_assert_eq!(loaded.model.dimensions().states, 2);
        }
    }
}
